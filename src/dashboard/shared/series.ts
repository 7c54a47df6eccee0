import { SERIES_STEP_MS, SERIES_STEPS, type SeriesPoint, type SeriesSummary } from "../../protocol/admin.ts";
import type { AdminClient } from "./admin-client.ts";

/** Gives the steps that have ended. After the first time, it asks only for the new ones. */
export function seriesReader(client: Pick<AdminClient, "series">): () => Promise<SeriesPoint[]> {
  let known: SeriesPoint[] = [];
  return async () => {
    const ended = (await client.series(known.at(-1)?.at)).points.slice(0, -1);
    const firstNew = ended[0]?.at ?? Infinity;
    known = [...known.filter(({ at }) => at < firstNew), ...ended].slice(-SERIES_STEPS);
    return known;
  };
}

/** The period of the figures that are made from `lastMinute`. */
export const LAST_MINUTE = "last minute";

export interface Traffic {
  /** The steps that have ended. */
  points: SeriesPoint[];
  lastMinute?: SeriesSummary;
}

/** After the first time, it asks only for the new steps. */
export function trafficReader(client: Pick<AdminClient, "series">): () => Promise<Traffic> {
  let known: SeriesPoint[] = [];
  return async () => {
    const { points, lastMinute } = await client.series(known.at(-1)?.at);
    const ended = points.slice(0, -1);
    const firstNew = ended[0]?.at ?? Infinity;
    known = [...known.filter(({ at }) => at < firstNew), ...ended].slice(-SERIES_STEPS);
    return { points: known, lastMinute };
  };
}

/** How many a second. */
export const rateOf = (summary: SeriesSummary | undefined, count: (point: SeriesPoint) => number): number =>
  summary ? count(summary) / (summary.periodMs / 1000) : 0;

export const perSecond = (count: number): number => count / (SERIES_STEP_MS / 1000);

export const lastMinute = (points: SeriesPoint[]): SeriesPoint[] => points.slice(-60_000 / SERIES_STEP_MS);

export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** How many a second, over the last minute. */
export function recentRate(points: SeriesPoint[], count: (point: SeriesPoint) => number): number {
  const recent = lastMinute(points);
  return recent.length === 0 ? 0 : perSecond(sum(recent.map(count)) / recent.length);
}

/** Percentiles can't be averaged, so this is the last minute's newest. */
export const recentFirstToken = (points: SeriesPoint[]): SeriesPoint["firstTokenMs"] =>
  lastMinute(points).findLast(({ firstTokenMs }) => firstTokenMs)?.firstTokenMs;
