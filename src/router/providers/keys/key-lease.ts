import type { Logger } from "../../../log/logger.ts";
import { NO_USAGE, type Usage } from "../../../ollama/usage.ts";
import { amountsOf, corrections, type MeterClaim } from "../../limits/meters.ts";
import type { LedgerClaim, LedgerGrant } from "../../limits/state/ledger.ts";
import type { SharedState } from "../../limits/state/shared-state.ts";
import type { BreakerCall } from "./breaker.ts";
import { diagnose, type Diagnosis } from "./diagnosis.ts";
import type { Obstacle } from "./key-health.ts";
import type { ProviderKey } from "./provider-key.ts";
import type { ResponseHeaders } from "../../http/upstream.ts";

/** What to try next. `otherRequest` is the same question put differently, here or at another backend. */
export type Recourse = "otherKey" | "otherBackend" | "otherRequest" | "caller";

export interface LeaseTerms {
  key: ProviderKey;
  model: string;
  claims: MeterClaim[];
  grant: LedgerGrant;
  call: BreakerCall;
  state: SharedState;
  log: Logger;
  onEnd: () => void;
}

const MINUTE_MS = 60_000;
const SHORTEST_COOLDOWN_MS = 100;
const LONGEST_COOLDOWN_MS = 60 * MINUTE_MS;
const SET_ASIDE_MS = 10 * MINUTE_MS;
const FORBIDDEN_MS = MINUTE_MS;

/** A cooldown is an entry on an account whose limit is nothing. This claim fits once the last has expired. */
export function cooldownCheck(account: string): LedgerClaim {
  return { key: `${account}:cooldown`, amount: 0, limit: 0, expiresAt: 0 };
}

export const rateLimited = (model: string): Obstacle => ({
  state: "cooling",
  reason: `it is rate limited for ${model}`,
});

/** One request's use of one key. The first of `rejected`, `broke` and `finish` ends it. */
export class KeyLease {
  readonly #terms: LeaseTerms;
  readonly #startedAt = Date.now();
  #accepted = false;
  #ended = false;

  constructor(terms: LeaseTerms) {
    this.#terms = terms;
    terms.key.running++;
  }

  get secret(): string | undefined {
    return this.#terms.key.secret;
  }

  /** A 200 has begun. */
  accepted(headers: ResponseHeaders): void {
    if (this.#ended) return;
    const { key, model, call } = this.#terms;
    const now = Date.now();
    this.#accepted = true;
    call.began();
    key.observeLatency(now - this.#startedAt);
    key.learn(model, headers, now);
    key.record(model).strikes = 0;
    key.health.served(model, now);
    // An answer to an older request does not clear a key that has been refused since.
    if (key.setAside && key.setAside.until <= this.#startedAt) key.setAside = undefined;
  }

  rejected(status: number, headers: ResponseHeaders, bodyText: string): Recourse {
    const diagnosis = diagnose(status, headers, bodyText, Date.now());
    const recourse = this.#act(diagnosis, status);
    this.#end(diagnosis.fault === "provider" ? "failed" : "well", NO_USAGE);
    return recourse;
  }

  /** The connection failed or timed out, or a 200 held an error. If it had begun, the estimate stays charged. */
  broke(): void {
    this.#end("failed", this.#accepted ? undefined : NO_USAGE);
  }

  /** The answer ended, or the request was cancelled. */
  finish(usage: Usage): void {
    this.#end(this.#accepted ? "well" : "unknown", usage);
  }

  #act(diagnosis: Diagnosis, status: number): Recourse {
    const { key, model } = this.#terms;
    const now = Date.now();
    const forbidden = { state: "forbidden", reason: `the provider refuses ${model} (${status})` } as const;
    switch (diagnosis.fault) {
      case "rate": {
        const backoffMs = Math.min(1000 * 2 ** key.record(model).strikes++, MINUTE_MS);
        const until = this.#cool(key.account(model), diagnosis.waitMs ?? backoffMs);
        key.health.hindered(model, { ...rateLimited(model), until }, now);
        return "otherKey";
      }
      case "spent": {
        const until = this.#cool(key.account(), Math.max(diagnosis.waitMs ?? 0, SET_ASIDE_MS));
        const reason = `its credit or quota is spent (${status})`;
        if (key.secret === undefined) key.health.hindered(model, { state: "spent", reason, until }, now);
        else this.#setAside({ reason, until, spent: true });
        return "otherKey";
      }
      case "deadKey":
        if (key.secret === undefined) {
          key.health.hindered(model, forbidden, now);
          return "otherBackend";
        }
        this.#setAside({
          reason: `the provider does not accept it (${status})`,
          until: now + SET_ASIDE_MS,
          spent: false,
        });
        return "otherKey";
      case "forbidden":
        key.health.hindered(model, { ...forbidden, until: now + FORBIDDEN_MS }, now);
        if (key.secret === undefined) return "otherBackend";
        key.record(model).forbiddenUntil = now + FORBIDDEN_MS;
        return "otherKey";
      case "provider":
      case "unfit":
        return "otherBackend";
      case "request":
        return "otherRequest";
      case "caller":
        return "caller";
    }
  }

  #cool(account: string, ms: number): number {
    const expiresAt = Date.now() + Math.ceil(Math.min(Math.max(ms, SHORTEST_COOLDOWN_MS), LONGEST_COOLDOWN_MS));
    this.#terms.state.add([{ key: cooldownCheck(account).key, amount: 1, expiresAt }]);
    return expiresAt;
  }

  /** The reason is in our words, because the provider's may quote the key. */
  #setAside(setAside: NonNullable<ProviderKey["setAside"]>): void {
    const { key, log } = this.#terms;
    if (key.setAside?.reason !== setAside.reason)
      log.warn({ entry: key.name }, `a key is set aside: ${setAside.reason}`);
    key.setAside = setAside;
  }

  #end(health: Parameters<BreakerCall["ended"]>[0], usage: Usage | undefined): void {
    if (this.#ended) return;
    this.#ended = true;
    const { key, claims, grant, call, state, onEnd } = this.#terms;
    key.running--;
    if (usage) state.add(corrections(claims, amountsOf(usage, undefined), Date.now()));
    grant.release();
    call.ended(health);
    onEnd();
  }
}
