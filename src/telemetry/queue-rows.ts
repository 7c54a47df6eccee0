import { LISTED_USERS, type QueueRow, type TenantState, type UserState } from "../protocol/admin.ts";

/** `waitedMs` is undefined for a request that runs. */
export function rowOfRequest(name: string, waitedMs: number | undefined): QueueRow {
  const queued = Number(waitedMs !== undefined);
  return { name, running: 1 - queued, queued, oldestWaitMs: Math.round(waitedMs ?? 0) };
}

export function tenantRowOf(tenant: string, user: string | undefined, waitedMs: number | undefined): TenantState {
  return { ...rowOfRequest(tenant, waitedMs), users: user ? [rowOfRequest(user, waitedMs)] : undefined };
}

export const idleRow = (name: string): QueueRow => ({ name, running: 0, queued: 0, oldestWaitMs: 0 });

export const busiestFirst = (a: QueueRow, b: QueueRow): number =>
  b.queued - a.queued || b.running - a.running || (a.name < b.name ? -1 : 1);

export function sumByName(rows: Iterable<QueueRow>): QueueRow[] {
  const sums = new Map<string, QueueRow>();
  for (const { name, running, queued, oldestWaitMs } of rows) {
    const sum = sums.get(name) ?? idleRow(name);
    sum.running += running;
    sum.queued += queued;
    sum.oldestWaitMs = Math.max(sum.oldestWaitMs, oldestWaitMs);
    sums.set(name, sum);
  }
  return [...sums.values()];
}

/** One row for each tenant, with its busiest people. Those whom `isPinned` names are listed however idle. */
export function sumTenants(
  rows: readonly TenantState[],
  isPinned: (tenant: string, user: string) => boolean = () => false,
): TenantState[] {
  const byTenant = Map.groupBy(rows, ({ name }) => name);
  return sumByName(rows).map((sum) => {
    const parts = byTenant.get(sum.name) ?? [];
    const all: UserState[] = sumByName(parts.flatMap(({ users = [] }) => users)).sort(busiestFirst);
    if (all.length === 0) return sum;
    const users = all.filter(({ name }, rank) => rank < LISTED_USERS || isPinned(sum.name, name));
    // Several routers may have left out the same people.
    const leftOutBefore = parts.reduce((most, { moreUsers = 0 }) => Math.max(most, moreUsers), 0);
    return { ...sum, users, moreUsers: Math.max(all.length - users.length, leftOutBefore) || undefined };
  });
}
