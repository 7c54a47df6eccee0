import type { V2HorizontalPodAutoscalerSpec } from "@kubernetes/client-node";
import { poolAutoscaling } from "../../../../src/api/autoscaling.ts";
import { durationMs } from "../../../../src/api/units.ts";
import type { Random } from "../../../../src/cli/load/random.ts";
import { percentile, sum } from "../../../../src/cli/load/statistics.ts";
import type { Deployment } from "../../../../src/kube/kinds.ts";
import { METRICS } from "../../../../src/operator/metrics-api/contract.ts";
import { Autoscaler } from "../../../../src/operator/scaling/autoscaler.ts";
import { WaitTarget } from "../../../../src/router/lead/wait-target.ts";
import { VirtualClock } from "../../virtual/clock.ts";
import { PARALLEL } from "../workload.ts";
import { Fleet, MODEL, type Request } from "./fleet.ts";
import { HPA_PERIOD_MS, ModelledHpa } from "./hpa.ts";

const WINDOW_MS = 600_000;
/** The pool starts with one pod, and nothing is counted until it has had this long to find its size. */
export const WARM_UP_WINDOWS = 3;
const STEP_MS = 3000;
const MEAN_TOKENS = 240;
const MEAN_SERVICE_MS = MEAN_TOKENS * MODEL.tokenMs;

export interface Played {
  podMinutes: number;
  /** How often the Deployment's count changed. */
  changes: number;
  /** Of each ten minutes. */
  p95WaitsMs: number[];
}

const p95Of = (waits: Fleet["waits"]): number =>
  percentile(
    waits.map(({ waitMs }) => waitMs),
    95,
  );

/** Each ten minutes that count. */
function windowsOf<T extends { at: number }>(items: T[]): T[][] {
  const counted = items.filter(({ at }) => at >= WARM_UP_WINDOWS * WINDOW_MS);
  return [...Map.groupBy(counted, ({ at }) => Math.floor(at / WINDOW_MS)).values()];
}

/** Poisson arrivals, at one rate a second for each ten minutes. */
export function requestsAt(rates: number[], random: Random): Request[] {
  return rates
    .flatMap((rate, window) => random.arrivals(rate, window * WINDOW_MS, (window + 1) * WINDOW_MS))
    .map((at) => ({ at, aloneMs: random.length(MEAN_TOKENS) * MODEL.tokenMs }));
}

/** Plays requests in virtual time to the lead's and the operator's own decisions, and a model of the HPA. */
export function play(requests: Request[], settings: object, podStartMs: number): Played {
  const autoscaling = poolAutoscaling.parse({ maxReplicas: 100, ...settings });
  const pool = { metadata: { name: "pool" }, spec: { replicas: 1, parallel: PARALLEL, autoscaling } };
  const { targetWait } = autoscaling;
  const target = targetWait ? new WaitTarget({ targetWaitMs: durationMs(targetWait), podStartMs }, 1, 0) : undefined;
  const [clock, autoscaler, hpa] = [new VirtualClock(), new Autoscaler(), new ModelledHpa()];
  const fleet = new Fleet(clock, podStartMs, (event) => target?.observe(event, clock.now()));
  const played = { podMinutes: 0, changes: 0 };

  function control(now: number): void {
    const { running, queued, replicas, readyPods, pods } = fleet;
    const desired = target?.decide({ readyPods, maxLoaded: 1, memoryBytes: Infinity, outsideSlots: () => 0 }, now);
    const isHpaDue = now % HPA_PERIOD_MS === 0;
    if (queued === 0 && !isHpaDue) return;
    const plan = autoscaler.planPool({
      pool,
      pods,
      deployment: { spec: { replicas } } as Deployment,
      demand: {
        running,
        queued,
        desired,
        queuedForMs: queued > 0 ? now - fleet.queuedSince : 0,
        meanServiceMs: MEAN_SERVICE_MS,
        leadingForMs: now,
        idleForMs: 0,
        latencyP95Ms: 0,
        podsByExpendability: [],
      },
      settled: true,
      apis: { keda: false, vpa: false },
      metricsApi: { kind: "serving" },
      now,
    });
    const totals = {
      [METRICS.active]: running + queued,
      [METRICS.queued]: queued,
      [METRICS.desired]: desired?.pods ?? 0,
    };
    const planned = plan.replicas ?? replicas;
    const spec = plan.children[0]!.spec as V2HorizontalPodAutoscalerSpec;
    fleet.scale(isHpaDue ? hpa.sync(spec, totals, planned, now) : planned);
  }

  fleet.scale(1);
  const endAt = Math.ceil(requests.at(-1)!.at / WINDOW_MS) * WINDOW_MS;
  for (let now = 0, next = 0; now < endAt || fleet.queued > 0; now += STEP_MS) {
    for (let request; (request = requests[next]) && request.at <= now; next++) {
      clock.runUntil(request.at);
      fleet.ask(request);
    }
    clock.runUntil(now);
    const before = fleet.replicas;
    control(now);
    if (now < WARM_UP_WINDOWS * WINDOW_MS) continue;
    played.podMinutes += (fleet.pods.length * STEP_MS) / 60_000;
    played.changes += Number(fleet.replicas !== before);
  }
  return { ...played, p95WaitsMs: windowsOf(fleet.waits).map(p95Of) };
}

/** What it would take to give each ten minutes the fewest pods that keep the target, if they started in no time. */
export function podMinutesWithHindsight(requests: Request[], targetMs: number): number {
  function keepsTarget(window: Request[], pods: number): boolean {
    const clock = new VirtualClock();
    const fleet = new Fleet(clock, 0, () => {});
    fleet.scale(pods);
    for (const request of window) {
      clock.runUntil(request.at);
      fleet.ask(request);
    }
    clock.runUntil(Infinity);
    return p95Of(fleet.waits) <= targetMs;
  }
  return sum(
    windowsOf(requests).map((window) => {
      let pods = Math.ceil(sum(window.map(({ aloneMs }) => aloneMs)) / WINDOW_MS / PARALLEL);
      while (!keepsTarget(window, pods)) pods++;
      return (pods * WINDOW_MS) / 60_000;
    }),
  );
}
