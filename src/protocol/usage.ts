/** What the admin API says of usage history, beside its totals. */
import type { RequestRecord } from "./request-record.ts";

/** On totals and files that may lack requests. Its value says why. */
export const USAGE_SHORT_HEADER = "x-ollama-pool-usage-short";

/** Requests that one router took, and that the history lacks. */
export interface UsageGap {
  router: string;
  /** When the first of them arrived. */
  from: number;
  /** When the last did. Absent while more are being added. */
  to?: number;
  problem: string;
  /** How many are lost for good. Absent for those that wait in the spool. */
  lost?: number;
}

/** The history keeps no failed tries, so `attempts` is empty, and no error texts or reasons for the choice of a pod. */
export interface StoredRequest extends Omit<RequestRecord, "prompt" | "answer"> {
  why: string;
}

export interface StoredRequests {
  /** The newest first. Clients choose ids, and may repeat them. */
  requests: StoredRequest[];
}
