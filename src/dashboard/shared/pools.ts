import type { FleetView, PodState, PoolState } from "../../protocol/admin.ts";
import type { WaitKind } from "../../protocol/request-record.ts";
import { counted } from "./format.ts";

export const isReady = ({ phase }: PodState): boolean => phase === "ready";

/** What a request for the model would wait for now. */
export function waitKindFor({ pods }: Pick<PoolState, "pods">, model: string): WaitKind {
  const able = pods.filter((pod) => isReady(pod) && pod.models.includes(model));
  if (able.length === 0) return "wake";
  return able.some(({ loaded }) => loaded.some((each) => each.model === model)) ? "queue" : "load";
}

/** Why a pool has the pods that it has, where there is something to say. */
export function poolSummary(pool: PoolState, { standalone }: Pick<FleetView, "standalone">): string | undefined {
  const { problem, pods, waiting, size } = pool;
  if (standalone || problem !== undefined) return undefined;
  if (size) return size.reason;
  if (pods.length > 0) return undefined;
  const queued = waiting.reduce((sum, each) => sum + each.queued, 0);
  return queued > 0 ? `No pod runs yet, for ${counted(queued, "request")} in the queue.` : "No pod runs.";
}
