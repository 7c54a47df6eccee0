import { mayPark } from "../../api/autoscaling.ts";
import { OLLAMA_POOL, type OllamaPool } from "../../api/pool.ts";
import type { SizingStatus } from "../../api/status.ts";
import { CONFIG_MAP, PERSISTENT_VOLUME_CLAIM, SERVICE, type PersistentVolumeClaim } from "../../kube/kinds.ts";
import { routerConfigMapName } from "../../protocol/names.ts";
import { isReady } from "../conditions/pods.ts";
import { currentPods, shortfall } from "../conditions/workload.ts";
import type { ReconcileContext } from "../controller/context.ts";
import type { EventDraft } from "../controller/events.ts";
import { protectOnlyPod } from "../controller/eviction-guard.ts";
import { countsConditions, hasCounts } from "../controller/saved-counts.ts";
import { applyScaling } from "../controller/scale.ts";
import { updateStatus } from "../controller/status.ts";
import { SCALED_OBJECT, VERTICAL_POD_AUTOSCALER, type Watches } from "../controller/watches.ts";
import { keyOfOwner } from "../manifests/owner.ts";
import { commonClaimName } from "../manifests/volumes.ts";
import { identityFault } from "../reports/faults.ts";
import type { ResourceRef } from "../reports/store.ts";
import type { PoolScalingPlan } from "../scaling/autoscaler.ts";
import { poolConditions } from "./conditions.ts";
import { modelSummary } from "./models.ts";
import { planPool, type PoolPlan, type PoolView } from "./plan.ts";

/** One pass over a pool. It returns the milliseconds after which to run again, even if nothing changes. */
export async function reconcilePool(pool: OllamaPool, context: ReconcileContext): Promise<number | undefined> {
  const plan = planPool(pool, viewOf(pool, context), context.settings);
  const failure = await context.children.syncWorkload(pool, plan.children);

  const view = viewOf(pool, context);
  const scaling = planScaling(pool, view, plan, context);
  const scalingFailure = await applyScaling(pool, view.servers.deployment, scaling, context);
  await protectOnlyPod(view.servers, context.kube);
  const proven = scaling.status !== undefined && scaling.status.provenGeneration === pool.metadata.generation;

  return updateStatus(OLLAMA_POOL, pool, context, {
    workload: view.servers,
    failure: failure ?? scalingFailure,
    drafts: [
      ...poolConditions(pool, view, plan, { failure: failure ?? scalingFailure, parked: scaling.parked, proven }),
      ...countsConditions(pool, [...view.fronts.pods, ...view.servers.pods], context),
      ...scaling.conditions,
    ],
    status: {
      models: plan.models,
      modelSummary: modelSummary(plan.models),
      ...plan.pulls.status,
      servers: plan.outsideServers,
      sizing: plan.sizing,
      scaling: scaling.status,
      schedule: scaling.schedule,
    },
    events: [...eventsOf(pool, plan), ...plan.pulls.events],
    recheckInMs: plan.pulls.recheckInMs
      ? Math.min(plan.pulls.recheckInMs, scaling.recheckInMs ?? Infinity)
      : scaling.recheckInMs,
  });
}

const refOf = ({ metadata: { namespace = "", name } }: OllamaPool): ResourceRef => ({ role: "pool", namespace, name });

function viewOf(pool: OllamaPool, { watches, reports }: ReconcileContext): PoolView {
  const { name } = pool.metadata;
  const servers = watches.workload(pool, "server");
  const fronts = watches.workload(pool, "front");
  const gates = new Map(reports.gates(refOf(pool)).map(({ pod, gate }) => [pod, gate]));
  return {
    servers,
    fronts,
    service: watches.child(pool, SERVICE, name),
    configMap: watches.child(pool, CONFIG_MAP, routerConfigMapName(name)),
    claims: claimsOf(pool, watches).filter(({ metadata }) => !metadata.deletionTimestamp),
    podReports: servers.pods.flatMap((pod) => {
      const gate = gates.get(pod.metadata.name);
      return gate ? { pod: pod.metadata.name, ready: isReady(pod), gate } : [];
    }),
    serverReports: reports.demand(refOf(pool))?.servers,
    pullsReport: reports.demand(refOf(pool))?.pulls,
    catalog: reports.catalog(refOf(pool)),
    identityFault: identityFault(reports, refOf(pool), [...servers.pods, ...fronts.pods]),
    accessProblems: reports.accessProblems(refOf(pool), [...currentPods(servers), ...currentPods(fronts)]),
    hasCounts: hasCounts(pool, { watches, reports }),
    now: Date.now(),
  };
}

function claimsOf(pool: OllamaPool, watches: Watches): PersistentVolumeClaim[] {
  const claims = watches.of(PERSISTENT_VOLUME_CLAIM);
  const name = commonClaimName(pool);
  if (!name) return claims.group(keyOfOwner(pool));
  const claim = claims.get({ namespace: pool.metadata.namespace, name });
  return claim ? [claim] : [];
}

function planScaling(pool: OllamaPool, view: PoolView, plan: PoolPlan, context: ReconcileContext): PoolScalingPlan {
  const { autoscaler, watches, reports, metricsApi } = context;
  // Without its catalog, a parked pool can't list its models: it must run a pod again, as a new one does.
  const lostCatalog =
    mayPark(pool.spec.autoscaling) && !plan.savedCatalog && pool.status?.scaling?.provenGeneration !== undefined;
  if (lostCatalog) autoscaler.forget(pool.metadata.uid ?? "");
  return autoscaler.planPool({
    pool: lostCatalog ? { ...pool, status: { schedule: pool.status?.schedule } } : pool,
    deployment: view.servers.deployment,
    pods: view.servers.pods,
    demand: reports.demand(refOf(pool)),
    settled: !shortfall(view.servers, 1) && view.podReports.some(({ ready }) => ready) && plan.modelsAreOffered,
    apis: { keda: watches.of(SCALED_OBJECT).served, vpa: watches.of(VERTICAL_POD_AUTOSCALER).served },
    metricsApi: metricsApi.state,
    now: view.now,
  });
}

function eventsOf({ status }: OllamaPool, { models, sizing }: PoolPlan): EventDraft[] {
  const events = models
    .filter(({ name, digest }) => digest && digest !== status?.models?.find((old) => old.name === name)?.digest)
    .map(({ name, digest }) => ({ reason: "ModelResolved", message: `Every pod will serve ${name} at ${digest}.` }));
  const requests = requestsText(sizing);
  if (requests && requests !== requestsText(status?.sizing)) {
    events.push({ reason: "Sized", message: `For these models, each pod requests ${requests}.` });
  }
  return events;
}

function requestsText({ memory, disk }: Partial<SizingStatus> = {}): string {
  return [memory && `${memory} of memory`, disk && `${disk} of disk`].filter(Boolean).join(" and ");
}
