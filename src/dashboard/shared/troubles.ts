import type { FleetView, Gathered, PodState, PoolState, ProviderState, RecentRequest } from "../../protocol/admin.ts";
import { shortfallsOf } from "../../telemetry/usage/shortfalls.ts";
import { counted, duration, shortModel } from "./format.ts";
import { isReady, waitKindFor } from "./pools.ts";
import { healthOf } from "./providers.ts";
import { describeCommand, error, isPod, ONE_CONTEXT, remedyForWait, warning, type Trouble } from "./remedies.ts";
import { requestTroubles } from "./request-troubles.ts";

export type { Trouble };

const LONG_WAIT_MS = 30_000;

/** What is wrong and what to do about it, the worst first. `requests` has the newest first. */
export function troublesOf(fleet: FleetView, requests: RecentRequest[]): Trouble[] {
  const all = [
    ...fleet.pools.flatMap((pool) => [...poolTroubles(pool, fleet)]),
    ...fleet.providers.flatMap((provider) => [...providerTroubles(provider)]),
    ...requestTroubles(requests, fleet),
    ...routerTroubles(fleet),
  ];
  return all.toSorted((a, b) => Number(b.level === "error") - Number(a.level === "error"));
}

/** A pool's state comes from its lead alone, but its charts and requests lack those of a router that does not answer. */
export const withSilentRouters = (fleet: FleetView, { unreachable }: Gathered): FleetView => ({
  ...fleet,
  unreachable: [...new Set([...fleet.unreachable, ...unreachable])],
});

function* poolTroubles(pool: PoolState, fleet: FleetView): Generator<Trouble> {
  if (pool.problem !== undefined) {
    const remedy = fleet.standalone ? "Read this router's log." : `See: ${describeCommand(pool)}`;
    yield error(`Pool ${pool.name} can't be reached: ${pool.problem}`, remedy);
  }
  for (const pod of pool.pods) {
    if (!isReady(pod)) yield outageOf(pod, pool, fleet);
    yield* modelTroubles(pod, fleet);
  }
  for (const { model, digest, others } of pool.drift ?? []) {
    const builds = others.map((other) => `${other.pod} has ${other.digest.slice(0, 12)}`).join(", ");
    yield warning(
      `${shortModel(model)} is served only where its digest is ${digest.slice(0, 12)}, and ${builds}.`,
      fleet.standalone
        ? "Pull or create it again through this router, which does so on every server."
        : `This passes when an update has reached every pod. If it lasts, see: ${describeCommand(pool)}`,
    );
  }
  for (const { model, queued, oldestWaitMs, waitingFor } of pool.waiting) {
    if (oldestWaitMs < LONG_WAIT_MS) continue;
    const kind = waitingFor ?? waitKindFor(pool, model);
    const what = `The queue for ${shortModel(model)} has ${counted(queued, "request")}; the oldest has waited ${duration(oldestWaitMs)}.`;
    const cause = kind === "wake" ? " No server is ready for it." : kind === "load" ? " It is not loaded yet." : "";
    const isReload = kind === "load" && waitKindFor(pool, model) === "queue";
    yield isReload
      ? warning(`${what} It is loaded, but with other options than they ask for.`, ONE_CONTEXT)
      : warning(what + cause, remedyForWait(kind, pool, fleet, model));
  }
}

/** It is an error if the pool has no other server, or none with one of this one's models. */
function outageOf(pod: PodState, pool: PoolState, fleet: FleetView): Trouble {
  const { name, phase, problem, models } = pod;
  const hasOthers = pool.pods.some(isReady);
  const lost = models.filter((model) => waitKindFor(pool, model) === "wake").map(shortModel);
  const trouble = hasOthers && lost.length === 0 ? warning : error;
  const loss = hasOthers && lost.length > 0 ? ` No other has ${lost.join(", ")}.` : "";
  const because = problem === undefined ? "" : `: ${problem.replace(/\.$/, "")}`;
  if (phase === "quarantined") {
    const remedy = isPod(pod, fleet) ? `See: kubectl logs ${name} -c ollama` : "Read that Ollama's log.";
    return trouble(`${name} is set aside: it failed what others served.${loss}`, remedy);
  }
  if (isPod(pod, fleet)) {
    const cause =
      problem === undefined ? "it is starting or draining, or its Ollama is down" : "its Ollama does not answer";
    return trouble(
      `Pod ${name} takes no requests: ${cause}.${loss}`,
      `If this lasts, see: kubectl describe pod ${name}`,
    );
  }
  return pod.outside
    ? trouble(
        `Server ${name} does not answer${because}.${loss}`,
        "Start it, or correct its entry in the pool's servers.",
      )
    : trouble(`The Ollama at ${name} does not answer${because}.${loss}`, "Start it, or correct its --ollama address.");
}

function* modelTroubles(pod: PodState, fleet: FleetView): Generator<Trouble> {
  for (const { model, message } of pod.failures) {
    const source = isPod(pod, fleet) ? "the pool's registry" : "that server's access to the registry";
    yield error(`${pod.name} could not fetch ${model}: ${message}`, `Check the model's name and ${source}.`);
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

function* providerTroubles(provider: ProviderState): Generator<Trouble> {
  const { name, breaker, usableKeys, rejectedKeys, keys = [] } = provider;
  const { level, text } = healthOf(provider);
  if (breaker !== "closed") {
    yield error(`Provider ${name} keeps failing, and is passed over.`, "Check its url and its status page.");
  } else if (level === "down" && (usableKeys > 0 || rejectedKeys.length === 0)) {
    const isOutOfQuota = keys.some(({ state }) => state === "cooling" || state === "spent");
    const remedy = isOutOfQuota
      ? "Wait for its quota, raise that, or add a key to its keysSecret."
      : "Check its settings, its keysSecret and what those keys may use.";
    yield error(`Provider ${name} can serve nothing now: ${text}.`, remedy);
  }
  for (const key of rejectedKeys) {
    const what = `Provider ${name} refused the key ${key.name} (${key.masked}): ${key.reason}`;
    yield (level === "down" ? error : warning)(what, "Replace that entry of its keysSecret.");
  }
  // A rate limit passes by itself, and is worth no word while another key serves.
  for (const key of level === "degraded" ? keys.filter(({ state }) => state === "forbidden") : []) {
    const what = `The key ${key.name} (${key.masked}) of provider ${name} lacks a permission: ${key.reason}.`;
    yield warning(what, "Grant it at the provider, or replace that entry of its keysSecret.");
  }
}

/** The Usage view says so for good, but here a loss that has ended needs no action. */
const LOSS_SHOWN_MS = 3_600_000;

function* routerTroubles({
  sharedState,
  accessProblems = [],
  usageProblem,
  usageGaps,
  router,
  at,
  unreachable,
}: FleetView): Generator<Trouble> {
  for (const { message, refusesCallers } of accessProblems) {
    yield (refusesCallers ? error : warning)(message, "Correct `access`, or the Secret or issuer that it names.");
  }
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
