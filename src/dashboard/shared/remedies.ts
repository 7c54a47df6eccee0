/** What to do about a long wait depends on what it is for, and on where the pool runs. */
import type { FleetView, PodState, PoolState } from "../../protocol/admin.ts";
import type { WaitKind } from "../../protocol/request-record.ts";
import { isReady } from "./pools.ts";

export interface Trouble {
  /** An `error` costs clients their answers, and a `warning` makes them slower or may become one. */
  level: "error" | "warning";
  what: string;
  remedy: string;
}

export const error = (what: string, remedy: string): Trouble => ({ level: "error", what, remedy });
export const warning = (what: string, remedy: string): Trouble => ({ level: "warning", what, remedy });

export const describeCommand = ({ name }: Pick<PoolState, "name">): string => `kubectl describe ollamapool ${name}`;

export const isPod = ({ outside }: PodState, { standalone }: FleetView): boolean => !standalone && !outside;

export const moreLoadedModels = ({ standalone }: FleetView): string =>
  standalone
    ? "add a server, or raise OLLAMA_MAX_LOADED_MODELS and --max-loaded-models together"
    : "raise the pool's replicas or maxLoadedModels";

export const ONE_CONTEXT = "If its clients ask for different contexts, set the model's contextLength.";

/** Without `model`, it is for requests of any. */
export function remedyForWait(kind: WaitKind, pool: PoolState, fleet: FleetView, model?: string): string {
  const down = pool.pods.filter((pod) => !isReady(pod) && (model === undefined || pod.models.includes(model)));
  const servers = down.filter((pod) => !isPod(pod, fleet)).map(({ name }) => name);
  if (servers.length > 0) return `Bring ${servers.join(" or ")} back.`;
  if (down.length > 0) return `Not every pod is ready. See: ${describeCommand(pool)}`;
  if (kind === "wake") {
    return fleet.standalone
      ? "Keep a server running that has the model."
      : `No pod was ready with the model. See: ${describeCommand(pool)}`;
  }
  if (kind === "load") {
    const holdsOnlyOthers = ({ loaded, maxLoadedModels }: PodState): boolean =>
      loaded.filter((each) => each.model !== model).length >= maxLoadedModels;
    return model !== undefined && pool.pods.some(holdsOnlyOthers)
      ? `Other models have the room: ${moreLoadedModels(fleet)}.`
      : "If the load does not end, read that Ollama's log. `warm: true` keeps a model in memory.";
  }
  return fleet.standalone
    ? "Add a server, or raise OLLAMA_NUM_PARALLEL and --parallel together."
    : "Raise the pool's replicas, autoscaling.maxReplicas or parallel.";
}
