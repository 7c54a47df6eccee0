/**
 * Tells which router a projected ServiceAccount token belongs to. The cluster's published signing keys are tried first,
 * as they need no call to the API server. Some clusters publish none, or not the ones that they sign with (EKS), and
 * there a TokenReview decides.
 */
import type { V1TokenReview } from "@kubernetes/client-node";
import { decodeJwt, jwtVerify, type JSONWebKeySet } from "jose";
import { LRUCache } from "lru-cache";
import type { KubeClient } from "../kube/client.ts";
import { ownerOfServiceAccount, serviceAccountName, TOKEN_AUDIENCE, type RouterRole } from "./names.ts";
import { CLOCK_TOLERANCE_SECONDS, SigningKeys } from "./signing-keys.ts";

/** A signature is checked again after this, so that a key which is withdrawn stops working. */
const SIGNATURE_TTL_MS = 60_000;
/** A caller is waiting for the answer. */
const API_TIMEOUT_MS = 4000;
/** How many reviews may fail in one window. The bound for each address keeps one caller from using up the rest. */
export const FAILED_REVIEWS = { windowMs: 10_000, perAddress: 10, total: 200 };

/** The router that a token belongs to. */
export interface Identity {
  namespace: string;
  role: RouterRole;
  /** The pool or route. */
  name: string;
  pod: string;
}

export interface TokenAuthority {
  signingKeys(): Promise<JSONWebKeySet>;
  /** The user that the API server takes the token for, if it accepts it for our audience. */
  review(token: string): Promise<string | undefined>;
}

export const clusterAuthority = (client: KubeClient): TokenAuthority => ({
  signingKeys: () => client.request({ path: "/openid/v1/jwks", signal: AbortSignal.timeout(API_TIMEOUT_MS) }),
  async review(token) {
    const apiVersion = "authentication.k8s.io/v1";
    const { status } = await client.request<V1TokenReview>({
      method: "POST",
      path: `/apis/${apiVersion}/tokenreviews`,
      body: { apiVersion, kind: "TokenReview", spec: { token, audiences: [TOKEN_AUDIENCE] } },
      signal: AbortSignal.timeout(API_TIMEOUT_MS),
    });
    return status?.authenticated && status.audiences?.includes(TOKEN_AUDIENCE) ? status.user?.username : undefined;
  },
});

/** What it has verified stays verified while the API server is away, until the token expires. */
export class IdentityVerifier {
  readonly #authority: TokenAuthority;
  readonly #namespace: string | undefined;
  readonly #keys: SigningKeys;
  readonly #budget = new ReviewBudget();
  readonly #verified = new LRUCache<string, { identity: Identity; until: number; reviewed: boolean }>({ max: 20_000 });
  readonly #pending = new Map<string, Promise<Identity | undefined>>();
  /** The signing keys have verified some token. */
  #areKeysProven = false;

  /** With a namespace, the routers of any other are strangers. */
  constructor(authority: TokenAuthority, namespace?: string) {
    this.#authority = authority;
    this.#namespace = namespace;
    this.#keys = new SigningKeys(() => authority.signingKeys());
  }

  /** Call it at start-up, so that the keys are there before the first outage. */
  loadKeys(): Promise<void> {
    return this.#keys.load();
  }

  /** Undefined for a token that is not a router's. It rejects when it has no way to tell. */
  async verify(token: string, callerAddress = ""): Promise<Identity | undefined> {
    const known = this.#verified.get(token);
    if (known && Date.now() < known.until) return known.identity;
    const pending =
      this.#pending.get(token) ?? this.#check(token, callerAddress).finally(() => this.#pending.delete(token));
    this.#pending.set(token, pending);
    return pending;
  }

  /** Whether it took a TokenReview to verify this token. */
  wasReviewed(token: string): boolean {
    return this.#verified.peek(token)?.reviewed ?? false;
  }

  async #check(token: string, callerAddress: string): Promise<Identity | undefined> {
    const claim = claimOf(token);
    if (!claim || claim.expiresAt <= Date.now()) return undefined;
    const { identity, expiresAt } = claim;
    if (this.#namespace !== undefined && identity.namespace !== this.#namespace) return undefined;

    const reviewed = !(await this.#isSigned(token));
    if (reviewed && !(await this.#passesReview(token, identity, callerAddress))) return undefined;
    const until = reviewed ? expiresAt : Math.min(expiresAt, Date.now() + SIGNATURE_TTL_MS);
    this.#verified.set(token, { identity, until, reviewed });
    return identity;
  }

  async #isSigned(token: string): Promise<boolean> {
    try {
      await jwtVerify(token, this.#keys.keyFor, { audience: TOKEN_AUDIENCE, clockTolerance: CLOCK_TOLERANCE_SECONDS });
    } catch {
      return false;
    }
    this.#areKeysProven = true;
    return true;
  }

  async #passesReview(token: string, { namespace, role, name }: Identity, callerAddress: string): Promise<boolean> {
    try {
      const refund = this.#budget.take(callerAddress);
      const user = await this.#authority.review(token);
      const passes = user === `system:serviceaccount:${namespace}:${serviceAccountName(role, name)}`;
      if (passes) refund();
      return passes;
    } catch (cause) {
      // Keys that have verified other tokens are the cluster's real ones, and their refusal can stand.
      if (this.#areKeysProven) return false;
      throw new Error("the cluster's signing keys do not verify the token, and it could not be reviewed", { cause });
    }
  }
}

/** Keeps strangers from loading the API server through us. A review counts as failed until it has passed. */
class ReviewBudget {
  #window = { endsAt: 0, total: 0, byAddress: new Map<string, number>() };

  /** Returns the function that gives the review back. */
  take(address: string): () => void {
    if (Date.now() >= this.#window.endsAt) {
      this.#window = { endsAt: Date.now() + FAILED_REVIEWS.windowMs, total: 0, byAddress: new Map() };
    }
    const window = this.#window;
    const used = () => window.byAddress.get(address) ?? 0;
    if (window.total >= FAILED_REVIEWS.total || used() >= FAILED_REVIEWS.perAddress) {
      throw new Error("too many reviews have just failed");
    }
    const count = (change: number): void => {
      window.total += change;
      window.byAddress.set(address, used() + change);
    };
    count(1);
    return () => count(-1);
  }
}

interface KubernetesClaims {
  "kubernetes.io"?: { namespace?: unknown; pod?: { name?: unknown }; serviceaccount?: { name?: unknown } };
}

const isName = (value: unknown): value is string => typeof value === "string" && /^[-.a-z0-9]{1,253}$/.test(value);

/** Who a token says that it belongs to, unverified. Undefined if it does not even claim to be a router's. */
export function claimOf(token: string): { identity: Identity; expiresAt: number } | undefined {
  try {
    const { aud, exp, "kubernetes.io": claims = {} } = decodeJwt<KubernetesClaims>(token);
    const [namespace, pod, account] = [claims.namespace, claims.pod?.name, claims.serviceaccount?.name];
    const owner = isName(account) ? ownerOfServiceAccount(account) : undefined;
    if (!owner || !isName(namespace) || !isName(pod)) return undefined;
    if (typeof exp !== "number" || ![aud].flat().includes(TOKEN_AUDIENCE)) return undefined;
    return { identity: { namespace, ...owner, pod }, expiresAt: (exp + CLOCK_TOLERANCE_SECONDS) * 1000 };
  } catch {
    return undefined;
  }
}
