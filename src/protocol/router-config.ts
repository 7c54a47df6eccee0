import type { OidcIssuer } from "../api/access.ts";
import type { CacheSpec } from "../api/cache.ts";
import type { TelemetryConfig } from "../api/defaults.ts";
import type { Limits, Price } from "../api/limits.ts";
import type { ProviderSpec } from "../api/provider.ts";
import type { RedisSpec } from "../api/redis.ts";
import type { PullsConfig } from "./pulls.ts";
import type { Catalog } from "./report.ts";

/** What a router is told: a resource's spec with every default filled in, and durations in milliseconds. */
export type RouterConfig = PoolConfig | RouteConfig;

export interface RecordingConfig {
  /** The operator has made a ConfigMap for the counts, blocks and boosts, which the routers may read. */
  savesCounts?: boolean;
  telemetry?: TelemetryConfig;
  usage?: { urlSecret: string; retentionDays: number; spoolBytes: number };
}

export interface PoolConfig extends RecordingConfig {
  role: "pool";
  name: string;
  models: ModelConfig[];
  registry: { mirror?: string };
  /** `shared` when other pods write to the same volume. */
  store: "own" | "shared";
  parallel: number;
  maxLoadedModels: number;
  /** For every model that sets none. A request may still ask for another. */
  contextLength?: number;
  /** The release that the Ollama image's tag names. It stands in until a pod's own Ollama has answered. */
  ollamaVersion?: string;
  /** The room for models in one pod's memory, where that is known. */
  memoryBytes?: number;
  /** The bound on each loaded model's cache of past prompts, where that is known. 0 means that it is off. */
  promptCacheBytes?: number;
  servers?: ServerConfig[];
  /** No pod will ever start, so a model that no server can have is not worth waiting for. */
  hasOnlyServers?: boolean;
  /** Only the operator sets it, for a pool with `catalog`. */
  pulls?: PullsConfig;
  gpu: boolean;
  queue: QueueConfig;
  timeouts: TimeoutConfig;
  resume?: boolean;
  drainTimeoutMs: number;
  access: AccessConfig;
  /** The first few pods in line to lead: fronts, then the oldest. EndpointSlices don't tell a pod's age. */
  leads: string[];
  /** What the pool's pods last offered, for a front to answer with while the pool is parked. */
  remembered?: Catalog;
  /** Only in an autoscaled pool. */
  scaling?: { waitGoal?: WaitGoal; size?: { pods: number; reason: string } };
}

/** What the lead needs in order to work out the pods for a `targetWait`. */
export interface WaitGoal {
  targetWaitMs: number;
  podStartMs: number;
}

/** An Ollama outside the cluster. */
export interface ServerConfig {
  name: string;
  url: string;
  parallel: number;
  maxLoadedModels: number;
  authSecret?: string;
}

export interface ModelConfig {
  /** As the user wrote it. */
  name: string;
  /** `sha256:…` of the manifest (of `from`'s, for a derived model), or of the file when `url` is set. */
  digest?: string;
  /** The manifest that `digest` names, for when the tag has moved and no pod has it. */
  manifest?: string;
  /** The pool's refresh annotation. When it changes, a tag without `digest` is resolved again. */
  refresh?: string;
  url?: string;
  from?: string;
  system?: string;
  template?: string;
  parameters?: Record<string, unknown>;
  contextLength?: number;
  warm: boolean;
}

export interface QueueConfig {
  maxDepth: number;
  /** The total size of the waiting requests' bodies. */
  maxBytes: number;
  timeoutMs: number;
  /** Holds in place of `timeoutMs` while no pod is ready. */
  wakeTimeoutMs: number;
}

export interface TimeoutConfig {
  loadMs: number;
  /** From the moment a request reaches Ollama to a stream's first chunk. */
  firstTokenMs: number;
  /** The longest gap in a stream, whether Ollama is silent or the client does not read. */
  idleMs: number;
}

export type Priority = "high" | "normal" | "low";

export interface AccessConfig {
  /**
   * When true, callers need a key from MOUNTS.clientKeys (one file per tenant, one key per line), or a token.
   * It is true for tokens alone too, so that a router which knows nothing of `oidc` lets nobody in.
   */
  keys: boolean;
  /** No Secret of keys is named. */
  tokensOnly?: boolean;
  oidc?: OidcIssuer[];
  tenants: TenantConfig[];
  /** The routes that a pool with keys admits. */
  routes: string[];
  limits?: Limits;
  tenantLimits?: Limits;
  models?: { name: string; limits?: Limits; price?: Price }[];
  blockedAddresses?: string[];
  trustedProxies?: string[];
  allowedOrigins?: string[];
}

export interface TenantConfig {
  name: string;
  weight: number;
  priority: Priority;
  admin: boolean;
  pull?: boolean;
  blocked?: boolean;
  models?: string[];
  limits?: Limits;
  users?: { limits?: Limits; jwtSecret?: string };
}

export interface RouteConfig extends RecordingConfig {
  role: "route";
  name: string;
  rules: RuleConfig[];
  providers?: ProviderSpec[];
  redis?: RedisSpec;
  drainTimeoutMs: number;
  access: AccessConfig;
}

export interface RuleConfig {
  /** A model name, or a pattern in which `*` stands for any run of characters. */
  model: string;
  backends: (TargetConfig & { weight: number })[];
  balance?: "weight" | "soonest";
  fallbacks?: TargetConfig[];
  maxWaitMs?: number;
  firstTokenMs?: number;
  hedgeAfterMs?: number;
  echoModel?: boolean;
  cache?: CacheSpec;
}

/** A pool or a provider. Without `model`, it is asked for the name that the client used. */
export interface TargetConfig {
  pool?: string;
  provider?: string;
  model?: string;
}
