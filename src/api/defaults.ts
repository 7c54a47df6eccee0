/** Defaults that routers need too. They are apart from the schemas so that routers need not load zod. */

/** In full, because CRI-O can refuse a name that has no registry. */
export const DEFAULT_OLLAMA_IMAGE = "docker.io/ollama/ollama:0.32.15";

export const REQUEST_LOG_LEVELS = ["none", "metadata", "bodies"] as const;

export interface TelemetryConfig {
  requestLog: (typeof REQUEST_LOG_LEVELS)[number];
  mcp: boolean;
}

export const DEFAULT_TELEMETRY: TelemetryConfig = { requestLog: "metadata", mcp: false };

/** As an `issuer`: the cluster that the routers run in. */
export const THIS_CLUSTER = "kubernetes";
