import { BlockList, isIP } from "node:net";
import type { Limits, Price } from "../../api/limits.ts";
import { lookupKey } from "../../ollama/name-patterns.ts";
import type { AccessConfig, TenantConfig } from "../../protocol/router-config.ts";
import type { Scope } from "../limits/limiter.ts";

const policies = new WeakMap<AccessConfig, Policy>();

export function policyOf(access: AccessConfig): Policy {
  let policy = policies.get(access);
  if (!policy) policies.set(access, (policy = new Policy(access)));
  return policy;
}

/** One version of an `access` block, ready to look things up in. */
export class Policy {
  readonly access: AccessConfig;
  readonly hasLimits: boolean;
  readonly blocks: (address: string) => boolean;
  readonly trusts: (address: string) => boolean;
  readonly #tenants: Map<string, TenantConfig>;
  readonly #models: Map<string, { name: string; limits?: Limits; price?: Price }>;

  constructor(access: AccessConfig) {
    const { tenants, models = [] } = access;
    this.access = access;
    const people = tenants.flatMap(({ users }) => users ?? []);
    this.hasLimits = !!access.tenantLimits || [access, ...tenants, ...people, ...models].some(({ limits }) => limits);
    this.blocks = matcherOf(access.blockedAddresses);
    this.trusts = matcherOf(access.trustedProxies);
    this.#tenants = new Map(tenants.map((tenant) => [tenant.name, tenant]));
    this.#models = new Map(models.map((model) => [lookupKey(model.name) ?? model.name, model]));
  }

  tenant(name: string): TenantConfig | undefined {
    return this.#tenants.get(name);
  }

  priceOf(model: string): Price | undefined {
    return this.#models.size === 0 ? undefined : this.#models.get(lookupKey(model) ?? "")?.price;
  }

  scopesFor(account: string | undefined, models: readonly string[], user?: string): Scope[] {
    const { keys, limits: overall, tenantLimits } = this.access;
    const tenant = keys && account !== undefined ? this.tenant(account) : undefined;
    const own = account === undefined ? undefined : (tenant?.limits ?? tenantLimits);
    const terms = new Set(models.flatMap((model) => this.#models.get(lookupKey(model) ?? "") ?? []));
    const scopes = [
      ...(tenant && user
        ? [{ name: describeHolder({ tenant: tenant.name, user }), limits: tenant.users?.limits }]
        : []),
      { name: `${keys ? "tenant" : "address"} "${account}"`, limits: own },
      ...[...terms].map(({ name, limits }) => ({ name: `model "${name}"`, limits })),
      { name: "all requests", limits: overall },
    ];
    return scopes.filter((scope): scope is Scope => scope.limits !== undefined);
  }
}

export function describeHolder({ tenant, user }: { tenant: string; user?: string }): string {
  return `${user === undefined ? "" : `user ${JSON.stringify(user)} of `}tenant ${JSON.stringify(tenant)}`;
}

const familyOf = (address: string) => (isIP(address) === 6 ? "ipv6" : "ipv4");

function matcherOf(ranges: readonly string[] = []): (address: string) => boolean {
  if (ranges.length === 0) return () => false;
  const list = new BlockList();
  for (const range of ranges) {
    const [address = "", prefix] = range.split("/");
    if (prefix === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(prefix), familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}
