/** Whether a block or a boost can do what it says, and what to tell the admin who gave it. No I/O. */
import { ApiError } from "../../ollama/errors.ts";
import type { Standing, TenantAction, TenantOverride } from "../../protocol/admin.ts";
import { subjectOf } from "../../protocol/request-record.ts";
import type { Policy } from "../access/policy.ts";

/** The manifest's rules, and the subjects that admins have boosted or blocked. */
export interface StandingRules extends Record<TenantOverride, ReadonlySet<string>> {
  policy: Policy;
}

export interface OrderFacts extends StandingRules {
  /** The tenant has a key, or a token may name it. */
  canCall: boolean;
  /** Routes may bring tenants and people that this pool's `access` does not know. */
  takesRoutes: boolean;
  /** A request of this tenant, or of this person, is open or among the recent ones. */
  wasSeen: boolean;
}

type Caller = Pick<TenantAction, "tenant" | "user">;

/** A person's standing is their own: that of their tenant is not repeated in it. */
export function standingOf({ tenant, user }: Caller, { policy, boosted, blocked }: StandingRules): Standing {
  const subject = subjectOf(tenant, user);
  const isBoosted = boosted.has(subject);
  const blockedInManifest = (user === undefined && policy.tenant(tenant)?.blocked) || undefined;
  if (!blockedInManifest && !blocked.has(subject)) return { override: isBoosted ? "boosted" : undefined };
  return { override: "blocked", blockedInManifest, boostSuspended: isBoosted || undefined };
}

/** Throws if the order would change nothing for any caller. Otherwise gives what is true once it has been obeyed. */
export function judgeOrder(order: TenantAction, facts: OrderFacts): string {
  const { tenant, user, action } = order;
  const name = subjectOf(tenant, user);
  const wasOn = (action === "unboost" ? facts.boosted : facts.blocked).has(name);
  const outerBlock = outerBlockOf(order, facts);
  switch (action) {
    case "unboost":
      return `${name} ${wasOn ? "is no longer" : "was not"} boosted.`;
    case "unblock":
      if (outerBlock === undefined) return `${name} ${wasOn ? "is no longer" : "was not"} blocked.`;
      if (wasOn) return `The admin's block on ${name} is lifted, but ${outerBlock}.`;
      throw new ApiError(409, outerBlock);
    case "block":
      requireCaller(order, facts);
      return `${name} is blocked: its requests are refused.${doubtAbout(order, facts)}`;
    case "boost":
      requireCaller(order, facts);
      if (outerBlock !== undefined) throw new ApiError(409, `a boost would do nothing, because ${outerBlock}`);
      if (facts.blocked.has(name)) throw new ApiError(409, `${name} is blocked; unblock it first`);
      return `${name} is boosted: its requests go first.${doubtAbout(order, facts)}`;
  }
}

/** A block that an order about this caller does not lift. */
function outerBlockOf({ tenant, user }: Caller, { policy, blocked }: StandingRules): string | undefined {
  if (policy.tenant(tenant)?.blocked) return `${tenant} is blocked in the manifest, by access.tenants[].blocked`;
  return user !== undefined && blocked.has(tenant) ? `all of ${tenant} is blocked` : undefined;
}

function requireCaller({ tenant, user }: Caller, { policy, canCall, takesRoutes, wasSeen }: OrderFacts): void {
  if (wasSeen) return;
  const { keys, oidc } = policy.access;
  const quoted = JSON.stringify(tenant);
  if (tenant !== tenant.trim()) throw new ApiError(400, `the name ${quoted} begins or ends with a space`);
  if (takesRoutes) return;
  if (keys && !canCall) throw new ApiError(404, `there is no tenant ${quoted}: no key or token has that name`);
  if (user !== undefined && !oidc && !policy.tenant(tenant)?.users) {
    throw new ApiError(409, `tenant ${quoted} has no people: its entry in access.tenants has no \`users\``);
  }
}

/** Any name may yet be claimed where there are no keys, and so may any person's. */
function doubtAbout({ user }: Caller, { policy, canCall, wasSeen }: OrderFacts): string {
  const isSure = wasSeen || (policy.access.keys && canCall && user === undefined);
  return isSure ? "" : " No recent request has that name, so check its spelling.";
}
