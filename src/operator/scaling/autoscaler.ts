import { mayPark, type PoolAutoscaling, type ScalingStatus } from "../../api/autoscaling.ts";
import type { ScheduleStatus } from "../../api/schedule.ts";
import { durationMs } from "../../api/units.ts";
import type { Deployment, Pod } from "../../kube/kinds.ts";
import type { MetricsApiState } from "../metrics-api/state.ts";
import type { PoolDemand } from "../reports/store.ts";
import { readyPodsOf, msUntilBurst } from "./burst.ts";
import { autoscalingConditions } from "./conditions.ts";
import { deletionCosts } from "./deletion-cost.ts";
import { explainSize } from "./explanation.ts";
import { scalersFor, podsNeeded } from "./scalers.ts";
import { scheduledMinimum } from "./schedules.ts";
import type { DeletionCost, OptionalApis, ScaledPool, Scaler, ScalingCondition, ScalingEvent } from "./types.ts";

/** After a burst's pods have started, the HPA gets two of its periods to see the demand for itself. */
const HANDOVER_MS = 30_000;
/** By default, an HPA ignores a metric that is within this share of its target. */
const HPA_TOLERANCE = 0.1;
/** The least time between two rankings of a pool's pods for removal. */
const RANKING_INTERVAL_MS = 10_000;

export interface PoolScalingInput {
  pool: ScaledPool;
  deployment: Deployment | undefined;
  /** The pool's Ollama pods. */
  pods: readonly Pod[];
  demand: PoolDemand | undefined;
  /** A pod has run the current spec, and its catalog is saved. */
  settled: boolean;
  apis: OptionalApis;
  metricsApi: MetricsApiState;
  now: number;
}

export interface PoolScalingPlan {
  children: Scaler[];
  /** To be written through /scale, last. Absent when the count is right, or is the scaler's to choose. */
  replicas?: number;
  deletionCosts: DeletionCost[];
  parked: boolean;
  status?: ScalingStatus;
  schedule?: ScheduleStatus;
  conditions: ScalingCondition[];
  events: ScalingEvent[];
  recheckInMs?: number;
}

/** What the next pass must know, and a cache may not show in time. A new leader does well enough without it. */
interface PoolScalingState {
  provenGeneration?: number;
  burst?: { replicas: number; until: number };
  rankedAt?: number;
  declaredReplicas?: number;
}

interface ReplicaDecision {
  replicas: number;
  events: ScalingEvent[];
  /** When time alone could change the count. */
  dueInMs?: number;
}

/** Decides how many pods a pool has, wherever that is not left to its HPA or KEDA. It does no I/O. */
export class Autoscaler {
  readonly #states = new Map<string | undefined, PoolScalingState>();

  planPool(declared: PoolScalingInput): PoolScalingPlan {
    const { apis, metricsApi, pods, now } = declared;
    const { spec, status } = declared.pool;
    const schedules = spec.autoscaling?.schedules;
    const scheduled = schedules && scheduledMinimum(schedules, { pods, held: status?.schedule, now });
    const pool = withMinimum(declared.pool, scheduled?.status.minReplicas ?? 0);
    const input = { ...declared, pool };
    const { autoscaling } = pool.spec;
    const state = this.#states.get(pool.metadata.uid) ?? {};
    this.#states.set(pool.metadata.uid, state);
    state.provenGeneration = input.settled
      ? pool.metadata.generation
      : (state.provenGeneration ?? pool.status?.scaling?.provenGeneration);

    const { replicas, events, dueInMs }: ReplicaDecision = autoscaling
      ? autoscaledCount(input, autoscaling, state)
      : { replicas: pool.spec.replicas, events: [] };
    const parked = mayPark(autoscaling) && replicas === 0;
    const ranking = rankForRemoval(input, replicas, state);
    const explained = explainSize({
      pool: declared.pool,
      pods,
      replicas,
      scheduled: scheduled?.status.minReplicas ?? 0,
      isBursting: state.burst !== undefined,
      desired: declared.demand?.desired,
    });
    const provenGeneration = mayPark(spec.autoscaling) ? state.provenGeneration : undefined;
    return {
      children: scalersFor(pool, { apis, parked, floor: state.burst?.replicas ?? 0 }),
      replicas: replicas === currentCount(input) ? undefined : replicas,
      deletionCosts: ranking.costs,
      parked,
      schedule: scheduled?.status,
      status: explained && { ...explained.status, provenGeneration },
      conditions: [
        ...autoscalingConditions(autoscaling, apis, metricsApi, scheduled?.unknownZone),
        ...(explained?.conditions ?? []),
      ],
      events: [
        ...scheduleEvents(status?.schedule, scheduled?.status),
        ...ignoredEdits(pool, state),
        ...events,
        ...(explained?.events ?? []),
      ],
      recheckInMs: soonest(dueInMs, ranking.dueInMs, scheduled?.recheckInMs),
    };
  }

  forget(uid: string): void {
    this.#states.delete(uid);
  }
}

/** The pool as the other decisions see it while a schedule's window is open. The stored spec is never edited. */
function withMinimum(pool: ScaledPool, minReplicas: number): ScaledPool {
  const { autoscaling } = pool.spec;
  if (!autoscaling || minReplicas <= autoscaling.minReplicas) return pool;
  return { ...pool, spec: { ...pool.spec, autoscaling: { ...autoscaling, minReplicas } } };
}

function scheduleEvents(before: ScheduleStatus | undefined, after: ScheduleStatus | undefined): ScalingEvent[] {
  if (!after || after.minReplicas === (before?.minReplicas ?? 0)) return [];
  const message =
    after.minReplicas > 0
      ? `A schedule holds the minimum at ${after.minReplicas}.`
      : "No schedule's window is open any more.";
  return [{ reason: "Scheduled", message }];
}

/** `kubectl scale` edits `replicas`, and reports success. */
function ignoredEdits({ spec }: ScaledPool, state: PoolScalingState): ScalingEvent[] {
  const wasEdited = spec.replicas !== (state.declaredReplicas ?? spec.replicas);
  state.declaredReplicas = spec.replicas;
  const message = "spec.replicas does nothing while spec.autoscaling is set. Edit its minReplicas or maxReplicas.";
  return wasEdited && spec.autoscaling ? [{ reason: "ReplicasIgnored", message }] : [];
}

/** A Deployment that is applied without `replicas` starts with one. */
const currentCount = ({ deployment }: PoolScalingInput): number => deployment?.spec?.replicas ?? 1;

function soonest(...delays: (number | undefined)[]): number | undefined {
  const known = delays.filter((delay) => delay !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

function autoscaledCount(
  input: PoolScalingInput,
  autoscaling: PoolAutoscaling,
  state: PoolScalingState,
): ReplicaDecision {
  const { pool, demand, now } = input;
  const current = currentCount(input);
  const active = demand ? demand.running + demand.queued : 0;
  const couldPark = mayPark(autoscaling) && active === 0 && state.provenGeneration === pool.metadata.generation;
  // With no report from a lead, a pool stays as it is, parked or not.
  const parksInMs = couldPark && demand ? durationMs(autoscaling.idleAfter) - demand.idleForMs : undefined;

  if (couldPark && (current === 0 || (parksInMs !== undefined && parksInMs <= 0))) {
    state.burst = undefined;
    const message = `No request for ${autoscaling.idleAfter}: scaled to zero.`;
    return { replicas: 0, events: current === 0 ? [] : [{ reason: "Parked", message }] };
  }

  const events: ScalingEvent[] = [];
  if (current === 0 && active > 0) events.push({ reason: "Woken", message: "A request is waiting: starting a pod." });
  const withoutBurst = Math.max(1, autoscaling.minReplicas, current, overlookedRise(input, autoscaling));
  const revision = reviseBurst(input, autoscaling, withoutBurst, state);
  return {
    replicas: Math.max(withoutBurst, state.burst?.replicas ?? 0),
    events: [...events, ...revision.events],
    dueInMs: soonest(parksInMs, revision.dueInMs, state.burst && state.burst.until - now),
  };
}

/** In a pool of ten pods or more, the HPA would take the lead's request for one more as noise. */
function overlookedRise(input: PoolScalingInput, { targetWait, burst, maxReplicas }: PoolAutoscaling): number {
  const desired = Math.min(maxReplicas, input.demand?.desired?.pods ?? 0);
  return targetWait !== undefined && burst && desired <= currentCount(input) * (1 + HPA_TOLERANCE) ? desired : 0;
}

function reviseBurst(
  { pool, pods, demand, now }: PoolScalingInput,
  autoscaling: PoolAutoscaling,
  replicas: number,
  state: PoolScalingState,
): Omit<ReplicaDecision, "replicas"> {
  const { burst } = state;
  if (burst && (burst.until <= now || burst.replicas > autoscaling.maxReplicas || !autoscaling.burst)) {
    state.burst = undefined;
  }
  if (!autoscaling.burst || !demand?.queued) return { events: [] };

  const { parallel } = pool.spec;
  const readyPods = readyPodsOf(pods);
  const needed = Math.min(autoscaling.maxReplicas, podsNeeded(demand, autoscaling, parallel));
  if (needed <= Math.max(replicas, state.burst?.replicas ?? 0)) return { events: [] };
  // A queue that stands still changes no report, so nothing else would start a pass.
  const dueInMs = msUntilBurst(demand, readyPods, parallel);
  if (dueInMs > 0) return { events: [], dueInMs };
  state.burst = { replicas: needed, until: now + readyPods.startMs + HANDOVER_MS };
  return { events: [{ reason: "Burst", message: `${demand.queued} requests are waiting: scaled to ${needed} pods.` }] };
}

/** Our own scale-down is ranked just before it happens. A scaler's comes unannounced, so it is ranked ahead. */
function rankForRemoval(
  input: PoolScalingInput,
  replicas: number,
  state: PoolScalingState,
): { costs: DeletionCost[]; dueInMs?: number } {
  const { pool, pods, demand, now } = input;
  const { autoscaling, parallel } = pool.spec;
  if (!demand || replicas === 0) return { costs: [] };
  const kept = autoscaling ? Math.max(1, autoscaling.minReplicas, podsNeeded(demand, autoscaling, parallel)) : replicas;
  const surplus = currentCount(input) - kept;
  if (surplus <= 0) return { costs: [] };

  const dueInMs = (state.rankedAt ?? -Infinity) + RANKING_INTERVAL_MS - now;
  if (autoscaling && dueInMs > 0) return { costs: [], dueInMs };
  state.rankedAt = now;
  return { costs: deletionCosts(pods, demand.podsByExpendability, surplus), dueInMs: RANKING_INTERVAL_MS };
}
