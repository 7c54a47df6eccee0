/** What follows when a pool refuses a request, or some of its pods fail it. No I/O. */
import type { WaitKind } from "../../protocol/request-record.ts";
import type { Refusal } from "../link/messages.ts";
import type { BackendFailure } from "./results.ts";

/** How many failures of each kind one request may meet. */
const MAX_FAILURES: Record<NonNullable<BackendFailure["kind"]>, number> = {
  declined: 20,
  broken: 4,
  // Ollama answers 500 to some bad requests too, and each try may cost a load.
  error: 2,
  timeout: 2,
  unsuitable: 1,
};

const PAUSE_STEP_MS = 50;

/** How long to pause before asking for another slot, or undefined to give up. */
export function pauseBeforeRetry(failures: readonly BackendFailure[], canFailOver: boolean): number | undefined {
  const kind = failures.at(-1)?.kind ?? "broken";
  const count = failures.filter((failure) => failure.kind === kind).length;
  if (count >= MAX_FAILURES[kind] || (kind === "timeout" && canFailOver)) return undefined;
  // The first retry is at once. Later ones give the lead time to hear what we just saw.
  return (count - 1) * PAUSE_STEP_MS;
}

/** A pod that has had a whole timeout to answer does not get a second. */
export function hasTimedOutOn(failures: readonly BackendFailure[], pod: string): boolean {
  return failures.some((failure) => failure.kind === "timeout" && failure.pod === pod);
}

export function podsAtFault(failures: readonly BackendFailure[]): string[] {
  return [...new Set(failures.flatMap(({ kind, pod }) => (kind === "declined" ? [] : (pod ?? []))))];
}

/** The pool's failure, once it has been given up: the last pod's cause, and every pod's words. */
export function failureOfPods(failures: readonly BackendFailure[]): BackendFailure {
  const { cause, status } = failures.at(-1) as BackendFailure;
  const messages = new Set(failures.map(({ pod, message }) => `${pod}: ${message}`));
  return { cause, status, message: [...messages].join("; ") };
}

const NOT_IN_TIME: Partial<Record<WaitKind, (model: string) => string>> = {
  wake: (model) => `no server with model "${model}" is ready in time`,
  load: (model) => `model "${model}" is not loaded in time`,
};

export function failureOfRefusal(
  model: string,
  { cause, retryAfterMs, detail }: Refusal,
  waitingFor: WaitKind,
): BackendFailure {
  const explained = (message: string): string => (detail ? `${message}: ${detail}` : message);
  const tryLater = { status: 503, retryAfterMs };
  switch (cause) {
    case "queueFull":
      return { ...tryLater, cause, message: explained("the pool's queue is full") };
    case "deadline":
      return {
        ...tryLater,
        cause,
        message: explained(NOT_IN_TIME[waitingFor]?.(model) ?? `no slot for model "${model}" comes free in time`),
        onlyBusy: true,
      };
    case "loadFailed":
      return { ...tryLater, cause, message: explained(`model "${model}" could not be loaded`) };
    case "noLead":
      return { ...tryLater, cause: "unavailable", message: explained(`model "${model}" is not available`) };
    case "limit":
      return { cause, status: 429, message: detail ?? "the pool's limit is reached", retryAfterMs };
    case "blocked":
      return { cause: "forbidden", status: 403, message: "an admin of the pool has blocked this tenant or user" };
    case "modelGone":
      return { cause: "unknownModel", status: 404, message: explained(`model "${model}" is not available`) };
  }
}
