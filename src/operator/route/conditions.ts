import { needsCredentials } from "../../api/access.ts";
import type { OllamaPool } from "../../api/pool.ts";
import type { ModelRoute } from "../../api/route.ts";
import { modelKey } from "../../ollama/model-name.ts";
import { allowedName } from "../../ollama/pull-patterns.ts";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import type { RouteReport } from "../../protocol/report.ts";
import { accessFault, accessValid } from "../conditions/access.ts";
import {
  conditionsOf,
  ok,
  needsAttention,
  problem,
  readiness,
  waiting,
  type Assessment,
  type ConditionDraft,
} from "../conditions/condition.ts";
import { availability, podsHealth, shortfall, workloadFault, type Workload } from "../conditions/workload.ts";
import { providersHealthy, providerStatuses } from "./providers.ts";
import { stateShared } from "./shared-state.ts";

export interface RouteView {
  routers: Workload;
  findPool: (name: string) => OllamaPool | undefined;
  /** From the live routers. */
  reports: RouteReport[];
  identityFault?: Assessment;
  accessProblems?: AccessProblem[];
  now: number;
}

export const minimumRouters = ({ spec }: ModelRoute): number => spec.autoscaling?.minReplicas ?? spec.replicas;

/** A route's conditions. It does no I/O. */
export function routeConditions(
  route: ModelRoute,
  { routers, findPool, reports, identityFault, accessProblems = [], now }: RouteView,
  failure?: Assessment,
): ConditionDraft[] {
  const fault = workloadFault(routers, now);
  const backends = backendsReady(route, findPool);
  const minimum = minimumRouters(route);
  const short = shortfall(routers, minimum);
  const ready =
    failure ??
    identityFault ??
    accessFault(accessProblems) ??
    (minimum === 0 ? ok("ScaledToZero", "replicas is 0, so nothing answers.") : undefined) ??
    (short && (fault ?? short)) ??
    (backends.severity ? backends : ok("Serving", "The routers are up to date, and every pool can answer."));
  // The last two leave Ready alone: the route answers as well as it can, and a rollout must not fail for them.
  const parts = {
    Available: availability(routers),
    PodsHealthy: podsHealth(identityFault ?? fault),
    BackendsReady: backends,
    AccessValid: accessValid(route.spec.access, accessProblems),
    ProvidersHealthy: providersHealthy(route.spec, providerStatuses(route.spec, reports)),
    StateShared: stateShared(route.spec, reports),
  };
  return [...readiness(ready), ...conditionsOf(parts)];
}

/** None of these stalls a route: its pools may simply be applied after it. */
function backendsReady(route: ModelRoute, findPool: RouteView["findPool"]): Assessment {
  const faults = route.spec.rules.flatMap((rule) => {
    const targets = [...rule.backends.filter(({ weight }) => weight > 0), ...(rule.fallbacks ?? [])];
    return targets.flatMap(({ pool: name, model = rule.model }) => {
      if (name === undefined) return [];
      const pool = findPool(name);
      if (pool) return backendFault(route, pool, model) ?? [];
      return problem("PoolNotFound", `Rule ${rule.model} names pool ${name}, which is not in this namespace.`);
    });
  });
  return (
    faults.find(needsAttention) ?? faults[0] ?? ok("Resolved", "Every backend's pool has its model, and can answer.")
  );
}

function backendFault(
  route: ModelRoute,
  { metadata: { name }, spec, status }: OllamaPool,
  model: string,
): Assessment | undefined {
  const isDeclared = spec.models.some((declared) => modelKey(declared.name) === modelKey(model));
  if (!model.includes("*") && !isDeclared && !allowedName(spec.catalog?.allow ?? [], model)) {
    const known = spec.models.map((declared) => declared.name).join(", ");
    return problem(
      "ModelNotInPool",
      `Pool ${name} has no model ${model}. Add it there, or set the backend's model to one of: ${known}.`,
    );
  }
  if (needsCredentials(spec.access) && !spec.access?.routes?.includes(route.metadata.name)) {
    return problem("NotAdmitted", `Pool ${name} has keys. Add ${route.metadata.name} to its access.routes.`);
  }
  if (status?.conditions?.some((each) => each.type === "Available" && each.status === "True")) return undefined;
  return waiting(
    "PoolUnavailable",
    `Pool ${name} has no pod that takes requests. See: kubectl describe ollamapool ${name}`,
  );
}
