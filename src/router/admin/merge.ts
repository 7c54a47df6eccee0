import type { ProviderState, TenantState } from "../../protocol/admin.ts";
import type { KeyReport, RouteReport } from "../../protocol/report.ts";
import { busiestFirst, idleRow, sumTenants } from "../../telemetry/queue-rows.ts";
import { standingOf, type StandingRules } from "./tenant-orders.ts";

const WORST_BREAKER_FIRST = ["open", "halfOpen", "closed"] as const;
const WORST_KEY_FIRST = ["rejected", "forbidden", "spent", "cooling", "ready"];

export function tenantTable(rows: readonly TenantState[], rules: StandingRules): TenantState[] {
  const { policy, boosted, blocked } = rules;
  const standing = (tenant: string, user?: string) => standingOf({ tenant, user }, rules);
  const inManifest = policy.access.tenants.filter((tenant) => tenant.blocked).map(({ name }) => idleRow(name));
  const overridden = [...boosted, ...blocked].map((subject): TenantState => {
    const [tenant = "", ...rest] = subject.split("/");
    // Without keys a tenant's name is any text, and only a route brings people.
    const isPerson =
      rest.length > 0 && (policy.access.keys || rows.some(({ name, users }) => users && name === tenant));
    return isPerson ? { ...idleRow(tenant), users: [idleRow(rest.join("/"))] } : idleRow(subject);
  });
  return sumTenants(
    [...rows, ...inManifest, ...overridden],
    (tenant, user) => standing(tenant, user).override !== undefined,
  )
    .map((row) => ({
      ...row,
      ...standing(row.name),
      users: row.users?.map((user) => ({ ...user, ...standing(row.name, user.name) })),
    }))
    .toSorted(busiestFirst);
}

export function worstOfProviders(reports: readonly RouteReport[]): ProviderState[] {
  const byName = Map.groupBy(
    reports.flatMap(({ providers }) => providers),
    ({ name }) => name,
  );
  return [...byName].map(([name, views]) => ({
    name,
    breaker: WORST_BREAKER_FIRST.find((state) => views.some(({ breaker }) => breaker === state)) ?? "closed",
    problem: views.find(({ problem }) => problem !== undefined)?.problem,
    usableKeys: Math.min(...views.map(({ usableKeys }) => usableKeys)),
    rejectedKeys: [
      ...new Map(views.flatMap(({ rejectedKeys }) => rejectedKeys).map((key) => [key.name, key])).values(),
    ],
    keys: worstOfKeys(views.flatMap(({ keys = [] }) => keys)),
  }));
}

function worstOfKeys(keys: readonly KeyReport[]): KeyReport[] {
  const rank = ({ state }: KeyReport): number => WORST_KEY_FIRST.indexOf(state);
  return [...Map.groupBy(keys, ({ name }) => name).values()].map((views) => ({
    ...views.reduce((worst, view) => (rank(view) < rank(worst) ? view : worst)),
    running: views.reduce((sum, { running }) => sum + running, 0),
  }));
}

export function worstSharedState(reports: readonly RouteReport[]): RouteReport["state"] | undefined {
  return reports.some(({ state }) => state === "degraded") ? "degraded" : reports[0]?.state;
}
