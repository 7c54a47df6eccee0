/** How many pods a forecast needs, by queueing theory alone. */
import type { WaitGoal } from "../../protocol/router-config.ts";
import { slotsForWait } from "../scheduler/queueing.ts";
import type { Runner } from "../scheduler/types.ts";
import type { TrafficForecast } from "./traffic-history.ts";

/** Below the 5% that the target allows, because late requests come in clumps, and each ten minutes should keep it. */
const PLANNED_LATE_SHARE = 0.03;

/** What the pool has to serve with. */
export interface Capacity {
  readyPods: number;
  /** Of one pod. */
  maxLoaded: number;
  memoryBytes: number;
  /** The slots that outside servers have for a model. */
  outsideSlots: (model: string) => number;
}

export interface RunnerForecast extends TrafficForecast {
  model: string;
  runner: Runner;
  /** Its requests have waited too long for it to come back after an eviction. */
  wasMissed: boolean;
  /** The most requests at once in the last half hour. */
  highestPeak: number;
}

/** The slots that keep new requests' waits within the target. Long answers hold theirs after arrivals have stopped. */
export function steadySlots(forecast: RunnerForecast, { targetWaitMs }: WaitGoal): number {
  const { rate, serviceMs, busy, peak } = forecast;
  if (rate * serviceMs >= peak) return peak;
  return Math.min(peak, Math.max(busy, slotsForWait(forecast, targetWaitMs, PLANNED_LATE_SHARE)));
}

/** Those that also clear what will still wait when a new pod is ready, in no longer than that pod took to start. */
export function clearingSlots(forecast: RunnerForecast, goal: WaitGoal, capacity: Capacity): number {
  const { model, runner, rate, serviceMs, backlog, peak } = forecast;
  const offered = rate * serviceMs;
  const spare = Math.max(0, capacity.readyPods * runner.slots + capacity.outsideSlots(model) - offered);
  const leftMs = backlog * serviceMs - spare * goal.podStartMs;
  return leftMs > 0 ? Math.min(peak, offered + leftMs / Math.max(goal.podStartMs, goal.targetWaitMs)) : 0;
}

/** The pods that give each runner its slots. A pod holds several runners, but only one of each weights file. */
export function podsWith(
  forecasts: readonly RunnerForecast[],
  slotsOf: (forecast: RunnerForecast) => number,
  { maxLoaded, memoryBytes, outsideSlots }: Capacity,
): number {
  const needs = forecasts.map((forecast) => {
    const { model, runner, wasMissed } = forecast;
    const instances = Math.max(0, Math.ceil((slotsOf(forecast) - outsideSlots(model)) / runner.slots));
    return { ...runner, instances, wasMissed };
  });
  // Models that take turns on one pod may do so, until somebody waits too long for it.
  if (!needs.some(({ instances, wasMissed }) => instances > 1 || wasMissed)) return 1;

  const total = countInstances(needs);
  const meanBytes = needs.reduce((sum, { instances, bytes }) => sum + (instances * bytes) / total, 0);
  const places = Math.max(1, Math.min(maxLoaded, Math.floor(memoryBytes / (meanBytes || 1))));
  const byWeights = Map.groupBy(needs, ({ weights }) => weights).values();
  return Math.max(1, Math.ceil(total / places), ...byWeights.map(countInstances));
}

const countInstances = (needs: readonly { instances: number }[]): number =>
  needs.reduce((sum, { instances }) => sum + instances, 0);

/** Leaves out the rarest runners, as many as may be late without breaking the target. */
export function inUse(forecasts: readonly RunnerForecast[]): RunnerForecast[] {
  let spareRate = PLANNED_LATE_SHARE * forecasts.reduce((sum, { rate }) => sum + rate, 0);
  return forecasts
    .toSorted((a, b) => a.rate - b.rate)
    .filter(({ rate, backlog, busy, runner }) => (spareRate -= rate) < 0 || backlog + busy > runner.slots);
}
