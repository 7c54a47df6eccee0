/** What became of one request. Metrics, the request log, usage history and the dashboard are all made from it. */
export interface RequestRecord {
  /** The client's `X-Request-ID`, or one that we made. */
  id: string;
  /** When it arrived, in milliseconds since 1970. */
  at: number;
  path: string;
  /** Absent when the caller had no valid key. */
  tenant?: string;
  /** The person whom the tenant's key spoke for, or whom its token named. */
  user?: string;
  session?: string;
  traceparent?: string;
  /** As the client wrote it, cut to MAX_MODEL_LENGTH. */
  model?: string;
  /** The pool or provider that answered, or else the last one that was tried. */
  backend?: string;
  /** That backend's name for the model. A pattern can pass any client's text on to a provider. */
  servedModel?: string;
  pod?: string;
  /** False if it waited for its model to be loaded. */
  warm?: boolean;
  /** It went back to the pod that served its conversation last. */
  returning?: boolean;
  /** Why this pod. Absent under a lead of an older release. */
  choice?: PodChoice;
  /** Why this backend: `primary`, `fallback`, `hedge` or `cache`. */
  reason?: Reason;
  /** What was left out of the request for the provider that answered. */
  dropped?: string[];
  /** How many times its stream went on from another server. `pod` is the one that began it. */
  resumed?: number;
  /** The tries that did not answer, in order. */
  attempts: FailedAttempt[];
  /** How long its body took to arrive, if that was a second or more. That time is then no part of `waitMs`. */
  uploadMs?: number;
  /**
   * From its arrival until it was sent to the pod or provider that answered, or else until its end. Absent if no
   * backend was asked.
   */
  waitMs?: number;
  /** What `waitMs` was spent on. */
  waits?: Waits;
  /** What it was still waiting for, if it ended with no backend at work on it. */
  waitingFor?: WaitKind;
  firstTokenMs?: number;
  durationMs: number;
  inputTokens: number;
  outputTokens: number;
  /** The backend reported no counts, as in a stream that ends early. The tokens and the cost are then estimates. */
  tokensEstimated?: true;
  /** In the currency of the prices; 0 for a model that has none. */
  cost: number;
  /** What the client was sent; 499 if it left before that. */
  status: number;
  outcome: Outcome;
  /** For `refused` and `failed`. */
  cause?: Cause;
  /** What the client was told went wrong. */
  error?: string;
  /** Only under a rule that has a cache. */
  cache?: "hit" | "miss";
  /** The two bodies, cut to BODY_EXCERPT_BYTES, if the observer wants them. */
  prompt?: string;
  answer?: string;
}

/**
 * `wake`: no ready server had its model, since the pool was parked, starting or down.
 * `load`: none had the model in memory.
 * `queue`: for a free slot, or for a provider's quota.
 * `retry`: in tries that gave no answer.
 */
export const WAIT_KINDS = ["wake", "load", "queue", "retry"] as const;
export type WaitKind = (typeof WAIT_KINDS)[number];
export type Waits = Record<`${WaitKind}Ms`, number>;

export const NO_WAITS: Readonly<Waits> = { wakeMs: 0, loadMs: 0, queueMs: 0, retryMs: 0 };

/** A shorter wait is the way to the lead and back. */
export const NOTABLE_WAIT_MS = 100;

/** Refused at once, with no wait and no work by a server. */
export const isTurnedAway = ({ outcome, waitMs = 0, reason }: RequestRecord): boolean =>
  outcome === "refused" && waitMs < NOTABLE_WAIT_MS && reason === undefined;

/** A router of an older release records no `waits`. Its whole wait goes to the likeliest kind. */
export function waitsOf(record: Pick<RequestRecord, "waits" | "waitMs" | "warm" | "attempts">): Waits {
  const { waits, waitMs = 0, warm, attempts } = record;
  return waits ?? { ...NO_WAITS, [warm === false ? "loadMs" : attempts.length > 0 ? "retryMs" : "queueMs"]: waitMs };
}

export interface PodChoice {
  /**
   * What set the pod apart from the next best: it had more of the prompt `cached`, is `faster`, was `lessBusy`, or had
   * `cacheRoom` for it. Else the two were about `equal`, or it was the `only` one. A request that was held may instead
   * have been `deferred` so that other conversations kept their cache, or have waited for another pod: `waitEnded`.
   */
  reason: "cached" | "faster" | "lessBusy" | "cacheRoom" | "equal" | "only" | "deferred" | "waitEnded";
  /** How many of the prompt's tokens the scheduler expected the pod to have cached. */
  cachedTokens: number;
  /** How long the request waited after it could have had a slot. */
  heldMs?: number;
}

/**
 * One name for a tenant or for one of its people, under which a block or a boost is also kept. A router that knows no
 * people finds no tenant of a person's name.
 */
export const subjectOf = (tenant: string, user?: string): string => (user ? `${tenant}/${user}` : tenant);

export const MAX_MODEL_LENGTH = 200;
export const BODY_EXCERPT_BYTES = 64 * 1024;

export type Reason = "primary" | "fallback" | "hedge" | "cache";

/** `refused` is the caller's doing or a limit's, `failed` a backend's. `cut` failed after its stream had begun. */
export const OUTCOMES = ["complete", "refused", "failed", "cut", "abandoned"] as const;
export type Outcome = (typeof OUTCOMES)[number];

export type Cause =
  | "invalid"
  | "unauthorized"
  | "forbidden"
  | "unknownModel"
  | "limit"
  | "queueFull"
  | "deadline"
  | "loadFailed"
  | "unavailable"
  | "quota"
  | "contextTooLong"
  | "untranslatable"
  | "timeout"
  | "error";

export interface FailedAttempt {
  backend: string;
  model: string;
  pod?: string;
  cause: Cause;
  message: string;
  /** It was lost after the answer had begun, so it is no part of the wait. */
  midStream?: true;
}

export interface RequestObserver {
  readonly wantsBodies: boolean;
  /** Called as a request arrives. The record is filled in from then on. */
  opened?(record: RequestRecord): void;
  /** Called once for each request, on its way, so it must be cheap and must not throw. */
  record(record: RequestRecord): void;
}
