/** Fetches the keys with which an issuer signs its tokens. */
import { compactVerify, createLocalJWKSet, decodeJwt, type JSONWebKeySet } from "jose";
import { Agent, request } from "undici";

const TIMEOUT_MS = 5000;
const dispatcher = new Agent({ maxResponseSize: 2 ** 20 });

/** The cluster that a router runs in, as an issuer. */
export interface OwnCluster {
  /** The router's own ServiceAccount token. */
  token(): string;
  signingKeys?(): Promise<JSONWebKeySet>;
}

export const issuerOf = (cluster: OwnCluster): string | undefined => decodeJwt(cluster.token()).iss;

/** Some managed clusters do not sign with the keys that their API server lists. Those have a public issuer. */
export async function clusterKeys(cluster: OwnCluster): Promise<JSONWebKeySet> {
  try {
    const keys = (await cluster.signingKeys?.()) ?? { keys: [] };
    await compactVerify(cluster.token(), createLocalJWKSet(keys));
    return keys;
  } catch {
    return discoverKeys(issuerOf(cluster) ?? "");
  }
}

/** By OpenID Connect Discovery. */
export async function discoverKeys(issuer: string): Promise<JSONWebKeySet> {
  const document = `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;
  const { issuer: itsName, jwks_uri: url } = await jsonAt<{ issuer?: unknown; jwks_uri?: unknown }>(document);
  if (itsName !== issuer) throw new Error(`it calls itself ${JSON.stringify(itsName)}, which must match exactly`);
  if (typeof url !== "string") throw new Error(`${document} has no jwks_uri`);
  if (issuer.startsWith("https:") && !url.startsWith("https:")) throw new Error(`its keys are not behind TLS: ${url}`);
  return jsonAt(url);
}

async function jsonAt<T>(url: string): Promise<T> {
  const options = { dispatcher, headers: { accept: "application/json" }, signal: AbortSignal.timeout(TIMEOUT_MS) };
  const { statusCode, body } = await request(url, options);
  const text = await body.text();
  if (statusCode !== 200) throw new Error(`${url} answered ${statusCode}`);
  if (!text.trimStart().startsWith("{")) throw new Error(`${url} did not answer with JSON`);
  return JSON.parse(text) as T;
}
