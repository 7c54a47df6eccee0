/** The SQL that adds rows up. Sums stay whole numbers until they are shown, so that parts add up to their total. */
import { DAY_MS, HOUR_MS } from "./calendar.ts";
import type { Database } from "./database.ts";
import type { Driver } from "./driver.ts";
import type { UsageQuery, UsageRange } from "./question.ts";
import { DIMENSION_COLUMNS, filterOf, tableWithout } from "./store.ts";
import type { Dimension, UsagePeriod, UsageSums } from "./types.ts";

/** In the order of a file's columns, which a release may only add to. */
const SUMMANDS: Record<keyof UsageSums, string> = {
  requests: "1",
  refused: "CASE WHEN outcome = 'refused' THEN 1 END",
  failed: "CASE WHEN outcome IN ('failed', 'cut') THEN 1 END",
  inputTokens: "input_tokens",
  outputTokens: "output_tokens",
  // In billionths of a unit, which are summed apart from the whole units so that neither overflows.
  cost: "CAST(ROUND((cost - CAST(cost AS BIGINT)) * 1e9) AS BIGINT)",
  abandoned: "CASE WHEN outcome = 'abandoned' THEN 1 END",
  served: "CASE WHEN outcome = 'complete' THEN 1 END",
  estimated: "tokens_estimated",
};

export const SUM_NAMES = Object.keys(SUMMANDS) as (keyof UsageSums)[];

/** As text, which holds any whole number on its way from either database. */
const SUMS = Object.entries({ ...SUMMANDS, wholeCost: "CAST(cost AS BIGINT)" })
  .map(([name, summand]) => `CAST(COALESCE(SUM(${summand}), 0) AS TEXT) AS "${name}"`)
  .join();

/** `cost` is in billionths. */
export type ExactSums = Record<keyof UsageSums, bigint>;

export interface Group {
  /** When its first request arrived. */
  first: number;
  names: Partial<Record<Dimension, string | null>>;
  sums: ExactSums;
}

type Selected = Record<keyof UsageSums | "wholeCost", string> &
  Record<Dimension, string | null> & { first: string | number | null; splits?: string | number };

export const eachSum = <T>(valueOf: (name: keyof UsageSums) => T): Record<keyof UsageSums, T> =>
  Object.fromEntries(SUM_NAMES.map((name) => [name, valueOf(name)])) as Record<keyof UsageSums, T>;

export const asNumbers = (sums: ExactSums): UsageSums =>
  eachSum((name) => Number(name === "cost" ? `${sums.cost}e-9` : sums[name]));

function groupOf(selected: Selected, by: Dimension[]): Group {
  const sums = eachSum((name) => BigInt(selected[name]));
  sums.cost += BigInt(selected.wholeCost) * 1_000_000_000n;
  return { first: Number(selected.first), names: Object.fromEntries(by.map((name) => [name, selected[name]])), sums };
}

/** An expression that has one value throughout each period, and a higher one in each later period. */
function periodKey(driver: Driver, per: UsagePeriod, range: UsageRange): string {
  const { calendar } = range;
  // No row lies outside these, and a range may span millennia.
  const [from, to] = [Math.max(range.from, 0), Math.min(range.to, Date.now() + 366 * DAY_MS)];
  const cases = [...calendar.clockChanges(from, to)]
    .toReversed()
    .map((at) => `WHEN at_ms >= ${at} THEN ${calendar.offsetAt(at)}`);
  const offset =
    cases.length > 0 ? `CASE ${cases.join(" ")} ELSE ${calendar.offsetAt(from)} END` : calendar.offsetAt(from);
  const wallTime = `(at_ms + ${offset})`;
  // The hour that the clocks show twice is two periods.
  return { hour: `at_ms - ${wallTime} % ${HOUR_MS}`, day: `${wallTime} / ${DAY_MS}`, month: driver.monthOf(wallTime) }[
    per
  ];
}

const columnsOf = (by: Dimension[]): string[] => by.map((name) => DIMENSION_COLUMNS[name]);
const namesOf = (by: Dimension[]): string[] => by.map((name) => `${DIMENSION_COLUMNS[name]} AS "${name}"`);

/** In order of time, and then of names. */
export async function selectGroups(
  database: Database,
  source: string,
  question: UsageQuery,
  limit: number,
): Promise<Group[]> {
  const { by, per } = question;
  const { where, parameters } = filterOf(source, question);
  const keys = [...(per ? [periodKey(database.driver, per, question)] : []), ...columnsOf(by)];
  const grouping =
    keys.length > 0 ? `GROUP BY ${keys.join()} ORDER BY ${keys.map((key) => `${key} NULLS LAST`).join()}` : "";
  const selected = await database.transact("read", (query, lacked) =>
    query<Selected>(
      `SELECT ${["MIN(at_ms) AS first", ...namesOf(by), SUMS].join()} FROM ${tableWithout(lacked)}
       WHERE ${where} ${grouping} LIMIT ${limit}`,
      parameters,
    ),
  );
  return selected.map((each) => groupOf(each, by));
}

export interface TwoSplits {
  periods: Group[];
  /** The largest of the groups that `by` makes, in no order. */
  largest: Group[];
  groupCount: number;
}

/** One statement, so that a write can't come between the two. */
export async function selectTwoSplits(
  database: Database,
  source: string,
  question: UsageQuery & { per: UsagePeriod },
  limit: number,
): Promise<TwoSplits> {
  const { by, per } = question;
  const { where, parameters } = filterOf(source, question);
  const noNames = by.map((name) => `CAST(NULL AS TEXT) AS "${name}"`);
  const selected = await database.transact("read", (query, lacked) => {
    const rows = `FROM ${tableWithout(lacked)} WHERE ${where}`;
    const sql = `SELECT 0 AS splits, MIN(at_ms) AS first, ${noNames.join()}, ${SUMS} ${rows}
        GROUP BY ${periodKey(database.driver, per, question)}
      UNION ALL SELECT * FROM (
        SELECT COUNT(*) OVER () AS splits, MIN(at_ms) AS first, ${namesOf(by).join()}, ${SUMS} ${rows}
        GROUP BY ${columnsOf(by).join()}
        ORDER BY SUM(cost) DESC NULLS LAST, SUM(input_tokens) + SUM(output_tokens) DESC NULLS LAST, COUNT(*) DESC,
          ${columnsOf(by).join()}
        LIMIT ${limit}) AS largest`;
    return query<Selected>(sql, parameters);
  });
  const { periods = [], largest = [] } = Object.groupBy(selected, ({ splits }) =>
    Number(splits) ? "largest" : "periods",
  );
  return {
    periods: periods.map((each) => groupOf(each, [])),
    largest: largest.map((each) => groupOf(each, by)),
    groupCount: Number(largest[0]?.splits ?? 0),
  };
}
