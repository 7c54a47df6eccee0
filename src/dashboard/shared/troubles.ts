import type { FleetView, PodState, PoolState, ProviderState, RecentRequest } from "../../protocol/admin.ts";
import { shortfallsOf } from "../../telemetry/usage/shortfalls.ts";
import { counted, duration, shortModel } from "./format.ts";

export interface Trouble {
  /** An `error` costs clients their answers, and a `warning` makes them slower or may become one. */
  level: "error" | "warning";
  what: string;
  remedy: string;
}

const LONG_WAIT_MS = 30_000;
const LATELY_MS = 5 * 60_000;
/** Fewer are the ordinary first loads. */
const MANY_COLD_REQUESTS = 10;

const error = (what: string, remedy: string): Trouble => ({ level: "error", what, remedy });
const warning = (what: string, remedy: string): Trouble => ({ level: "warning", what, remedy });

/** What is wrong and what to do about it, the worst first. `requests` has the newest first. */
export function troublesOf(fleet: FleetView, requests: RecentRequest[]): Trouble[] {
  const lately = requests.filter(({ at, durationMs }) => fleet.at - (at + durationMs) < LATELY_MS);
  const all = [
    ...fleet.pools.flatMap((pool) => [...poolTroubles(pool, fleet)]),
    ...fleet.providers.flatMap((provider) => [...providerTroubles(provider)]),
    ...requestTroubles(lately, fleet),
    ...routerTroubles(fleet),
  ];
  return all.toSorted((a, b) => Number(b.level === "error") - Number(a.level === "error"));
}

const moreRoom = ({ standalone }: FleetView): string =>
  standalone
    ? "Add a server, or raise OLLAMA_NUM_PARALLEL and --parallel together."
    : "Raise the pool's replicas, autoscaling.maxReplicas or parallel.";

function* poolTroubles(pool: PoolState, fleet: FleetView): Generator<Trouble> {
  if (pool.problem !== undefined) {
    yield error(`Pool ${pool.name} can't be reached: ${pool.problem}`, `See: kubectl describe ollamapool ${pool.name}`);
  }
  const serves = pool.pods.some(({ phase }) => phase === "ready");
  for (const pod of pool.pods) yield* podTroubles(pod, serves ? warning : error, fleet);
  for (const { model, digest, others } of pool.drift ?? []) {
    const builds = others.map((other) => `${other.pod} has ${other.digest.slice(0, 12)}`).join(", ");
    yield warning(
      `${shortModel(model)} is served only where its digest is ${digest.slice(0, 12)}, and ${builds}.`,
      fleet.standalone
        ? "Pull or create it again through this router, which does so on every server."
        : `This passes when an update has reached every pod. If it lasts, see: kubectl describe ollamapool ${pool.name}`,
    );
  }
  for (const { model, queued, oldestWaitMs } of pool.waiting) {
    if (oldestWaitMs < LONG_WAIT_MS) continue;
    const what = `The queue for ${shortModel(model)} has ${counted(queued, "request")}; the oldest has waited ${duration(oldestWaitMs)}.`;
    const start = fleet.standalone
      ? "Start a server."
      : `No pod is ready. See: kubectl describe ollamapool ${pool.name}`;
    yield warning(what, serves ? moreRoom(fleet) : start);
  }
}

function* podTroubles(pod: PodState, outage: typeof error, { standalone }: FleetView): Generator<Trouble> {
  const readLog = standalone ? "Read that Ollama's log." : `See: kubectl logs ${pod.name} -c ollama`;
  if (pod.phase === "unavailable") {
    yield standalone
      ? outage(`The Ollama at ${pod.name} does not answer.`, "Start it, or correct its --ollama address.")
      : outage(
          `Pod ${pod.name} takes no requests: it is starting or draining, or its Ollama is down.`,
          `If this lasts, see: kubectl describe pod ${pod.name}`,
        );
  }
  if (pod.phase === "quarantined") yield outage(`${pod.name} is set aside: it failed what others served.`, readLog);
  for (const { model, message } of pod.failures) {
    yield error(`${pod.name} could not fetch ${model}: ${message}`, "Check the model's name and the pool's registry.");
  }
  for (const { model, bytes, gpuBytes, contextLength, reducedFrom } of pod.loaded) {
    if (reducedFrom !== undefined) {
      yield warning(
        `${shortModel(model)} has a context of ${contextLength} tokens on ${pod.name}: Ollama's choice, ${reducedFrom}, did not fit the GPU.`,
        "Set contextLength to choose one yourself. Fewer parallel requests leave room for a longer one.",
      );
    }
    if (gpuBytes === 0 || gpuBytes >= bytes) continue;
    yield warning(
      `Only ${Math.floor((100 * gpuBytes) / bytes)}% of ${shortModel(model)} is on the GPU of ${pod.name}, so it is slow.`,
      "Use a shorter context, fewer parallel requests or a smaller quantisation.",
    );
  }
}

function* providerTroubles({ name, breaker, usableKeys, rejectedKeys }: ProviderState): Generator<Trouble> {
  if (breaker !== "closed") {
    yield error(`Provider ${name} keeps failing, and is passed over.`, "Check its url and its status page.");
  }
  for (const key of rejectedKeys) {
    const what = `Provider ${name} refused the key ${key.name} (${key.masked}): ${key.reason}`;
    yield (usableKeys > 0 ? warning : error)(what, "Replace that entry of its keysSecret.");
  }
  if (usableKeys === 0 && rejectedKeys.length === 0) {
    yield error(`Provider ${name} has no key that can be used now.`, "Add one to its keysSecret.");
  }
}

function* requestTroubles(requests: RecentRequest[], fleet: FleetView): Generator<Trouble> {
  const share = (some: unknown[]): string => `${some.length} of the last ${counted(requests.length, "request")}`;
  const crowdedOut = requests.filter(({ cause }) => cause === "queueFull" || cause === "deadline");
  const failed = requests.filter((each) => ["failed", "cut"].includes(each.outcome) && !crowdedOut.includes(each));
  const cold = requests.filter(({ warm }) => warm === false);
  if (failed[0]) {
    const remedy = "Read the log of that pod or provider, or give the rule a fallback.";
    yield error(`${share(failed)} failed. The latest: ${failed[0].why}`, remedy);
  }
  if (crowdedOut.length > 0)
    yield error(`${share(crowdedOut)} got no slot: the queue was full or too slow.`, moreRoom(fleet));
  if (cold.length >= MANY_COLD_REQUESTS && cold.length >= requests.length / 4) {
    const remedy = fleet.standalone
      ? "If this lasts, add a server, or raise OLLAMA_MAX_LOADED_MODELS and --max-loaded-models together."
      : "If this lasts, raise the pool's replicas or maxLoadedModels.";
    yield warning(`${share(cold)} waited for a model to load.`, remedy);
  }
}

/** The Usage view says so for good, but here a loss that has ended needs no action. */
const LOSS_SHOWN_MS = 3_600_000;

function* routerTroubles({
  sharedState,
  usageProblem,
  usageGaps,
  router,
  at,
  unreachable,
}: FleetView): Generator<Trouble> {
  if (sharedState === "degraded") {
    yield warning("Redis can't be reached, so each router counts limits alone.", "Check Redis and its address.");
  }
  // A router of an older release tells only of its own writes.
  const gaps = usageGaps ?? (usageProblem === undefined ? [] : [{ router, from: at, problem: usageProblem }]);
  for (const { summary, detail } of shortfallsOf(gaps.filter(({ to = at }) => at - to < LOSS_SHOWN_MS))) {
    yield warning(`${summary} ${detail}`, "Mend the database or the disk. Once the spool is full, requests are lost.");
  }
  if (unreachable.length > 0) {
    yield warning(
      `${unreachable.join(", ")} did not answer, so the figures leave out the requests taken there.`,
      "If this lasts, check those pods and any NetworkPolicy between them.",
    );
  }
}
