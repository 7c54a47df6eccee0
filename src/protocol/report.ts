/**
 * What routers tell the operator. Each POSTs a RouterReport as JSON to every operator replica, with its identity
 * token as the bearer: at least every REPORT_INTERVAL_MS, and within 100 ms when a queue forms or a model's phase
 * changes. The token, not the body, says which pod and which resource the report is about.
 */
import type { AccessProblem } from "./access-problem.ts";
import type { CountsReport } from "./counts.ts";
import type { PullsReport } from "./pulls.ts";

export const REPORT_PATH = "/v1/reports";
export const REPORT_INTERVAL_MS = 2000;

export interface RouterReport {
  /** This pod's share of `ollama_active_requests`. In a pool, a request runs at its gate and waits at the lead. */
  running: number;
  queued: number;
  /** Only from the router that leads its pool. */
  lead?: LeadReport;
  /** Only from a router that stands beside an Ollama. */
  gate?: GateReport;
  /** Only from a route's router. */
  route?: RouteReport;
  counts?: CountsReport;
  /** Why this router cannot verify its own token, and so no other router's either. */
  identityError?: string;
  accessProblems?: readonly AccessProblem[];
  /** Sent by a gate when the last ReportReply asked for it. */
  catalog?: CatalogModel[];
}

export interface ReportReply {
  wantsCatalog: boolean;
}

/** In a pool with `servers`, its counts leave out the requests that those have room for. */
export interface LeadReport {
  running: number;
  queued: number;
  /** How long this router has led. When two claim to lead for a moment, believe the newer. */
  leadingForMs: number;
  /** Since an inference request last ran or waited, or since this router began to lead. */
  idleForMs: number;
  /** The learned time for which one request holds a slot; absent until one has ended. */
  meanServiceMs?: number;
  /** The last minute's 95th percentile of the time to the first token, cold starts aside; 0 with no requests. */
  latencyP95Ms: number;
  /** The pods that take work, from the one that would be missed least to the one that would be missed most. */
  podsByExpendability: string[];
  servers?: ServerReport[];
  /** Only in a pool that takes pulls. */
  pulls?: PullsReport;
  /** Only in a pool with a `targetWait`. */
  desired?: DesiredSize;
}

export const SIZE_CAUSES = ["Traffic", "RisingTraffic", "Backlog", "Models", "LongWaits", "Learning"] as const;

/** The pods that keep waits within `targetWait`, whatever the pool's bounds, and why. */
export interface DesiredSize {
  pods: number;
  cause: (typeof SIZE_CAUSES)[number];
  requestsPerSecond: number;
  /** How many are in use. */
  models: number;
}

/** One of a pool's `servers`. */
export interface ServerReport {
  name: string;
  /** Why it takes no requests. */
  fault?: ServerFault;
  ollamaVersion?: string;
  models: ModelState[];
}

export interface ServerFault {
  /** One CamelCase word. */
  reason: string;
  message: string;
}

export interface RouteReport {
  /** Where limits, cooldowns and the cache are kept. `degraded` is memory, while Redis can't be reached. */
  state: "memory" | "redis" | "degraded";
  providers: ProviderReport[];
}

export interface ProviderReport {
  name: string;
  breaker: "closed" | "open" | "halfOpen";
  /** Why it can serve nothing that it is being asked for, whatever its breaker says. The operator does not read it. */
  problem?: string;
  usableKeys: number;
  /** Keys that the provider refused, by their entry in the Secret. `masked` shows at most their last four characters. */
  rejectedKeys: { name: string; masked: string; reason: string }[];
  /** Every key as this router knows it, for people to look at. The operator does not read it. */
  keys?: KeyReport[];
}

export interface KeyReport {
  name: string;
  masked: string;
  /** For at least one model: `cooling` is after a 429, `forbidden` after a 403, and `spent` is out of quota. */
  state: "ready" | "cooling" | "spent" | "forbidden" | "rejected";
  reason?: string;
  running: number;
  /** When it is tried again, in milliseconds since 1970. */
  until?: number;
}

/** Which of a model's streams can be resumed. `plainText` leaves out requests with tools or images, and thinking. */
export const RESUME_SUPPORT = ["full", "plainText", "none"] as const;
export type ResumeSupport = (typeof RESUME_SUPPORT)[number];

export interface GateReport {
  models: ModelState[];
  /** As `models`, for those that clients have pulled. Absent from a router of an older release. */
  pulledModels?: ModelState[];
  ollamaVersion?: string;
  /** Changes whenever `catalog` would. Absent until Ollama has answered. */
  catalogVersion?: string;
  /** Models whose last load failed, with Ollama's words. */
  loadErrors: { model: string; message: string }[];
  /** Models in memory that are not wholly on the GPU, in a pool that has one. */
  onCpu: string[];
  /** For the models that have been loaded, and so checked. */
  resume?: { model: string; support: ResumeSupport }[];
  /** Models that run with less context than Ollama chose, so that they fit the GPU. */
  reducedContexts?: { model: string; contextLength: number; reducedFrom: number }[];
}

export type ModelPhase = "Pending" | "Pulling" | "Ready" | "Failed";

export const MODEL_FAILURES = [
  "UnknownModel",
  "Unauthorized",
  "RegistryUnreachable",
  "DigestMismatch",
  "InvalidModel",
  "OllamaTooOld",
  "DiskFull",
  "PullFailed",
  "LoadFailed",
] as const;

export type ModelFailure = (typeof MODEL_FAILURES)[number];

/** One declared model on one pod's disk. */
export interface ModelState {
  /** As in ModelConfig. */
  name: string;
  /** The `url`, `from` or `name` that `digest` was resolved from. */
  source: string;
  phase: ModelPhase;
  /** Whether some complete version is on disk: it stays true while a changed model is fetched. */
  usable: boolean;
  /** What ModelConfig.digest should hold to keep this version; known once the manifest is. */
  digest?: string;
  /** What ModelConfig.manifest should hold. */
  manifest?: string;
  /** The ModelConfig.refresh under which `digest` was resolved. */
  refresh?: string;
  completedBytes: number;
  totalBytes: number;
  footprint?: ModelFootprint;
  failure?: { reason: ModelFailure; message: string };
  /** The model serves, but Ollama passes over a setting that was declared for it. */
  notice?: { reason: "SystemIgnored" | "TemplateIgnored"; message: string };
}

export interface ModelFootprint {
  /** The weights' digest: models that share it share their disk and their memory. */
  weights: string;
  /** All the shards of a split GGUF. */
  weightsBytes: number;
  /** Projectors, adapters and a draft model, which are loaded with the weights. */
  companionBytes?: number;
  /** The cache for one token in the layers that attend to the whole context. Present once the GGUF header is read. */
  kvBytesPerToken?: number;
  /** The cache for one token in the layers that attend to a sliding window. */
  windowBytesPerToken?: number;
  /** That window's length. */
  windowTokens?: number;
  /** What the recurrent layers of a hybrid model keep for each slot, whatever the context. */
  stateBytesPerSlot?: number;
  trainedContext?: number;
}

/** What one Ollama can serve. */
export interface Catalog {
  ollamaVersion: string;
  models: CatalogModel[];
}

/** A model that an Ollama can serve. */
export interface CatalogModel {
  /** Its row of `/api/tags`. */
  tag: { name: string; digest: string; size: number; modified_at: string } & Record<string, unknown>;
  /** Names the weights file. Ollama runs one process for all the models that share it. */
  weights: string;
  /** The model's own values for the options that make Ollama reload, in a fixed order. */
  runnerOptions: Record<string, string>;
  /** Whether Ollama runs it one request at a time, whatever OLLAMA_NUM_PARALLEL says. */
  serial: boolean;
  /** The answer of `/api/show`, less its list of tensors. */
  show: Record<string, unknown>;
}
