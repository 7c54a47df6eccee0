import type { TenantOverride } from "../../protocol/admin.ts";
import { subjectOf } from "../../protocol/request-record.ts";
import type { Tenant } from "../scheduler/types.ts";

/** What an admin has decided about a tenant or a person, over what the manifest says. */
export type OverrideLookup = (subject: string) => TenantOverride | undefined;

/** A tenant's override holds for its people too, and a block outweighs a boost. */
export function overrideFor({ name, user }: Tenant, overrideOf: OverrideLookup): TenantOverride | undefined {
  const ofTenant = overrideOf(name);
  return user && ofTenant !== "blocked" ? (overrideOf(subjectOf(name, user)) ?? ofTenant) : ofTenant;
}
