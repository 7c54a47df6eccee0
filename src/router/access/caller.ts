import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { ApiError } from "../../ollama/errors.ts";
import { coversModel, lookupKey } from "../../ollama/name-patterns.ts";
import { NOBODY, type Tenant } from "../scheduler/types.ts";
import { claimedTenant } from "./person.ts";
import { describeHolder, type Policy } from "./policy.ts";

export type ModelFilter = (model: string) => boolean;

export interface Caller {
  tenant: Tenant;
  /** The person whom the tenant's key speaks for, or whom its token names. */
  user?: string;
  /** Whom limits count against: the key's owner, or else the address. Never a name that is only claimed. */
  account: string;
  /** May unload models, use the admin port and, under `serve`, pull and delete models. */
  admin: boolean;
  /** May pull and remove the models that a pool's `catalog` allows. */
  mayPull: boolean;
  mayUse: ModelFilter;
  /** The version of the access rules that let it in. */
  policy: Policy;
}

export const ANY_MODEL: ModelFilter = () => true;

/** Whose key or token a request has shown. */
export interface Holder {
  tenant: string;
  user?: string;
}

/** A refusal that still says who was refused, for the request's record. */
export class CallerBlocked extends ApiError {
  readonly holder: Holder;

  constructor(holder: Holder, whom: "tenant" | "user") {
    super(403, `${describeHolder(whom === "user" ? holder : { tenant: holder.tenant })} is blocked`);
    this.holder = holder;
  }
}

/** Refuses an address that is blocked. */
export function admitAddress(headers: IncomingHttpHeaders, peerAddress: string, policy: Policy): string {
  const address = clientAddress(headers, peerAddress, policy);
  if (policy.blocks(address)) throw new ApiError(403, `the address ${address} is blocked`);
  return address;
}

/** Where there are no keys, anyone can claim a name, so it earns no priority and no rights. The console does. */
export function openCaller(headers: IncomingHttpHeaders, address: string, admin: boolean, policy: Policy): Caller {
  const name = claimedTenant(headers) ?? address;
  const tenant: Tenant = { name, weight: policy.tenant(name)?.weight ?? 1, priority: "normal" };
  return { tenant, account: address, admin, mayPull: true, mayUse: ANY_MODEL, policy };
}

export function knownCaller(holder: Holder, policy: Policy): Caller {
  const { tenant: name, user } = holder;
  const { weight = 1, priority = "normal", admin = false, pull, blocked, models, users } = policy.tenant(name) ?? {};
  if (blocked) throw new CallerBlocked(holder, "tenant");
  const mayUse: ModelFilter = models
    ? (model) => models.some((allowed) => coversModel(allowed, lookupKey(model) ?? ""))
    : ANY_MODEL;
  const tenant = { name, weight, priority, user: user ?? ((users ?? policy.access.oidc) && NOBODY) };
  return { tenant, user, account: name, admin, mayPull: admin || pull === true, mayUse, policy };
}

export function requireAdmin({ admin }: Caller, action: string): void {
  if (admin) return;
  const ways =
    "an admin's key (access.tenants[].admin) or, where there are no keys, a call from localhost or a port-forward";
  throw new ApiError(403, `${action} affects every user, so it needs ${ways}`);
}

export function requireModel({ mayUse, tenant }: Caller, model: string): void {
  if (mayUse(model)) return;
  throw new ApiError(403, `tenant "${tenant.name}" may not use model ${JSON.stringify(model.slice(0, 200))}`);
}

const unmapped = (address: string): string => (address.startsWith("::ffff:") ? address.slice(7) : address);

/** Each proxy appends whom it heard from, so the list is believed from its end for as long as proxies are trusted. */
function clientAddress(headers: IncomingHttpHeaders, peerAddress: string, policy: Policy): string {
  let address = unmapped(peerAddress);
  const hops = headers["x-forwarded-for"]?.toString().split(",");
  while (hops?.length && policy.trusts(address)) {
    // Some proxies add the port.
    const hop = unmapped((hops.pop() ?? "").trim().replace(/^(?:\[(.*)\]|([\d.]+))(?::\d+)?$/, "$1$2"));
    if (!isIP(hop)) break;
    address = hop;
  }
  return address;
}
