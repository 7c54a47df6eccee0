import type { RouteSpec } from "../../api/route.ts";
import { isPeriodField, limitedFields } from "../../protocol/counts.ts";
import type { RouteReport } from "../../protocol/report.ts";
import { ok, problem, waiting, type Assessment } from "../conditions/condition.ts";

/** Whether limits, cooldowns and the cache hold across routers. Undefined where the question does not arise. */
export function stateShared(spec: RouteSpec, reports: RouteReport[]): Assessment | undefined {
  if (spec.redis) return inRedis(spec.redis.url, reports);
  if (!keepsStatePerRouter(spec)) return undefined;
  const routers = spec.autoscaling?.maxReplicas ?? spec.replicas;
  if (routers <= 1) return ok("OneRouter", "The one router counts exactly.");
  return waiting(
    "PerRouter",
    `Each router keeps its own cooldowns, cache, and limits by the second, the minute and concurrency, so together they may allow up to ${routers} times a limit of those. Set redis to share them. Day and month limits are shared without it.`,
  );
}

function inRedis(url: string, reports: RouteReport[]): Assessment {
  if (reports.some(({ state }) => state === "degraded")) {
    return problem(
      "RedisUnreachable",
      `A router cannot use ${url}, and keeps limits, budgets, cooldowns and the cache in its own memory until it can. Its log has the cause.`,
    );
  }
  return reports.length > 0 && reports.every(({ state }) => state === "redis")
    ? ok("Redis", "Limits, budgets, cooldowns and the cache are exact across routers.")
    : waiting("Pending", "Not every router has reported on Redis yet.");
}

function keepsStatePerRouter({ access = {}, providers = [], rules }: RouteSpec): boolean {
  const hasShortLimits = limitedFields(access).some((field) => !isPeriodField(field));
  return hasShortLimits || providers.length > 0 || rules.some(({ cache }) => cache);
}
