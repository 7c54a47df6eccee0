import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { KeyPoolSpec } from "../../../api/key-pool.ts";
import type { KeyReport } from "../../../protocol/report.ts";
import { metersOf, type Meter } from "../../limits/meters.ts";
import type { ResponseHeaders } from "../../http/upstream.ts";
import { KeyHealth, type Obstacle } from "./key-health.ts";
import { allowancesOf, type Allowance } from "./rate-headers.ts";

type KeySettings = NonNullable<KeyPoolSpec["keys"]>[string];

/** What the provider has told this replica about one key and one model. */
interface KeyModelState {
  allowances: (Allowance & { until: number })[];
  /** 429s since the last success. */
  strikes: number;
  forbiddenUntil: number;
}

/** Under a rule with a pattern, callers choose the model names. */
const REMEMBERED_MODELS = 256;
/** Some providers give the time until a limit is full again, which may be hours after it has room for one request. */
const LONGEST_TRUST_MS = 60_000;
const LATENCY_SMOOTHING = 0.3;

/** One entry of a provider's Secret, or the lack of a key for a provider that needs none. */
export class ProviderKey {
  readonly name: string;
  readonly #secret: string | undefined;
  readonly #provider: string;
  readonly #spec: () => KeyPoolSpec;
  /** A replaced key starts afresh. Four digits of a hash tell it from the old one, and too little to guess it by. */
  readonly #identity: string;
  readonly #models = new LRUCache<string, KeyModelState>({ max: REMEMBERED_MODELS });
  readonly health = new KeyHealth();
  running = 0;
  /** The pool's count of turns when this key was last tried. */
  lastTurn = 0;
  /** Its standing in the weighted round robin. */
  credit = 0;
  latencyMs: number | undefined;
  /** Stays until the key works again. It is tried again at `until`. */
  setAside: { reason: string; until: number; spent: boolean } | undefined;

  constructor(provider: string, name: string, secret: string | undefined, spec: () => KeyPoolSpec) {
    this.name = name;
    this.#secret = secret;
    this.#provider = provider;
    this.#spec = spec;
    this.#identity = `key:${name}#${hash("sha256", secret ?? "").slice(0, 4)}`;
  }

  get secret(): string | undefined {
    return this.#secret;
  }

  get masked(): string {
    const secret = this.#secret ?? "";
    return `****${secret.length >= 16 ? secret.slice(-4) : ""}`;
  }

  get settings(): KeySettings {
    return ownValue(this.#spec().keys, this.name) ?? { weight: 1, priority: 0 };
  }

  /** The name of its counts and cooldowns in the shared state: for one model, or for all. */
  account(model?: string): string {
    const { group } = this.settings;
    const account = `provider:${this.#provider}:${group === undefined ? this.#identity : `group:${group}`}`;
    return model === undefined ? account : `${account}:model:${model}`;
  }

  metersFor(model: string): Meter[] {
    const spec = this.#spec();
    const { quota = spec.quota, modelQuotas = spec.modelQuotas } = this.settings;
    const modelQuota = ownValue(modelQuotas, model) ?? modelQuotas?.["*"];
    return [...metersOf(this.account(), quota ?? {}), ...metersOf(this.account(model), modelQuota ?? {})];
  }

  record(model: string): KeyModelState {
    const record = this.#models.get(model) ?? { allowances: [], strikes: 0, forbiddenUntil: 0 };
    this.#models.set(model, record);
    return record;
  }

  /** Notes what the provider says is left. */
  learn(model: string, headers: ResponseHeaders, now: number): void {
    const allowances = allowancesOf(headers, now);
    if (allowances.length === 0) return;
    this.record(model).allowances = allowances.map((allowance) => ({
      ...allowance,
      until: now + Math.min(allowance.resetMs ?? Infinity, LONGEST_TRUST_MS),
    }));
  }

  /** The smallest share that is left of any limit, ours or the provider's. */
  headroom(model: string, used: (key: string) => number, now: number): number {
    const ours = this.metersFor(model).map(({ key, limit }) => 1 - used(key) / limit);
    const theirs = this.#allowances(model, now).map(({ remaining, limit }) => (limit ? remaining / limit : 1));
    return Math.min(1, ...ours, ...theirs);
  }

  /** How long until the provider, by its own last word, has room for a request. 0 if it has now, or named no time. */
  shortageMs(model: string, tokens: number, now: number): number {
    const short = this.#allowances(model, now).filter(
      ({ of, remaining, limit = Infinity, resetMs }) =>
        resetMs !== undefined && remaining < Math.min(limit, of === "tokens" ? tokens : 1),
    );
    return Math.max(0, ...short.map(({ until }) => until - now));
  }

  /** Counts a request against the provider's last word, since its next comes only with the answer. The result undoes it. */
  spend(model: string, tokens: number, now: number): () => void {
    const allowances = this.#allowances(model, now);
    const count = (sign: 1 | -1) => {
      for (const allowance of allowances) allowance.remaining -= sign * (allowance.of === "tokens" ? tokens : 1);
    };
    count(1);
    return () => count(-1);
  }

  /** `serves` is false if something stands in its way for every model that it has been used for. */
  report(used: (key: string) => number, now: number): { report: KeyReport; serves: boolean } {
    const { name, masked, running, setAside } = this;
    const obstacles: (Obstacle | undefined)[] = setAside
      ? [{ state: "rejected", reason: setAside.reason, until: setAside.until }]
      : this.health.obstacles(now).map(([model, obstacle]) => obstacle ?? this.#spentQuota(model, used, now));
    const serves = obstacles.length === 0 || obstacles.includes(undefined);
    return { report: { name, masked, running, state: "ready", ...obstacles.find((obstacle) => obstacle) }, serves };
  }

  observeLatency(ms: number): void {
    this.latencyMs = this.latencyMs === undefined ? ms : this.latencyMs + LATENCY_SMOOTHING * (ms - this.latencyMs);
  }

  /** By our count or the provider's, before any request has been turned away for it. */
  #spentQuota(model: string, used: (key: string) => number, now: number): Obstacle | undefined {
    const meter = this.metersFor(model).find((each) => isLasting(each) && used(each.key) >= each.limit);
    if (meter) return quotaSpent(meter);
    const waitMs = this.shortageMs(model, 1, now);
    return waitMs > 0
      ? { state: "spent", reason: `the provider reports no quota left for ${model}`, until: now + waitMs }
      : undefined;
  }

  #allowances(model: string, now: number): KeyModelState["allowances"] {
    return this.#models.get(model)?.allowances.filter(({ until }) => until > now) ?? [];
  }
}

/** A key that is at its `concurrency` or its rate for one second is merely busy. */
export const isLasting = ({ period }: Partial<Meter>): boolean => period !== undefined && period !== "second";

export const quotaSpent = ({ field }: Partial<Meter>): Obstacle => ({
  state: "spent",
  reason: `its ${field} is used up`,
});

/** A model may be called `constructor`. */
function ownValue<T>(record: Record<string, T> | undefined, name: string): T | undefined {
  return record && Object.hasOwn(record, name) ? record[name] : undefined;
}
