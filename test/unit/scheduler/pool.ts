import { Scheduler } from "../../../src/router/scheduler/scheduler.ts";
import type {
  Decision,
  PodView,
  Runner,
  SchedulerEvent,
  ScheduledRequest,
} from "../../../src/router/scheduler/types.ts";
import { VirtualClock } from "../../bench/virtual/clock.ts";

export const LIMITS = { maxDepth: 1000, maxBytes: 1e9, timeoutMs: 300_000, wakeTimeoutMs: 900_000 };
export const LOAD_MS = 8000;

export interface Ask extends Partial<Omit<ScheduledRequest, "tenant" | "runner">> {
  tenant?: string;
  user?: string;
  weight?: number;
  priority?: ScheduledRequest["tenant"]["priority"];
  /** It ends by itself after this long; otherwise when the test says so. */
  takesMs?: number;
  tokens?: number;
}

export type PodSpec = Partial<Omit<PodView, "name" | "loaded" | "loading">> & { loaded?: string[]; loading?: string };

export interface PoolSpec {
  pods?: Record<string, PodSpec>;
  slots?: number;
  bytes?: Record<string, number>;
  limits?: Partial<typeof LIMITS>;
  /** Why a load fails, if it does. `beside` is what else the pod has in memory. */
  loadError?: (pod: string, key: string, beside: string[]) => string | undefined;
}

/**
 * A scheduler on a fake clock, with pods that do as they are told. The key "a" is the model a, and "a@8k" is the same
 * weights with other options. Its logs are in words, so that a test's expectation reads as a story.
 */
export class TestPool {
  readonly clock = new VirtualClock();
  readonly scheduler: Scheduler;
  readonly decisions: (Decision & { at: number })[] = [];
  readonly #spec: PoolSpec;
  readonly #asks = new Map<string, Ask>();
  readonly #memory = new Map<string, Set<string>>();
  #cancelTick = () => {};

  constructor(spec: PoolSpec) {
    this.#spec = spec;
    this.scheduler = new Scheduler({ ...LIMITS, ...spec.limits });
    for (const [name, pod] of Object.entries(spec.pods ?? {})) this.pod(name, pod);
  }

  get loads(): string[] {
    return this.#all("load").map(({ target, pod, evict }) => {
      const victims = evict.map(({ key }) => key).join(" and ");
      return `${target.runner.key} on ${pod}${victims && ` for ${victims}`}`;
    });
  }

  get unloads(): string[] {
    return this.#all("unload").map(({ runner, pod }) => `${runner.key} on ${pod}`);
  }

  get grants() {
    return this.#all("grant");
  }

  get refusals() {
    return this.#all("refuse");
  }

  grantOf(id: string) {
    return this.grants.findLast((grant) => grant.id === id);
  }

  /** The tenants of the requests that have started, in order. */
  get servedTenants() {
    return this.grants.map(({ id }) => this.#asks.get(id)?.tenant);
  }

  runner(key: string): Runner {
    return { key, weights: key.split("@")[0]!, slots: this.#spec.slots ?? 1, bytes: this.#spec.bytes?.[key] ?? 1 };
  }

  request(key: string, ask: Ask = {}): ScheduledRequest {
    const { tenant = "someone", weight = 1, priority = "normal", id = `#${this.#asks.size}` } = ask;
    const runner = this.runner(key);
    this.#asks.set(id, ask);
    const defaults = { id, model: runner.weights, arrivedAt: this.clock.now(), bodyBytes: 1 };
    return { ...defaults, ...ask, runner, tenant: { name: tenant, weight, priority, user: ask.user } };
  }

  pod(name: string, { loaded = [], loading, ...view }: PodSpec = {}): void {
    this.#memory.set(name, new Set(loaded));
    const defaults = { name, accepting: true, maxLoaded: 1, models: ["a", "b", "c", "d"] };
    const memory = {
      loaded: loaded.map((key) => this.runner(key)),
      loading: loading ? this.runner(loading) : undefined,
    };
    this.tell({ type: "pod", pod: { ...defaults, ...view, ...memory } });
  }

  ask(key: string, ask?: Ask): string {
    const request = this.request(key, ask);
    this.tell({ type: "ask", request });
    return request.id;
  }

  askMany(count: number, key: string, ask?: Ask): string[] {
    return Array.from({ length: count }, () => this.ask(key, ask));
  }

  /** Asks now, and again every `everyMs` while the clock runs for `forMs`. */
  keepAsking(key: string, everyMs: number, forMs: number, ask?: Ask): void {
    this.ask(key, ask);
    for (let ms = everyMs; ms < forMs; ms += everyMs) this.clock.after(ms, () => this.ask(key, ask));
  }

  keepWarm(...keys: string[]): void {
    this.tell({ type: "keepWarm", targets: keys.map((key) => ({ model: key, runner: this.runner(key) })) });
  }

  end(id: string, tokens = 100): void {
    this.tell({ type: "end", id, outcome: { completed: true, usage: { input: 0, output: tokens } } });
  }

  pass(ms: number): void {
    this.clock.runUntil(this.clock.now() + ms);
  }

  tell(event: SchedulerEvent): void {
    const at = this.clock.now();
    for (const decision of this.scheduler.handle(event, at)) {
      this.decisions.push({ ...decision, at });
      this.#carryOut(decision);
    }
    this.#cancelTick();
    const { wakeAt } = this.scheduler;
    if (wakeAt !== undefined) this.#cancelTick = this.clock.after(wakeAt - at, () => this.tell({ type: "tick" }));
  }

  #carryOut(decision: Decision): void {
    if (decision.type === "grant") {
      const { takesMs, tokens } = this.#asks.get(decision.id)!;
      if (takesMs !== undefined) this.clock.after(takesMs, () => this.end(decision.id, tokens));
    } else if (decision.type === "load") {
      const { pod, target, evict } = decision;
      const memory = this.#memory.get(pod)!;
      for (const { key } of evict) memory.delete(key);
      const error = this.#spec.loadError?.(pod, target.runner.key, [...memory]);
      if (error === undefined) memory.add(target.runner.key);
      this.clock.after(LOAD_MS, () => this.tell({ type: "loadEnded", pod, runner: target.runner, error }));
    }
  }

  #all<Type extends Decision["type"]>(type: Type) {
    return this.decisions.filter((each): each is Extract<typeof each, { type: Type }> => each.type === type);
  }
}
