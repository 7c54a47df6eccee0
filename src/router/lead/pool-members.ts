import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import { oldestVersion, type LoadedRow } from "../../ollama/catalog.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { ModelDrift } from "../../protocol/admin.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import { policyOf, type Policy } from "../access/policy.ts";
import type { GateCatalog, GateState, ModelFacts, Placement, PoolOffer } from "../link/messages.ts";
import { optionsOf, runnerOf } from "../link/runners.ts";
import type { PodView, Runner, Target } from "../scheduler/types.ts";
import { poolCatalog, type GateFacts, type PoolModel } from "./pool-catalog.ts";

export type LeadConfig = Pick<
  PoolConfig,
  | "models"
  | "pulls"
  | "remembered"
  | "servers"
  | "hasOnlyServers"
  | "parallel"
  | "queue"
  | "timeouts"
  | "resume"
  | "access"
  | "scaling"
>;

/** What a lead has been told about its pool's pods, put in the scheduler's terms and in the entries'. No I/O. */
export class PoolMembers {
  readonly #gates = new Map<string, GateFacts>();
  readonly #measuredBytes = new LRUCache<string, number>({ max: 1000 });
  /** Most pods have the same models. They share one list, which the pool's catalog then reads only once. */
  readonly #modelLists = new LRUCache<string, ModelFacts[]>({ max: 16 });
  #config: LeadConfig;
  #models: Map<string, PoolModel>;

  constructor(config: LeadConfig) {
    this.#config = config;
    this.#models = poolCatalog([], config);
  }

  get policy(): Policy {
    return policyOf(this.#config.access);
  }

  get hasOutsideServers(): boolean {
    return Boolean(this.#config.servers?.length);
  }

  get pods(): string[] {
    return [...this.#gates.keys()];
  }

  stateOf(pod: string): GateState | undefined {
    return this.#gates.get(pod)?.state;
  }

  versionOf(pod: string): string | undefined {
    return this.#gates.get(pod)?.catalog?.ollamaVersion;
  }

  configure(config: LeadConfig): void {
    this.#config = config;
    this.#recount();
  }

  /** True if the pool's models have changed with it. */
  setCatalog(catalog: GateCatalog): boolean {
    // Each pod fetched its files at another time, which makes them no other models.
    const likeness = JSON.stringify(
      catalog.models.map((facts) => ({ ...facts, tag: [facts.tag.name, facts.tag.digest] })),
    );
    const isKnown = this.#gates.get(catalog.pod)?.catalog !== undefined;
    const models = (!isKnown && this.#modelLists.get(likeness)) || catalog.models;
    this.#modelLists.set(likeness, models);
    this.#gates.set(catalog.pod, { ...this.#gates.get(catalog.pod), catalog: { ...catalog, models } });
    return this.#recount();
  }

  /** The same. Most states differ only in what is loaded. */
  setState(state: GateState): boolean {
    const before = this.stateOf(state.pod);
    this.#gates.set(state.pod, { ...this.#gates.get(state.pod), state });
    const changed =
      before?.accepting !== state.accepting || JSON.stringify(before.failures) !== JSON.stringify(state.failures);
    const modelsChanged = changed && this.#recount();
    for (const resident of state.loaded) this.#measuredBytes.set(this.targetOf(resident).runner.key, resident.row.size);
    return modelsChanged;
  }

  /** The same. */
  remove(pod: string): boolean {
    this.#gates.delete(pod);
    return this.#recount();
  }

  /** Why requests for this model can't be served, now or by waiting. */
  whyUnservable(model: string): string | undefined {
    const offer = this.#models.get(model)?.offer;
    return offer ? offer.failure : "it was removed from the pool";
  }

  /** With `pod`, the runner has the slots that it would have there. */
  targetOf(placement: Placement, pod = ""): Target {
    const { model } = placement;
    const facts = this.#models.get(model)?.facts;
    // No pod has it, so this runner only gives its requests a place to wait.
    if (!facts) return { model, runner: { key: model, weights: model, slots: this.#config.parallel, bytes: 0 } };
    const runner = runnerOf(facts, placement, this.stateOf(pod)?.parallel ?? this.#config.parallel);
    runner.bytes = this.#measuredBytes.get(runner.key) ?? runner.bytes;
    return { model, runner };
  }

  placementOf({ model, runner }: Target): Placement {
    return { model, ...optionsOf(runner, this.#models.get(model)?.facts) };
  }

  /** The models of which some pods have another build than the pool serves. */
  drift(): ModelDrift[] {
    return [...this.#models].flatMap(([model, { facts, otherBuilds }]) =>
      facts && otherBuilds ? [{ model, digest: facts.tag.digest, others: otherBuilds }] : [],
    );
  }

  warmTargets(): Target[] {
    return [...this.#models.values()]
      .filter(({ warm, facts }) => warm && facts)
      .map(({ offer }) => this.targetOf({ model: offer.key, numCtx: offer.pinnedContext }));
  }

  viewOf(pod: string): PodView | undefined {
    const { state, catalog } = this.#gates.get(pod) ?? {};
    if (!state || !catalog) return undefined;
    return {
      name: pod,
      accepting: state.accepting,
      maxLoaded: state.maxLoaded,
      memoryBytes: state.memoryBytes,
      models: catalog.models.flatMap(({ tag }) => {
        const key = modelKey(tag.name);
        const model = this.#models.get(key ?? "");
        return key !== undefined && model && !model.otherBuilds?.some((other) => other.pod === pod) ? key : [];
      }),
      loaded: state.loaded.map((resident) => this.targetOf(resident, pod).runner),
      loading: state.loading,
    };
  }

  /** A name by which a pod knows a runner's weights. */
  modelFor(pod: string, { weights }: Runner): string | undefined {
    const names = [...(this.stateOf(pod)?.loaded.map(({ model }) => model) ?? []), ...(this.viewOf(pod)?.models ?? [])];
    return names.find((model) => this.targetOf({ model }).runner.weights === weights);
  }

  offer(): PoolOffer {
    const versions = [...this.#gates.values()].map(({ catalog }) => catalog?.ollamaVersion);
    const ollamaVersion = oldestVersion([...new Set(versions)]) ?? this.#config.remembered?.ollamaVersion;
    const { pulls, models } = this.#config;
    return {
      ollamaVersion,
      outage: ollamaVersion === undefined ? "no Ollama server has answered yet" : undefined,
      models: [...this.#models.values()].map(({ offer }) => offer),
      limits: this.#config.queue,
      timeouts: this.#config.timeouts,
      resume: this.#config.resume,
      quotes: true,
      metered: this.policy.hasLimits,
      pulls: pulls && {
        allow: pulls.allow,
        pullOnFirstUse: pulls.pullOnFirstUse,
        declared: models.flatMap(({ name }) => modelKey(name) ?? []),
      },
    };
  }

  /** One row for each model that is in some pod's memory. */
  loadedRows(): LoadedRow[] {
    // The first pod's row stands, or every pod that joined would make news for all the others.
    const rows = new Map<string, LoadedRow>();
    for (const { state } of this.#gates.values()) {
      for (const { row } of state?.loaded ?? []) if (!rows.has(row.name)) rows.set(row.name, row);
    }
    return [...rows.values()];
  }

  #recount(): boolean {
    const before = this.#models;
    this.#models = poolCatalog([...this.#gates.values()], this.#config);
    return !isDeepStrictEqual(this.#models, before);
  }
}
