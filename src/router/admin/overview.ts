import {
  SERIES_STEP_MS,
  type FleetView,
  type Gathered,
  type RecentRequest,
  type RecentRequests,
  type RequestFilter,
  type Series,
} from "../../protocol/admin.ts";
import type { UsageGap } from "../../protocol/usage.ts";
import { explain } from "../../telemetry/explain.ts";
import { DEFAULT_LIMIT } from "../../telemetry/recent-requests.ts";
import { pointsOf } from "../../telemetry/series.ts";
import { ANY_MODEL } from "../access/caller.ts";
import type { Admin } from "./admin.ts";
import { askLead } from "./ask-lead.ts";
import { tenantTable, worstOfProviders, worstSharedState } from "./merge.ts";
import { answer, gather, type Sibling } from "./sibling-queries.ts";

/** The whole pool or route, put together from what its routers and leads say. */
export class Overview {
  readonly #admin: Admin;

  constructor(admin: Admin) {
    this.#admin = admin;
  }

  async fleet(): Promise<FleetView> {
    const { parts, telemetry, overrides, settings } = this.#admin;
    const { role, name } = parts.config();
    const [pools, { answers, unreachable }] = await Promise.all([
      Promise.all(parts.pools().map(askLead)),
      gather(role === "route" || telemetry.usage ? this.#routers() : [], "route", {}),
    ]);
    const siblingQueries = answers.map(({ reply }) => reply);
    // A pool's other callers are no business of a route's admins.
    const tenants = (role === "route" ? siblingQueries : pools).flatMap((part) => part.tenants);
    const reports = siblingQueries.flatMap(({ report }) => report ?? []);
    return {
      role,
      name,
      standalone: parts.standalone ?? false,
      at: Date.now(),
      router: parts.router,
      pools: pools.map(({ state }) => state),
      tenants: tenantTable(tenants, overrides),
      providers: worstOfProviders(reports),
      sharedState: worstSharedState(reports),
      models: parts.resolver
        .tags(ANY_MODEL)
        .map((tag) => tag.name)
        .toSorted(),
      features: { usage: telemetry.usage !== undefined, mcp: settings.mcp, requestLog: telemetry.logsRequests },
      usageProblem: telemetry.usage?.health().problem,
      usageGaps: telemetry.usage && siblingQueries.flatMap(({ usageGaps = [] }) => usageGaps),
      // A pool's figures come from its lead, and are whole without the other routers.
      unreachable: role === "route" ? unreachable : [],
    };
  }

  async series(since: number): Promise<Series> {
    const { answers, unreachable } = await gather(this.#routers(), "steps", { since });
    const steps = answers.flatMap(({ reply }) => reply);
    return { stepMs: SERIES_STEP_MS, points: pointsOf(steps, since, Date.now()), unreachable };
  }

  async requests(filter: RequestFilter): Promise<RecentRequests> {
    const { answers, unreachable } = await gather(this.#routers(), "requests", filter);
    const requests = answers
      .flatMap(({ router, reply }) => reply.map((record) => ({ router, record })))
      .toSorted(({ record: a }, { record: b }) => b.at + b.durationMs - (a.at + a.durationMs))
      .slice(0, filter.limit ?? DEFAULT_LIMIT)
      .map(({ router, record }): RecentRequest => ({ ...record, router, why: explain(record) }));
    return { requests, unreachable };
  }

  async usageGaps(): Promise<Gathered & { gaps: UsageGap[] }> {
    const { answers, unreachable } = await gather(this.#routers(), "route", {});
    return { gaps: answers.flatMap(({ reply }) => reply.usageGaps ?? []), unreachable };
  }

  #routers(): Sibling[] {
    const { parts, siblingQueries } = this.#admin;
    const self: Sibling = { router: parts.router, ask: async (topic, query) => answer(siblingQueries, topic, query) };
    return [self, ...parts.siblings()];
  }
}
