import { Counter, Gauge, type Registry } from "prom-client";
import type { ProviderReport, RouteReport } from "../../protocol/report.ts";
import type { UsageHealth } from "../usage/types.ts";

/** A router's state at the moment of a scrape. A sum over a pool's routers counts each request once. */
export interface Readings {
  running: number;
  queued: number;
  /** Only in a pool. All but `leads` are 0 in a router that does not lead. */
  lead?: { leads: boolean; latencyP95Ms: number; oldestWaitMs: number; desiredReplicas?: number };
  servers?: ServerReading[];
  route?: RouteReport;
  usage?: UsageHealth;
}

export interface ServerReading {
  server: string;
  up: boolean;
  memoryBytes?: number;
  loaded: { model: string; bytes: number; gpuBytes: number; cpuFallback: boolean }[];
}

/** A sample whose value is undefined is left out. */
type GaugeSample = [value: number | boolean | undefined, labels?: Record<string, string>];

interface Reading {
  name: string;
  help: string;
  labelNames?: string[];
  samples(readings: Readings): GaugeSample[];
}

const BREAKER_STATES: ProviderReport["breaker"][] = ["closed", "open", "halfOpen"];

const single = (name: string, help: string, read: (readings: Readings) => GaugeSample[0]): Reading => ({
  name,
  help,
  samples: (readings) => [[read(readings)]],
});

const perServer = (name: string, help: string, read: (server: ServerReading) => GaugeSample[0]): Reading => ({
  name,
  help,
  labelNames: ["server"],
  samples: ({ servers = [] }) => servers.map((each) => [read(each), { server: each.server }]),
});

const perModel = (
  name: string,
  help: string,
  read: (model: ServerReading["loaded"][0]) => GaugeSample[0],
): Reading => ({
  name,
  help,
  labelNames: ["server", "model"],
  samples: ({ servers = [] }) =>
    servers.flatMap(({ server, loaded }) =>
      loaded.map((each): GaugeSample => [read(each), { server, model: each.model }]),
    ),
});

const perProvider = (
  name: string,
  help: string,
  read: (provider: ProviderReport) => [string, GaugeSample[0]][],
): Reading => ({
  name,
  help,
  labelNames: ["provider", "state"],
  samples: ({ route }) =>
    (route?.providers ?? []).flatMap((each) =>
      read(each).map(([state, value]): GaugeSample => [value, { provider: each.name, state }]),
    ),
});

const READINGS: Reading[] = [
  {
    name: "ollama_active_requests",
    help: "Requests that were accepted and have not ended.",
    labelNames: ["state"],
    samples: ({ running, queued }) => [
      [running, { state: "running" }],
      [queued, { state: "queued" }],
    ],
  },
  single("ollama_queue_depth", "Requests that wait for a slot.", ({ queued }) => queued),
  single("ollama_lead", "1 on the router that holds the pool's queue.", ({ lead }) => lead?.leads),
  single(
    "ollama_queue_oldest_wait_seconds",
    "How long the oldest request in the queue has waited.",
    ({ lead }) => lead && lead.oldestWaitMs / 1000,
  ),
  single(
    "ollama_inference_latency",
    "The last minute's 95th percentile of seconds to the first token, cold starts aside.",
    ({ lead }) => lead && lead.latencyP95Ms / 1000,
  ),
  single("ollama_desired_replicas", "The pods that the pool's targetWait needs.", ({ lead }) => lead?.desiredReplicas),
  perServer("ollama_server_up", "1 while Ollama answers.", ({ up }) => up),
  perServer("ollama_server_memory_limit_bytes", "The room for models, if known.", ({ memoryBytes }) => memoryBytes),
  perServer("ollama_loaded_models", "Models in memory.", ({ loaded }) => loaded.length),
  perModel("ollama_model_memory_bytes", "The size of a model in memory.", ({ bytes }) => bytes),
  perModel("ollama_model_gpu_memory_bytes", "The part of a model that is on a GPU.", ({ gpuBytes }) => gpuBytes),
  perModel(
    "ollama_model_cpu_fallback",
    "1 for a model that a GPU pod runs partly or wholly on the CPU.",
    ({ cpuFallback }) => cpuFallback || undefined,
  ),
  perProvider("ollama_provider_breaker_state", "1 for the state that a provider's breaker is in.", ({ breaker }) =>
    BREAKER_STATES.map((state) => [state, state === breaker]),
  ),
  {
    name: "ollama_provider_up",
    help: "0 while a provider can serve nothing: its breaker is not closed, or no key has permission and quota.",
    labelNames: ["provider"],
    samples: ({ route }) =>
      (route?.providers ?? []).map(({ name, breaker, problem }) => [
        breaker === "closed" && !problem,
        { provider: name },
      ]),
  },
  perProvider("ollama_provider_keys", "A provider's keys.", ({ usableKeys, rejectedKeys }) => [
    ["usable", usableKeys],
    ["rejected", rejectedKeys.length],
  ]),
  single(
    "ollama_shared_state_degraded",
    "1 while Redis can't be reached.",
    ({ route }) => route && route.state === "degraded",
  ),
  single(
    "ollama_usage_database_up",
    "0 while the usage history can't be written.",
    ({ usage }) => usage && usage.problem === undefined,
  ),
  single("ollama_usage_spool_bytes", "Usage that waits on disk for the database.", ({ usage }) => usage?.spoolBytes),
  single("ollama_usage_dropped_total", "Requests that the usage history has lost.", ({ usage }) => usage?.dropped),
  single("process_resident_memory_bytes", "The router's resident memory.", () => process.memoryUsage.rss()),
  single("process_cpu_seconds_total", "The router's CPU time.", () => {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1e6;
  }),
];

/** Gives a function that puts the latest readings in the registry. */
export function readingMetrics(registry: Registry): (readings: Readings) => void {
  const metrics = READINGS.map((reading) => {
    const { name, help, labelNames = [] } = reading;
    const settings = { name, help, labelNames, registers: [registry] };
    return { reading, metric: name.endsWith("_total") ? new Counter(settings) : new Gauge(settings) };
  });
  return (readings) => {
    for (const { reading, metric } of metrics) {
      metric.reset();
      // A reset leaves a 0 in a metric that has no labels.
      if (!reading.labelNames) metric.remove({});
      for (const [value, labels = {}] of reading.samples(readings)) {
        if (value !== undefined) metric.inc(labels, Number(value));
      }
    }
  };
}
