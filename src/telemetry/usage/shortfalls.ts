/** Why figures from the history may be short. The API, the files, the dashboard and the terminal all say it so. */
import type { UsageGap } from "../../protocol/usage.ts";
import type { UsageShortfall } from "./types.ts";

const NAMED_ROUTERS = 3;

function routersOf(gaps: readonly { router: string }[]): string {
  const named = gaps.slice(0, NAMED_ROUTERS).map(({ router }) => router);
  return named.join(", ") + (gaps.length > named.length ? ` and ${gaps.length - named.length} more` : "");
}

/** One for each cause, since an outage is the same at every router. */
export function shortfallsOf(gaps: readonly UsageGap[]): UsageShortfall[] {
  const byCause = Map.groupBy(gaps, ({ lost, problem }) => `${lost === undefined} ${problem}`);
  return [...byCause.values()].map((alike) => {
    const problem = alike[0]?.problem.replace(/\.$/, "");
    const lost = alike.reduce((sum, gap) => sum + (gap.lost ?? 0), 0);
    return lost === 0
      ? {
          summary: "Usage is short: it can't be written to the database.",
          detail: `Requests taken by ${routersOf(alike)} wait on disk until it can: ${problem}.`,
        }
      : {
          summary: "Usage is short: requests were lost.",
          detail: `${routersOf(alike)} could not keep ${lost.toLocaleString("en")} of them: ${problem}.`,
        };
  });
}

export const silentRouters = (routers: readonly string[]): UsageShortfall => ({
  summary: "Usage may be short: not every router answered.",
  detail: `${routersOf(routers.map((router) => ({ router })))} may have requests that are not here yet.`,
});

export const pastRetention = (days: number): UsageShortfall => ({
  summary: `Usage may be short: requests are deleted after ${days} ${days === 1 ? "day" : "days"}.`,
  detail: "This period begins before that.",
});

export const lackingAdditions = (statements: readonly string[]): UsageShortfall => ({
  summary: "People, waits and resumed streams are not being recorded.",
  detail: `The routers' database role may not alter the table. Run this as its owner: ${statements.join("; ")};`,
});

export const summaryOf = (shortfalls: readonly UsageShortfall[]): string =>
  [...new Set(shortfalls.map(({ summary }) => summary))].join(" ");
