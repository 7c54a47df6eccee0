import type { IncomingMessage, ServerResponse } from "node:http";
import pLimit from "p-limit";
import { errorText } from "../log/error-text.ts";
import type { Logger } from "../log/logger.ts";
import { MOUNTS } from "../protocol/names.ts";
import type { PullProgress } from "../protocol/pulls.ts";
import type { ModelState } from "../protocol/report.ts";
import { pause } from "./common/tasks.ts";
import { SIDECAR_TUNING, type PullTuning } from "./common/tuning.ts";
import { ModelSet } from "./model-set.ts";
import { isWorthReporting, pendingState } from "./model-worker.ts";
import { definitionsOf, type ModelPlan } from "./plan.ts";
import { PreloadHandoff, HANDOFF_POLL_MS } from "./preload-handoff.ts";
import { serveStore } from "./sibling-server.ts";
import type { RegistryFolders } from "./sources/registry-client.ts";
import { ModelRecords } from "./store/records.ts";
import { ModelStore } from "./store/store.ts";

export type { ModelPlan };

export interface ModelManagerOptions extends Partial<RegistryFolders> {
  plan: ModelPlan;
  storeDir: string;
  /** The folder shared with `preload`. */
  handoffDir?: string;
  identityToken: () => string;
  /** Resolves when the model's requests have ended and it is unloaded. By then it is no longer `usable`. */
  withdraw: (name: string) => Promise<void>;
  /** Called when anything in `states()` or `pulledStates()` changes but `completedBytes`. */
  onChange: () => void;
  log: Logger;
  tuning?: Partial<PullTuning>;
}

export interface ModelManager {
  update(plan: ModelPlan): void;
  /** One for each declared model, in the plan's order. */
  states(): ModelState[];
  /** The same for the models that clients have pulled. No pod waits for those, so they begin after `preload`. */
  pulledStates(): ModelState[];
  pullProgress(): PullProgress[];
  /** Answers a request under `/store/` from a sibling whose identity has been checked. */
  serveSibling(request: IncomingMessage, response: ServerResponse): Promise<void>;
  close(): Promise<void>;
}

/**
 * The sidecar's side of a pod's models. It relays between the router and `preload` until that has finished, and then
 * does the work itself. Resolves once `preload` can start.
 */
export async function startModelManager(options: ModelManagerOptions): Promise<ModelManager> {
  const { onChange, log } = options;
  const handoff = new PreloadHandoff(options.handoffDir ?? MOUNTS.exchange);
  const store = new ModelStore(options.storeDir);
  const records = new ModelRecords(store, options.plan.name);
  const closed = new AbortController();
  const inOrder = pLimit(1);
  let { plan } = options;
  let relayed: ModelState[] = [];
  let models: ModelSet | undefined;

  const states = () =>
    models?.states() ??
    definitionsOf(plan.models).map(
      (definition) => relayed.find(({ name }) => name === definition.name) ?? pendingState(definition),
    );
  const warn = (error: unknown) => log.warn({ error: errorText(error) }, "the handoff from preload failed");

  async function relayThenTakeOver(): Promise<void> {
    while (await pause(HANDOFF_POLL_MS, closed.signal)) {
      const progress = await handoff.readProgress().catch(warn);
      if (!progress || closed.signal.aborted) continue;
      const before = states();
      relayed = progress.states;
      if (progress.finished) {
        const folders = { pullSecretDir: MOUNTS.pullSecret, registryCaDir: MOUNTS.registryCa };
        const tuning = { ...SIDECAR_TUNING, ...options.tuning };
        const retryTimes = new Map(progress.retryTimes);
        models = new ModelSet(
          plan,
          { ...folders, ...options, store, records, tuning, retryTimes, fetchesPulled: true },
          relayed,
        );
      }
      if (states().some((state, index) => isWorthReporting(before[index], state))) onChange();
      if (models) return;
    }
  }

  await store.prepare();
  await handoff.writePlan(plan);
  const relaying = relayThenTakeOver();

  return {
    states,
    pulledStates: () => models?.pulledStates() ?? [],
    pullProgress: () => models?.pullProgress() ?? [],
    update(next) {
      const modelsChanged = JSON.stringify(next.models) !== JSON.stringify(plan.models);
      plan = next;
      if (models) return models.update(plan);
      inOrder(() => handoff.writePlan(plan)).catch(warn);
      if (modelsChanged) onChange();
    },
    async serveSibling(request, response) {
      await serveStore(store, records, request, response).catch((error: unknown) => {
        log.warn({ error: errorText(error) }, "a sibling could not be served");
        response.destroy();
      });
    },
    async close() {
      closed.abort();
      await relaying;
      await inOrder(async () => models?.close());
    },
  };
}
