import { hasOnlyServers, wantsFronts, type OllamaPool } from "../../api/pool.ts";
import { accessFault, accessValid } from "../conditions/access.ts";
import {
  conditionsOf,
  ok,
  needsAttention,
  readiness,
  type Assessment,
  type ConditionDraft,
} from "../conditions/condition.ts";
import { availability, podsHealth, readyCount, shortfall, workloadFault } from "../conditions/workload.ts";
import { loadFault, modelSettingsApplied, modelsReady, onGpu } from "./model-conditions.ts";
import { isServing, serversHealth } from "./outside-servers.ts";
import { selectsFronts, type PoolPlan, type PoolView } from "./plan.ts";
import { totalBytes } from "./pull-room.ts";
import { withoutPulledModels } from "./pulled-models.ts";
import { modelsFit } from "./sizing.ts";
import { modelsKept, storageReady } from "./storage-conditions.ts";

export interface PoolOutcome {
  /** Why the children could not all be made as planned. */
  failure: Assessment | undefined;
  parked: boolean;
  /** A pod has run this very spec before. */
  proven: boolean;
}

/** The fewest ready servers with which a pool that is awake is as it was asked to be. */
export const minimumServers = ({ spec }: OllamaPool): number =>
  spec.autoscaling ? Math.max(1, spec.autoscaling.minReplicas) : spec.replicas;

/** A pool's conditions. It does no I/O. */
export function poolConditions(
  pool: OllamaPool,
  view: PoolView,
  plan: PoolPlan,
  outcome: PoolOutcome,
): ConditionDraft[] {
  const { servers, fronts, accessProblems = [], now } = view;
  const podReports = withoutPulledModels(view.podReports);
  const hasFronts = wantsFronts(pool.spec);
  const serverFault = workloadFault(servers, now) ?? loadFault(podReports);
  const frontFault = hasFronts ? workloadFault(fronts, now) : undefined;
  // Fronts count as able to answer only for a pool that is known to work.
  const outsideServes = plan.outsideServers?.some(isServing) ?? false;
  const reliesOnFronts = hasFronts && (readyCount(servers) > 0 ? selectsFronts(view) : outcome.proven || outsideServes);
  const parts = {
    Available: availability(reliesOnFronts ? fronts : servers),
    PodsHealthy: podsHealth(view.identityFault ?? serverFault ?? frontFault),
    ServersHealthy: serversHealth(pool, plan.outsideServers),
    ModelsReady: modelsReady(plan.models),
    ModelSettingsApplied: modelSettingsApplied(pool, podReports),
    ModelsFit: modelsFit(pool.spec, plan.models, plan.sizing, totalBytes(plan.pulls.status.pulledModels ?? [])),
    StorageReady: storageReady(pool, view.claims, now),
    ModelsKept: modelsKept(pool),
    AccessValid: accessValid(pool.spec.access, accessProblems),
    OnGpu: onGpu(pool, podReports, servers.pods.length > 0),
  };

  const frontsShort = hasFronts ? shortfall(fronts, 1) : undefined;
  const serverBlocker = [parts.StorageReady, serverFault].find(needsAttention);
  const serverState =
    hasOnlyServers(pool.spec) && parts.ServersHealthy
      ? outsideServersReady(outsideServes, parts.ServersHealthy, parts.ModelsReady)
      : serversReady(pool, view, outcome, parts.ModelsReady, serverBlocker);
  // Ready gives the first of these reasons that applies, so the most fundamental comes first.
  const notReady = [
    outcome.failure,
    view.identityFault,
    accessFault(accessProblems),
    parts.ModelsFit?.severity === "stalled" && parts.ModelsFit,
    needsAttention(parts.ModelsReady) && parts.ModelsReady,
    frontsShort && frontFault,
    serverState.severity && serverState,
    frontsShort,
  ].find(Boolean);

  return [...readiness(notReady || serverState), ...conditionsOf(parts)];
}

/** For a pool with no pods. A server that is away counts against Ready only while no other can serve. */
function outsideServersReady(anyServes: boolean, health: Assessment, models: Assessment): Assessment {
  if (!anyServes) return health;
  return models.severity ? models : ok("Serving", "Outside servers take requests, and every model can answer.");
}

/** A fault counts against Ready only while it leaves the pool short of pods. */
function serversReady(
  pool: OllamaPool,
  view: PoolView,
  outcome: PoolOutcome,
  models: Assessment,
  fault?: Assessment,
): Assessment {
  if (outcome.parked) return ok("Parked", "The pool is idle and has no pods. The next request wakes it.");
  const minimum = minimumServers(pool);
  if (minimum === 0) return ok("ScaledToZero", "replicas is 0, so nothing answers.");

  const short = shortfall(view.servers, minimum);
  if (short && fault) return fault;
  if (outcome.proven && readyCount(view.servers) === 0) return ok("Waking", "Requests are held while a pod starts.");
  if (models.reason === "Pulling") return models;
  return short ?? (models.severity ? models : ok("Serving", "The pods are up to date, and every model can answer."));
}
