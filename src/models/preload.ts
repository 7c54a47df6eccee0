import type { Logger } from "../log/logger.ts";
import type { ModelState } from "../protocol/report.ts";
import { pause } from "./common/tasks.ts";
import { PRELOAD_TUNING, type PullTuning } from "./common/tuning.ts";
import { ModelSet } from "./model-set.ts";
import type { ModelPlan } from "./plan.ts";
import { PreloadHandoff, HANDOFF_POLL_MS } from "./preload-handoff.ts";
import type { RegistryFolders } from "./sources/registry-client.ts";
import type { RetryTimes } from "./sources/retry-after.ts";
import { ModelRecords } from "./store/records.ts";
import { ModelStore } from "./store/store.ts";

const PLAN_POLL_MS = 20;

export interface PreloadOptions extends RegistryFolders {
  storeDir: string;
  handoffDir: string;
  identityToken: () => string;
  log: Logger;
  signal: AbortSignal;
  tuning?: Partial<PullTuning>;
}

/** Fetches the sidecar's plan, edits included, until each model is ready or has failed. Stops early on the signal. */
export async function preload(options: PreloadOptions): Promise<void> {
  const { signal } = options;
  const handoff = new PreloadHandoff(options.handoffDir);
  // A node's reboot runs init containers again, but the sidecar has taken the store over for good.
  if ((await handoff.readProgress())?.finished) return;
  const plan = await awaitPlan(handoff, options);

  const store = new ModelStore(options.storeDir);
  await store.prepare();
  const retryTimes: RetryTimes = new Map();
  const settled = new AbortController();
  const models = new ModelSet(plan, {
    ...options,
    store,
    retryTimes,
    records: new ModelRecords(store, plan.name),
    tuning: { ...PRELOAD_TUNING, ...options.tuning },
    // Ollama has not started, so there is nothing to wait for.
    withdraw: () => Promise.resolve(),
    onChange: () => allSettled() && settled.abort(),
  });
  const allSettled = (): boolean => models.states().every(isSettled);
  try {
    const interrupted = AbortSignal.any([signal, settled.signal]);
    while (!allSettled() && (await pause(HANDOFF_POLL_MS, interrupted))) {
      await handoff.writeProgress({ finished: false, states: models.states() });
      models.update((await handoff.readPlan()) ?? plan);
    }
  } finally {
    await models.close();
  }
  signal.throwIfAborted();
  await handoff.writeProgress({ finished: true, states: models.states(), retryTimes: [...retryTimes] });
}

/** The kubelet starts this container without waiting for the router to be up. */
async function awaitPlan(handoff: PreloadHandoff, { log, signal }: PreloadOptions): Promise<ModelPlan> {
  let plan = await handoff.readPlan();
  if (!plan) log.info({ path: handoff.planPath }, "waiting for the pod's router to write the plan");
  while (!plan) {
    await pause(PLAN_POLL_MS, signal);
    signal.throwIfAborted();
    plan = await handoff.readPlan();
  }
  return plan;
}

const isSettled = ({ phase }: ModelState): boolean => phase === "Ready" || phase === "Failed";
