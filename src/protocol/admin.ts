/**
 * The admin API, behind the dashboard, `top` and MCP. Any router of a pool or route answers for all of them.
 * Times are milliseconds since 1970. A failure is a status of 400 or more with `{"error": "…"}`.
 */
import type { RouterRole } from "./names.ts";
import type { ProviderReport, RouteReport } from "./report.ts";
import type { RequestRecord } from "./request-record.ts";
import type { UsageGap } from "./usage.ts";

export const ADMIN_API_PREFIX = "/admin/";

export const ADMIN_API = {
  /** GET gives a FleetView. */
  fleet: "/admin/fleet",
  /** GET `?since=TIME` gives a Series. */
  series: "/admin/series",
  /** GET with a RequestFilter as its query gives RecentRequests. */
  requests: "/admin/requests",
  /** POST a TenantAction; gives a TenantActionResult. */
  tenants: "/admin/tenants",
  /** POST a body for Ollama's `/api/chat`. It takes a client's way, and is answered as a client would be. */
  playground: "/admin/playground",
  /**
   * GET gives a route's RouteBackend[]. POST with `path` and `pool` or `provider` in its query sends the body to that
   * backend alone, past the route's rules, limits and cache.
   */
  check: "/admin/check",
  /** GET gives UsageTotal[]. This and the next four are 404 where no usage history is kept. */
  usage: "/admin/usage",
  /** GET gives a UsageReport with its UsageCaveats. */
  usageReport: "/admin/usage/report",
  /** GET `?id=ID` gives StoredRequests. */
  usageRequest: "/admin/usage/request",
  /** GET with `format=csv` or `format=jsonl` gives a file to save. */
  usageTotals: "/admin/usage/totals",
  usageRequests: "/admin/usage/requests",
  mcp: "/mcp",
} as const;

export const CHECK_PATHS = ["/api/chat", "/api/embed"] as const;

/** A pool or a provider, with one model that a route's rules ask of it. */
export interface RouteBackend {
  pool?: string;
  provider?: string;
  /** Absent where a pattern passes on the client's name. */
  model?: string;
  /** By its name, it is an embedding model. */
  embeds: boolean;
  rules: string[];
}

/** An answer that was put together from several routers. */
export interface Gathered {
  /** The routers that did not answer, whose share is missing. */
  unreachable: string[];
}

export interface FleetView extends Gathered {
  role: RouterRole;
  name: string;
  /** True under `serve`, where a "pod" is one of the Ollama servers. */
  standalone: boolean;
  at: number;
  /** The router that was asked. */
  router: string;
  /** The pool itself, or those that the route names. */
  pools: PoolState[];
  /** Tenants with requests that wait or run, or with an override; the longest queue first. */
  tenants: TenantState[];
  providers: ProviderState[];
  /** Only where there are a route's rules. */
  sharedState?: RouteReport["state"];
  /** The names that a client can ask for. */
  models: string[];
  features: { usage: boolean; mcp: boolean; requestLog: boolean };
  /** Why the router that was asked can't write to the usage history. */
  usageProblem?: string;
  /** What the usage history lacks, from all the routers. Absent where none is kept. */
  usageGaps?: UsageGap[];
}

export interface PoolState {
  name: string;
  /** Absent while no router leads it. `problem` then says why, and the rest is empty. */
  lead?: string;
  problem?: string;
  running: number;
  queued: number;
  /** Empty while the pool is parked. */
  pods: PodState[];
  /** Models with requests that wait; the longest queue first. */
  waiting: { model: string; queued: number; oldestWaitMs: number }[];
  drift?: ModelDrift[];
}

/** A name under which some pods have another build than the pool serves. They get none of its requests. */
export interface ModelDrift {
  model: string;
  digest: string;
  others: { pod: string; digest: string }[];
}

export interface PodState {
  name: string;
  /** `unavailable` while it starts or drains, or its Ollama is down; `quarantined` after it failed what others served. */
  phase: "ready" | "unavailable" | "quarantined";
  ollamaVersion?: string;
  running: number;
  maxLoadedModels: number;
  /** The room for models, where that is known. */
  memoryBytes?: number;
  loaded: LoadedModel[];
  /** The model that it is loading now. */
  loading?: string;
  /** The models on its disk. */
  models: string[];
  /** Models that it could not fetch. */
  failures: { model: string; message: string }[];
}

export interface LoadedModel {
  model: string;
  bytes: number;
  /** The part of `bytes` that is on a GPU. */
  gpuBytes: number;
  contextLength?: number;
  /** The context that Ollama chose, if that did not fit the GPU. */
  reducedFrom?: number;
  running: number;
  slots: number;
  /** How fast the pod reads this model's prompts and writes its answers, for a request alone. Absent until measured. */
  readTokensPerSecond?: number;
  writeTokensPerSecond?: number;
}

export type TenantOverride = "boosted" | "blocked";

export interface TenantState {
  name: string;
  running: number;
  queued: number;
  /** 0 when nothing waits. */
  oldestWaitMs: number;
  override?: TenantOverride;
}

/** The worst that any router says of a provider. */
export type ProviderState = ProviderReport;

export const SERIES_STEP_MS = 5000;
export const SERIES_STEPS = 180;

export interface Series extends Gathered {
  stepMs: number;
  /** Oldest first, with no gaps. The last step is still being filled. */
  points: SeriesPoint[];
}

/** The requests that ended in one step. */
export interface SeriesPoint {
  /** When the step began. */
  at: number;
  requests: number;
  refused: number;
  /** With those that were cut. */
  failed: number;
  inputTokens: number;
  outputTokens: number;
  cost: number;
  /** Each is right to within 10% or a millisecond, and absent if no request gave a value. */
  waitMs?: Percentiles;
  firstTokenMs?: Percentiles;
  durationMs?: Percentiles;
}

export interface Percentiles {
  p50: number;
  p95: number;
}

/** How many requests each router remembers, and the largest `limit`. */
export const RECENT_REQUESTS = 200;

export interface RequestFilter {
  /** 50 unless given. */
  limit?: number;
  id?: string;
  tenant?: string;
  model?: string;
  outcome?: RequestRecord["outcome"];
}

export interface RecentRequests extends Gathered {
  /** The last to end comes first. */
  requests: RecentRequest[];
}

export interface RecentRequest extends Omit<RequestRecord, "prompt" | "answer"> {
  /** The router that took it from the client. */
  router: string;
  /** In a sentence or two: where it went and why, and what it waited for. */
  why: string;
}

/**
 * `boost` gives a tenant's requests high priority, and `block` refuses them, boosted or not.
 * `unboost` and `unblock` undo them. Routers keep this in memory and hand it to those that start later, so it outlasts
 * restarts and rollouts for as long as one router runs. Under `serve` it ends with the process.
 */
export const TENANT_ACTIONS = ["boost", "unboost", "block", "unblock"] as const;

export interface TenantAction {
  tenant: string;
  /** One of the tenant's people. Without it, the action is on the whole tenant. */
  user?: string;
  action: (typeof TENANT_ACTIONS)[number];
}

/** Routers that are `unreachable` now are told when they answer again. */
export interface TenantActionResult extends Gathered {
  tenant: string;
  override?: TenantOverride;
}
