import {
  SERIES_STEP_MS,
  type FleetView,
  type Gathered,
  type RecentRequest,
  type RecentRequests,
  type RequestFilter,
  type Series,
  type TenantOverride,
} from "../../protocol/admin.ts";
import type { UsageGap } from "../../protocol/usage.ts";
import { explain } from "../../telemetry/explain.ts";
import { DEFAULT_LIMIT, matcherOf, withFewRefusals } from "../../telemetry/recent-requests.ts";
import { lastMinuteOf, MINUTE_MS, pointsOf } from "../../telemetry/series.ts";
import { ANY_MODEL } from "../access/caller.ts";
import { policyOf } from "../access/policy.ts";
import type { Admin } from "./admin.ts";
import { askLead } from "./ask-lead.ts";
import { tenantTable, worstOfProviders, worstSharedState } from "./merge.ts";
import { answer, gather, type Sibling } from "./sibling-queries.ts";
import type { StandingRules } from "./tenant-orders.ts";

/** The whole pool or route, put together from what its routers and leads say. */
export class Overview {
  readonly #admin: Admin;

  constructor(admin: Admin) {
    this.#admin = admin;
  }

  async fleet(): Promise<FleetView> {
    const { parts, telemetry, settings } = this.#admin;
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
      tenants: tenantTable(tenants, this.standingRules()),
      providers: worstOfProviders(reports),
      sharedState: worstSharedState(reports),
      accessProblems: this.#admin.credentials?.problems,
      models: parts.resolver
        .tags(ANY_MODEL)
        .map((tag) => tag.name)
        .toSorted(),
      features: {
        usage: telemetry.usage !== undefined,
        mcp: settings.mcp,
        requestLog: telemetry.logsRequests,
        lastingOverrides: !parts.standalone || parts.stateDir !== undefined,
      },
      usageProblem: telemetry.usage?.health().problem,
      usageGaps: telemetry.usage && siblingQueries.flatMap(({ usageGaps = [] }) => usageGaps),
      // A pool's figures come from its lead, and are whole without the other routers.
      unreachable: role === "route" ? unreachable : [],
    };
  }

  async series(since: number): Promise<Series> {
    const { answers, unreachable } = await gather(this.#routers(), "steps", {
      since: Math.min(since, Date.now() - MINUTE_MS),
    });
    const steps = answers.flatMap(({ reply }) => reply);
    const now = Date.now();
    return {
      stepMs: SERIES_STEP_MS,
      points: pointsOf(steps, since, now),
      lastMinute: lastMinuteOf(steps, now),
      unreachable,
    };
  }

  async requests(filter: RequestFilter): Promise<RecentRequests> {
    const { answers, unreachable } = await gather(this.#routers(), "requests", filter);
    const records = answers
      .flatMap(({ router, reply }) => reply.map((record) => ({ ...record, router })))
      // A router of an older release knows only some of the filters.
      .filter(matcherOf(filter))
      .toSorted((a, b) => b.at + b.durationMs - (a.at + a.durationMs));
    const requests = withFewRefusals(records)
      .slice(0, filter.limit ?? DEFAULT_LIMIT)
      .map((record): RecentRequest => ({ ...record, why: explain(record) }));
    return { requests, unreachable };
  }

  async usageGaps(): Promise<Gathered & { gaps: UsageGap[] }> {
    const { answers, unreachable } = await gather(this.#routers(), "route", {});
    return { gaps: answers.flatMap(({ reply }) => reply.usageGaps ?? []), unreachable };
  }

  standingRules(): StandingRules {
    const { parts, overrides } = this.#admin;
    const entries = overrides.entries(Date.now()).filter(({ on }) => on);
    const subjects = (kind: TenantOverride) =>
      new Set(entries.filter(({ override }) => override === kind).map(({ tenant }) => tenant));
    return { policy: policyOf(parts.config().access), boosted: subjects("boosted"), blocked: subjects("blocked") };
  }

  #routers(): Sibling[] {
    const { parts, siblingQueries } = this.#admin;
    const self: Sibling = { router: parts.router, ask: async (topic, query) => answer(siblingQueries, topic, query) };
    return [self, ...parts.siblings()];
  }
}
