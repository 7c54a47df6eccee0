import { SERIES_STEP_MS, SERIES_STEPS, type SeriesPoint, type SeriesSummary } from "../protocol/admin.ts";
import { isTurnedAway, type RequestRecord } from "../protocol/request-record.ts";
import { countLatency, percentilesOf, type LatencySketch } from "./latency-sketch.ts";

type Latency = "waitMs" | "firstTokenMs" | "durationMs";
type StepCounter = "requests" | "refused" | "failed" | "inputTokens" | "outputTokens" | "cost";

/** One router's part of a SeriesPoint. One of an older release does not count `resumed`. */
export type SeriesStep = Record<"at" | StepCounter, number> & Record<Latency, LatencySketch> & { resumed?: number };

export const MINUTE_MS = 60_000;

const startOfStep = (time: number): number => time - (time % SERIES_STEP_MS);

/** The last SERIES_STEPS steps in which a request ended. */
export class SeriesSteps {
  readonly #steps: SeriesStep[] = [];

  record(record: RequestRecord, now: number): void {
    const { outcome } = record;
    const step = this.#stepAt(startOfStep(now));
    step.requests++;
    if (outcome === "refused") step.refused++;
    if (outcome === "failed" || outcome === "cut") step.failed++;
    if (record.resumed) step.resumed = (step.resumed ?? 0) + 1;
    step.inputTokens += record.inputTokens;
    step.outputTokens += record.outputTokens;
    step.cost += record.cost;
    // A request that was turned away at once would make the waits look short.
    if (!isTurnedAway(record)) countLatency(step.waitMs, record.waitMs);
    countLatency(step.firstTokenMs, record.firstTokenMs);
    if (outcome === "complete") countLatency(step.durationMs, record.durationMs);
  }

  since(time: number): SeriesStep[] {
    return this.#steps.filter(({ at }) => at >= startOfStep(time));
  }

  #stepAt(at: number): SeriesStep {
    const last = this.#steps.at(-1);
    if (last?.at === at) return last;
    const counts = { requests: 0, refused: 0, failed: 0, inputTokens: 0, outputTokens: 0, cost: 0 };
    const step = { at, ...counts, waitMs: {}, firstTokenMs: {}, durationMs: {} };
    if (this.#steps.push(step) > SERIES_STEPS) this.#steps.shift();
    return step;
  }
}

/** Adds up any routers' steps, and fills the gaps between them. */
export function pointsOf(steps: readonly SeriesStep[], since: number, now: number): SeriesPoint[] {
  const byTime = Map.groupBy(steps, ({ at }) => at);
  const points: SeriesPoint[] = [];
  const first = startOfStep(Math.max(since, now - (SERIES_STEPS - 1) * SERIES_STEP_MS));
  for (let at = first; at <= now; at += SERIES_STEP_MS) points.push(pointOf(at, byTime.get(at) ?? []));
  return points;
}

export function lastMinuteOf(steps: readonly SeriesStep[], now: number): SeriesSummary {
  const from = startOfStep(now - MINUTE_MS) + SERIES_STEP_MS;
  return {
    ...pointOf(
      from,
      steps.filter(({ at }) => at >= from),
    ),
    periodMs: now - from,
  };
}

function pointOf(at: number, parts: readonly SeriesStep[]): SeriesPoint {
  const sum = (count: StepCounter | "resumed"): number => parts.reduce((total, part) => total + (part[count] ?? 0), 0);
  const percentiles = (latency: Latency) => percentilesOf(parts.map((part) => part[latency]));
  // Every release times the answers that were complete, and no others.
  const served = parts.flatMap(({ durationMs }) => Object.values(durationMs)).reduce((a, b) => a + b, 0);
  return {
    at,
    requests: sum("requests"),
    served,
    abandoned: sum("requests") - served - sum("refused") - sum("failed"),
    refused: sum("refused"),
    failed: sum("failed"),
    resumed: sum("resumed"),
    inputTokens: sum("inputTokens"),
    outputTokens: sum("outputTokens"),
    cost: sum("cost"),
    waitMs: percentiles("waitMs"),
    firstTokenMs: percentiles("firstTokenMs"),
    durationMs: percentiles("durationMs"),
  };
}
