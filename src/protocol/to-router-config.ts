import type { Access } from "../api/access.ts";
import { durationMs } from "../api/duration.ts";
import { hasOnlyServers, poolSpec, type OllamaPool, type PoolSpec } from "../api/pool.ts";
import { quantityValue } from "../api/quantity.ts";
import type { RouteRule } from "../api/route-rule.ts";
import type { ModelRoute } from "../api/route.ts";
import { isShared } from "../api/storage.ts";
import type { AccessConfig, PoolConfig, RecordingConfig, RouteConfig, RuleConfig } from "./router-config.ts";

/** Node fires a timer at once if it is set for much longer. */
const LONGEST_TIMER_MS = 2 ** 30;

/** All that follows from the spec alone. The operator adds what it has observed: pins, leads and so on. */
export function poolConfigOf({ metadata, spec }: Pick<OllamaPool, "metadata" | "spec">): PoolConfig {
  const { queue, timeouts, parallel, maxLoadedModels } = spec;
  return {
    role: "pool",
    name: metadata.name,
    models: spec.models,
    registry: { mirror: spec.registry?.mirror },
    store: isShared(spec.storage) ? "shared" : "own",
    parallel: spec.parallel,
    maxLoadedModels: spec.maxLoadedModels,
    contextLength: spec.contextLength,
    servers: spec.servers?.map((server) => ({ parallel, maxLoadedModels, ...server })),
    hasOnlyServers: hasOnlyServers(spec) || undefined,
    gpu: spec.gpu !== undefined,
    resume: spec.resume,
    queue: {
      maxDepth: queue.maxDepth,
      maxBytes: quantityValue(queue.maxBytes),
      timeoutMs: durationMs(queue.timeout),
      wakeTimeoutMs: durationMs(queue.wakeTimeout),
    },
    timeouts: {
      loadMs: durationMs(timeouts.load),
      firstTokenMs: durationMs(timeouts.firstToken),
      idleMs: durationMs(timeouts.idle),
    },
    drainTimeoutMs: durationMs(spec.drainTimeout),
    access: accessConfigOf(spec.access),
    leads: [],
    ...recordingConfigOf(spec),
  };
}

/** A pool that has no manifest: every default, and no declared model. */
export function defaultPoolConfig(name: string): PoolConfig {
  const spec = poolSpec.parse({ models: [{ name: "any" }] });
  return poolConfigOf({ metadata: { name }, spec: { ...spec, models: [] } });
}

export function routeConfigOf({ metadata, spec }: ModelRoute): RouteConfig {
  return {
    role: "route",
    name: metadata.name,
    rules: spec.rules.map(ruleConfigOf),
    providers: spec.providers,
    redis: spec.redis,
    drainTimeoutMs: durationMs(spec.drainTimeout),
    access: accessConfigOf(spec.access),
    ...recordingConfigOf(spec),
  };
}

function recordingConfigOf({ telemetry, usage }: Partial<Pick<PoolSpec, "telemetry" | "usage">>): RecordingConfig {
  return { telemetry, usage: usage && { ...usage, spoolBytes: quantityValue(usage.spoolBytes) } };
}

function ruleConfigOf({ maxWait, firstTokenTimeout, hedgeAfter, ...others }: RouteRule): RuleConfig {
  const [maxWaitMs, firstTokenMs, hedgeAfterMs] = [maxWait, firstTokenTimeout, hedgeAfter].map((text) =>
    text === undefined ? undefined : Math.min(durationMs(text), LONGEST_TIMER_MS),
  );
  return { ...others, maxWaitMs, firstTokenMs, hedgeAfterMs };
}

function accessConfigOf({ keysSecret, tenants = [], routes = [], ...others }: Access = {}): AccessConfig {
  const tokensOnly = others.oidc && keysSecret === undefined;
  return { keys: keysSecret !== undefined || others.oidc !== undefined, tokensOnly, tenants, routes, ...others };
}
