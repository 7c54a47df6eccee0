import {
  LISTED_USERS,
  type FleetView,
  type RecentRequest,
  type TenantAction,
  type TenantActionResult,
  type TenantState,
} from "../../protocol/admin.ts";
import { callerName, counted } from "./format.ts";

/** The busiest first. Those seen lately are listed too: one whose requests are short is seldom caught running. */
export function tenantsOf({ tenants }: FleetView, requests: RecentRequest[]): TenantState[] {
  const byTenant = Map.groupBy(requests, ({ tenant }) => tenant);
  return withIdle(tenants, byTenant.keys()).map((tenant) => {
    const { name, users: busy = [] } = tenant;
    const all = withIdle(busy, byTenant.get(name)?.map(({ user }) => user) ?? []);
    return all.length > 0 ? { ...tenant, users: all.slice(0, Math.max(busy.length, LISTED_USERS)) } : tenant;
  });
}

function withIdle(rows: TenantState[], names: Iterable<string | undefined>): TenantState[] {
  const idle = new Set(names);
  for (const { name } of rows) idle.delete(name);
  return [...rows, ...[...idle].flatMap((name) => (name ? { name, running: 0, queued: 0, oldestWaitMs: 0 } : []))];
}

/** An order that stays put while queues change, so that a row doesn't move from under the admin's hand. */
export const byName = <Row extends { name: string }>(rows: Row[]): Row[] =>
  rows.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }) || (a.name < b.name ? -1 : 1));

export function orderOutcome(order: TenantAction, { message, override, unreachable }: TenantActionResult): string {
  const late = unreachable.length > 0 ? ` ${counted(unreachable.length, "router")} could not be told yet.` : "";
  return (message ?? `${callerName(order)} is ${override ?? "neither boosted nor blocked"}.`) + late;
}
