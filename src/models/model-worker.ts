import { once } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "../log/logger.ts";
import type { LayerProgress } from "../protocol/pulls.ts";
import type { ModelFailure, ModelState } from "../protocol/report.ts";
import { failureOf } from "./common/failure.ts";
import { pause } from "./common/tasks.ts";
import type { PullTuning } from "./common/tuning.ts";
import { blobsOf, type ModelManifest } from "./format/manifest.ts";
import type { ModelDefinition } from "./plan.ts";
import type { PullJob, Puller } from "./puller.ts";
import type { ModelStore } from "./store/store.ts";

const MAX_RETRY_DOUBLINGS = 5;
/** These seldom mend themselves, and trying again can cost a whole download. */
const LASTING_FAILURES = new Set<ModelFailure>(["DigestMismatch", "InvalidModel", "OllamaTooOld"]);
const LASTING_FAILURE_FACTOR = 30;

export interface WorkerContext {
  store: ModelStore;
  puller: Puller;
  withdraw: (name: string) => Promise<void>;
  onChange: () => void;
  /** Resolves once no clean-up, here or on another pod, will touch what the worker uses. */
  publishInUse: () => Promise<void>;
  onInstalled: () => void;
  tuning: PullTuning;
  log: Logger;
}

export function pendingState({ name, source, refresh }: ModelDefinition, usable = false): ModelState {
  return { name, source, refresh, phase: "Pending", usable, completedBytes: 0, totalBytes: 0 };
}

/** Brings one model to its definition, and keeps it there. */
export class ModelWorker {
  state: ModelState;
  /** Of the latest download. */
  layers: LayerProgress[] = [];
  readonly #context: WorkerContext;
  #definition: ModelDefinition;
  #stop = new AbortController();
  #running: Promise<void>;
  /** The version that this pod serves. On a shared volume, another pod may already have installed the next. */
  #serving?: ModelManifest;
  #fetching = new Set<string>();

  /** `inherited` is what `preload` last said, which is reported until the worker knows better. */
  constructor(definition: ModelDefinition, context: WorkerContext, inherited?: ModelState) {
    this.#definition = definition;
    this.#context = context;
    const stillApplies = inherited?.source === definition.source && inherited.refresh === definition.refresh;
    this.state = stillApplies ? inherited : pendingState(definition, inherited?.usable);
    this.#running = this.#run(definition, this.#stop.signal);
  }

  get isPulled(): boolean {
    return this.#definition.pulled !== undefined;
  }

  get hasServed(): boolean {
    return this.#serving !== undefined;
  }

  get blobsInUse(): string[] {
    return [...this.#fetching, ...(this.#serving ? blobsOf(this.#serving).map((blob) => blob.digest) : [])];
  }

  /** Starting over also cuts a failed model's backoff short. */
  update(definition: ModelDefinition, startOver: boolean): void {
    const changed = !this.#isEquivalent(definition);
    this.#definition = definition;
    if (!changed && !startOver) return;
    const stopped = this.stop();
    const { signal } = (this.#stop = new AbortController());
    if (changed) [this.state, this.layers] = [pendingState(definition, this.state.usable), []];
    this.#running = stopped.then(() => this.#run(definition, signal));
  }

  stop(): Promise<void> {
    this.#stop.abort();
    return this.#running;
  }

  /** The operator hands back the digest that a pod found, which is no change for that pod. */
  #isEquivalent(next: ModelDefinition): boolean {
    const effective = (definition: ModelDefinition) => {
      if (definition.origin.kind !== "registry") return definition;
      const { reference, digest = this.state.digest } = definition.origin;
      return { ...definition, origin: { reference, digest } };
    };
    return isDeepStrictEqual(effective(this.#definition), effective(next));
  }

  async #run({ name }: ModelDefinition, signal: AbortSignal): Promise<void> {
    const { tuning, log } = this.#context;
    const set = (change: Partial<ModelState>) => signal.aborted || this.#set(change);
    for (let failures = 0; !signal.aborted;) {
      try {
        await this.#converge(set, signal);
        failures = 0;
        await this.#untilFilesAreLost(name, signal);
      } catch (error) {
        if (signal.aborted) return;
        const failure = failureOf(error);
        log.error({ model: name, ...failure }, "the model could not be pulled");
        set({ phase: "Failed", failure });
        const factor = LASTING_FAILURES.has(failure.reason) ? LASTING_FAILURE_FACTOR : 1;
        await pause(tuning.modelRetryMs * factor * 2 ** Math.min(failures++, MAX_RETRY_DOUBLINGS), signal);
      }
    }
  }

  async #untilFilesAreLost(name: string, signal: AbortSignal): Promise<void> {
    const { store, tuning } = this.#context;
    while (await pause(tuning.resyncMs, signal)) {
      if (!(await store.installed(name))) return;
    }
  }

  async #converge(set: (change: Partial<ModelState>) => void, signal: AbortSignal): Promise<void> {
    const { store, puller, withdraw, onInstalled, log } = this.#context;
    const definition = this.#definition;
    const { name } = definition;
    const found = await store.installed(name).catch((error: unknown) => {
      if (definition.origin.kind !== "invalid") throw error;
      return undefined;
    });
    this.#serving = found ? (this.#serving ?? found) : undefined;
    const usable = found !== undefined && (await puller.canRun(found));
    set(!usable && this.state.phase === "Ready" ? { usable, phase: "Pending" } : { usable });

    if (!found) await store.prepare();
    this.#fetching = new Set();
    const job = {
      definition,
      signal,
      markInUse: (digests: string[]) => this.#markInUse(digests),
      ...this.#reporter(set, signal),
    };
    if (definition.pulled === "unapproved") {
      await puller.resolve(job);
      set({ phase: "Pending", failure: undefined });
      // The operator's answer comes as another definition.
      if (!signal.aborted) await once(signal, "abort");
      return;
    }
    const { manifest, notice } = await puller.pull(job);
    signal.throwIfAborted();
    if (this.#serving && this.#serving.digest !== manifest.digest) {
      set({ usable: false });
      await Promise.race([withdraw(name), once(signal, "abort")]);
      signal.throwIfAborted();
    }
    if ((await store.installed(name))?.digest !== manifest.digest) {
      await store.install(name, manifest);
      log.info({ model: name, digest: this.state.digest }, "the model is ready");
    }
    this.#serving = manifest;
    this.#fetching = new Set();
    set({ phase: "Ready", usable: true, failure: undefined, notice, completedBytes: this.state.totalBytes });
    onInstalled();
  }

  #markInUse(digests: string[]): Promise<void> {
    for (const digest of digests) this.#fetching.add(digest);
    return this.#context.publishInUse();
  }

  #reporter(
    set: (change: Partial<ModelState>) => void,
    signal: AbortSignal,
  ): Pick<PullJob, "onDetails" | "onProgress" | "onLayers"> {
    let bytesAtStart: number | undefined;
    return {
      onDetails: ({ footprint, ...details }) => {
        // Until the header is read again, what it said of the same weights still holds.
        const awaitsHeader = footprint?.kvBytesPerToken === undefined;
        const known = awaitsHeader && this.state.footprint?.weights === footprint?.weights ? this.state.footprint : {};
        const isAnotherVersion = this.state.phase === "Ready" && details.digest && details.digest !== this.state.digest;
        set({
          ...details,
          ...(isAnotherVersion && { phase: "Pending" }),
          ...(footprint && { footprint: { ...known, ...footprint } }),
        });
      },
      onLayers: (layers) => {
        if (!signal.aborted) this.layers = layers;
      },
      onProgress: (completedBytes) => {
        // A failure stays on show until bytes flow again, so that status doesn't flap with every retry.
        bytesAtStart ??= completedBytes;
        const flowing = this.state.phase !== "Failed" || completedBytes > bytesAtStart;
        set({ completedBytes, ...(flowing && { phase: "Pulling", failure: undefined }) });
      },
    };
  }

  #set(change: Partial<ModelState>): void {
    const before = this.state;
    this.state = { ...before, ...change };
    if (isWorthReporting(before, this.state)) this.#context.onChange();
  }
}

/** Whether anything but `completedBytes` has changed. That alone can wait for the next regular report. */
export function isWorthReporting(before: ModelState | undefined, after: ModelState): boolean {
  return JSON.stringify({ ...before, completedBytes: 0 }) !== JSON.stringify({ ...after, completedBytes: 0 });
}
