/** How a request ends, and how one try at a backend can fail. */
import { ApiError } from "../../ollama/errors.ts";
import type { Usage } from "../../ollama/usage.ts";
import type { Cause, Outcome } from "../../protocol/request-record.ts";
import type { CallError } from "../http/upstream.ts";

/** The end of a request: the client has had its answer or its error, or has left. */
export interface InferenceResult {
  outcome: Outcome;
  /** Absent unless a backend was sent the request. */
  usage?: Usage;
  /** The backend did not report `usage`. */
  isEstimate?: boolean;
  /** The names under which the answer is priced: the backend's for the model, and the client's. */
  servedAs?: { servedModel: string; alias: string };
  firstTokenAt?: number;
  cause?: Cause;
  error?: string;
  /** It was cut because the client stopped reading, which is no fault of the backend. */
  clientStalled?: boolean;
}

/** Why a backend did not answer. The client has been sent nothing yet, so another may be tried. */
export interface BackendFailure {
  cause: Cause;
  status: number;
  message: string;
  /** How the call ended, if one was made. `unsuitable` is an error that another backend might not give. */
  kind?: CallError["kind"] | "timeout" | "error" | "unsuitable";
  pod?: string;
  retryAfterMs?: number;
  /** It would have served, given time, so it is worth going back to if all else fails. */
  onlyBusy?: boolean;
}

export const isFailure = (result: InferenceResult | BackendFailure): result is BackendFailure => !("outcome" in result);

export const ABANDONED: InferenceResult = { outcome: "abandoned" };

const CAUSE_OF_STATUS: Record<number, Cause> = {
  401: "unauthorized",
  403: "forbidden",
  404: "unknownModel",
  429: "limit",
  503: "unavailable",
  504: "timeout",
};

/** Every other cause is the caller's doing or a limit's. */
const BACKEND_FAULTS = new Set<Cause>(["loadFailed", "unavailable", "timeout", "error"]);

export const causeOfStatus = (status: number): Cause => CAUSE_OF_STATUS[status] ?? (status < 500 ? "invalid" : "error");

export const outcomeOfCause = (cause: Cause): Outcome => (BACKEND_FAULTS.has(cause) ? "failed" : "refused");

export function callFailure(
  kind: NonNullable<BackendFailure["kind"]>,
  status: number,
  message: string,
): BackendFailure {
  switch (kind) {
    case "timeout":
    case "error":
      return { kind, status, message, cause: kind };
    case "unsuitable":
      return { kind, status, message, cause: status === 408 || status === 429 ? "unavailable" : "contextTooLong" };
    case "declined":
    case "broken":
      return { kind, status, message, cause: "unavailable" };
  }
}

/** What the client is told when no backend answered. */
export function errorOfFailures(failures: readonly (BackendFailure & { backend: string })[]): ApiError {
  const [first] = failures;
  if (first && failures.length === 1) return new ApiError(first.status, first.message, first.retryAfterMs);
  const waits = failures.flatMap(({ retryAfterMs }) => retryAfterMs ?? []);
  const retryAfterMs = waits.length > 0 ? Math.min(...waits) : undefined;
  const commonStatus = failures.every(({ status }) => status === first?.status) ? first?.status : undefined;
  const status = commonStatus ?? (retryAfterMs === undefined ? 502 : 503);
  const list = failures.map(({ backend, message }) => `${backend}: ${message}`).join("; ");
  return new ApiError(status, `no backend answered. ${list}`, retryAfterMs);
}
