import { EventEmitter } from "node:events";
import pLimit from "p-limit";
import { errorText } from "../../log/error-text.ts";
import type { Logger } from "../../log/logger.ts";
import type { TagRow } from "../../ollama/catalog.ts";
import type { OllamaClient } from "../../ollama/client.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { Catalog, CatalogModel } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import {
  callWhole,
  dispatch,
  type UpstreamCall,
  type CallHandle,
  type ResponseHandler,
  type Upstream,
} from "../http/upstream.ts";
import type { LoadedPlacement, ModelFacts, Placement } from "../link/messages.ts";
import { isUnusualShift, processKeyOf, slotsOf } from "../link/runners.ts";
import { ContextAliases } from "./context-aliases.ts";
import { Contexts, type ContextSettings } from "./contexts.ts";
import { Health } from "./health.ts";
import { withContext } from "./impose-context.ts";
import { readInstalledModels, recallModels } from "./installed-models.ts";
import { LoadedModels } from "./loaded-models.ts";
import { Slots } from "./slots.ts";

const REFRESH_MS = 2000;
const NO_CALL: CallHandle = { resume() {}, cancel() {} };

export interface GateSettings {
  parallel: number;
  maxLoadedModels: number;
  memoryBytes?: number;
  loadTimeoutMs: number;
  contexts: ContextSettings;
  probeWhileDownMs?: number;
}

export function gateSettingsOf(config: PoolConfig): GateSettings {
  const { parallel, maxLoadedModels, memoryBytes, timeouts, models } = config;
  const pinned = new Map<string, number>();
  for (const { name, contextLength } of models) if (contextLength) pinned.set(modelKey(name) ?? name, contextLength);
  const contexts = { pinned, fallback: config.contextLength };
  return { parallel, maxLoadedModels, memoryBytes, loadTimeoutMs: timeouts.loadMs, contexts };
}

export type DirectCall = (call: UpstreamCall, signal: AbortSignal) => ReturnType<typeof callWhole>;

interface GateEvents {
  change: [];
  /** A load has ended. */
  load: [{ model: string; ms: number; error?: string }];
  evict: [model: string];
}

/** The only client of one Ollama: it holds the slots, and loads and unloads models when the lead says so. */
export class Gate extends EventEmitter<GateEvents> implements Upstream {
  readonly #ollama: OllamaClient;
  readonly #direct: Upstream;
  readonly #log: Logger;
  readonly #offers: (model: string) => boolean;
  readonly #health: Health;
  readonly #slots: Slots;
  readonly #loaded: LoadedModels;
  readonly #aliases: ContextAliases;
  readonly #contexts = new Contexts(
    () => this.settings.contexts,
    () => this.ollamaVersion,
  );
  /** Ollama loads one model at a time, and an unload must not overtake the load that it undoes. */
  readonly #memoryWork = pLimit(1);
  readonly #refreshWork = pLimit(1);
  readonly #refreshTimer = setInterval(() => {
    if (this.#refreshWork.activeCount === 0) void this.refresh();
  }, REFRESH_MS);
  #installed = new Map<string, CatalogModel>();
  /** `#installed`, once this Ollama has described the models itself. */
  #described = new Map<string, CatalogModel>();
  #remembered: Catalog | undefined;
  /** Aborted when Ollama is found dead or hung. */
  #serverLost = new AbortController();
  #ready = false;
  #draining = false;
  settings: GateSettings;
  /** Runs after a load, while the model is sure to stay in memory. It must not reject. */
  afterLoad: ((placement: Placement, call: DirectCall) => Promise<void>) | undefined;
  /** By model: why Ollama could not read or load it last time. */
  readonly modelErrors = new Map<string, string>();

  /** `offers` says whether a model that Ollama lists may be served. */
  constructor(ollama: OllamaClient, settings: GateSettings, log: Logger, offers = (_model: string) => true) {
    super();
    this.#offers = offers;
    this.#ollama = ollama;
    this.settings = settings;
    this.#log = log;
    this.#direct = {
      send: (call, handler) =>
        dispatch(ollama.dispatcher, ollama.origin, { ...call, path: ollama.basePath + call.path }, handler),
    };
    this.#loaded = new LoadedModels(ollama, () => this.#installed, this.#contexts);
    this.#aliases = new ContextAliases(ollama, log);
    this.#health = new Health(ollama, settings.probeWhileDownMs);
    this.#health.on("up", () => void this.refresh()).on("down", (reason) => this.#onServerDown(reason));
    this.#health.on("slow", () => this.emit("change"));
    this.#slots = new Slots().on("broken", () => void this.#health.probe());
  }

  /**
   * Resolves once we know what Ollama has, or that it does not answer. The first reading of its models relies on
   * `remembered`, so that the first load does not wait for `/api/show` of each. The next reading asks Ollama.
   */
  async start(remembered?: Catalog): Promise<void> {
    this.#remembered = remembered;
    await this.#health.probe();
    await this.refresh();
  }

  close(): void {
    clearInterval(this.#refreshTimer);
    this.#health.close();
    this.#serverLost.abort();
  }

  /** Ollama answers, and we know its models. */
  get healthy(): boolean {
    return this.#ready;
  }

  get accepting(): boolean {
    return this.#ready && !this.#draining && !this.#health.slow;
  }

  get ollamaVersion(): string | undefined {
    return this.#health.version;
  }

  get running(): number {
    return this.#slots.count;
  }

  /** Why Ollama's last probe failed, unless it got no answer at all. */
  get probeError(): unknown {
    return this.#health.error;
  }

  /** Every model that Ollama lists, whether it is offered or not. */
  get installed(): ReadonlyMap<string, CatalogModel> {
    return this.#installed;
  }

  get models(): Map<string, CatalogModel> {
    return new Map(this.#installed.entries().filter(([key]) => this.#offers(key)));
  }

  /** What the lead needs to know of `models`. */
  modelFacts(): ModelFacts[] {
    return [...this.models].map(([key, model]) => {
      const { show: _show, ...facts } = model;
      return { ...facts, reloadRules: this.#contexts.rulesOf(key, model) };
    });
  }

  get residents(): LoadedPlacement[] {
    return this.#loaded.placements();
  }

  get memoryBytes(): number | undefined {
    const limits = [this.settings.memoryBytes, this.#loaded.learnedLimitBytes].filter((bytes) => bytes !== undefined);
    return limits.length > 0 ? Math.min(...limits) : undefined;
  }

  send(call: UpstreamCall, handler: ResponseHandler): CallHandle {
    const { placement } = call;
    if (!placement) return this.#direct.send(call, handler);
    const model = this.accepting && this.#offers(placement.model) ? this.#installed.get(placement.model) : undefined;
    if (model && this.#loaded.residentFor(placement, model)) {
      const runner = { weights: model.weights, slots: slotsOf(model, this.settings.parallel) };
      return this.#slots.admit(runner, this.#upstreamFor(placement, model), call, handler);
    }
    // The lead takes this server's default context to be that of the others. A load will show whether it is.
    if (model && this.#loaded.residents.has(model.weights)) this.#learnDefaultContext(placement.model, model);
    const message = this.accepting ? `${placement.model} is not in its memory` : "it takes no new requests";
    queueMicrotask(() => handler.fail({ kind: "declined", message }));
    return NO_CALL;
  }

  /** The gate waits for the load itself: Ollama kills a load when the request that began it hangs up. */
  load(placement: Placement, evict: readonly string[]): Promise<void> {
    return this.#memoryWork(async () => {
      const began = performance.now();
      const { signal: serverLost } = this.#serverLost;
      let timeout: AbortSignal | undefined;
      const deadline = () =>
        AbortSignal.any([(timeout = AbortSignal.timeout(this.settings.loadTimeoutMs)), serverLost]);
      try {
        const reloaded = await this.#load(placement, evict, deadline);
        this.modelErrors.delete(placement.model);
        await this.afterLoad?.(placement, (call, signal) => this.#callPastSlots(placement, call, signal));
        if (!reloaded) return;
        const ms = Math.round(performance.now() - began);
        this.#log.info({ ...placement, evict, ms }, "loaded a model");
        this.emit("load", { model: placement.model, ms });
      } catch (error) {
        const message = timeout?.aborted
          ? `not loaded within ${this.settings.loadTimeoutMs / 1000}s`
          : errorText(error);
        this.#log.warn({ ...placement, error: message }, "could not load a model");
        this.modelErrors.set(placement.model, message);
        this.emit("load", { model: placement.model, ms: performance.now() - began, error: message });
        await this.#health.probe();
        throw new Error(message, { cause: error });
      } finally {
        this.emit("change");
      }
    });
  }

  async unload(model: string): Promise<void> {
    await this.#memoryWork(() => this.#evict(model)).catch((error: unknown) => {
      this.#log.warn({ model, error: errorText(error) }, "could not unload a model");
    });
    this.emit("change");
  }

  /** For a model that is no longer offered: resolves once its files can go. */
  async withdraw(model: string): Promise<void> {
    this.emit("change");
    await this.#slots.drained((call) => call.placement?.model === model);
    // A runner that another name loaded can stay. One that this name loaded could never be unloaded later.
    if (this.residents.some((resident) => resident.model === model || modelKey(resident.row.name) === model)) {
      await this.unload(model);
    }
    this.modelErrors.delete(model);
  }

  /** Takes no more work, and resolves when what it has is done. */
  drain(): Promise<void> {
    this.#draining = true;
    this.emit("change");
    return this.#slots.drained(() => true);
  }

  /** While Ollama is down, ends the streams that have had no data since the last call of this. */
  failSilentCalls(): void {
    if (!this.#ready) this.#slots.failSilent({ kind: "broken", message: "Ollama does not answer" });
  }

  /** Reads again what Ollama has on its disk and in its memory. */
  refresh(): Promise<void> {
    return this.#refreshWork(async () => {
      if (!this.#health.up) return;
      try {
        const tags = await this.#ollama.tags();
        await this.#readInstalled(tags);
        await this.#aliases.reconcile(tags);
        // While we load or unload, Ollama's list is in flux, and the work reads it when it is done.
        if (this.#memoryWork.activeCount === 0) await this.#loaded.observe();
        if (!this.#ready && this.#health.up) this.#log.info({ version: this.ollamaVersion }, "Ollama is up");
        this.#ready = this.#health.up;
        this.#fitFoundModels();
        this.emit("change");
      } catch (error) {
        if (!this.#serverLost.signal.aborted)
          this.#log.warn({ error: errorText(error) }, "could not read Ollama's models");
      }
    });
  }

  async #readInstalled(tags: readonly TagRow[]): Promise<void> {
    const read = (some: readonly TagRow[], known: ReadonlyMap<string, CatalogModel>) =>
      readInstalledModels(this.#ollama, some, known, (model, error) => this.modelErrors.set(model, error.message));
    const remembered = this.#remembered;
    this.#remembered = undefined;
    if (remembered) {
      // A shared volume may hold other pools' models too.
      const offered = tags.filter(({ name }) => this.#offers(modelKey(name) ?? ""));
      this.#installed = await read(offered, recallModels(offered, remembered, this.ollamaVersion));
    } else {
      this.#installed = this.#described = await read(tags, this.#described);
    }
  }

  /** False if Ollama kept the runner that it had. */
  async #load(placement: Placement, evict: readonly string[], deadline: () => AbortSignal): Promise<boolean> {
    const model = this.#installed.get(placement.model);
    if (!model) throw new Error("it is not on the disk");
    const { weights } = model;
    const rules = this.#contexts.rulesOf(placement.model, model);
    const old = this.#loaded.residents.get(weights);
    const sameProcess =
      old?.processKey === processKeyOf(model) &&
      isUnusualShift(rules, old.shift) === isUnusualShift(rules, placement.shift);
    if (sameProcess && old.context !== undefined && this.#loaded.residentFor(placement, model)) {
      this.#loaded.relabel(weights, placement);
      return false;
    }
    const others = evict.filter((victim) => this.#installed.get(victim)?.weights !== weights);
    // If only the context may differ, Ollama decides whether to reload: it knows its default, and we may not.
    const ownWeightsFree = sameProcess ? this.#release(weights) : this.#evict(placement.model);
    await Promise.all([ownWeightsFree, ...others.map((victim) => this.#evict(victim))]);
    await this.#loaded.load(placement, model, deadline);
    if (!sameProcess) return true;
    const reloaded = old.row.context_length !== this.#loaded.residents.get(weights)?.row.context_length;
    if (reloaded) this.emit("evict", placement.model);
    return reloaded;
  }

  #callPastSlots(placement: Placement, call: UpstreamCall, signal: AbortSignal): ReturnType<DirectCall> {
    const model = this.#installed.get(placement.model);
    return callWhole(model ? this.#upstreamFor(placement, model) : this.#direct, call, signal);
  }

  #upstreamFor({ model: key, numCtx }: Placement, model: CatalogModel): Upstream {
    const context = numCtx === undefined ? this.#contexts.imposed(key, model) : undefined;
    if (context === undefined) return this.#direct;
    return withContext(this.#direct, context, () => this.#aliases.nameFor(model.tag, context));
  }

  #learnDefaultContext(key: string, model: CatalogModel): void {
    const isKnown = this.#contexts.effective(key, model) !== undefined;
    if (isKnown || this.#memoryWork.activeCount > 0 || this.modelErrors.has(key)) return;
    // `load` keeps the error for the pool's status.
    this.load({ model: key }, []).catch(() => undefined);
  }

  /** After this router has restarted, Ollama may hold a model whose context nobody has fitted to the GPU. */
  #fitFoundModels(): void {
    for (const { model: key, context, row } of this.#loaded.residents.values()) {
      const model = context === undefined ? this.#installed.get(key) : undefined;
      if (model && this.#contexts.shouldReduce(model, row)) this.#learnDefaultContext(key, model);
    }
  }

  /** Lets no new call reach these weights, and resolves when the last has ended. */
  #release(weights: string): Promise<void> {
    this.#loaded.release(weights);
    this.emit("change");
    return this.#slots.drained((_, busy) => busy === weights);
  }

  async #evict(key: string): Promise<void> {
    const model = this.#installed.get(key);
    if (!model || !this.#loaded.residents.has(model.weights)) return;
    await this.#loaded.unload(model, () => this.#release(model.weights));
    this.emit("evict", key);
  }

  #onServerDown(reason: string): void {
    this.#log[this.#ready ? "warn" : "info"]({ reason }, "waiting for Ollama");
    this.#ready = false;
    this.#serverLost.abort(new Error(reason));
    this.#serverLost = new AbortController();
    this.#loaded.forget();
    this.emit("change");
    this.#slots.failUnanswered({ kind: "broken", message: reason });
  }
}
