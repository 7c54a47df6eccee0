import { decodeJwt, errors, jwtVerify, type JWTPayload } from "jose";
import type { OidcIssuer } from "../../api/access.ts";
import { THIS_CLUSTER } from "../../api/defaults.ts";
import { errorText } from "../../log/error-text.ts";
import { ApiError } from "../../ollama/errors.ts";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import type { AccessConfig } from "../../protocol/router-config.ts";
import { CLOCK_TOLERANCE_SECONDS, SigningKeys } from "../../protocol/signing-keys.ts";
import type { Holder } from "./caller.ts";
import { clusterKeys, discoverKeys, issuerOf, type OwnCluster } from "./issuer-keys.ts";
import { holderOfToken } from "./token-holder.ts";

const RETRY_MS = 10_000;
/** A key that its issuer withdraws works for this long at most. */
const REFRESH_MS = 5 * 60_000;

/** Verifies bearer tokens from the issuers in `access.oidc`. */
export class Issuers {
  readonly #cluster: OwnCluster | undefined;
  readonly #timers = [
    setInterval(() => this.#keys.forEach((keys) => void keys.load()), REFRESH_MS).unref(),
    setInterval(() => this.#retry(), RETRY_MS).unref(),
  ];
  /** By `issuer`, as the manifest has it. */
  #keys = new Map<string, SigningKeys>();

  constructor(cluster: OwnCluster | undefined) {
    this.#cluster = cluster;
  }

  /** Fetches a new issuer's keys at once, so that they are there before its first outage. */
  configure(issuers: readonly OidcIssuer[]): void {
    const names = new Set(issuers.map(({ issuer }) => issuer));
    this.#keys = new Map(names.values().map((name) => [name, this.#keys.get(name) ?? this.#follow(name)]));
  }

  async holderOf(token: string, { oidc = [], tenants }: AccessConfig): Promise<Holder> {
    const { iss, aud } = unverified(token);
    const entries = oidc.filter(({ issuer }) => this.#nameInTokens(issuer) === iss);
    const entry = entries.find(({ audience }) => [aud].flat().includes(audience)) ?? entries[0];
    const keys = entry && this.#keys.get(entry.issuer);
    if (!entry || !keys) throw invalid(`its issuer, ${JSON.stringify(iss)?.slice(0, 200)}, is not in access.oidc`);
    const options = { audience: entry.audience, requiredClaims: ["exp"], clockTolerance: CLOCK_TOLERANCE_SECONDS };
    const { payload } = await jwtVerify(token, keys.keyFor, options).catch((error: unknown) => {
      throw refusalFor(error, entry, keys);
    });
    return holderOfToken(payload, entry, tenants);
  }

  problems(): AccessProblem[] {
    return [...this.#keys].flatMap(([issuer, { failure, isLoaded }]) => {
      if (failure === undefined) return [];
      const effect = isLoaded ? "The keys that it last gave are used." : "Its tokens are refused.";
      const message = `Could not get the signing keys of ${issuer} (${errorText(failure)}). ${effect}`;
      return { reason: "IssuerUnreachable", message, refusesCallers: !isLoaded };
    });
  }

  close(): void {
    for (const timer of this.#timers) clearInterval(timer);
  }

  #retry(): void {
    for (const keys of this.#keys.values()) if (keys.failure !== undefined) void keys.load();
  }

  #nameInTokens(issuer: string): string | undefined {
    return (issuer === THIS_CLUSTER && this.#cluster && issuerOf(this.#cluster)) || issuer;
  }

  #follow(issuer: string): SigningKeys {
    const cluster = this.#cluster;
    const keys = new SigningKeys(async () => {
      if (cluster && this.#nameInTokens(issuer) === issuerOf(cluster)) return clusterKeys(cluster);
      if (issuer === THIS_CLUSTER) throw new Error("this router runs in no cluster");
      return discoverKeys(issuer);
    });
    void keys.load();
    return keys;
  }
}

const invalid = (cause: string): ApiError => new ApiError(401, `the token is not valid: ${cause}`);

function unverified(token: string): JWTPayload {
  try {
    return decodeJwt(token);
  } catch {
    throw invalid("it is not a signed JWT");
  }
}

function refusalFor(error: unknown, { issuer, audience }: OidcIssuer, keys: SigningKeys): ApiError {
  if (error instanceof errors.JWTExpired) return invalid("it has expired");
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === "aud") {
    return invalid(`its audience must be ${JSON.stringify(audience)}`);
  }
  if (!(error instanceof errors.JWKSNoMatchingKey)) return invalid(errorText(error));
  if (keys.failure === undefined) return invalid("its issuer does not list the key that signed it");
  // The token may be good, and a 401 would send its holder to log in again.
  return new ApiError(503, `the token can't be checked while ${issuer} gives no signing keys`, RETRY_MS);
}
