import { EventEmitter } from "node:events";
import type { Identity } from "../../../src/protocol/identity.ts";
import type { PoolConfig, RouterConfig } from "../../../src/protocol/router-config.ts";
import type { ClusterView } from "../../../src/router/cluster/cluster-view.ts";
import type { StartModelManager } from "../../../src/router/cluster/sidecar.ts";
import type { Peer } from "../../../src/router/link/candidates.ts";

/**
 * What routers would learn from Kubernetes, set by hand, so that several can run on loopback and meet faults
 * at chosen moments. A token here is the identity itself, as JSON.
 */
export class FakeCluster {
  readonly configs = new Map<string, RouterConfig>();
  readonly peers = new Map<string, Peer[]>();
  readonly #events = new EventEmitter().setMaxListeners(0);

  /** Call it after editing `configs` or `peers`. */
  changed(): void {
    this.#events.emit("change");
  }

  /** Lists a ready router of a pool or route. With no origin, it takes that router off the list. */
  list({ name }: { name: string }, pod: string, origin?: string): void {
    const others = (this.peers.get(name) ?? []).filter((peer) => peer.pod !== pod);
    this.peers.set(name, origin ? [...others, { pod, origin, serving: true, terminating: false }] : others);
    this.changed();
  }

  viewOf<Config extends RouterConfig>(config: Config, pod: string, origin = ""): ClusterView<Config> {
    if (!this.configs.has(config.name)) this.configs.set(config.name, config);
    const token = tokenOf({ role: config.role, name: config.name, pod });
    const identities = new Map<string, Identity>();
    return {
      self: { pod, origin },
      namespace: "test",
      config: () => this.configs.get(config.name) as Config,
      peersOf: (pool) => this.peers.get(pool),
      onChange: (listener) => this.#events.on("change", listener),
      token: () => token,
      identify: async (shown) => {
        if (shown.startsWith("{") && !identities.has(shown)) identities.set(shown, JSON.parse(shown));
        return identities.get(shown);
      },
    };
  }
}

export const tokenOf = (identity: Omit<Identity, "namespace">): string =>
  JSON.stringify({ namespace: "test", ...identity });

/** A model manager for a pod whose Ollama already has every declared model. */
export const managerOfPresentModels: StartModelManager = async ({ plan, withdraw, onChange }) => {
  let models: PoolConfig["models"] = plan.models;
  return {
    states: () =>
      models.map(({ name }) => ({
        name,
        source: name,
        phase: "Ready",
        usable: true,
        completedBytes: 1,
        totalBytes: 1,
      })),
    pulledStates: () => [],
    pullProgress: () => [],
    update(next) {
      const removed = models.filter(({ name }) => !next.models.some((model) => model.name === name));
      const changed = JSON.stringify(models) !== JSON.stringify(next.models);
      models = next.models;
      if (changed) onChange();
      for (const { name } of removed) void withdraw(name);
    },
    serveSibling: async (_request, response) => void response.end("from the store"),
    close: async () => undefined,
  };
};
