import type { FleetView, RecentRequest } from "../../protocol/admin.ts";
import { waitsOf, type WaitKind } from "../../protocol/request-record.ts";
import { counted, serverNoun, shortModel, whole } from "./format.ts";
import { error, moreLoadedModels, ONE_CONTEXT, remedyForWait, warning, type Trouble } from "./remedies.ts";
import { sum } from "./series.ts";

const LATELY_MS = 5 * 60_000;
/** A client that leaves sooner has changed its mind, and has not given up. */
const GIVEN_UP_AFTER_MS = 10_000;
/** Fewer are what restarts and `ollama stop` cause. */
const MANY_RELOADS = 5;

const WAITING: Record<WaitKind, string> = {
  wake: "while no server was ready",
  load: "while the model was not loaded",
  queue: "while every slot was busy",
  retry: "between tries",
};

/** What the last few minutes' requests show to be wrong. The newest comes first. */
export function* requestTroubles(all: RecentRequest[], fleet: FleetView): Generator<Trouble> {
  const requests = all.filter(({ at, durationMs }) => fleet.at - (at + durationMs) < LATELY_MS);
  // The refusals that the list leaves out may be of any age, so they are no part of a share.
  const noun = requests.some(({ unlisted }) => unlisted) ? "listed request" : "request";
  const share = (some: RecentRequest[]): string =>
    `${whole(some.length)} of the last ${counted(requests.length, noun)}`;

  const failed = requests.filter((each) => !isCrowdedOut(each) && ["failed", "cut"].includes(each.outcome));
  if (failed[0]) {
    const remedy =
      fleet.role === "route"
        ? `Read the log of that ${serverNoun(fleet)} or provider, or give the rule a fallback.`
        : "Read that Ollama's log.";
    yield error(`${share(failed)} failed. The latest: ${failed[0].why}`, remedy);
  }
  const unserved = requests.filter((each) => isRefusedByProvider(each, fleet));
  if (unserved[0]) {
    const remedy = "Check that provider's quota and model names, or give the rule a fallback.";
    yield error(`${share(unserved)} found no provider to serve them. The latest: ${unserved[0].why}`, remedy);
  }
  for (const [some, kind, remedy] of byWait(requests.filter(isCrowdedOut), fleet)) {
    yield error(`${share(some)} overflowed the queue or timed out in it, ${WAITING[kind]}.`, remedy);
  }
  for (const [some, kind, remedy] of byWait(requests.filter(hasGivenUp), fleet)) {
    yield warning(`${share(some)} lost their clients after a long wait, ${WAITING[kind]}.`, remedy);
  }
  yield* reloadTroubles(requests, fleet);
}

const isCrowdedOut = ({ cause }: RecentRequest): boolean => cause === "queueFull" || cause === "deadline";

const hasGivenUp = ({ outcome, waitingFor, durationMs }: RecentRequest): boolean =>
  outcome === "abandoned" && waitingFor !== undefined && durationMs >= GIVEN_UP_AFTER_MS;

/** The caller can do nothing about these, although they count as refused: a rule chose the provider's model. */
const isRefusedByProvider = (
  { cause, backend, model, servedModel }: RecentRequest,
  { providers }: FleetView,
): boolean =>
  cause === "quota" ||
  (cause === "unknownModel" && model !== servedModel && providers.some(({ name }) => name === backend));

/** For each pool, and each thing that its requests ended waiting for. */
function* byWait(requests: RecentRequest[], fleet: FleetView): Generator<[RecentRequest[], WaitKind, string]> {
  for (const pool of fleet.pools) {
    const own = requests.filter(({ backend }) => fleet.role === "pool" || backend === pool.name);
    for (const [kind, some] of Map.groupBy(own, ({ waitingFor = "queue" }) => waitingFor)) {
      yield [some, kind, remedyForWait(kind, pool, fleet, some[0]?.servedModel)];
    }
  }
}

/** Many requests may wait for one load, and each server has a first one. Only loading a model again is a sign. */
function* reloadTroubles(requests: RecentRequest[], fleet: FleetView): Generator<Trouble> {
  const placed = requests.filter(({ pod }) => pod !== undefined);
  const cold = placed.filter((each) => each.warm === false && waitsOf(each).loadMs > 0);
  const places = Map.groupBy(cold, ({ pod, servedModel }) => `${pod} ${servedModel}`);
  const reloads = sum([...places.values()].map((waiters) => countLoads(waiters) - 1));
  if (reloads < MANY_RELOADS || cold.length < placed.length / 4) return;
  const [model = "", ...others] = new Set(cold.map(({ servedModel }) => servedModel));
  const what = `${cold.length} of the last ${counted(placed.length, "request")} that ran waited for a load`;
  yield others.length > 0
    ? warning(`${what}: models take turns in memory.`, `If this lasts, ${moreLoadedModels(fleet)}.`)
    : warning(`${what}: ${shortModel(model)} is loaded again and again.`, ONE_CONTEXT);
}

/** Requests whose waits overlap waited for the same load. */
function countLoads(waiters: RecentRequest[]): number {
  let loads = 0;
  let loadedAt = -Infinity;
  for (const waiter of waiters.toSorted((a, b) => a.at - b.at)) {
    const { wakeMs, loadMs } = waitsOf(waiter);
    if (waiter.at >= loadedAt) loads++;
    loadedAt = Math.max(loadedAt, waiter.at + wakeMs + loadMs);
  }
  return loads;
}
