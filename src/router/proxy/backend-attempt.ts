import type { PodChoice } from "../../protocol/request-record.ts";
import type { BackendFailure, InferenceResult } from "./results.ts";
import type { WaitClock, Waited } from "./wait-clock.ts";

/** What Failover gives the code that tries one pool or provider, over as many of its pods or keys as that takes. */
export interface BackendAttempt {
  /** Set while the request has another backend to go to. */
  readonly failoverDeadlines: { maxWaitMs: number; firstTokenMs?: number } | undefined;
  readonly clock: WaitClock;
  /** The client has left, or another attempt has begun to answer. */
  cancelled: boolean;
  /** The attempt sets this to end what it is waiting for. An AbortSignal for each request costs too much CPU. */
  onCancel: (() => void) | undefined;
  /** The attempt is about to answer the client. Gives the headers to send, as names and values in turn. */
  commit(served: Served): readonly string[];
  /** A pod or a key has failed, and the attempt goes on with another. */
  onRetry(failure: BackendFailure): void;
}

/** What an attempt resolves to. It rejects only if the request itself is at fault. */
export type AttemptResult = InferenceResult | BackendFailure;

/** Where a request ran, and how long it waited for that. */
export interface Served extends Waited {
  pod?: string;
  warm?: boolean;
  returning?: boolean;
  choice?: PodChoice;
}
