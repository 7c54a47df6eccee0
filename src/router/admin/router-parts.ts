import type { RouteReport } from "../../protocol/report.ts";
import type { RouterConfig } from "../../protocol/router-config.ts";
import type { Readings, ServerReading } from "../../telemetry/metrics/readings.ts";
import type { Gate } from "../gate/gate.ts";
import type { Lead } from "../lead/lead.ts";
import type { Demand } from "../link/messages.ts";
import type { ModelResolver } from "../proxy/model-resolver.ts";
import type { PoolClient } from "../proxy/pool-client.ts";
import type { Sibling } from "./sibling-queries.ts";

/** The parts of a router that its admin port tells of. Each kind of router has some of them. */
export interface RouterParts {
  /** Its own name. */
  router: string;
  standalone?: boolean;
  /** Where `serve` keeps what must outlast it. */
  stateDir?: string;
  config(): RouterConfig;
  resolver: ModelResolver;
  pools(): PoolClient[];
  siblings(): Sibling[];
  /** By the name of the pod or server. */
  gates?: ReadonlyMap<string, Gate>;
  lead?: { lead: Lead; leads: () => boolean };
  route?(): RouteReport | undefined;
  ownDemand(): Demand;
}

export function readingsOf(parts: RouterParts): Readings {
  const config = parts.config();
  const hasGpu = config.role === "pool" && config.gpu;
  return {
    ...parts.ownDemand(),
    lead: parts.lead && leadReading(parts.lead),
    servers: [...(parts.gates ?? [])].map(([server, gate]) => serverReading(server, gate, hasGpu)),
    route: parts.route?.(),
  };
}

function leadReading({ lead, leads }: NonNullable<RouterParts["lead"]>): Readings["lead"] {
  return {
    leads: leads(),
    latencyP95Ms: leads() ? lead.latencyP95Ms() : 0,
    oldestWaitMs: lead.oldestWaitMs(),
    desiredReplicas: leads() ? lead.podDemand().desired : undefined,
  };
}

function serverReading(server: string, gate: Gate, hasGpu: boolean): ServerReading {
  const loaded = gate.residents.map(({ model, row: { size, size_vram } }) => ({
    model,
    bytes: size,
    gpuBytes: size_vram,
    cpuFallback: hasGpu && size_vram < size,
  }));
  return { server, up: gate.healthy, memoryBytes: gate.memoryBytes, loaded };
}
