import { setTimeout as sleep } from "node:timers/promises";
import { OllamaClient } from "../../ollama/client.ts";
import type { RouterReport } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import { openAdmin, type Admin } from "../admin/admin.ts";
import { GateAgent } from "../gate/gate-agent.ts";
import { NO_GATE, OutsideServers } from "../gate/outside-servers.ts";
import { Listener } from "../http/listener.ts";
import type { Upstream } from "../http/upstream.ts";
import { Lead } from "../lead/lead.ts";
import { PullCoordinator } from "../lead/pull-coordinator.ts";
import { localChannel } from "../link/channel.ts";
import { LeadLink, type Dial } from "../link/lead-link.ts";
import type { Demand } from "../link/messages.ts";
import { ModelResolver } from "../proxy/model-resolver.ts";
import { PoolClient } from "../proxy/pool-client.ts";
import { addDeclaredModelsRoutes } from "../server/declared-models-routes.ts";
import { openListeners, type Router } from "../server/listeners.ts";
import { GracefulShutdown } from "./graceful-shutdown.ts";
import { PeerClient } from "./peer-client.ts";
import { createPeerServer } from "./peer-server.ts";
import { PullProgressSender } from "./pull-progress.ts";
import { startReporter } from "./reporter.ts";
import { RouterCounts } from "./router-counts.ts";
import type { RouterOptions } from "./router-options.ts";
import { siblingsOf } from "./siblings.ts";
import { Sidecar, type StartModelManager } from "./sidecar.ts";

/** Routers see a change of lead within moments of each other, and connect in no set order. */
const SETTLE_MS = 300;

export interface PoolRouterOptions extends RouterOptions<PoolConfig> {
  /** Has a folder for each Secret that `servers` name. */
  secretsDir?: string;
  /** Absent in a front. */
  ollama?: { url: URL; startManager: StartModelManager };
}

/** One of a pool's routers: an entry, a lead if its turn comes and, unless it is a front, a gate. */
export async function startPoolRouter(options: PoolRouterOptions): Promise<Router> {
  const { cluster, ollama, log } = options;
  const { self } = cluster;
  const { name } = cluster.config();
  const peers = new PeerClient(() => cluster.token(), log);
  const shutdown = new GracefulShutdown(options.endpointLagMs);

  const counts = new RouterCounts(options, peers.dispatcher);
  const pulls = new PullCoordinator(() => reporter?.hurry());
  const lead = new Lead({
    pulls,
    config: cluster.config(),
    settleMs: SETTLE_MS,
    currentLead: () => link.lead,
    state: counts.poolState(),
    overrideOf: (tenant) => admin.overrides.of(tenant),
  });
  const dial: Dial = (peer, receiver) =>
    peer.pod === self.pod
      ? localChannel(receiver, (channel) => lead.accept(channel, () => true))
      : peers.dial(peer, receiver);
  const link = new LeadLink(dial, log);
  const sidecar = ollama && new Sidecar(new OllamaClient(ollama.url, peers.dispatcher), cluster.config(), log);
  const pullProgress = sidecar && new PullProgressSender(sidecar, link);
  const gates = new Map(sidecar && [[self.pod, sidecar.gate]]);
  const outside = new OutsideServers({
    self,
    link,
    log,
    gates,
    secretsDir: options.secretsDir ?? "",
    metrics: () => admin.telemetry.metrics,
    onChange: () => reporter?.hurry(),
  });
  const gateOf = (server: string | undefined): Upstream | undefined =>
    server === undefined ? (sidecar?.gate ?? outside.anyGate) : gates.get(server);
  const pool = new PoolClient(name, link, (gate) =>
    gate.origin === self.origin ? (gateOf(gate.pod) ?? NO_GATE) : peers.gateAt(gate),
  );
  pool.isOurs = true;
  const resolver = new ModelResolver().offerAllOf(pool);

  const others = () => (cluster.peersOf(name) ?? []).filter(({ pod }) => pod !== self.pod);
  const origins = (): string[] => others().map(({ origin }) => origin);
  const leads = (): boolean => link.lead === self.pod;
  const ownDemand = (): Demand => ({
    running: gates.values().reduce((sum, gate) => sum + gate.running, 0),
    queued: lead.demand().queued,
  });

  const admin: Admin = await openAdmin({
    ...options,
    router: self.pod,
    config: () => cluster.config(),
    resolver,
    pools: () => [pool],
    siblings: () => siblingsOf(cluster, peers.dispatcher),
    gates,
    lead: { lead, leads },
    ownDemand,
  });
  await counts.start(admin.overrides);
  const siblingQueries = { ...admin.siblingQueries, counts: counts.answer };
  const peerServer = createPeerServer(cluster, { lead, sidecar, gateOf, siblingQueries }, log);
  link.on("message", (message) => message.type === "podSilent" && peerServer.dropCallsOf(message.pod));

  const reporter = startReporter(options, peers.dispatcher, (withCatalog): RouterReport => ({
    ...ownDemand(),
    // Until the outside servers have answered, their requests would seem to need pods.
    lead: leads() && !outside.isStarting ? pulls.addTo(lead.report(outside.report())) : undefined,
    counts: counts.report(),
    gate: sidecar?.report(),
    accessProblems: admin.credentials?.problems,
    catalog: withCatalog ? sidecar?.catalog() : undefined,
  }));
  lead.on("demand", () => reporter?.noteQueue(lead.demand().queued));
  link.on("open", () => lead.beat());
  const followServers = (): void => outside.configure(cluster.config(), leads() ? undefined : []);
  link.on("open", followServers);

  if (sidecar) {
    const agent = new GateAgent(sidecar.gate, self, link, () => sidecar.conditions());
    agent.follow();
    link.on("message", (message) => sidecar.hearLead(message));
    sidecar.on("modelsChange", () => {
      agent.report();
      reporter?.hurry();
    });
    await sidecar.start(ollama.startManager, origins());
  }
  let isAskedToStop = false;
  const gateDrained = shutdown.begun.then(() => sidecar?.gate.drain());

  /** Deleting a pool deletes its EndpointSlice before any pod is marked. A Service that someone deleted comes back. */
  function leaveIfDeleted(): void {
    if (!isAskedToStop || cluster.peersOf(name)) return;
    pool.refuseAll(`pool "${name}" was deleted`);
    shutdown.begin();
  }

  function followCluster(): void {
    const config = cluster.config();
    const listed = cluster.peersOf(name)?.find(({ pod }) => pod === self.pod);
    if (listed?.terminating) shutdown.begin();
    leaveIfDeleted();
    lead.configure(config);
    pulls.configure(config.pulls);
    pullProgress?.configure(config.pulls);
    sidecar?.configure(config, origins());
    if (leads()) followServers();
    peerServer.recheck();
    link.setPeers([...others(), listed ?? { ...self, serving: false, terminating: false }], config.leads);
  }
  const peerListener = await Listener.open(peerServer.server, options.peerPort, options.host);
  cluster.onChange(followCluster);
  followCluster();

  const listeners = await openListeners({
    ...options,
    resolver,
    keysDir: () => options.keysDir,
    access: () => cluster.config().access,
    addModelManagement: (routes) => addDeclaredModelsRoutes(routes, resolver, `OllamaPool "${name}"`),
    admin,
    probes: {
      whyNotReady: () => sidecar?.whyNotReady(),
      demand() {
        if (link.lead === undefined) return undefined;
        return leads() ? lead.podDemand() : pool.demand;
      },
      async drained() {
        // The same hook runs before a liveness restart, and anyone can call it. Neither may start a drain.
        isAskedToStop = true;
        leaveIfDeleted();
        const drains = sidecar?.gate.healthy && (await shutdown.isReal());
        isAskedToStop = Boolean(drains);
        if (!drains) return;
        await Promise.race([gateDrained, sleep(cluster.config().drainTimeoutMs, undefined, { ref: false })]);
      },
    },
  });
  void shutdown.begun.then(() => listeners.clients.shedConnections());

  return {
    listeners,
    async stop() {
      const { drainTimeoutMs } = cluster.config();
      isAskedToStop = true;
      leaveIfDeleted();
      await shutdown.finish(listeners, drainTimeoutMs);
      const peersDone = peerListener.close(drainTimeoutMs);
      peerServer.closeLinks();
      await peersDone;
      for (const part of [reporter, pulls, pullProgress, pool, lead]) part?.close();
      await Promise.all([counts.close(), sidecar?.close(), outside.close()]);
      await peers.dispatcher.destroy();
    },
  };
}
