import type { Gathered, RequestFilter, TenantState } from "../../protocol/admin.ts";
import type { OverrideEntry } from "../../protocol/counts.ts";
import type { RouteReport } from "../../protocol/report.ts";
import type { RequestRecord } from "../../protocol/request-record.ts";
import type { UsageGap } from "../../protocol/usage.ts";
import type { SeriesStep } from "../../telemetry/series.ts";
import type { CountsQuery, CountsReply } from "../limits/counts/sibling-link.ts";

/** What the routers of one pool or route ask each other, each answering for itself alone. */
export interface SiblingQueries {
  steps(query: { since: number }): SeriesStep[];
  requests(query: RequestFilter): RequestRecord[];
  /** A route has no lead that knows its queue. A pool's routers are asked too, for `usageGaps`. */
  route(query: object): { tenants: TenantState[]; report?: RouteReport; usageGaps?: UsageGap[] };
  /** Takes the asker's entries, and gives its own. */
  overrides(query: { entries: OverrideEntry[] }): OverrideEntry[];
  /** Only a router in a cluster answers it. */
  counts?(query: CountsQuery): CountsReply;
}

export type Topic = keyof SiblingQueries;
export type SiblingQuery<T extends Topic> = Parameters<Required<SiblingQueries>[T]>[0];
export type SiblingReply<T extends Topic> = ReturnType<Required<SiblingQueries>[T]>;

/** Another router of the same pool or route. */
export interface Sibling {
  router: string;
  /** Rejects within a few seconds if it does not answer. */
  ask<T extends Topic>(topic: T, query: SiblingQuery<T>): Promise<SiblingReply<T>>;
}

export interface Answers<T extends Topic> extends Gathered {
  answers: { router: string; reply: SiblingReply<T> }[];
}

/** The dashboard matters most when part of the fleet is down, so a missing answer is noted and not waited for. */
export async function gather<T extends Topic>(
  routers: readonly Sibling[],
  topic: T,
  query: SiblingQuery<T>,
): Promise<Answers<T>> {
  const gathered: Answers<T> = { answers: [], unreachable: [] };
  const results = await Promise.allSettled(routers.map((sibling) => sibling.ask(topic, query)));
  for (const [index, { router }] of routers.entries()) {
    const result = results[index];
    if (result?.status === "fulfilled") gathered.answers.push({ router, reply: result.value });
    else gathered.unreachable.push(router);
  }
  return gathered;
}

export function answer<T extends Topic>(
  siblingQueries: SiblingQueries,
  topic: T,
  query: SiblingQuery<T>,
): SiblingReply<T> {
  return (siblingQueries[topic] as (query: SiblingQuery<T>) => SiblingReply<T>)(query);
}
