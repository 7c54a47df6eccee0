import type { RecentRequest } from "../../protocol/admin.ts";
import { NOTABLE_WAIT_MS, waitsOf, type WaitKind } from "../../protocol/request-record.ts";
import { shortModel, words } from "./format.ts";

export const PHASE_NAMES = {
  wake: "Waiting for a server",
  load: "Waiting for a load",
  queue: "In the queue",
  tries: "Failed tries",
  prompt: "Until the first token",
  answer: "Answering",
} as const;

export interface Phase {
  kind: keyof typeof PHASE_NAMES;
  ms: number;
}

type Timed = Pick<RecentRequest, "waitMs" | "waits" | "firstTokenMs" | "durationMs" | "warm" | "attempts">;

/** Where a request's time went. The parts add up to its duration. */
export function phasesOf(request: Timed): Phase[] {
  const { durationMs, firstTokenMs = durationMs } = request;
  const sent = Math.min(request.waitMs ?? firstTokenMs, durationMs);
  const begun = Math.min(Math.max(firstTokenMs, sent), durationMs);
  const { wakeMs, loadMs, queueMs, retryMs } = waitsOf({ ...request, waitMs: sent });
  const phases: Phase[] = [
    { kind: "wake", ms: wakeMs },
    { kind: "load", ms: loadMs },
    { kind: "queue", ms: queueMs },
    { kind: "tries", ms: retryMs },
    { kind: "prompt", ms: begun - sent },
    { kind: "answer", ms: durationMs - begun },
  ];
  return phases.filter(({ ms }) => ms > 0);
}

export const waitedFor = (request: Timed, kind: WaitKind): boolean => waitsOf(request)[`${kind}Ms`] >= NOTABLE_WAIT_MS;

export const verdictOf = ({ outcome, cause }: RecentRequest): string =>
  cause && cause !== "error" && outcome !== "cut" ? words(cause) : outcome;

export const modelOf = ({ model }: RecentRequest): string => (model ? shortModel(model) : "-");
