import type { Demand } from "../link/messages.ts";
import type { Capacity } from "./pods-for-wait.ts";
import type { PoolMembers } from "./pool-members.ts";
import type { OpenRequest } from "./slot-broker.ts";

/** A pod takes longer than this to start, so a shorter wait for an outside server is no reason to wake one. */
const WAIT_BEFORE_WAKING_MS = 5000;

/** The requests that a pool's outside servers have no room for. Its pods are scaled by these. */
export function podDemand(requests: readonly OpenRequest[], members: PoolMembers, now: number): Demand {
  const states = members.pods.flatMap((pod) => members.stateOf(pod) ?? []);
  const isParked = states.every(({ via }) => via !== undefined);
  const servers = states
    .filter(({ via }) => via !== undefined)
    .map(({ pod: name, accepting, parallel }) => ({
      name,
      models: accepting ? (members.viewOf(name)?.models ?? []) : [],
      free: parallel - requests.filter(({ pod }) => pod === name).length,
    }));

  const demand = { running: 0, queued: 0 };
  for (const { pod, request, arrivedAt } of requests) {
    if (servers.some(({ name }) => name === pod)) continue;
    const able = servers.filter(({ models }) => models.includes(request.model));
    const withRoom = able.find(({ free }) => free > 0);
    if (withRoom) withRoom.free--;
    else if (pod !== undefined) demand.running++;
    else if (!isParked || able.length === 0 || now - arrivedAt > WAIT_BEFORE_WAKING_MS) demand.queued++;
  }
  return demand;
}

/** What the pool has to serve with, for its `targetWait`. */
export function capacityOf(members: PoolMembers): Capacity {
  const accepting = members.pods.flatMap((pod) => members.stateOf(pod) ?? []).filter((state) => state.accepting);
  const pods = accepting.filter(({ via }) => via === undefined);
  const servers = accepting.filter(({ via }) => via !== undefined).flatMap(({ pod }) => members.viewOf(pod) ?? []);
  return {
    readyPods: pods.length,
    maxLoaded: Math.min(...pods.map(({ maxLoaded }) => maxLoaded)),
    memoryBytes: Math.min(...pods.map(({ memoryBytes = Infinity }) => memoryBytes)),
    outsideSlots: (model) =>
      servers
        .filter(({ models }) => models.includes(model))
        .reduce((sum, { name }) => sum + members.targetOf({ model }, name).runner.slots, 0),
  };
}
