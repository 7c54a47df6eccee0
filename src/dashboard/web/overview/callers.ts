/** Which tenants and people the queue's card lists, and in what order. */
import type { TenantAction, TenantState } from "../../../protocol/admin.ts";
import { byName } from "../../shared/tenants.ts";

const BUSIEST_TENANTS = 8;
const BUSIEST_PEOPLE = 3;

export type Caller = Pick<TenantAction, "tenant" | "user">;

/** A tenant, or a person behind its key. */
export interface CallerRow extends Caller, Omit<TenantState, "name" | "users"> {
  /** A person's tenant is blocked, and so the person is too. */
  tenantBlocked?: boolean;
  /** Only the search has named it. */
  typed?: boolean;
}

export const keyOf = ({ tenant, user }: Caller): string => JSON.stringify([tenant, user]);

const idle = ({ tenant, user, typed }: Partial<CallerRow> & Caller): CallerRow => ({
  tenant,
  user,
  typed,
  running: 0,
  queued: 0,
  oldestWaitMs: 0,
});

/** By name, each tenant followed by its people. `tenants` and their `users` have the busiest first. */
export function rowsOf(tenants: TenantState[], all: boolean): CallerRow[] {
  const notable = (most: number) => (state: TenantState, rank: number) =>
    all || rank < most || state.override || state.users?.some(({ override }) => override);
  return byName(tenants.filter(notable(BUSIEST_TENANTS))).flatMap(({ name: tenant, users = [], ...state }) => [
    { tenant, ...state },
    ...byName(users.filter(notable(BUSIEST_PEOPLE))).map(({ name: user, ...person }) => ({
      tenant,
      user,
      ...person,
      tenantBlocked: state.override === "blocked",
    })),
  ]);
}

/** A caller that has sent nothing lately can be named in full, as `tenant` or `tenant/person`, and comes last. */
export function search(rows: CallerRow[], text: string): CallerRow[] {
  const fullName = ({ tenant, user }: Caller): string => (user === undefined ? tenant : `${tenant}/${user}`);
  const found = rows.filter((row) => fullName(row).toLowerCase().includes(text.toLowerCase()));
  if (found.some((row) => fullName(row) === text || row.user === text)) return found;
  const [, tenant = text, user] = /^(.+?)\/(.+)$/s.exec(text) ?? [];
  return [...found, idle({ tenant, user, typed: true })];
}

/** The rows of `before` stay where they are, with today's figures. New ones come after them. */
export function inPlace(before: CallerRow[], wanted: CallerRow[], all: CallerRow[]): CallerRow[] {
  const current = new Map(all.map((row) => [keyOf(row), row]));
  const kept = new Set(before.map(keyOf));
  return [
    ...before.map((row) => current.get(keyOf(row)) ?? idle(row)),
    ...wanted.filter((row) => !kept.has(keyOf(row))),
  ];
}
