/** What a resource's spec, or the router config made from it, names in its namespace. */

interface RuleTarget {
  pool?: string;
}

export function poolsOf({
  rules,
}: {
  rules: readonly { backends: RuleTarget[]; fallbacks?: RuleTarget[] }[];
}): string[] {
  const targets = rules.flatMap(({ backends, fallbacks = [] }) => [...backends, ...fallbacks]);
  return [...new Set(targets.flatMap(({ pool }) => pool ?? []))];
}

/** All but the clients' keys, which have a mount of their own. */
export function secretsOf(spec: {
  servers?: readonly { authSecret?: string }[];
  providers?: readonly { keysSecret?: string }[];
  redis?: { passwordSecret?: string };
  access?: { tenants?: readonly { users?: { jwtSecret?: string } }[] };
}): string[] {
  const names = [...(spec.providers ?? []).map(({ keysSecret }) => keysSecret), spec.redis?.passwordSecret];
  names.push(...(spec.servers ?? []).map(({ authSecret }) => authSecret));
  names.push(...(spec.access?.tenants ?? []).map(({ users }) => users?.jwtSecret));
  return [...new Set(names.filter((name) => name !== undefined))].toSorted();
}
