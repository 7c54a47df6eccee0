import { join } from "node:path";
import { DEFAULT_TELEMETRY, type TelemetryConfig } from "../api/defaults.ts";
import type { ResourceManifest } from "../api/manifest/read.ts";
import { poolsOf, secretsOf } from "../api/route-references.ts";
import { quantityValue } from "../api/units.ts";
import { usage as usageSpec } from "../api/usage.ts";
import type { PoolConfig } from "../protocol/router-config.ts";
import { defaultPoolConfig, poolConfigOf, routeConfigOf } from "../protocol/to-router-config.ts";
import type { ServeConfig } from "../router/standalone/standalone.ts";
import type { UsageSettings } from "../telemetry/usage/types.ts";

/** What an Ollama does when nothing is set. We can't ask a server, so with no manifest these are the safe guess. */
const OLLAMA_DEFAULTS = { parallel: 1, maxLoadedModels: 3 };
/** Nothing starts a server here, so a long wait for one would only hide that it is down. */
const WAKE_TIMEOUT_MS = 30_000;

export interface ServeSettings extends Partial<TelemetryConfig> {
  parallel?: number;
  maxLoadedModels?: number;
  modelMemory?: string;
  keysDir?: string;
  secretsDir?: string;
  ollama?: URL[];
  stateDir?: string;
  usageFile?: string;
  usageRetentionDays?: number;
}

/** `--ollama` stands for every pool that has no `servers`, so those become one: the first, with the models of all. */
export function serveConfig(manifests: readonly ResourceManifest[], flags: ServeSettings): ServeConfig {
  const pools = manifests.filter((manifest) => manifest.kind === "OllamaPool").map(poolConfigOf);
  const [route, otherRoute] = manifests.filter((manifest) => manifest.kind === "ModelRoute").map(routeConfigOf);
  if (route && otherRoute) {
    throw new Error(`one address serves one ModelRoute, but the file has "${route.name}" and "${otherRoute.name}"`);
  }
  const [withServers, plain] = [
    pools.filter(({ servers }) => servers?.length),
    pools.filter(({ servers }) => !servers?.length),
  ];
  const first = plain[0] ?? (flags.ollama?.length ? undefined : pools[0]) ?? bareServers();
  const access = (pools.find((pool) => pool.access.keys) ?? first).access;
  const closedPool = route && pools.find((pool) => pool.access.keys && !pool.access.routes.includes(route.name));
  if (closedPool) throw new Error(`pool "${closedPool.name}" has keys: add "${route.name}" to its spec.access.routes`);
  const keysDir = flags.keysDir ?? keysFolderOf(manifests, flags);
  const tokensOnly = (route?.access ?? access).oidc && keysDir === undefined;
  const credentials = { keys: keysDir !== undefined || tokensOnly === true, tokensOnly };
  const [secret] = [route ?? { access }, ...withServers].flatMap(secretsOf);
  if (secret !== undefined && flags.secretsDir === undefined) {
    throw new Error(
      `a manifest names the Secret "${secret}", so give --secrets-dir: a folder with a folder for each Secret`,
    );
  }
  const served = route ? poolsOf(route) : [first, ...pools].map(({ name }) => name);
  if (flags.ollama?.length === 0 && !served.every((name) => withServers.some((pool) => pool.name === name))) {
    throw new Error("give --ollama for each server; only pools that list their `servers` can do without");
  }
  const written = (route ?? first).telemetry ?? DEFAULT_TELEMETRY;
  const telemetry = { requestLog: flags.requestLog ?? written.requestLog, mcp: flags.mcp ?? written.mcp };
  return {
    keysDir,
    route: route && { ...route, telemetry, access: { ...route.access, ...credentials } },
    withServers: withServers.map((pool) => ({
      ...pool,
      hasOnlyServers: true,
      access: { ...pool.access, ...credentials },
    })),
    pool: {
      ...first,
      servers: undefined,
      models: plain.flatMap(({ models }) => models),
      parallel: flags.parallel ?? first.parallel,
      maxLoadedModels: flags.maxLoadedModels ?? first.maxLoadedModels,
      memoryBytes: flags.modelMemory === undefined ? undefined : bytesIn(flags.modelMemory),
      access: { ...access, ...credentials },
      telemetry,
    },
  };
}

/** `port` names the spool, as several processes may share a database but not that. */
export function usageSettings(
  { pool, route }: ServeConfig,
  flags: ServeSettings,
  port: number,
): UsageSettings | undefined {
  const { usageFile, usageRetentionDays, secretsDir, stateDir } = flags;
  const { role, name, usage: written } = route ?? pool;
  const defaults = usageSpec.parse({ urlSecret: "none" });
  const bounds = {
    retentionDays: usageRetentionDays ?? (written ?? defaults).retentionDays,
    spoolBytes: written?.spoolBytes ?? quantityValue(defaults.spoolBytes),
  };
  if (usageFile !== undefined) {
    return { ...bounds, database: { sqliteFile: usageFile }, source: "serve", spoolFile: `${usageFile}.${port}.spool` };
  }
  if (!written) {
    if (usageRetentionDays === undefined) return undefined;
    throw new Error("--usage-retention-days is set, so give --usage-file, or set spec.usage in the manifest");
  }
  if (secretsDir === undefined || stateDir === undefined) {
    throw new Error(
      "the manifest sets spec.usage, so give --usage-file for SQLite, or --secrets-dir and --state-dir for PostgreSQL",
    );
  }
  const database = { postgresSecret: join(secretsDir, written.urlSecret) };
  return { ...bounds, database, source: `serve/${role}/${name}`, spoolFile: join(stateDir, `usage.${port}.spool`) };
}

/** Clients reach pools only through the route, so its keys count. Without a route, any pool's do. */
function keysFolderOf(manifests: readonly ResourceManifest[], { secretsDir }: ServeSettings): string | undefined {
  const routes = manifests.filter(({ kind }) => kind === "ModelRoute");
  const [secret] = (routes.length > 0 ? routes : manifests).flatMap(({ spec }) => spec.access?.keysSecret ?? []);
  if (secret === undefined) return undefined;
  if (secretsDir !== undefined) return join(secretsDir, secret);
  throw new Error(
    "the manifest sets access.keysSecret, so give --keys-dir, a folder with a file of keys for each tenant, or --secrets-dir",
  );
}

function bareServers(): PoolConfig {
  const defaults = defaultPoolConfig("local");
  return { ...defaults, ...OLLAMA_DEFAULTS, queue: { ...defaults.queue, wakeTimeoutMs: WAKE_TIMEOUT_MS } };
}

function bytesIn(quantity: string): number {
  const bytes = quantityValue(quantity);
  if (!(bytes >= 1)) throw new Error(`--model-memory is ${JSON.stringify(quantity)}; write a size such as 24Gi`);
  return bytes;
}
