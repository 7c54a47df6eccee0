import { hostname } from "node:os";
import { poolsOf } from "../../api/route-references.ts";
import type { Logger } from "../../log/logger.ts";
import { OllamaClient } from "../../ollama/client.ts";
import type { PoolConfig, RouteConfig } from "../../protocol/router-config.ts";
import type { UsageSettings } from "../../telemetry/usage/types.ts";
import { openAdmin, type Admin } from "../admin/admin.ts";
import { Gate, gateSettingsOf } from "../gate/gate.ts";
import { createDispatcher } from "../http/upstream.ts";
import { CountSaver } from "../limits/counts/count-saver.ts";
import { PeriodCounts } from "../limits/counts/period-counts.ts";
import { poolState, routeState } from "../limits/period-state.ts";
import type { Demand } from "../link/messages.ts";
import { ModelResolver } from "../proxy/model-resolver.ts";
import { openListeners, type Addresses, type Router } from "../server/listeners.ts";
import type { RouteServices } from "../server/route-services.ts";
import { addFanOutRoutes, type OllamaServer } from "./fan-out-routes.ts";
import { LocalPool, type LocalPoolOptions } from "./local-pool.ts";
import { StateFile } from "./state-file.ts";

export interface ServeConfig {
  pool: PoolConfig;
  /** The pools that list servers of their own. */
  withServers?: PoolConfig[];
  /** Any other pool that it names is `pool`. */
  route?: RouteConfig;
  keysDir?: string;
}

export interface StandaloneOptions extends Addresses, ServeConfig {
  servers: URL[];
  /** Has a folder for each Secret that the route names. */
  secretsDir?: string;
  usage?: UsageSettings;
  /** Where counts, blocks and boosts outlast the process. */
  stateDir?: string;
  log: Logger;
}

export interface Standalone extends Router {
  /** Requests that have begun end under the old settings. */
  configure(config: ServeConfig): Promise<void>;
}

/** An entry, a lead and a gate for each server, all in one process. */
export async function startStandalone(options: StandaloneOptions): Promise<Standalone> {
  const { pool: config, secretsDir = "", log } = options;
  const counts = new PeriodCounts(hostname(), log);
  const stateFile = options.stateDir === undefined ? undefined : await StateFile.open(options.stateDir);
  const dispatcher = createDispatcher();
  const servers = new Map<string, OllamaServer>();
  for (const url of options.servers) {
    const ollama = new OllamaClient(url, dispatcher);
    const name = url.host + ollama.basePath;
    if (servers.has(name)) throw new Error(`the server ${name} is given twice`);
    servers.set(name, { name, ollama, gate: new Gate(ollama, gateSettingsOf(config), log.child({ server: name })) });
  }
  await Promise.all(servers.values().map(({ gate }) => gate.start()));

  const gates = new Map(servers.values().map(({ name, gate }) => [name, gate]));
  const poolOptions: Omit<LocalPoolOptions, "state"> = {
    secretsDir,
    gates,
    log,
    metrics: () => admin.telemetry.metrics,
    // Under a route, a refusal here would send a blocked tenant's waiting requests on to a fallback.
    overrideOf: (tenant) => (current.route ? undefined : admin.overrides.of(tenant)),
  };
  const shared = new LocalPool(config, [...servers.values()], { ...poolOptions, state: poolState(counts) });
  const withServers = new Map<string, LocalPool>();
  const ownPoolOf = (name: string) =>
    current.withServers?.some((pool) => pool.name === name) ? withServers.get(name) : undefined;
  const poolsInUse = (): LocalPool[] => [
    ...(servers.size > 0 ? [shared] : []),
    ...(current.withServers ?? []).flatMap(({ name }) => withServers.get(name) ?? []),
  ];
  const demand = (): Demand =>
    [shared, ...withServers.values()]
      .map(({ lead }) => lead.demand())
      .reduce((a, b) => ({ running: a.running + b.running, queued: a.queued + b.queued }));
  let current: ServeConfig = options;
  let services: RouteServices | undefined;
  const resolver = new ModelResolver();
  const admin: Admin = await openAdmin({
    ...options,
    router: hostname(),
    standalone: true,
    config: () => current.route ?? current.pool,
    resolver,
    pools: () => poolsInUse().map(({ client }) => client),
    siblings: () => [],
    gates,
    lead: {
      get lead() {
        return (poolsInUse()[0] ?? shared).lead;
      },
      leads: () => true,
    },
    route: () => current.route && services?.report(),
    ownDemand: () => (current.route ? admin.telemetry.demand() : demand()),
  });
  admin.overrides.on("change", () => withServers.forEach(({ lead }) => lead.reconsider()));
  const saver = stateFile && new CountSaver({ store: stateFile, counts, overrides: admin.overrides, log });
  await saver?.start();

  function apply(next: ServeConfig): void {
    current = next;
    const { route } = next;
    shared.configure(next.pool);
    for (const [name, pool] of withServers) if (!ownPoolOf(name)) pool.retire();
    for (const each of next.withServers ?? []) {
      const pool =
        withServers.get(each.name) ??
        new LocalPool(each, [], { ...poolOptions, state: poolState(counts, `pool ${each.name}`) });
      withServers.set(each.name, pool);
      pool.configure(each);
    }
    const clients = poolsInUse().map(({ client }) => client);
    for (const client of clients) client.isOurs = !route;
    if (!route) return void resolver.offerAllOf(...clients);
    const named = poolsOf(route).map((name) => [name, (ownPoolOf(name) ?? shared).client] as const);
    resolver.configure(route.rules, new Map(named), services?.providers);
  }
  async function configure(next: ServeConfig): Promise<void> {
    if (!next.route) return apply(next);
    const { RouteServices } = await import("../server/route-services.ts");
    services ??= new RouteServices({ secretsDir, scope: "serve", log }, routeState(counts));
    await services.configure(next.route, () => apply(next));
  }
  await configure(options);
  await Promise.all(withServers.values().map(({ outside }) => outside.started()));

  const listeners = await openListeners({
    ...options,
    resolver,
    services: () => current.route && services?.current,
    keysDir: () => current.keysDir,
    access: () => (current.route ?? current.pool).access,
    addModelManagement: (routes) => addFanOutRoutes(routes, [...servers.values()]),
    admin,
    probes: {
      whyNotReady: () =>
        services?.providers.size || gates.values().some((gate) => gate.healthy)
          ? undefined
          : "no Ollama server answers",
      demand: () => demand(),
    },
  });

  return {
    listeners,
    configure,
    async stop() {
      await listeners.close((current.route ?? current.pool).drainTimeoutMs);
      await Promise.all([shared, ...withServers.values()].map((pool) => pool.close()));
      await Promise.all([saver?.close(), services?.close(), dispatcher.destroy()]);
    },
  };
}
