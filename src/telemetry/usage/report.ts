/** Lays a report out from its sums. */
import { DAY_MS } from "./calendar.ts";
import type { UsageQuery, UsageRange } from "./question.ts";
import { asNumbers, eachSum, type ExactSums, type Group, type TwoSplits } from "./sums.ts";
import { UsageError, type UsagePeriod, type UsageReport, type UsageTotal } from "./types.ts";

const MAX_PERIODS = 1500;

/** The one that gives a chart a readable number of bars. */
export function fittingPeriod({ from, to }: UsageRange): UsagePeriod {
  if (to - from < 3 * DAY_MS) return "hour";
  return to - from < 100 * DAY_MS ? "day" : "month";
}

export function periodStarts({ from, to, calendar }: UsageRange, per: UsagePeriod): number[] {
  const starts = [];
  for (let start = calendar.startOf(per, from); start < to; start = calendar.startOfNext(per, start)) {
    if (starts.push(start) > MAX_PERIODS) {
      throw new UsageError(400, `that is more than ${MAX_PERIODS} ${per}s: ask for a shorter time`);
    }
  }
  return starts;
}

const sumOf = (groups: Group[]): ExactSums => eachSum((name) => groups.reduce((sum, { sums }) => sum + sums[name], 0n));

const tokensOf = ({ inputTokens, outputTokens }: UsageTotal): number => inputTokens + outputTokens;
const largestFirst = (a: UsageTotal, b: UsageTotal): number =>
  b.cost - a.cost || tokensOf(b) - tokensOf(a) || b.requests - a.requests;

export function reportOf(
  { from, to, calendar, by, per }: UsageQuery & { per: UsagePeriod },
  starts: number[],
  { periods, largest, groupCount }: TwoSplits,
): UsageReport {
  const [total, shown] = [sumOf(periods), sumOf(largest)];
  const byStart = Map.groupBy(periods, ({ first }) => calendar.startOf(per, first));
  const cut = groupCount - largest.length;
  return {
    from: calendar.label(from),
    to: calendar.label(to),
    timeZone: calendar.timeZone,
    total: asNumbers(total),
    per,
    periods: starts.map((start) => ({ period: calendar.label(start), ...asNumbers(sumOf(byStart.get(start) ?? [])) })),
    by,
    rows: largest.map(({ names, sums }) => ({ ...names, ...asNumbers(sums) })).toSorted(largestFirst),
    others: cut > 0 ? { rows: cut, ...asNumbers(eachSum((name) => total[name] - shown[name])) } : undefined,
  };
}
