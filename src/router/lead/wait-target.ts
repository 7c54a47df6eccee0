import { LRUCache } from "lru-cache";
import type { DesiredSize } from "../../protocol/report.ts";
import type { WaitGoal } from "../../protocol/router-config.ts";
import { REMEMBERED } from "../scheduler/tuning.ts";
import type { Decision, ScheduledRequest, SchedulerEvent } from "../scheduler/types.ts";
import { Correction } from "./correction.ts";
import { clearingSlots, inUse, podsWith, steadySlots, type Capacity, type RunnerForecast } from "./pods-for-wait.ts";
import { TrafficHistory } from "./traffic-history.ts";

/** A pod is spare if the others could take this much more traffic. Without a gap, the count would follow every ripple. */
const RELEASE_HEADROOM = 1.1;
const SHORTEST_HOLD_MS = 30_000;
/** A new lead keeps the pods that it finds, until it has seen this much of their traffic. */
const LEARNING_MS = 60_000;
/** The rate that explains a count is renewed only once it is off by this factor, as each change is written to status. */
const STALE_RATE_FACTOR = 1.5;

interface RunnerTraffic extends Pick<RunnerForecast, "model" | "runner" | "wasMissed"> {
  history: TrafficHistory;
  wasEvicted: boolean;
}

interface WatchedRequest {
  traffic: RunnerTraffic;
  arrivedAt: number;
  hasStarted: boolean;
}

/**
 * Decides how many pods keep a pool's waits within `targetWait`. It hears the scheduler's events and decisions, and so
 * nothing of a request that a limit refuses. It does no I/O, and is handed the clock.
 */
export class WaitTarget {
  goal: WaitGoal;
  readonly #startedAt: number;
  readonly #runners = new LRUCache<string, RunnerTraffic>({ max: REMEMBERED.runners });
  readonly #requests = new Map<string, WatchedRequest>();
  readonly #correction = new Correction();
  /** Since when the pool has had the pods that were asked for, and has cleared the queue from before that. */
  #settledAt = Infinity;
  #size: DesiredSize;
  /** When each count was last the safe one. */
  readonly #safeAt = new Map<number, number>();

  constructor(goal: WaitGoal, presentPods: number, now: number) {
    this.goal = goal;
    this.#size = { pods: presentPods, cause: "Learning", requestsPerSecond: 0, models: 0 };
    this.#startedAt = now;
  }

  observe(event: SchedulerEvent | Decision, now: number): void {
    switch (event.type) {
      case "ask":
        return this.#arrive(event.request, now);
      case "hold":
        this.#arrive(event.request, now);
        return this.#start(event.request.id, now);
      case "grant":
        this.#judgeWait(event, now);
        return this.#start(event.id, now);
      case "end":
      case "refuse":
        return this.#end(event.id, now);
      case "load":
        for (const { key } of event.evict) {
          const traffic = this.#runners.peek(key);
          if (traffic) traffic.wasEvicted = true;
        }
        return;
      default:
    }
  }

  /** Call it every second or so. The count rises at once, and falls once pods have been spare for a while. */
  decide(capacity: Capacity, now: number): DesiredSize {
    const forecasts = this.#forecasts(now);
    const needed = this.#sizeFor(forecasts, capacity, now);
    const busier = forecasts.map((each) => ({ ...each, rate: each.rate * RELEASE_HEADROOM }));
    const safePods = this.#sizeFor(busier, capacity, now).pods;
    const pods = Math.max(needed.pods, Math.min(this.#size.pods, this.#podsToKeep(safePods, now)));
    if (pods !== this.#size.pods || (safePods >= pods && hasOtherReason(this.#size, needed))) {
      this.#size = { ...needed, pods };
    }

    if (capacity.readyPods < pods) this.#settledAt = Infinity;
    else if (forecasts.every(({ backlog }) => backlog === 0)) this.#settledAt = Math.min(this.#settledAt, now);
    return this.#size;
  }

  /** A spare pod is kept for as long as a new one takes to start, which is what a wrong release would cost. */
  #podsToKeep(safePods: number, now: number): number {
    this.#safeAt.set(safePods, now);
    const since = now - Math.max(SHORTEST_HOLD_MS, this.goal.podStartMs);
    for (const [pods, at] of this.#safeAt) if (at < since) this.#safeAt.delete(pods);
    return now - this.#startedAt < LEARNING_MS ? Infinity : Math.max(...this.#safeAt.keys());
  }

  #sizeFor(forecasts: RunnerForecast[], capacity: Capacity, now: number): DesiredSize {
    const podsFor = (slotsOf: (forecast: RunnerForecast) => number): number => podsWith(forecasts, slotsOf, capacity);
    const steady = podsFor((each) => steadySlots(each, this.goal));
    const clearing = podsFor((each) =>
      Math.max(steadySlots(each, this.goal), clearingSlots(each, this.goal, capacity)),
    );
    const extra = this.#correction.extraPods(now);
    const corrected = Math.min(
      steady + extra,
      podsFor(({ highestPeak }) => highestPeak),
    );

    const pods = Math.max(clearing, corrected);
    const rate = forecasts.reduce((sum, each) => sum + each.rate, 0);
    return {
      pods,
      cause: pods === steady ? causeOfLoad(forecasts) : pods === corrected ? "LongWaits" : "Backlog",
      requestsPerSecond: Number((rate * 1000).toPrecision(2)),
      models: forecasts.length,
    };
  }

  #forecasts(now: number): RunnerForecast[] {
    const silent = [...this.#runners].filter(([, { history }]) => history.peak(now) === 0);
    for (const [key] of silent) this.#runners.delete(key);
    return inUse(
      [...this.#runners.values()].map(({ model, runner, wasMissed, history }) => ({
        ...history.forecast(now, this.goal.podStartMs),
        model,
        runner,
        wasMissed,
        highestPeak: history.peak(now),
      })),
    );
  }

  #arrive({ id, model, runner, arrivedAt }: ScheduledRequest, now: number): void {
    if (this.#requests.has(id)) return;
    let traffic = this.#runners.get(runner.key);
    if (!traffic) {
      const history = new TrafficHistory(now, now - this.#startedAt);
      traffic = { model, runner, history, wasEvicted: false, wasMissed: false };
      this.#runners.set(runner.key, traffic);
    }
    traffic.runner = runner;
    traffic.history.noteArrival(now, arrivedAt >= this.#startedAt);
    this.#requests.set(id, { traffic, arrivedAt, hasStarted: false });
  }

  #start(id: string, now: number): void {
    const request = this.#requests.get(id);
    if (!request || request.hasStarted) return;
    request.hasStarted = true;
    request.traffic.history.noteStart(now);
  }

  #end(id: string, now: number): void {
    const request = this.#requests.get(id);
    this.#requests.delete(id);
    request?.traffic.history.noteEnd(now, request.hasStarted);
  }

  /** Only a wait that more pods would have cured counts: not one for a pod's start, a first load or a cache. */
  #judgeWait({ id, warm, choice }: Extract<Decision, { type: "grant" }>, now: number): void {
    const request = this.#requests.get(id);
    if (!request) return;
    const isLate = now - request.arrivedAt - (choice.heldMs ?? 0) > this.goal.targetWaitMs;
    if (!warm) request.traffic.wasMissed ||= isLate && request.traffic.wasEvicted;
    if (!warm || request.arrivedAt < this.#settledAt) return;
    if (this.#correction.noteWait(isLate, now)) this.#settledAt = Infinity;
  }
}

function causeOfLoad(forecasts: readonly RunnerForecast[]): DesiredSize["cause"] {
  if (forecasts.some(({ isRising }) => isRising)) return "RisingTraffic";
  return forecasts.length > 1 && forecasts.some(({ wasMissed }) => wasMissed) ? "Models" : "Traffic";
}

function hasOtherReason(a: DesiredSize, b: DesiredSize): boolean {
  const rates = [a.requestsPerSecond, b.requestsPerSecond];
  return a.cause !== b.cause || Math.max(...rates) > STALE_RATE_FACTOR * Math.min(...rates);
}
