import { poolsOf } from "../../api/route-references.ts";
import type { RouteConfig } from "../../protocol/router-config.ts";
import { openAdmin, type Admin } from "../admin/admin.ts";
import { Listener } from "../http/listener.ts";
import { LeadLink } from "../link/lead-link.ts";
import type { Demand } from "../link/messages.ts";
import { ModelResolver } from "../proxy/model-resolver.ts";
import { PoolClient } from "../proxy/pool-client.ts";
import { addDeclaredModelsRoutes } from "../server/declared-models-routes.ts";
import { openListeners, type Router } from "../server/listeners.ts";
import { RouteServices, type ServiceOptions } from "../server/route-services.ts";
import { GracefulShutdown } from "./graceful-shutdown.ts";
import { PeerClient } from "./peer-client.ts";
import { startReporter } from "./reporter.ts";
import { RouterCounts } from "./router-counts.ts";
import type { RouterOptions } from "./router-options.ts";
import { createSiblingServer, siblingsOf } from "./siblings.ts";

export type RouteRouterOptions = RouterOptions<RouteConfig> & ServiceOptions;

/** One of a route's routers: an entry to each pool and provider that its rules name. */
export async function startRouteRouter(options: RouteRouterOptions): Promise<Router> {
  const { cluster, log } = options;
  const { name } = cluster.config();
  const peers = new PeerClient(() => cluster.token(), log);
  const resolver = new ModelResolver();
  const pools = new Map<string, PoolClient>();
  const counts = new RouterCounts(options, peers.dispatcher);
  const services = new RouteServices(options, counts.routeState());
  let config = cluster.config();

  function followPools(): void {
    const named = new Set(poolsOf(config));
    for (const pool of named.difference(pools)) {
      pools.set(pool, new PoolClient(pool, new LeadLink(peers.dial, log.child({ pool })), peers.gateAt));
    }
    for (const pool of pools.values()) {
      const { running, queued } = pool.ownDemand;
      // A pool that the rules have dropped stays until a later change finds its requests done.
      if (named.has(pool.name) || running + queued > 0) {
        const routers = cluster.peersOf(pool.name);
        pool.link.setPeers(routers ?? []);
        if (!routers) pool.forget(`pool "${pool.name}" was deleted`);
      } else {
        pool.close();
        pools.delete(pool.name);
      }
    }
    resolver.configure(config.rules, new Map(pools.entries().filter(([pool]) => named.has(pool))), services.providers);
  }

  function followConfig(): Promise<void> {
    const next = cluster.config();
    return services.configure(next, () => {
      config = next;
      followPools();
    });
  }
  cluster.onChange(() => (cluster.config() === config ? followPools() : void followConfig()));
  await followConfig();

  const ownDemand = (): Demand => admin.telemetry.demand();
  const admin: Admin = await openAdmin({
    ...options,
    router: cluster.self.pod,
    config: () => config,
    resolver,
    pools: () => poolsOf(config).flatMap((pool) => pools.get(pool) ?? []),
    siblings: () => siblingsOf(cluster, peers.dispatcher),
    route: () => services.report(),
    ownDemand,
  });
  await counts.start(admin.overrides);
  const reporter = startReporter(options, peers.dispatcher, () => ({
    ...ownDemand(),
    route: services.report(),
    accessProblems: admin.credentials?.problems,
    counts: counts.report(),
  }));
  const siblingServer = createSiblingServer(cluster, { ...admin.siblingQueries, counts: counts.answer }, log);
  const peerListener = await Listener.open(siblingServer, options.peerPort, options.host);
  const listeners = await openListeners({
    ...options,
    resolver,
    services: () => services.current,
    keysDir: () => options.keysDir,
    access: () => config.access,
    addModelManagement: (routes) =>
      addDeclaredModelsRoutes(routes, resolver, `the OllamaPools behind ModelRoute "${name}"`),
    admin,
    probes: { whyNotReady: () => undefined },
  });

  return {
    listeners,
    async stop() {
      await new GracefulShutdown(options.endpointLagMs).finish(listeners, cluster.config().drainTimeoutMs);
      for (const part of [reporter, ...pools.values()]) part?.close();
      await Promise.all([peerListener.close(0), counts.close()]);
      await Promise.all([services.close(), peers.dispatcher.destroy()]);
    },
  };
}
