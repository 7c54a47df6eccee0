/** Says why an autoscaled pool has its number of pods: in status, in Events, and to its routers. */
import { ASSUMED_POD_START_SECONDS, type PoolAutoscaling, type ScalingStatus } from "../../api/autoscaling.ts";
import { durationMs } from "../../api/units.ts";
import { counted } from "../../dashboard/shared/format.ts";
import type { Pod } from "../../kube/kinds.ts";
import type { DesiredSize } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import { problem } from "../conditions/condition.ts";
import { METRICS } from "../metrics-api/contract.ts";
import { readyPodsOf } from "./burst.ts";
import type { ScaledPool, ScalingCondition, ScalingEvent } from "./types.ts";

export interface SizeFacts {
  pool: ScaledPool;
  pods: readonly Pod[];
  /** The Deployment's count after this pass. */
  replicas: number;
  /** The minimum that schedules ask for. */
  scheduled: number;
  isBursting: boolean;
  desired: DesiredSize | undefined;
}

export interface ExplainedSize {
  status: ScalingStatus;
  conditions: ScalingCondition[];
  events: ScalingEvent[];
}

type Explanation = Required<Pick<ScalingStatus, "replicas" | "reason" | "message">>;

export function explainSize(facts: SizeFacts): ExplainedSize | undefined {
  const { spec, status } = facts.pool;
  const { autoscaling } = spec;
  if (!autoscaling) return undefined;
  const { targetWait, maxReplicas } = autoscaling;
  // The lead may not have heard yet that the target is gone.
  const desired = targetWait === undefined ? undefined : facts.desired;
  const forTarget = desired && explainTarget(desired, facts, autoscaling);
  const explanation = forTarget ?? explainOtherwise({ ...facts, desired }, autoscaling);

  const { count, startMs } = readyPodsOf(facts.pods);
  const podStartSeconds = count > 0 ? Math.ceil(startMs / 1000) : status?.scaling?.podStartSeconds;
  const isNews = forTarget && forTarget.replicas !== status?.scaling?.replicas;
  const isLimited = forTarget && desired.pods > maxReplicas;
  return {
    status: { ...explanation, podStartSeconds },
    conditions: isLimited ? [limitCondition(autoscaling)] : [],
    events: isNews ? [{ reason: "TargetWait", message: forTarget.message }] : [],
  };
}

/** Routers can't read status. The sentence changes about as seldom as the pods do, so their ConfigMap can carry it. */
export function scalingConfigOf({ spec: { autoscaling }, status }: ScaledPool): PoolConfig["scaling"] {
  if (!autoscaling) return undefined;
  const { targetWait } = autoscaling;
  const { replicas: pods, message: reason, podStartSeconds = ASSUMED_POD_START_SECONDS } = status?.scaling ?? {};
  const waitGoal = targetWait
    ? { targetWaitMs: durationMs(targetWait), podStartMs: podStartSeconds * 1000 }
    : undefined;
  const size = pods !== undefined && reason ? { pods, reason } : undefined;
  return waitGoal || size ? { waitGoal, size } : undefined;
}

/** Undefined while something else sets the count. */
function explainTarget(
  { pods, cause, requestsPerSecond, models }: DesiredSize,
  { replicas, scheduled }: SizeFacts,
  { targetWait, minReplicas, maxReplicas }: PoolAutoscaling,
): Explanation | undefined {
  if (replicas === 0 || pods < Math.max(replicas, minReplicas, scheduled)) return undefined;
  if (pods > maxReplicas) {
    const message = `maxReplicas allows ${counted(maxReplicas, "pod")}, too few to keep waits under ${targetWait}.`;
    return { replicas: maxReplicas, reason: "MaxReplicas", message };
  }
  const rate = rateInWords(requestsPerSecond);
  const because: Record<DesiredSize["cause"], string> = {
    Traffic: `at ${rate}`,
    RisingTraffic: `as traffic rises towards ${rate}`,
    Backlog: "to clear the requests that wait",
    Models: `so that ${models} models stop evicting each other`,
    LongWaits: `because waits at ${rate} were longer than forecast`,
    Learning: "until a new lead has seen the traffic",
  };
  const message = `Waits under ${targetWait} need ${counted(pods, "pod")} ${because[cause]}.`;
  return { replicas: pods, reason: cause, message };
}

function rateInWords(perSecond: number): string {
  if (perSecond >= 1) return `about ${counted(Math.round(perSecond), "request")} a second`;
  const perMinute = Math.round(perSecond * 60);
  return perMinute > 0 ? `about ${counted(perMinute, "request")} a minute` : "less than a request a minute";
}

function explainOtherwise(
  { replicas, scheduled, isBursting, desired }: SizeFacts,
  { minReplicas, idleAfter }: PoolAutoscaling,
): Explanation {
  const pods = counted(replicas, "pod");
  const as = (reason: string, message: string): Explanation => ({ replicas, reason, message });
  if (replicas === 0) return as("Parked", `The pool is parked, after no request for ${idleAfter}.`);
  if (replicas <= minReplicas) return as("MinReplicas", `minReplicas keeps ${pods}.`);
  if (replicas <= scheduled) return as("Schedule", `A schedule keeps ${pods}.`);
  if (isBursting) return as("Burst", `A long queue raised the pool to ${pods}.`);
  if (!desired) return as("Autoscaler", `The autoscaler keeps ${pods} for the recent demand.`);
  return as("Autoscaler", `targetWait needs fewer, but the autoscaler's behavior or another metric keeps ${pods}.`);
}

/** It is there only while it is true. It leaves out the count that is needed, which changes by the second. */
function limitCondition({ targetWait, maxReplicas }: PoolAutoscaling): ScalingCondition {
  const message = `Waits under ${targetWait} need more pods than maxReplicas, which is ${maxReplicas}. The metric ${METRICS.desired} says how many.`;
  return { type: "ScalingLimited", status: "True", ...problem("MaxReplicas", message) };
}
