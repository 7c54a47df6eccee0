import { ASSUMED_POD_START_SECONDS } from "../../api/autoscaling.ts";
import type { Pod } from "../../kube/kinds.ts";
import type { PoolDemand } from "../reports/store.ts";

/** Until a request has ended. Few generations are shorter. */
const ASSUMED_SERVICE_MS = 1000;
/** A pod that was unready for a moment last week did not take a week to start. */
const LONGEST_START_MS = 300_000;

export interface ReadyPods {
  count: number;
  /** From a pod's creation to its readiness. */
  startMs: number;
}

/** For each ready pod, the time from its creation to its readiness. */
export function startTimesMs(pods: readonly Pod[]): number[] {
  return pods.flatMap(({ metadata, status }) => {
    const ready = status?.conditions?.find((condition) => condition.type === "Ready" && condition.status === "True");
    if (!ready?.lastTransitionTime || !metadata.creationTimestamp || metadata.deletionTimestamp) return [];
    return Date.parse(ready.lastTransitionTime) - Date.parse(metadata.creationTimestamp);
  });
}

export function readyPodsOf(pods: readonly Pod[]): ReadyPods {
  const starts = startTimesMs(pods);
  return {
    count: starts.length,
    startMs: starts.length > 0 ? Math.min(LONGEST_START_MS, ...starts) : ASSUMED_POD_START_SECONDS * 1000,
  };
}

/**
 * A burst pays once a queue will last longer than a new pod takes to start. A queue's life is its age plus the time
 * that the ready pods need to clear it, so even a short one qualifies in the end if it never empties.
 */
export function msUntilBurst(demand: PoolDemand, readyPods: ReadyPods, parallel: number): number {
  if (readyPods.count === 0) return 0;
  // While requests wait, those that run are the slots that there really are; none run while a model loads.
  const slots = demand.running || readyPods.count * parallel;
  const clearsInMs = (demand.queued / slots) * (demand.meanServiceMs ?? ASSUMED_SERVICE_MS);
  return Math.max(0, Math.ceil(readyPods.startMs - demand.queuedForMs - clearsInMs));
}
