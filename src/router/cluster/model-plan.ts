import type { ModelPlan } from "../../models/plan.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";

/** The part of a pool's config that decides what is on a pod's disk. */
export function modelPlanOf(config: PoolConfig, siblings: string[]): ModelPlan {
  const { name, models, pulls, registry, store, ollamaVersion } = config;
  return { name, models, pulls, registry, store, ollamaVersion, siblings };
}
