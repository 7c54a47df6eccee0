import type { ConfigMap, Role, RoleBinding, ServiceAccount } from "../../kube/kinds.ts";
import { countsConfigMapName, hasPeriodLimits } from "../../protocol/counts.ts";
import { ROUTER_CONFIG_KEY, routerConfigMapName, serviceAccountName } from "../../protocol/names.ts";
import type { RouterConfig } from "../../protocol/router-config.ts";

const RBAC = "rbac.authorization.k8s.io";

/**
 * A router's configuration, a place for its counts if it needs one, and an account that may read those and the
 * namespace's endpoints, and nothing else. `hasCounts` says that it needs one for more than its spec shows.
 */
export function routerConfigAndAccount(
  config: RouterConfig,
  hasCounts = false,
): (ConfigMap | ServiceAccount | Role | RoleBinding)[] {
  const usesRedis = config.role === "route" && config.redis !== undefined;
  const savesCounts = hasCounts || (hasPeriodLimits(config.access) && !usesRedis) || undefined;
  const configName = routerConfigMapName(config.name);
  const countsNames = savesCounts ? [countsConfigMapName(config.name)] : [];
  const name = serviceAccountName(config.role, config.name);
  return [
    {
      apiVersion: "v1",
      kind: "ConfigMap",
      metadata: { name: configName },
      data: { [ROUTER_CONFIG_KEY]: JSON.stringify({ ...config, savesCounts }) },
    },
    // Its data is no part of the apply, which so leaves it alone.
    ...countsNames.map((each) => ({ apiVersion: "v1", kind: "ConfigMap", metadata: { name: each } })),
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name }, automountServiceAccountToken: false },
    {
      apiVersion: `${RBAC}/v1`,
      kind: "Role",
      metadata: { name },
      rules: [
        {
          apiGroups: [""],
          resources: ["configmaps"],
          resourceNames: [configName, ...countsNames],
          verbs: ["get", "list", "watch"],
        },
        { apiGroups: ["discovery.k8s.io"], resources: ["endpointslices"], verbs: ["list", "watch"] },
      ],
    },
    {
      apiVersion: `${RBAC}/v1`,
      kind: "RoleBinding",
      metadata: { name },
      roleRef: { apiGroup: RBAC, kind: "Role", name },
      subjects: [{ kind: "ServiceAccount", name }],
    },
  ];
}
