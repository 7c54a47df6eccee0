import { SERIES_STEP_MS, SERIES_STEPS, type SeriesPoint, type SeriesSummary } from "../../protocol/admin.ts";
import type { AdminClient } from "./admin-client.ts";

/** The period of the figures that are made from `lastMinute`. */
export const LAST_MINUTE = "last minute";

export interface Traffic {
  /** The steps that have ended. */
  points: SeriesPoint[];
  lastMinute?: SeriesSummary;
}

/** After the first time, it asks only for the new steps, and for those that lacked some router. */
export function trafficReader(client: Pick<AdminClient, "series">): () => Promise<Traffic> {
  let known: SeriesPoint[] = [];
  let wholeUntil: number | undefined;
  return async () => {
    const { points, lastMinute, unreachable } = await client.series(wholeUntil);
    const ended = points.slice(0, -1);
    const firstNew = ended[0]?.at ?? Infinity;
    known = [...known.filter(({ at }) => at < firstNew), ...ended].slice(-SERIES_STEPS);
    if (unreachable.length === 0) wholeUntil = known.at(-1)?.at;
    return { points: known, lastMinute };
  };
}

/** How many a second. */
export const rateOf = (summary: SeriesSummary | undefined, count: (point: SeriesPoint) => number): number =>
  summary ? count(summary) / (summary.periodMs / 1000) : 0;

export const perSecond = (count: number): number => count / (SERIES_STEP_MS / 1000);

export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
