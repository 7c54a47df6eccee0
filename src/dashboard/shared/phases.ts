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

type Timed = Pick<RecentRequest, "waitMs" | "waits" | "firstTokenMs" | "durationMs" | "warm" | "attempts" | "outcome">;

/** Where a request's time went. The parts add up to its duration, and there are none if it was refused at once. */
export function phasesOf(request: Timed): Phase[] {
  const { durationMs, outcome, waitMs, firstTokenMs = durationMs } = request;
  if (outcome === "refused" && (waitMs ?? durationMs) < NOTABLE_WAIT_MS) return [];
  const sent = Math.min(waitMs ?? 0, durationMs);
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
