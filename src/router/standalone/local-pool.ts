import { hostname } from "node:os";
import type { Logger } from "../../log/logger.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import { GateAgent, type PodConditions } from "../gate/gate-agent.ts";
import { gateSettingsOf } from "../gate/gate.ts";
import { NO_GATE, OutsideServers, type OutsideServersOptions } from "../gate/outside-servers.ts";
import { Lead, type LeadOptions } from "../lead/lead.ts";
import { localChannel } from "../link/channel.ts";
import { LeadLink } from "../link/lead-link.ts";
import { PoolClient } from "../proxy/pool-client.ts";
import type { OllamaServer } from "./fan-out-routes.ts";

export interface LocalPoolOptions
  extends Pick<OutsideServersOptions, "secretsDir" | "gates" | "metrics">, Pick<LeadOptions, "overrideOf" | "state"> {
  log: Logger;
}

/** A pool whose lead and gates are all in this process: over the `servers` of its manifest, or those of `--ollama`. */
export class LocalPool {
  readonly lead: Lead;
  readonly client: PoolClient;
  readonly outside: OutsideServers;
  readonly #own: readonly OllamaServer[];
  readonly #agents: GateAgent[];
  #config: PoolConfig;

  constructor(config: PoolConfig, own: readonly OllamaServer[], options: LocalPoolOptions) {
    const { overrideOf, state, log } = options;
    this.#config = config;
    this.#own = own;
    this.lead = new Lead({ config, settleMs: 0, currentLead: () => undefined, overrideOf, state });
    const link = new LeadLink(
      (_, receiver) => localChannel(receiver, (channel) => this.lead.accept(channel, () => true)),
      log.child({}, { level: "warn" }),
    );
    this.outside = new OutsideServers({ ...options, link, self: { pod: hostname(), origin: "" } });
    this.client = new PoolClient(
      config.name,
      link,
      ({ pod }) => own.find(({ name }) => name === pod)?.gate ?? this.outside.gateOf(pod) ?? NO_GATE,
    );
    this.#agents = own.map(
      ({ name, gate }) => new GateAgent(gate, { pod: name, origin: "" }, link, () => conditionsUnder(this.#config)),
    );
    for (const agent of this.#agents) agent.follow();
    link.setPeers([{ pod: config.name, origin: "", serving: true, terminating: false }]);
  }

  configure(config: PoolConfig): void {
    this.#config = config;
    this.lead.configure(config);
    for (const { gate } of this.#own) gate.settings = gateSettingsOf(config);
    for (const agent of this.#agents) agent.report();
    this.outside.configure(config);
  }

  /** For a pool that the manifests have dropped. Its streams run to their ends. */
  retire(): void {
    this.configure({ ...this.#config, models: [], servers: [] });
  }

  async close(): Promise<void> {
    for (const part of [this.client, this.lead, ...this.#own.map(({ gate }) => gate)]) part.close();
    await this.outside.close();
  }
}

/** Nothing fetches models for `--ollama`, so a request for a declared one that no server has must not wait for it. */
function conditionsUnder({ models }: PoolConfig): PodConditions {
  const failures = models.map(({ name }) => [modelKey(name) ?? name, "no server has it; `ollama pull` it"] as const);
  return { started: true, failures: Object.fromEntries(failures) };
}
