import { isDeepStrictEqual } from "node:util";
import { errorText } from "../log/error-text.ts";
import { runningPulls, type PullProgress } from "../protocol/pulls.ts";
import type { ModelState } from "../protocol/report.ts";
import { repeat } from "./common/tasks.ts";
import { ModelWorker, type WorkerContext } from "./model-worker.ts";
import { blobsOfPulledModels, definitionsOf, pulledDefinitionsOf, type ModelPlan } from "./plan.ts";
import { Puller, type PullerOptions } from "./puller.ts";
import { GarbageCollector } from "./store/garbage-collection.ts";
import { InUseMarkers, type InUse } from "./store/in-use.ts";

/** A pod's in-use marker expires after this many missed renewals. */
const RENEWALS_TO_EXPIRE = 4;

export type ModelSetOptions = Omit<PullerOptions, "plan"> &
  Pick<WorkerContext, "withdraw" | "onChange"> & {
    /** Without it, the models that clients have pulled are only kept from clean-up. */
    fetchesPulled?: boolean;
  };

/** Keeps a store in line with a plan: a worker for each of its models, and clean-up after the rest. */
export class ModelSet {
  readonly #options: ModelSetOptions;
  readonly #context: WorkerContext;
  readonly #markers?: InUseMarkers;
  readonly #collector: GarbageCollector;
  readonly #closed = new AbortController();
  /** Removed from the plan, but still finishing requests. */
  readonly #draining = new Set<ModelWorker>();
  #workers = new Map<string, ModelWorker>();
  #plan: ModelPlan;

  constructor(plan: ModelPlan, options: ModelSetOptions, inherited: ModelState[] = []) {
    const { store, records, tuning, log } = options;
    this.#options = options;
    this.#plan = plan;
    if (plan.store === "shared") this.#markers = new InUseMarkers(store, tuning.resyncMs * RENEWALS_TO_EXPIRE);
    this.#collector = new GarbageCollector(store, records, () => this.#readInUse(), log);
    this.#context = {
      ...options,
      puller: new Puller({ ...options, plan: () => this.#plan }),
      publishInUse: () => {
        this.#collector.noteOurs(this.#inUse().blobs);
        return store.exclusive(async () => this.#markers?.publish(this.#inUse()));
      },
      onInstalled: () => void this.#collectGarbage(),
    };
    this.#reconcile(() => false, inherited);
    // Queued ahead of every download, which may need the room.
    void this.#collectGarbage();
    void repeat(tuning.resyncMs, this.#closed.signal, () => this.#collectGarbage());
  }

  states(): ModelState[] {
    return [...this.#workers.values()].flatMap(({ isPulled, state }) => (isPulled ? [] : state));
  }

  pulledStates(): ModelState[] {
    return [...this.#workers.values()].flatMap(({ isPulled, state }) => (isPulled ? state : []));
  }

  pullProgress(): PullProgress[] {
    return runningPulls(this.#plan.pulls).flatMap(({ id, name }) => {
      const layers = this.#workers.get(name)?.layers;
      return layers?.length ? { id, layers } : [];
    });
  }

  update(plan: ModelPlan): void {
    const allStates = () => [this.states(), this.pulledStates()];
    const before = { plan: this.#plan, states: allStates() };
    this.#plan = plan;
    const newSource =
      plan.registry.mirror !== before.plan.registry.mirror ||
      plan.siblings.some((sibling) => !before.plan.siblings.includes(sibling));
    const newOllama = plan.ollamaVersion !== before.plan.ollamaVersion;
    this.#reconcile(({ phase }) => newOllama || (newSource && phase === "Failed"));
    if (!isDeepStrictEqual(before.states, allStates())) this.#options.onChange();
    const [kept, keptBefore] = [plan, before.plan].map(({ pulls }) => blobsOfPulledModels(pulls));
    if (!isDeepStrictEqual(kept, keptBefore)) void this.#collectGarbage();
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([...this.#workers.values(), ...this.#draining].map((worker) => worker.stop()));
    await this.#context.puller.close();
    await this.#options.store.exclusive(async () => this.#markers?.remove());
  }

  /** `startsOver` picks the models to look at afresh, though their definition is the same. */
  #reconcile(startsOver: (state: ModelState) => boolean, inherited: ModelState[] = []): void {
    const previous = this.#workers;
    this.#workers = new Map();
    const pulled = this.#options.fetchesPulled ? pulledDefinitionsOf(this.#plan.pulls) : [];
    for (const definition of [...definitionsOf(this.#plan.models), ...pulled]) {
      if (this.#workers.has(definition.name)) continue;
      const worker = previous.get(definition.name);
      previous.delete(definition.name);
      worker?.update(definition, startsOver(worker.state));
      const state = inherited.find(({ name }) => name === definition.name);
      this.#workers.set(definition.name, worker ?? new ModelWorker(definition, this.#context, state));
    }
    for (const worker of previous.values()) void this.#retire(worker);
  }

  async #retire(worker: ModelWorker): Promise<void> {
    const { withdraw, log } = this.#options;
    const { name } = worker.state;
    this.#draining.add(worker);
    await worker.stop();
    if (worker.hasServed) {
      await withdraw(name).catch((error: unknown) => {
        log.warn({ model: name, error: errorText(error) }, "the model could not be unloaded before its removal");
      });
    }
    this.#draining.delete(worker);
    await this.#collectGarbage();
  }

  #inUse(): InUse {
    const workers = [...this.#workers.values(), ...this.#draining];
    const models = [...workers.map(({ state }) => state), ...pulledDefinitionsOf(this.#plan.pulls)];
    return {
      names: [...new Set(models.map(({ name }) => name))],
      blobs: [...workers.flatMap((worker) => worker.blobsInUse), ...blobsOfPulledModels(this.#plan.pulls)],
    };
  }

  async #readInUse(): Promise<InUse[]> {
    // On a full volume even a marker cannot be written, and clean-up is needed most of all.
    await this.#markers?.publish(this.#inUse()).catch(() => undefined);
    return [this.#inUse(), ...((await this.#markers?.readAll()) ?? [])];
  }

  async #collectGarbage(): Promise<void> {
    const { store, log } = this.#options;
    if (this.#closed.signal.aborted) return;
    try {
      await store.exclusive(() => this.#collector.collect());
    } catch (error) {
      log.warn({ error: errorText(error) }, "the store could not be cleaned up");
    }
  }
}
