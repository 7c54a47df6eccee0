import type { V1Volume, V1VolumeMount } from "@kubernetes/client-node";
import type { OllamaPool, PoolSpec } from "../../api/pool.ts";
import { secretsOf } from "../../api/route-references.ts";
import type { Storage } from "../../api/storage.ts";
import { SERVICE_ACCOUNT_DIR } from "../../kube/connection.ts";
import type { PersistentVolumeClaim } from "../../kube/kinds.ts";
import type { Wire } from "../../kube/objects.ts";
import { MOUNTS, TOKEN_AUDIENCE } from "../../protocol/names.ts";
import { fingerprint } from "./fingerprint.ts";
import { labelsFor, type Owner } from "./owner.ts";

type Source = Omit<Wire<V1Volume>, "name">;

/** A volume, and where it appears in each container that has it. */
export interface Mount {
  volume: Wire<V1Volume>;
  at: V1VolumeMount;
}

const TOKEN_SECONDS = 3600;

const writable = (name: string, mountPath: string, source: Source = { emptyDir: {} }): Mount => ({
  volume: { name, ...source },
  at: { name, mountPath },
});

const readOnly = (name: string, mountPath: string, source: Source): Mount => ({
  volume: { name, ...source },
  at: { name, mountPath, readOnly: true },
});

const token = (audience?: string) => ({
  serviceAccountToken: { path: "token", audience, expirationSeconds: TOKEN_SECONDS },
});

export const IDENTITY = readOnly("identity", MOUNTS.identity, { projected: { sources: [token(TOKEN_AUDIENCE)] } });
export const EXCHANGE = writable("exchange", MOUNTS.exchange);
export const OLLAMA_HOME = writable("home", "/home/ollama");
/** Without it Ollama's GPU discovery fails, and Ollama quietly uses the CPU. */
export const OLLAMA_TMP = writable("tmp", "/tmp");

const USAGE_SPOOL = writable("usage", MOUNTS.usageSpool);
const API_TOKEN = readOnly("api-token", SERVICE_ACCOUNT_DIR, {
  projected: {
    sources: [token(), { configMap: { name: "kube-root-ca.crt", items: [{ key: "ca.crt", path: "ca.crt" }] } }],
  },
});

/** What every router has, and no other container but for its identity. */
export function routerMounts(owner: Owner): Mount[] {
  const secretName = owner.spec.access?.keysSecret;
  // The kubelet keeps the last contents of a required Secret, so deleting one would revoke nothing.
  const keys = secretName
    ? [readOnly("client-keys", MOUNTS.clientKeys, { secret: { secretName, optional: true } })]
    : [];
  const { usage } = owner.spec;
  const secrets = new Set(secretsOf(owner.spec));
  if (usage) secrets.add(usage.urlSecret);
  return [API_TOKEN, IDENTITY, ...keys, ...secrets.values().map(optionalSecret), ...(usage ? [USAGE_SPOOL] : [])];
}

/** The router serves on without it, and notices when it comes. A Secret's name may be no name for a volume. */
const optionalSecret = (secretName: string): Mount =>
  readOnly(`secret-${fingerprint(secretName)}`, `${MOUNTS.secrets}/${secretName}`, {
    secret: { secretName, optional: true },
  });

export function registryMounts({ spec }: OllamaPool): Mount[] {
  const { pullSecret, caConfigMap } = spec.registry ?? {};
  return [
    ...(pullSecret ? [readOnly("pull-secret", MOUNTS.pullSecret, { secret: { secretName: pullSecret } })] : []),
    ...(caConfigMap ? [readOnly("registry-ca", MOUNTS.registryCa, { configMap: { name: caConfigMap } })] : []),
  ];
}

/** The one claim that all of a pool's pods mount, if there is one. */
export function commonClaimName({ metadata, spec: { storage } }: OllamaPool): string | undefined {
  return storage?.shared ? `${metadata.name}-models` : storage?.claimName;
}

/** Whether the models count against the pod's ephemeral storage. */
export function modelsInEmptyDir({ storage, podTemplate }: PoolSpec): boolean {
  const volumes = podTemplate?.spec?.volumes;
  const own = Array.isArray(volumes) ? (volumes as V1Volume[]).find((each) => each?.name === "models") : undefined;
  if (own) return Boolean(own.emptyDir) && !own.emptyDir?.medium;
  return storage?.size === undefined && !storage?.claimName;
}

export const modelsMount = (pool: OllamaPool): Mount => writable("models", MOUNTS.models, modelsSource(pool));

function modelsSource(pool: OllamaPool): Source | undefined {
  const { storage } = pool.spec;
  const claimName = commonClaimName(pool);
  if (claimName) return { persistentVolumeClaim: { claimName } };
  if (storage?.size === undefined) return undefined;
  const volumeClaimTemplate = { metadata: { labels: labelsFor(pool) }, spec: claimSpec(storage, "ReadWriteOnce") };
  return { ephemeral: { volumeClaimTemplate } };
}

export function sharedClaims(pool: OllamaPool): PersistentVolumeClaim[] {
  const { storage } = pool.spec;
  const name = commonClaimName(pool);
  if (!storage?.shared || !name) return [];
  const spec = claimSpec(storage, "ReadWriteMany");
  return [{ apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name }, spec }];
}

function claimSpec({ size, storageClassName }: Storage, accessMode: string) {
  return { accessModes: [accessMode], storageClassName, resources: { requests: { storage: String(size) } } };
}
