/** Takes each pull that a pool's lead asks for from a name to a model on every pod, or to a failure. It does no I/O. */
import type { OllamaPool } from "../../api/pool.ts";
import type { PulledModelStatus, PullStatus } from "../../api/pulls.ts";
import type { ModelStatus } from "../../api/status.ts";
import { durationMs } from "../../api/units.ts";
import { isSameModel } from "../../ollama/pull-patterns.ts";
import type { PullFailure, PullRequest } from "../../protocol/pulls.ts";
import { clip, ok, problem } from "../conditions/condition.ts";
import type { EventDraft } from "../controller/events.ts";
import { progressOf } from "./models.ts";
import { whyNoRoom } from "./pull-room.ts";
import { expiryOf, keptModels, statesOf, whyNotAllowed, type PulledModelsInput } from "./pulled-models.ts";

/** Less than for a declared model, since clients decide how many of these the status and the ConfigMap hold. */
const MAX_MANIFEST_LENGTH = 4096;
const MAX_NAME_LENGTH = 200;
/** A timer can't be set for a month. */
const LONGEST_WAIT_MS = 3_600_000;

export interface PullsInput extends PulledModelsInput {
  declared: readonly ModelStatus[];
}

export interface PullsPlan {
  status: { pulledModels?: PulledModelStatus[]; pulls?: PullStatus[] };
  events: EventDraft[];
  recheckInMs?: number;
}

const sameModel = (a: { name: string }, b: { name: string }): boolean => isSameModel(a.name, b.name);
const isRunning = ({ phase }: PullStatus): boolean => phase !== "Failed";
const failed = (pull: PullStatus, { reason, message }: PullFailure): PullStatus => {
  const { name, id, pulledBy, startedAt } = pull;
  return { name, id, pulledBy, startedAt, phase: "Failed", reason, message: clip(message) };
};

export function planPulls(input: PullsInput): PullsPlan {
  const { pool, report, now } = input;
  const policy = pool.spec.catalog;
  const kept = keptModels(input);
  const { events } = kept;
  let { models } = kept;
  if (!policy) return { status: {}, events };

  const stopped = new Set([...(report?.cancelled ?? []), ...(report?.removed ?? [])]);
  const asked = new Set(report?.requests.map(({ id }) => id));
  // A failure stays until the lead has read it, which it shows by no longer asking.
  let pulls = (pool.status?.pulls ?? []).filter((pull) =>
    isRunning(pull) ? !stopped.has(pull.id) : asked.has(pull.id),
  );
  for (const request of report?.requests ?? []) {
    const isKnown = [...(pool.status?.pulledModels ?? []), ...pulls].some(({ id }) => id === request.id);
    if (isKnown || pulls.some((pull) => isRunning(pull) && sameModel(pull, request))) continue;
    pulls = [...pulls.filter((pull) => !sameModel(pull, request)), newPull(request, models, now)];
  }

  // One at a time and the oldest first, so that each counts the room that the others have taken.
  for (const pull of pulls.filter(isRunning)) {
    const next = advance(pull, [...models, ...pulls.filter((other) => other !== pull && other.digest)], input);
    const model = finished(next, models, now);
    if (model) {
      if (!models.some((old) => sameModel(old, model) && old.digest === model.digest)) {
        events.push(ok("ModelPulled", `${model.pulledBy} pulled ${model.name}, at ${model.digest}.`));
      }
      models = [...models.filter((old) => !sameModel(old, model)), model];
    } else if (!isRunning(next)) {
      events.push(problem("PullFailed", `${next.pulledBy} could not pull ${next.name}: ${next.message}`));
    }
    pulls = pulls.flatMap((each) => (each === pull ? (model ? [] : next) : each));
  }

  const deadlines = [
    ...models.map((model) => expiryOf(model, policy)),
    ...pulls.filter(isRunning).map((pull) => deadlineOf(pull, pool)),
  ].filter((at) => at > now && at < Infinity);
  return {
    status: { pulledModels: models.length > 0 ? models : undefined, pulls: pulls.length > 0 ? pulls : undefined },
    events,
    recheckInMs: deadlines.length > 0 ? Math.min(Math.min(...deadlines) - now, LONGEST_WAIT_MS) : undefined,
  };
}

function newPull(request: PullRequest, models: readonly PulledModelStatus[], now: number): PullStatus {
  return {
    // Pods know a model by its spelling, and would take another for a second model.
    name: models.find((model) => sameModel(model, request))?.name ?? request.name,
    id: request.id,
    pulledBy: request.by.slice(0, MAX_NAME_LENGTH).toWellFormed(),
    startedAt: new Date(now).toISOString(),
    phase: "Pending",
  };
}

/** A download may take any time, but a wait for a pod may not. */
function deadlineOf({ digest, startedAt, podlessSince }: PullStatus, { spec }: OllamaPool): number {
  const since = digest ? podlessSince : startedAt;
  return since === undefined ? Infinity : Date.parse(since) + durationMs(spec.queue.wakeTimeout);
}

/** `taken` are the pulled models, and the other pulls that have been given room. */
function advance(pull: PullStatus, taken: readonly (PullStatus | PulledModelStatus)[], input: PullsInput): PullStatus {
  const { pool, declared, podReports, now } = input;
  const { spec } = pool;
  // The entry has checked the name too, but the spec may have changed since.
  const hasPods = spec.autoscaling !== undefined || spec.replicas > 0;
  const refusal = whyNotAllowed(spec, pull.name) ?? (hasPods ? undefined : "the pool has no pods of its own");
  if (refusal) return failed(pull, { reason: "NotAllowed", message: `${pull.name} can't be pulled: ${refusal}` });

  const states = statesOf(pull, podReports);
  // A pod that is still starting, or whose router is of an older release, neither delays a pull nor fails it.
  const ready = podReports.filter((each) => each.ready && each.gate.pulledModels);
  const counted = ready.length > 0 ? states.filter(({ podIsReady }) => podIsReady) : states;
  const failure = counted.find(({ phase }) => phase === "Failed")?.failure;
  if (failure) {
    const { reason, message } = failure;
    return failed(pull, { reason, message: message.includes(pull.name) ? message : `${pull.name}: ${message}` });
  }

  // The check is repeated during the download, since the size of a model's cache is known only from its first bytes.
  const resolved = states.filter(({ digest, footprint }) => digest && footprint);
  const state = resolved.find(({ footprint }) => footprint?.kvBytesPerToken !== undefined) ?? resolved[0];
  const { digest, manifest, footprint, totalBytes: sizeBytes = 0 } = state ?? {};
  const message =
    digest && footprint && whyNoRoom({ name: pull.name, digest, sizeBytes, footprint }, taken, spec, declared);
  if (message) return failed(pull, { reason: "TooLarge", message });

  if (pull.digest) {
    const { phase = "Pending", percent } = progressOf(counted, pull.digest) ?? {};
    const isEverywhere = ready.length > 0 && counted.length === ready.length;
    const podlessSince = ready.length > 0 ? undefined : (pull.podlessSince ?? new Date(now).toISOString());
    return unlessOverdue(
      { ...pull, percent, podlessSince, phase: phase === "Ready" && !isEverywhere ? "Pulling" : phase },
      input,
    );
  }
  if (!digest) return unlessOverdue(pull, input);
  return {
    ...pull,
    digest,
    sizeBytes,
    manifest: manifest && manifest.length <= MAX_MANIFEST_LENGTH ? manifest : undefined,
  };
}

function unlessOverdue(pull: PullStatus, { pool, now }: PullsInput): PullStatus {
  if (now < deadlineOf(pull, pool)) return pull;
  return failed(pull, {
    reason: "NoPod",
    message: `no pod was ready for the pull within ${pool.spec.queue.wakeTimeout}`,
  });
}

/** A pull that finds the version that the pool has already counts as a use, and leaves the first puller's name. */
function finished(pull: PullStatus, models: readonly PulledModelStatus[], now: number): PulledModelStatus | undefined {
  const { name, id, pulledBy, phase, digest, manifest, sizeBytes = 0 } = pull;
  if (phase !== "Ready" || !digest) return undefined;
  const time = new Date(now).toISOString();
  const old = models.find((model) => sameModel(model, pull));
  if (old?.digest === digest) return { ...old, id, lastUsed: time };
  return { name, id, pulledBy, phase, digest, manifest, sizeBytes, pulledAt: time, lastUsed: old?.lastUsed };
}
