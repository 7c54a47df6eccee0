import { frontReplicas, hasOnlyServers, wantsFronts, type OllamaPool } from "../../api/pool.ts";
import type { ServerStatus } from "../../api/servers.ts";
import type { ModelStatus, SizingStatus } from "../../api/status.ts";
import type { ConfigMap, PersistentVolumeClaim, Service } from "../../kube/kinds.ts";
import type { KubeObject } from "../../kube/objects.ts";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import type { PullsConfig, PullsReport } from "../../protocol/pulls.ts";
import type { Catalog, ServerReport } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import { poolConfigOf } from "../../protocol/to-router-config.ts";
import type { Assessment } from "../conditions/condition.ts";
import { countStuck, isReady } from "../conditions/pods.ts";
import { readyCount, type Workload } from "../conditions/workload.ts";
import { settingsForServers } from "../manifests/containers.ts";
import { deployment, revisionOf, withReplicas, disruptionBudget } from "../manifests/deployment.ts";
import { fingerprint } from "../manifests/fingerprint.ts";
import { networkPolicies, clientService, peersService } from "../manifests/networking.ts";
import { ollamaVersionOf, promptCacheBytes } from "../manifests/ollama-container.ts";
import { componentOf } from "../manifests/owner.ts";
import { routerTemplate, serverTemplate } from "../manifests/pod-templates.ts";
import { routerConfigAndAccount } from "../manifests/router-config.ts";
import type { PodSettings } from "../manifests/settings.ts";
import { sharedClaims } from "../manifests/volumes.ts";
import { scalingConfigOf } from "../scaling/explanation.ts";
import { modelStatuses, pinnedModels, type PodReport } from "./models.ts";
import { asOnePod, serverStatuses } from "./outside-servers.ts";
import { pullsConfigOf } from "./pulled-models.ts";
import { planPulls, type PullsPlan } from "./pulls.ts";
import { covers, savedCatalogIn, withinBudget, withPulledModels } from "./saved-catalog.ts";
import { chooseSizing, roomForModels } from "./sizing.ts";

/** Enough that one is left after several failures, and few enough that scaling seldom changes the list. */
const LEADS_LISTED = 5;
const RESTART_ANNOTATION = "kubectl.kubernetes.io/restartedAt";

/** What exists of a pool, and what its pods have reported. */
export interface PoolView {
  servers: Workload;
  fronts: Workload;
  service?: Service;
  configMap?: ConfigMap;
  /** The claim that all pods share, or else each pod's own. */
  claims: PersistentVolumeClaim[];
  /** The live servers that have reported, the oldest first. */
  podReports: PodReport[];
  /** What the lead says of `spec.servers`. */
  serverReports?: ServerReport[];
  /** What the lead asks for under `spec.catalog`. */
  pullsReport?: PullsReport;
  catalog?: Catalog;
  identityFault?: Assessment;
  /** Its routers have counts or overrides to save, whatever its spec says. */
  hasCounts?: boolean;
  accessProblems?: AccessProblem[];
  now: number;
}

const NO_WORKLOAD: Workload = { deployment: undefined, pods: [] };
export const NEW_POOL: PoolView = { servers: NO_WORKLOAD, fronts: NO_WORKLOAD, claims: [], podReports: [], now: 0 };

export interface PoolPlan {
  /** All but the scalers. */
  children: KubeObject[];
  models: ModelStatus[];
  outsideServers: ServerStatus[] | undefined;
  sizing: SizingStatus | undefined;
  savedCatalog: Catalog | undefined;
  /** Some pod offers the very models that the pool should have. */
  modelsAreOffered: boolean;
  pulls: PullsPlan;
}

/** What should exist for a pool, given what does. It does no I/O. */
export function planPool(pool: OllamaPool, view: PoolView, installed: PodSettings): PoolPlan {
  const { spec } = pool;
  const { servers, fronts, now } = view;
  const settings = settingsForServers(installed, servers.deployment);
  const unsized = serverTemplate(pool, settings);
  const restartedAt = servers.deployment?.spec?.template.metadata?.annotations?.[RESTART_ANNOTATION];
  const rollout = fingerprint([revisionOf(unsized), restartedAt]);

  const reports = hasOnlyServers(spec) ? asOnePod(view.serverReports) : withoutOutdatedFailures(pool, view, settings);
  const models = modelStatuses(pool, reports);
  const outsideServers = serverStatuses(pool, view.serverReports, readyCount(fronts) > 0);
  const held = pool.status?.sizing;
  const sizing = chooseSizing({ spec, statuses: models, held, rollout, hasPods: servers.pods.length > 0 });
  const hasRouters = readyCount(servers) + readyCount(fronts) > 0;
  const pulls = planPulls({
    pool,
    declared: models,
    podReports: view.podReports,
    report: view.pullsReport,
    hasRouters,
    now,
  });
  const pullsConfig = pullsConfigOf(pool);
  const offered = covers(view.catalog, models, pullsConfig) ? view.catalog : undefined;
  const savedCatalog = wantsFronts(spec) ? catalogToSave(offered, view, pullsConfig) : undefined;
  const config: PoolConfig = {
    ...poolConfigOf(pool),
    scaling: scalingConfigOf(pool),
    models: pinnedModels(spec.models, models),
    ollamaVersion: ollamaVersionOf(spec, settings),
    memoryBytes: roomForModels(spec),
    promptCacheBytes: promptCacheBytes(spec, sizing?.promptCache),
    leads: [...fronts.pods, ...servers.pods]
      .filter(isReady)
      .slice(0, LEADS_LISTED)
      .map(({ metadata }) => metadata.name),
    remembered: savedCatalog,
    pulls: pullsConfig,
  };

  const entry = serviceTarget(pool, view);
  const children = [
    clientService(pool, entry),
    peersService(pool),
    ...networkPolicies(pool, settings),
    ...routerConfigAndAccount(config, view.hasCounts),
    ...sharedClaims(pool),
    deployment(pool, "server", sizing ? serverTemplate(pool, settings, sizing) : unsized, canSurge(pool, view)),
    disruptionBudget(pool, "server", countStuck(servers.pods, now)),
  ];
  if (wantsFronts(spec) || entry === "front") {
    children.push(
      withReplicas(deployment(pool, "front", routerTemplate(pool, settings)), frontReplicas(spec)),
      disruptionBudget(pool, "front", countStuck(fronts.pods, now)),
    );
  }
  return { children, models, outsideServers, sizing, savedCatalog, modelsAreOffered: offered !== undefined, pulls };
}

/** A pod of an older template may have failed for the very reason that the edit mends, such as a pull secret. */
function withoutOutdatedFailures(pool: OllamaPool, view: PoolView, settings: PodSettings): PodReport[] {
  const revision = revisionOf(serverTemplate(pool, settings, pool.status?.sizing));
  const current = new Set(
    view.servers.pods.filter((pod) => revisionOf(pod) === revision).map(({ metadata }) => metadata.name),
  );
  return view.podReports.map((podReport) => {
    if (current.has(podReport.pod)) return podReport;
    return {
      ...podReport,
      gate: { ...podReport.gate, models: podReport.gate.models.filter(({ phase }) => phase !== "Failed") },
    };
  });
}

function catalogToSave(
  offered: Catalog | undefined,
  { configMap }: PoolView,
  pulls?: PullsConfig,
): Catalog | undefined {
  if (!offered) return savedCatalogIn(configMap);
  return withinBudget(pulls ? withPulledModels(offered, savedCatalogIn(configMap), pulls) : offered);
}

export const selectsFronts = ({ service }: PoolView): boolean => componentOf(service?.spec?.selector) === "front";

/** Which pods the Service selects. It moves between servers and fronts only once the others can answer. */
function serviceTarget({ spec }: OllamaPool, view: PoolView): "server" | "front" {
  const { servers, fronts } = view;
  const serversAnswer = readyCount(servers) > 0;
  if (wantsFronts(spec)) {
    const waitsForFronts = serversAnswer && !selectsFronts(view) && readyCount(fronts) === 0;
    return waitsForFronts ? "server" : "front";
  }
  const wantsServers = spec.autoscaling !== undefined || spec.replicas > 0;
  const waitsForServers = selectsFronts(view) && wantsServers && !serversAnswer;
  return waitsForServers ? "front" : "server";
}

/** An extra pod would wait for ever for a GPU that is taken, or for a volume that is attached to another node. */
function canSurge({ spec }: OllamaPool, { claims }: PoolView): boolean {
  if (spec.gpu) return false;
  return !spec.storage?.claimName || (claims[0]?.spec?.accessModes?.includes("ReadWriteMany") ?? false);
}
