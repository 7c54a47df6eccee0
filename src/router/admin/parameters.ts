import { ApiError } from "../../ollama/errors.ts";
import { RECENT_REQUESTS, TENANT_ACTIONS, type RequestFilter, type TenantAction } from "../../protocol/admin.ts";
import { OUTCOMES } from "../../protocol/request-record.ts";
import { nameFrom } from "../access/person.ts";

/** Reads what callers of the admin API send. zod would do it too, for more memory than a sidecar can spare. */

const MAX_TENANT_LENGTH = 256;

export function sinceIn(query: URLSearchParams): number {
  allowOnly(query, ["since"]);
  return wholeNumber(query, "since", 0, Number.MAX_SAFE_INTEGER) ?? 0;
}

export function requestFilterIn(query: URLSearchParams): RequestFilter {
  allowOnly(query, ["limit", "id", "tenant", "user", "model", "outcome", "search"]);
  const text = (name: string): string | undefined => query.get(name) || undefined;
  const outcome = text("outcome");
  return {
    limit: wholeNumber(query, "limit", 1, RECENT_REQUESTS),
    id: text("id"),
    tenant: text("tenant"),
    user: text("user"),
    search: text("search"),
    model: text("model"),
    outcome: outcome === undefined ? undefined : oneOf(OUTCOMES, "outcome", outcome),
  };
}

export function tenantActionIn(body: string): TenantAction {
  const { tenant, user, action } = objectIn(body);
  if (typeof tenant !== "string" || tenant === "" || tenant.length > MAX_TENANT_LENGTH) {
    throw new ApiError(400, `tenant must be a name of 1 to ${MAX_TENANT_LENGTH} characters`);
  }
  if (user !== undefined && nameFrom(user) === undefined) throw new ApiError(400, "user must be a person's name");
  return { tenant, user: nameFrom(user), action: oneOf(TENANT_ACTIONS, "action", action) };
}

function objectIn(body: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(body) as object) };
  } catch {
    throw new ApiError(400, "the body is not JSON");
  }
}

function allowOnly(query: URLSearchParams, names: string[]): void {
  for (const name of query.keys()) oneOf(names, "a parameter", name);
}

function oneOf<T extends string>(choices: readonly T[], what: string, value: unknown): T {
  const choice = choices.find((each) => each === value);
  if (choice !== undefined) return choice;
  const given = value === undefined ? "missing" : JSON.stringify(value).slice(0, 100);
  throw new ApiError(400, `${what} is ${given}; it must be one of ${choices.join(", ")}`);
}

function wholeNumber(query: URLSearchParams, name: string, least: number, most: number): number | undefined {
  const text = query.get(name);
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new ApiError(400, `${name} must be a whole number from ${least} to ${most}`);
}
