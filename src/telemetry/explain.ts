import {
  NOTABLE_WAIT_MS,
  WAIT_KINDS,
  type Cause,
  type FailedAttempt,
  type PodChoice,
  type RequestRecord,
  type WaitKind,
} from "../protocol/request-record.ts";
import type { ListedRecord } from "./recent-requests.ts";

const CAUSES: Record<Cause, string> = {
  invalid: "the request is not valid",
  unauthorized: "no valid key",
  forbidden: "not allowed",
  unknownModel: "no such model",
  limit: "over a limit",
  queueFull: "the queue was full",
  deadline: "not served in time",
  loadFailed: "the model did not load",
  unavailable: "unavailable",
  quota: "out of quota",
  contextTooLong: "the prompt is too long",
  untranslatable: "its API lacks what the request uses",
  timeout: "timed out",
  error: "an error",
};

const WAITED_FOR: Record<WaitKind, string> = {
  wake: "for a server to be ready",
  load: "for the model to be loaded",
  queue: "for a free slot",
  retry: "on tries that gave no answer",
};

const POOL_REFUSALS = new Set<Cause>(["queueFull", "deadline", "limit", "forbidden"]);

const LIST = new Intl.ListFormat("en-GB");

/** Answers "why did it go there, and why did it take so long?" It claims nothing of what a record leaves out. */
export function explain(record: ListedRecord): string {
  return [
    upload(record),
    detours(record),
    routing(record),
    placement(record),
    resumption(record),
    ending(record),
    unlisted(record),
  ]
    .filter((sentence) => sentence !== undefined)
    .join(" ");
}

const upload = ({ uploadMs }: RequestRecord): string | undefined =>
  uploadMs === undefined ? undefined : `Its body took ${spanText(uploadMs)} to arrive.`;

/** A request that one pool refused made no detour, and `ending` says the rest. */
function detours({ attempts, cause }: RequestRecord): string | undefined {
  const isOnlyRefusal = attempts.length === 1 && cause !== undefined && POOL_REFUSALS.has(cause);
  const describe = ({ pod, backend, cause }: FailedAttempt): string => `${pod ?? backend} (${CAUSES[cause]})`;
  const tried = new Set(attempts.filter(({ midStream }) => !midStream).map(describe));
  return tried.size > 0 && !isOnlyRefusal ? `Tried ${[...tried].join(", ")}.` : undefined;
}

function routing({ reason, backend = "", pod }: RequestRecord): string | undefined {
  switch (reason) {
    case undefined:
      return undefined;
    case "cache":
      return "Answered from the cache.";
    case "fallback":
      return `Fell back to ${backend}.`;
    case "hedge":
      return `The first backend was slow, and a second try at ${backend} answered sooner.`;
    case "primary":
      return pod === undefined ? `Sent to ${backend}, as its rule says.` : undefined;
  }
}

/** What it waited for, and the server that it then went to. */
function placement(record: RequestRecord): string | undefined {
  const { pod, choice, returning, warm, waits, waitingFor } = record;
  const kinds = notableWaits(record);
  const waited = waitText(record, kinds);
  if (pod === undefined) return waited && waitingFor === undefined ? `${waited}.` : undefined;
  if (waited && waits && warm === false && kinds.join() === "load") return `${waited} on ${pod}.`;
  const why = choice ? whyChosen(choice) : "";
  if (kinds.join() === "queue" && heldFor(record) === "thisServer") return `${waited}${why}.`;
  const went = waited ? `${waited}, then went` : "Went";
  if (returning && !why) return `${went} back to ${pod}, which had served this conversation.`;
  return `${went} to ${pod}${why}.`;
}

/** A load counts however short it was. */
function notableWaits({ waits, warm }: RequestRecord): WaitKind[] {
  const least = (kind: WaitKind): number => (kind === "load" && warm === false ? 1 : NOTABLE_WAIT_MS);
  return WAIT_KINDS.filter((kind) => waits && waits[`${kind}Ms`] >= least(kind));
}

/** As in "Waited 3.0 s for the model to be loaded and 10.0 s for a free slot". */
function waitText(record: RequestRecord, kinds: WaitKind[]): string | undefined {
  const { waits, waitMs = 0 } = record;
  if (!waits) return waitMs >= NOTABLE_WAIT_MS ? `Waited ${spanText(waitMs)}` : undefined;
  if (kinds.length === 0) return undefined;
  const parts = kinds.map(
    (kind) => `${spanText(waits[`${kind}Ms`])} ${kind === "queue" ? queuedFor(record) : WAITED_FOR[kind]}`,
  );
  return `${kinds.join() === "queue" && !heldFor(record) ? "Queued" : "Waited"} ${LIST.format(parts)}`;
}

function queuedFor(record: RequestRecord): string {
  const { pod, reason, cause, attempts } = record;
  switch (heldFor(record)) {
    case "deferred":
      return "so that other conversations kept their cache";
    case "waitEnded":
      return "for a better server, which stayed busy";
    case "thisServer":
      return `for ${pod}`;
    case undefined:
      if (cause === "quota" || (pod === undefined && reason === "primary")) return "for the provider's quota";
      // With no server named, it may have been a pool's queue or a provider's.
      return pod !== undefined || attempts.some((each) => each.cause === "deadline")
        ? WAITED_FOR.queue
        : "for its turn";
  }
}

/** A request that was held for a moment of a long wait was mostly just queued. */
function heldFor({ choice, waits }: RequestRecord): "deferred" | "waitEnded" | "thisServer" | undefined {
  if (!waits || choice?.heldMs === undefined || 2 * choice.heldMs < waits.queueMs) return undefined;
  return choice.reason === "deferred" || choice.reason === "waitEnded" ? choice.reason : "thisServer";
}

function whyChosen({ reason, cachedTokens }: PodChoice): string {
  const clauses: Partial<Record<PodChoice["reason"], string>> = {
    cached: `, which had about ${Number(cachedTokens.toPrecision(2)).toLocaleString("en")} of its tokens cached`,
    faster: ", which is faster than the next best server",
    lessBusy: ", which was less busy than the next best server",
    cacheRoom: ", where it pushed less out of the prompt cache",
    only: ", the only server with the model in memory",
  };
  return clauses[reason] ?? "";
}

function resumption({ resumed }: RequestRecord): string | undefined {
  if (!resumed) return undefined;
  return `Its server was lost in mid-answer, and the stream was resumed${resumed > 1 ? ` ${resumed} times` : ""}.`;
}

function ending(record: RequestRecord): string | undefined {
  const { outcome, cause = "error", error, firstTokenMs, durationMs, waitingFor } = record;
  const problem = (error ?? CAUSES[cause]).replace(/\.$/, "");
  const waited = waitingFor && waitText(record, notableWaits(record));
  const after = !waited && durationMs >= NOTABLE_WAIT_MS ? ` after ${spanText(durationMs)}` : "";
  switch (outcome) {
    case "complete":
      return undefined;
    case "refused":
      return waited ? `${waited}, then was refused: ${problem}.` : `Refused${after}: ${problem}.`;
    case "failed":
      return waited ? `${waited}, then failed: ${problem}.` : `Failed${after}: ${problem}.`;
    case "cut":
      return `The answer broke off${after}: ${problem}.`;
    case "abandoned":
      if (waited) return `${waited}, then the client left.`;
      return `The client left${after}${firstTokenMs === undefined ? ", with no answer" : ""}.`;
  }
}

function unlisted({ unlisted: count }: ListedRecord): string | undefined {
  if (!count) return undefined;
  const others =
    count === 1 ? "1 earlier refusal like it is" : `${count.toLocaleString("en")} earlier refusals like it are`;
  return `${others} not listed.`;
}

const spanText = (ms: number): string => (ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);
