import { join } from "node:path";
import { createLogger } from "../../log/logger.ts";
import { PreloadHandoff } from "../../models/preload-handoff.ts";
import { ADMIN_PORT, CLIENT_PORT, MOUNTS, OLLAMA_PORT, PEER_PORT } from "../../protocol/names.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import type { UsageSettings } from "../../telemetry/usage/types.ts";
import type { Router } from "../server/listeners.ts";
import type { ClusterView } from "./cluster-view.ts";
import { modelPlanOf } from "./model-plan.ts";
import type { StartModelManager } from "./sidecar.ts";
import { watchCluster } from "./watch-cluster.ts";

export type RouterFlags = { route: string; reportTo?: string } | { pool: string; front: boolean; reportTo?: string };

/** Starts the router of a pod that the operator made, with the ports and mounts that it has there. */
export async function startInPod(flags: RouterFlags): Promise<Router> {
  const log = createLogger();
  const ports = { port: CLIENT_PORT, adminPort: ADMIN_PORT, peerPort: PEER_PORT };
  const common = { ...ports, keysDir: MOUNTS.clientKeys, reportTo: flags.reportTo, log };
  if ("route" in flags) {
    const { startRouteRouter } = await import("./route-router.ts");
    const cluster = await watchCluster("route", flags.route, log);
    const services = { secretsDir: MOUNTS.secrets, scope: cluster.namespace };
    return startRouteRouter({ ...common, ...services, cluster, usage: usageSettingsIn(cluster) });
  }
  const cluster = await watchCluster("pool", flags.pool, log);
  if (!flags.front) await releasePreload(cluster);
  const { startPoolRouter } = await import("./pool-router.ts");
  const startManager: StartModelManager = async (options) => {
    const { startModelManager } = await import("../../models/model-manager.ts");
    return startModelManager({ ...options, storeDir: MOUNTS.models, identityToken: () => cluster.token(), log });
  };
  const ollama = flags.front ? undefined : { url: new URL(`http://127.0.0.1:${OLLAMA_PORT}`), startManager };
  return startPoolRouter({ ...common, cluster, usage: usageSettingsIn(cluster), secretsDir: MOUNTS.secrets, ollama });
}

/** Ollama waits for `preload`, which waits for its plan. So that is written before most of the router is loaded. */
function releasePreload(cluster: ClusterView<PoolConfig>): Promise<void> {
  const config = cluster.config();
  const siblings = cluster.peersOf(config.name)?.flatMap(({ pod, origin }) => (pod === cluster.self.pod ? [] : origin));
  return new PreloadHandoff(MOUNTS.exchange).writePlan(modelPlanOf(config, siblings ?? []));
}

/** Another Secret means another pod, but the two numbers can be edited while this one runs. */
function usageSettingsIn(cluster: ClusterView): UsageSettings | undefined {
  const { role, name, usage: first } = cluster.config();
  if (!first) return undefined;
  const latest = () => cluster.config().usage ?? first;
  return {
    database: { postgresSecret: join(MOUNTS.secrets, first.urlSecret) },
    source: `${cluster.namespace}/${role}/${name}`,
    spoolFile: join(MOUNTS.usageSpool, "spool.jsonl"),
    get retentionDays() {
      return latest().retentionDays;
    },
    get spoolBytes() {
      return latest().spoolBytes;
    },
  };
}
