/** Names, ports and paths on which the operator and the pods that it makes must agree. */

import { GROUP } from "../api/group.ts";

export type RouterRole = "pool" | "route";

export const CLIENT_PORT = 11434;
export const ADMIN_PORT = 11435;
export const PEER_PORT = 11436;
/** Ollama listens here, on loopback only. */
export const OLLAMA_PORT = 11500;

export const ADMIN_PATHS = {
  /** The process is up. It says nothing of Ollama, which starts after the sidecar. */
  alive: "/healthz",
  ready: "/readyz",
  /** Ollama's preStop hook: answers once a terminating pod has finished its streams. */
  drained: "/drained",
  /** The pool's totals, as `{"active", "running", "queued"}` and perhaps `"desired"`, from any of its routers. */
  demand: "/demand",
  metrics: "/metrics",
} as const;

export const MOUNTS = {
  models: "/models",
  /** The emptyDir through which `router` and `preload` talk. */
  exchange: "/var/run/ollama-pool/exchange",
  /** Holds `token`, a projected ServiceAccount token for TOKEN_AUDIENCE. */
  identity: "/var/run/ollama-pool/identity",
  clientKeys: "/etc/ollama-pool/client-keys",
  /** Holds a folder for each other Secret, under the Secret's name. */
  secrets: "/etc/ollama-pool/secrets",
  /** An emptyDir in which usage waits while its database is down. */
  usageSpool: "/var/run/ollama-pool/usage",
  /** Holds `.dockerconfigjson`. */
  pullSecret: "/etc/ollama-pool/pull-secret",
  /** Every file in it is a PEM bundle. */
  registryCa: "/etc/ollama-pool/registry-ca",
} as const;

export const TOKEN_AUDIENCE = GROUP;
export const ROUTER_CONFIG_KEY = "router.json";

export const peersServiceName = (pool: string): string => `${pool}-peers`;
export const routerConfigMapName = (name: string): string => `${name}-router`;
export const serviceAccountName = (role: RouterRole, name: string): string => `${name}-ollama-${role}`;

/** The inverse of `serviceAccountName`. */
export function ownerOfServiceAccount(account: string): { role: RouterRole; name: string } | undefined {
  const [, name, role] = /^(.+)-ollama-(pool|route)$/.exec(account) ?? [];
  return name ? { role: role as RouterRole, name } : undefined;
}

export const ROUTER_ENV = {
  /** Left alone, V8 sizes its young generation for the whole node, and a busy sidecar grows by more than 100 MiB. */
  NODE_OPTIONS: "--max-semi-space-size=8",
  /** Left alone, glibc keeps the memory of large bodies after they are freed. */
  MALLOC_MMAP_THRESHOLD_: "524288",
};
