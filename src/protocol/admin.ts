/**
 * The admin API, behind the dashboard, `top` and MCP. Any router of a pool or route answers for all of them.
 * Times are milliseconds since 1970. A failure is a status of 400 or more with `{"error": "…"}`.
 */
import type { AccessProblem } from "./access-problem.ts";
import type { RouterRole } from "./names.ts";
import type { PulledModelFacts } from "./pulls.ts";
import type { ProviderReport, RouteReport } from "./report.ts";
import type { RequestRecord, WaitKind } from "./request-record.ts";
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
  /** Tenants with requests that wait or run, or that are boosted or blocked; the longest queue first. */
  tenants: TenantState[];
  providers: ProviderState[];
  /** Only where there are a route's rules. */
  sharedState?: RouteReport["state"];
  /** What the router that was asked finds wrong with the keys and issuers. */
  accessProblems?: readonly AccessProblem[];
  /** The names that a client can ask for. */
  models: string[];
  /** With `lastingOverrides`, blocks and boosts outlast a restart of every router. */
  features: { usage: boolean; mcp: boolean; requestLog: boolean; lastingOverrides?: boolean };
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
  waiting: { model: string; queued: number; oldestWaitMs: number; waitingFor?: WaitKind }[];
  drift?: ModelDrift[];
  /** For an autoscaled pool: how many pods it is meant to have, and why, in a sentence. */
  size?: { pods: number; reason: string };
  /** The models that clients have pulled through `catalog`. */
  pulled?: PulledModel[];
}

export interface PulledModel extends PulledModelFacts {
  model: string;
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
  /** Why its Ollama does not answer, where that is known. */
  problem?: string;
  /** It is one of the pool's `servers`, and no pod. */
  outside?: true;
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
  /** An estimate of how fast the pod reads this model's prompts and writes its answers, for a request alone. Absent until measured. */
  readTokensPerSecond?: number;
  writeTokensPerSecond?: number;
}

export type TenantOverride = "boosted" | "blocked";

/** Whether a tenant or a person is boosted or blocked. */
export interface Standing {
  override?: TenantOverride;
  /** Only an edit of the manifest lifts this block. */
  blockedInManifest?: true;
  /** It is boosted too, which counts again once it is unblocked. */
  boostSuspended?: true;
}

/** The requests of one tenant, person or model that have not ended. */
export interface QueueRow {
  name: string;
  running: number;
  queued: number;
  /** 0 when nothing waits. */
  oldestWaitMs: number;
}

export type UserState = QueueRow & Standing;

export const LISTED_USERS = 20;

export interface TenantState extends QueueRow, Standing {
  /** The LISTED_USERS busiest people behind its key, and all who are boosted or blocked. Its own counts include them. */
  users?: UserState[];
  /** At least this many more have requests that wait or run. */
  moreUsers?: number;
}

/** The worst that any router says of a provider. */
export type ProviderState = ProviderReport;

export const SERIES_STEP_MS = 5000;
export const SERIES_STEPS = 180;

export interface Series extends Gathered {
  stepMs: number;
  /** Oldest first, with no gaps. The last step is still being filled. */
  points: SeriesPoint[];
  /** All the steps that began in the last minute, as one. Absent from a router of an older release. */
  lastMinute?: SeriesSummary;
}

/** The requests that ended from `at` until now, which is `periodMs` later. */
export interface SeriesSummary extends SeriesPoint {
  periodMs: number;
}

/** The requests that ended in one step. */
export interface SeriesPoint {
  /** When the step began. */
  at: number;
  /** The sum of the next four. */
  requests: number;
  /** Answered to the end. */
  served: number;
  /** Their clients left first. */
  abandoned: number;
  refused: number;
  /** With those that were cut. */
  failed: number;
  /** Those whose streams went on from another server. */
  resumed: number;
  inputTokens: number;
  outputTokens: number;
  cost: number;
  /** Each is an estimate, right to within 10% or a millisecond, and absent if no request gave a value. */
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
  user?: string;
  model?: string;
  outcome?: RequestRecord["outcome"];
  /** A part of its id, caller, model, backend, pod, session or traceparent, in any case. */
  search?: string;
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
  /** Of a tenant's like refusals only the newest few are listed. The oldest of those counts the rest here. */
  unlisted?: number;
}

/**
 * `boost` gives a tenant's requests high priority, and `block` refuses them, boosted or not.
 * `unboost` and `unblock` undo them. An action that could have no effect on any caller is refused.
 */
export const TENANT_ACTIONS = ["boost", "unboost", "block", "unblock"] as const;

export interface TenantAction {
  tenant: string;
  /** One of the tenant's people. Without it, the action is on the whole tenant. */
  user?: string;
  action: (typeof TENANT_ACTIONS)[number];
}

/** Routers that are `unreachable` now are told when they answer again. */
export interface TenantActionResult extends Gathered, Standing {
  tenant: string;
  user?: string;
  /** What is now true of that caller, in a sentence or two. Absent from a router of an older release. */
  message?: string;
}
