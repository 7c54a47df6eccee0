import { setTimeout as sleep } from "node:timers/promises";
import { modelKey } from "../../ollama/model-name.ts";
import type { ModelState } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import type { Gate } from "../gate/gate.ts";
import type { Placement } from "../link/messages.ts";
import { runnerOf } from "../link/runners.ts";

const RETRY_MS = 10_000;

type ReadModels = () => { config: PoolConfig; states: ModelState[] };

/** What a pod does before its first request. It is done only once, so that an edit of the models leaves pods Ready. */
export class StartUp {
  readonly #gate: Gate;
  readonly #readModels: ReadModels;
  #warming = false;
  done = false;
  /** What the lead last said that a pool with no working pod needs first. */
  waitedFor: Placement | undefined;

  constructor(gate: Gate, readModels: ReadModels) {
    this.#gate = gate;
    this.#readModels = readModels;
  }

  whyNotDone(): string {
    const [loadError] = this.#gate.modelErrors.entries().map(([model, error]) => `${model}: ${error}`);
    return this.#obstacle() ?? loadError ?? "loading its first models";
  }

  /** True if this call finished it. */
  async advance(): Promise<boolean> {
    if (this.done || this.#warming || this.#obstacle() !== undefined) return false;
    this.#warming = true;
    // A request that wakes the pool must not wait for the warm models too. The lead loads those afterwards.
    if (!(await this.#loadWaitedFor())) await this.#loadWarmModels();
    this.done = this.#gate.models.keys().some((model) => !this.#gate.modelErrors.has(model));
    if (!this.done) await sleep(RETRY_MS, undefined, { ref: false });
    this.#warming = false;
    return this.done;
  }

  #obstacle(): string | undefined {
    const { states } = this.#readModels();
    const fetching = states.filter(({ usable, failure }) => !usable && !failure);
    if (fetching.length > 0) return `fetching ${fetching.map(({ name }) => name).join(", ")}`;
    if (!this.#gate.healthy) return "waiting for Ollama";
    const { models, modelErrors } = this.#gate;
    const unseen = states.find(
      ({ name, usable }) => usable && ![models, modelErrors].some((seen) => seen.has(modelKey(name) ?? "")),
    );
    if (unseen) return `waiting for Ollama to list ${unseen.name}`;
    return models.size === 0 ? "no model is usable" : undefined;
  }

  /** True if there is such a model, and it is now in memory. */
  async #loadWaitedFor(): Promise<boolean> {
    const placement = this.waitedFor;
    // After a restart of this router alone, only the lead can tell what should make room.
    if (!placement || !this.#gate.models.has(placement.model) || this.#gate.residents.length > 0) return false;
    try {
      await this.#gate.load(placement, []);
      return true;
    } catch {
      // The request's own options may be the cause, and must not keep the pod from starting. The lead tries again.
      this.#gate.modelErrors.delete(placement.model);
      return false;
    }
  }

  /** As many as fit. The lead places the rest. */
  async #loadWarmModels(): Promise<void> {
    const gate = this.#gate;
    for (const { name } of this.#readModels().config.models.filter(({ warm }) => warm)) {
      const key = modelKey(name) ?? "";
      const model = gate.models.get(key);
      if (!model) continue;
      const used = gate.residents.reduce((sum, { row }) => sum + row.size, 0);
      const fits = used === 0 || used + runnerOf(model, {}, 1).bytes <= (gate.memoryBytes ?? Infinity);
      // The gate keeps the error, for the pool's status.
      if (fits && gate.residents.length < gate.settings.maxLoadedModels)
        await gate.load({ model: key }, []).catch(() => undefined);
    }
  }
}
