import type { KeyPoolSpec } from "../../../api/key-pool.ts";
import { durationMs } from "../../../api/units.ts";
import type { Logger } from "../../../log/logger.ts";
import type { ProviderReport } from "../../../protocol/report.ts";
import { amountsOf, claimOf, type MeterClaim } from "../../limits/meters.ts";
import type { LedgerClaim } from "../../limits/state/ledger.ts";
import type { SharedState } from "../../limits/state/shared-state.ts";
import { WaitQueues } from "../../limits/wait-queues.ts";
import { Breaker, type BreakerCall } from "./breaker.ts";
import { cooldownCheck, KeyLease, rateLimited } from "./key-lease.ts";
import { isLasting, ProviderKey, quotaSpent } from "./provider-key.ts";
import { ranked, takeTurn } from "./strategies.ts";

export type { KeyLease };

export interface KeyPoolOptions {
  provider: string;
  api: "ollama" | "openai" | "azure" | "anthropic";
  spec: KeyPoolSpec;
  state: SharedState;
  log: Logger;
}

export interface KeyRequest {
  model: string;
  tokens: number;
  /** Whether to wait for quota, for up to the spec's `maxWait`. */
  wait: boolean;
  /** When the request first asked, if it has been refused by another key since. */
  since?: number;
  signal: AbortSignal;
}

export interface Unavailable {
  unavailable: string;
  retryAfterMs?: number;
  /** Whether the provider is well and only quota is lacking, which makes the answer a 429. */
  quota: boolean;
}

/** `mayEndSooner` when running requests hold what is lacking, and may give it back. */
type Shortage = { waitMs: number; mayEndSooner: boolean };

/** The provider counts a request when it arrives, which is later than we do. */
const TRANSIT_MS = 250;
/** How often to look for quota that another replica's requests may have given back. */
const POLL_MS = 250;
const NO_KEY = "its Secret holds no key, or can't be read";

/** The keys of one provider: which to use for a request, and when. */
export class KeyPool {
  readonly #provider: string;
  readonly #state: SharedState;
  readonly #log: Logger;
  readonly #breaker: Breaker;
  /** One for each model, so that a model that is out of quota holds up no other. */
  readonly #queues = new WaitQueues();
  /** When the first in each queue expects quota. */
  readonly #expectedAt = new Map<string, number>();
  #spec: KeyPoolSpec;
  #keys: ProviderKey[] = [];
  #turns = 0;
  /** Why the provider is sent nothing, whatever its keys. */
  misconfigured: string | undefined;

  constructor({ provider, api, spec, state, log }: KeyPoolOptions) {
    this.#provider = provider;
    this.#spec = spec;
    this.#state = state;
    this.#log = log.child({ provider, api });
    this.#breaker = new Breaker(
      () => this.#spec.breaker,
      (breaker) => this.#log[breaker === "open" ? "warn" : "info"](`the provider's breaker is ${breaker}`),
    );
    this.setKeys(undefined);
  }

  configure(spec: KeyPoolSpec): void {
    this.#spec = spec;
    this.#queues.wakeAll();
  }

  /** Secrets by entry name; undefined for a provider that needs none. What is known of an unchanged key is kept. */
  setKeys(keys: Map<string, string> | undefined): void {
    const entries: [string, string | undefined][] = keys ? [...keys] : [["", undefined]];
    this.#keys = entries.map(
      ([name, secret]) =>
        this.#keys.find((key) => key.name === name && key.secret === secret) ??
        new ProviderKey(this.#provider, name, secret, () => this.#spec),
    );
    this.#queues.wakeAll();
  }

  /** Rejects only when `signal` aborts. */
  async acquire(request: KeyRequest): Promise<KeyLease | Unavailable> {
    const { model, wait, since = Date.now(), signal } = request;
    signal.throwIfAborted();
    const deadline = wait ? since + durationMs(this.#spec.maxWait) : 0;
    // Nobody passes those who wait, or small requests would starve a large one.
    const outcome = this.#queues.has(model) ? this.#shortageInLine(model) : await this.#attempt(request);
    if (!("waitMs" in outcome)) return outcome;
    return isWorthWaiting(outcome, deadline) ? this.#wait(request, deadline) : outOfQuota(model, outcome);
  }

  report(): ProviderReport {
    const reports = this.#keys.map((key) => key.report((account) => this.#state.used(account), Date.now()));
    const keys = reports.map(({ report }) => report);
    const reasons = [...new Set(keys.map(({ reason }) => reason))].join("; ");
    const noKey = keys.length === 0 ? NO_KEY : keys[0]?.name === "" ? reasons : `no key can be used: ${reasons}`;
    return {
      name: this.#provider,
      breaker: this.#breaker.state,
      problem: this.misconfigured ?? (reports.some(({ serves }) => serves) ? undefined : noKey),
      usableKeys: this.#keys.filter(({ setAside }) => !setAside).length,
      rejectedKeys: this.#keys.flatMap(({ name, masked, setAside }) =>
        setAside ? { name, masked, reason: setAside.reason } : [],
      ),
      keys: keys.filter(({ name }) => name !== ""),
    };
  }

  /** For a question that uses no quota. */
  anySecret(): string | undefined {
    return (this.#keys.find(({ setAside }) => !setAside) ?? this.#keys[0])?.secret;
  }

  /** A provider's text without our keys, which its errors may quote. */
  scrub(text: string): string {
    const longestFirst = this.#keys.toSorted((a, b) => (b.secret?.length ?? 0) - (a.secret?.length ?? 0));
    return longestFirst.reduce((rest, { secret }) => (secret ? rest.replaceAll(secret, "****") : rest), text);
  }

  async #wait(request: KeyRequest, deadline: number): Promise<KeyLease | Unavailable> {
    const { model, signal } = request;
    const position = this.#queues.join(model);
    try {
      for (;;) {
        const isFirst = position.isFirst();
        const outcome = isFirst ? await this.#attempt(request) : this.#shortageInLine(model);
        if (!("waitMs" in outcome)) return outcome;
        if (!isWorthWaiting(outcome, deadline)) return outOfQuota(model, outcome);
        if (isFirst) this.#expectedAt.set(model, Date.now() + outcome.waitMs);
        const lookInMs = outcome.mayEndSooner ? Math.min(outcome.waitMs, POLL_MS) : outcome.waitMs;
        await position.pause(Math.min(isFirst ? lookInMs : Infinity, deadline - Date.now()), signal);
      }
    } finally {
      position.leave();
      if (!this.#queues.has(model)) this.#expectedAt.delete(model);
    }
  }

  #shortageInLine(model: string): Shortage {
    return { waitMs: Math.max(POLL_MS, (this.#expectedAt.get(model) ?? 0) - Date.now()), mayEndSooner: true };
  }

  async #attempt(request: KeyRequest): Promise<KeyLease | Unavailable | Shortage> {
    if (this.#keys.length === 0) return { unavailable: NO_KEY, quota: false };
    const now = Date.now();
    // A spent key is not barred but cooling, which other replicas see too.
    const barredMs = (key: ProviderKey) =>
      Math.max(key.setAside?.spent === false ? key.setAside.until : 0, key.record(request.model).forbiddenUntil) - now;
    const keys = this.#keys.filter((key) => barredMs(key) <= 0);
    if (keys.length === 0) {
      const retryAfterMs = Math.min(...this.#keys.map(barredMs));
      return { unavailable: `it refuses every key for ${JSON.stringify(request.model)}`, retryAfterMs, quota: false };
    }
    const call = this.#breaker.admit();
    if (typeof call === "number") {
      return { unavailable: "it keeps failing, so its breaker is open", retryAfterMs: call, quota: false };
    }
    const outcome = await this.#leaseOneOf(keys, request, call);
    if ("waitMs" in outcome) call.ended("unknown");
    return outcome;
  }

  async #leaseOneOf(
    keys: ProviderKey[],
    { model, tokens }: KeyRequest,
    call: BreakerCall,
  ): Promise<KeyLease | Shortage> {
    const state = this.#state;
    const amounts = amountsOf({ input: tokens, output: 0 }, undefined);
    const headroom = (key: ProviderKey) => key.headroom(model, (account) => state.used(account), Date.now());
    const turn = ++this.#turns;
    const order = ranked(keys, this.#spec.strategy, turn, headroom);
    const shortage: Shortage = { waitMs: Infinity, mayEndSooner: false };

    for (const [index, key] of order.entries()) {
      const now = Date.now();
      const reportedMs = key.shortageMs(model, amounts.tokens, now);
      if (reportedMs > 0) {
        shortage.waitMs = Math.min(shortage.waitMs, reportedMs);
        shortage.mayEndSooner ||= key.running > 0;
        continue;
      }
      // The turn is booked before the state answers, so that a burst spreads over the keys.
      const undo = [takeTurn(key, order.slice(index), turn), key.spend(model, amounts.tokens, now)];
      const claims = key.metersFor(model).map((meter) => claimOf(meter, amounts, now, TRANSIT_MS));
      const cooldowns = [key.account(), key.account(model)].map(cooldownCheck);
      const grant = await state.take<LedgerClaim & Partial<MeterClaim>>([...cooldowns, ...claims]);
      if ("release" in grant) {
        return new KeyLease({
          key,
          model,
          claims,
          grant,
          call,
          state,
          log: this.#log,
          onEnd: () => this.#queues.wakeAll(),
        });
      }
      for (const step of undo) step();
      const { measure } = grant.refused;
      const until = now + grant.waitMs;
      if (isLasting(grant.refused)) key.health.hindered(model, { ...quotaSpent(grant.refused), until }, now);
      else if (cooldowns.includes(grant.refused)) key.health.hindered(model, { ...rateLimited(model), until }, now);
      shortage.waitMs = Math.min(shortage.waitMs, grant.waitMs);
      shortage.mayEndSooner ||= measure === "places" || (measure === "tokens" && key.running > 0);
    }
    return shortage;
  }
}

function isWorthWaiting({ waitMs, mayEndSooner }: Shortage, deadline: number): boolean {
  const leftMs = deadline - Date.now();
  return leftMs > 0 && (mayEndSooner || waitMs <= leftMs);
}

function outOfQuota(model: string, { waitMs }: Shortage): Unavailable {
  return { unavailable: `no key has quota left for ${JSON.stringify(model)}`, retryAfterMs: waitMs, quota: true };
}
