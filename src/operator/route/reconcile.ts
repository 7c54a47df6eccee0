import { OLLAMA_POOL } from "../../api/pool.ts";
import { MODEL_ROUTE, type ModelRoute } from "../../api/route.ts";
import type { RouteReport } from "../../protocol/report.ts";
import { countStuck } from "../conditions/pods.ts";
import { currentPods, type Workload } from "../conditions/workload.ts";
import type { ReconcileContext } from "../controller/context.ts";
import { countsConditions, hasCounts } from "../controller/saved-counts.ts";
import { applyScaling } from "../controller/scale.ts";
import { updateStatus } from "../controller/status.ts";
import { identityFault } from "../reports/faults.ts";
import type { ReportStore, ResourceRef } from "../reports/store.ts";
import { planRouteScaling } from "../scaling/route.ts";
import { routeConditions } from "./conditions.ts";
import { planRoute } from "./plan.ts";
import { providerStatuses } from "./providers.ts";

/** One pass over a route. It returns the milliseconds after which to run again, even if nothing changes. */
export async function reconcileRoute(route: ModelRoute, context: ReconcileContext): Promise<number | undefined> {
  const { watches, children, settings, metricsApi } = context;
  const now = Date.now();
  const stuckPods = countStuck(watches.workload(route, "router").pods, now);
  const planned = planRoute(route, settings, stuckPods, hasCounts(route, context));
  const workloadFailure = await children.syncWorkload(route, planned);

  const routers = watches.workload(route, "router");
  const scaling = planRouteScaling({ route, deployment: routers.deployment, metricsApi: metricsApi.state });
  const scalingFailure = await applyScaling(route, routers.deployment, scaling, context);

  const failure = workloadFailure ?? scalingFailure;
  const { namespace = "", name } = route.metadata;
  const ref: ResourceRef = { role: "route", namespace, name };
  const findPool = (pool: string) => watches.of(OLLAMA_POOL).get({ namespace, name: pool });
  const reports = reportsOf(ref, routers, context.reports);
  const view = {
    routers,
    findPool,
    reports,
    identityFault: identityFault(context.reports, ref, routers.pods),
    accessProblems: context.reports.accessProblems(ref, currentPods(routers)),
    now,
  };
  const drafts = [
    ...routeConditions(route, view, failure),
    ...countsConditions(route, routers.pods, context),
    ...scaling.conditions,
  ];
  const status = { providers: providerStatuses(route.spec, reports) };
  return updateStatus(MODEL_ROUTE, route, context, { workload: routers, failure, drafts, status });
}

/** A router that is being replaced may lack the very Secret that the edit brings. */
function reportsOf(ref: ResourceRef, routers: Workload, reports: ReportStore): RouteReport[] {
  const current = new Set(currentPods(routers).map(({ metadata }) => metadata.name));
  return reports.routes(ref).flatMap(({ pod, route }) => (current.has(pod) ? route : []));
}
