import type { Placement } from "../link/messages.ts";
import { firstOf } from "../scheduler/heap.ts";
import type { PoolMembers } from "./pool-members.ts";
import type { SlotBroker } from "./slot-broker.ts";

/** While no pod takes work: what the oldest waiting request needs, which a pod that starts should load first. */
export function waitedFor(broker: SlotBroker, members: PoolMembers): Placement | undefined {
  const takesWork = (pod: string): boolean => {
    const state = members.stateOf(pod);
    return state !== undefined && state.accepting && state.via === undefined;
  };
  if (members.pods.some(takesWork)) return undefined;
  const waiting = broker.requests().filter(({ pod }) => pod === undefined);
  const request = firstOf(waiting, (a, b) => a.arrivedAt - b.arrivedAt)?.request;
  return request && { model: request.model, numCtx: request.numCtx, shift: request.shift };
}
