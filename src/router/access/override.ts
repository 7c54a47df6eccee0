import type { TenantOverride } from "../../protocol/admin.ts";
import type { Tenant } from "../scheduler/types.ts";

/** What an admin has decided about a tenant or a person, over what the manifest says. */
export type OverrideLookup = (subject: string) => TenantOverride | undefined;

/** What a block or a boost is kept under. A router that knows no people finds no tenant of this name. */
export const subjectOf = (tenant: string, user?: string): string => (user ? `${tenant}/${user}` : tenant);

/** A tenant's override holds for its people too, and a block outweighs a boost. */
export function overrideFor({ name, user }: Tenant, overrideOf: OverrideLookup): TenantOverride | undefined {
  const ofTenant = overrideOf(name);
  return user && ofTenant !== "blocked" ? (overrideOf(subjectOf(name, user)) ?? ofTenant) : ofTenant;
}
