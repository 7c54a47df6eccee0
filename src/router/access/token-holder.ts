/** Who holds a verified token, by its claims. No I/O. */
import type { OidcIssuer } from "../../api/access.ts";
import { ApiError } from "../../ollama/errors.ts";
import { matchesPattern } from "../../ollama/name-patterns.ts";
import type { TenantConfig } from "../../protocol/router-config.ts";
import type { Holder } from "./caller.ts";
import { nameFrom } from "./person.ts";

type Claims = Record<string, unknown>;

const SERVICE_ACCOUNT = /^system:serviceaccount:([^:]+):([^:]+)$/;

export function holderOfToken(claims: Claims, issuer: OidcIssuer, listed: readonly TenantConfig[]): Holder {
  const { tenantClaim, userClaim } = issuer;
  const [, namespace, account] = ("kubernetes.io" in claims && SERVICE_ACCOUNT.exec(String(claims.sub))) || [];
  const user = nameFrom(userClaim === undefined ? (account ?? claims.sub) : claimAt(claims, userClaim));
  if (user === undefined) throw new ApiError(403, `the token has no "${userClaim ?? "sub"}" claim to name its user`);
  if (userClaim === "email" && String(claims.email_verified) === "false") {
    throw new ApiError(403, `the issuer has not verified the address ${JSON.stringify(user)}`);
  }

  const values = tenantClaim === undefined ? (namespace ?? hostOf(issuer)) : claimAt(claims, tenantClaim);
  const named = [values].flat().flatMap((value) => tenantNameFrom(value) ?? []);
  if (named.length === 0) throw new ApiError(403, `the token has no "${tenantClaim}" claim to name its tenant`);
  const admitted = named.filter((name) => mayName(issuer, name));
  // Issuers list groups in no set order, and a person must not change tenant from one token to the next.
  const tenant =
    listed.find(({ name }) => admitted.some((each) => isSameName(each, name)))?.name ?? admitted.toSorted()[0];
  if (tenant !== undefined) return { tenant, user };
  throw new ApiError(403, `the token's tenant (${named.slice(0, 5).join(", ")}) is not among access.oidc[].tenants`);
}

export const mayName = ({ tenants }: OidcIssuer, tenant: string): boolean =>
  tenants?.some((pattern) => matchesPattern(pattern, tenant.toLowerCase())) ?? true;

/** Or the group `Research` would be let in as `research` is, and have none of its limits. */
const isSameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

const hostOf = ({ issuer }: OidcIssuer): string => URL.parse(issuer)?.hostname ?? issuer;

/** Keycloak writes a group as a path. A slash is what parts a tenant from its person in a block or a boost. */
const tenantNameFrom = (value: unknown): string | undefined =>
  nameFrom(value)?.replace(/^\//, "").replaceAll("/", ":") || undefined;

/** A claim's own name may have dots, as a URL does. Failing that, they lead into nested objects. */
function claimAt(claims: Claims, path: string): unknown {
  const own = (value: unknown, key: string): unknown =>
    typeof value === "object" && value !== null && Object.hasOwn(value, key) ? (value as Claims)[key] : undefined;
  return own(claims, path) ?? path.split(".").reduce(own, claims);
}
