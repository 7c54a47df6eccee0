import { EventEmitter, once } from "node:events";
import { join } from "node:path";
import { poolsOf } from "../../api/route-references.ts";
import { WatchCache } from "../../kube/cache.ts";
import { KubeClient } from "../../kube/client.ts";
import { inClusterConnection } from "../../kube/connection.ts";
import { CONFIG_MAP, ENDPOINT_SLICE, type ConfigMap } from "../../kube/kinds.ts";
import type { Logger } from "../../log/logger.ts";
import { countsConfigMapName } from "../../protocol/counts.ts";
import { clusterAuthority, IdentityVerifier } from "../../protocol/identity.ts";
import {
  MOUNTS,
  peersServiceName,
  ROUTER_CONFIG_KEY,
  routerConfigMapName,
  type RouterRole,
} from "../../protocol/names.ts";
import type { RouterConfig } from "../../protocol/router-config.ts";
import type { Peer } from "../link/candidates.ts";
import type { ClusterView } from "./cluster-view.ts";
import { ConfigMapStore } from "./config-map-store.ts";
import { peerOrigin, peersIn } from "./endpoint-peers.ts";
import { OwnIdentity, REFRESH_MS } from "./own-identity.ts";

const SERVICE_LABEL = "kubernetes.io/service-name";

/** Resolves once the router's config and its peers are known. */
export async function watchCluster<R extends RouterRole>(
  role: R,
  name: string,
  log: Logger,
): Promise<ClusterView<Extract<RouterConfig, { role: R }>>> {
  const [pod, namespace, address] = [podField("POD_NAME"), podField("POD_NAMESPACE"), podField("POD_IP")];
  const client = new KubeClient(inClusterConnection());
  const events = new EventEmitter<{ change: []; config: [Extract<RouterConfig, { role: R }>] }>();

  const authority = clusterAuthority(client);
  const verifier = new IdentityVerifier(authority, namespace);
  void verifier.loadKeys();

  const configMaps = new WatchCache(client, CONFIG_MAP, {
    namespace,
    fieldSelector: `metadata.name=${routerConfigMapName(name)}`,
    log,
    onChange(configMap) {
      const config = configIn(configMap, role);
      if (config) events.emit("config", config);
      else log.error({ configMap: configMap.metadata.name }, `ignoring a ConfigMap that holds no ${role}'s config`);
    },
  });
  const slices = new WatchCache(client, ENDPOINT_SLICE, {
    namespace,
    labelSelector: role === "pool" ? `${SERVICE_LABEL}=${peersServiceName(name)}` : "service.kubernetes.io/headless",
    log,
    groupBy: ({ metadata }) => metadata.labels?.[SERVICE_LABEL],
    onChange: () => events.emit("change"),
  });
  // A router needs its watches until its last request has ended, so they last as long as the process.
  const { signal } = new AbortController();
  void configMaps.run(signal);
  void slices.run(signal);

  let [config] = (await once(events, "config")) as [Extract<RouterConfig, { role: R }>];
  events.on("config", (next) => {
    config = next;
    events.emit("change");
  });
  await slices.synced;

  function peersOf(pool: string): Peer[] | undefined {
    // Even a Service with no pods has a slice.
    const found = slices.group(peersServiceName(pool));
    return found.length > 0 ? peersIn(found) : undefined;
  }
  const peers = () =>
    calleesOf(config)
      .flatMap((each) => peersOf(each) ?? [])
      .filter((peer) => peer.pod !== pod)
      .map(({ origin }) => origin);
  const identity = new OwnIdentity({ tokenFile: join(MOUNTS.identity, "token"), verifier, peers, log });
  await identity.readToken();
  void identity.refresh();
  setInterval(() => void identity.refresh(), REFRESH_MS).unref();

  return {
    self: { pod, origin: peerOrigin(address) },
    namespace,
    config: () => config,
    peersOf,
    onChange: (listener) => events.on("change", listener),
    token: () => identity.token,
    signingKeys: () => authority.signingKeys(),
    identify: (token, callerAddress) => verifier.verify(token, callerAddress),
    countStore: (operator) => new ConfigMapStore(client, { namespace, name: countsConfigMapName(name) }, operator, log),
    identityError: () => identity.error,
  };
}

/** The pools and routes whose routers this one calls. */
const calleesOf = (config: RouterConfig): string[] => [
  config.name,
  ...(config.role === "route" ? poolsOf(config) : []),
];

function podField(variable: string): string {
  const value = process.env[variable];
  if (!value) throw new Error(`${variable} is not set: this command runs in the pods that the operator makes`);
  return value;
}

function configIn<R extends RouterRole>({ data }: ConfigMap, role: R): Extract<RouterConfig, { role: R }> | undefined {
  try {
    const config = JSON.parse(data?.[ROUTER_CONFIG_KEY] ?? "") as Extract<RouterConfig, { role: R }>;
    return config.role === role ? config : undefined;
  } catch {
    return undefined;
  }
}
