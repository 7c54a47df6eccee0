import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { getCACertificates } from "node:tls";
import { EnvHttpProxyAgent, type Dispatcher } from "undici";
import type { PullTuning } from "../common/tuning.ts";
import { MEDIA_TYPES } from "../format/manifest.ts";
import { ifPresent, pathsBelow } from "../store/files.ts";
import { authenticated } from "./authenticate.ts";
import { BlobSource } from "./blob-source.ts";
import { findCredential } from "./credentials.ts";
import { followingRedirects, sendOnce, type HttpRequest, type HttpSender } from "./http.ts";
import { actualHost, type RepositoryAddress } from "./repository.ts";
import { obeyingRetryAfter, type RetryTimes } from "./retry-after.ts";
import { withRetries, type RequestBackoff } from "./retry.ts";

const RETRIES = 4;

export interface RegistryFolders {
  /** May hold `.dockerconfigjson`. */
  pullSecretDir: string;
  /** May hold PEM bundles. */
  registryCaDir: string;
}

export interface RegistryClientOptions extends RegistryFolders {
  tuning: PullTuning;
  retryTimes: RetryTimes;
}

export interface RemoteRepository {
  manifest(tagOrDigest: string, signal: AbortSignal): Promise<Buffer>;
  smallBlob(digest: string, signal: AbortSignal): Promise<Buffer>;
  blob(digest: string): BlobSource;
}

/** Talks to registries and file servers. Each attempt at a model makes a new one, and so sees a renewed Secret or CA. */
export class RegistryClient {
  readonly #options: RegistryClientOptions;
  readonly #backoff: RequestBackoff;
  readonly #tokenHosts?: string[];
  #dispatcher?: Promise<Dispatcher>;

  /** With `tokenHosts`, a registry's token service must be on its own host or on one of these. */
  constructor(options: RegistryClientOptions, tokenHosts?: string[]) {
    this.#tokenHosts = tokenHosts?.flatMap((host) => [host, actualHost(host)]);
    this.#options = options;
    this.#backoff = { retries: RETRIES, firstWaitMs: options.tuning.requestRetryMs };
  }

  registry({ base, path }: RepositoryAddress): RemoteRepository {
    const sender = this.#sender(`${base.host}/${path}`, `repository:${path}:pull`);
    const headers = { accept: [MEDIA_TYPES.manifestList, MEDIA_TYPES.manifest, MEDIA_TYPES.ociManifest].join(", ") };
    const document = (request: HttpRequest) =>
      withRetries(async () => (await sender(request)).document(), { ...this.#backoff, signal: request.signal });
    return {
      manifest: (tagOrDigest, signal) => document({ url: new URL(`manifests/${tagOrDigest}`, base), headers, signal }),
      smallBlob: (digest, signal) => document({ url: new URL(`blobs/${digest}`, base), verified: true, signal }),
      blob: (digest) => new BlobSource(new URL(`blobs/${digest}`, base), sender, this.#backoff),
    };
  }

  file(url: URL): BlobSource {
    return new BlobSource(url, this.#sender(`${url.host}${url.pathname}`), this.#backoff);
  }

  async close(): Promise<void> {
    await (await this.#dispatcher?.catch(() => undefined))?.destroy();
  }

  /** Reads nothing until it is used, so that a broken pull secret cannot fail a model that is on the disk. */
  #sender(repository: string, scope?: string): HttpSender {
    const connect = async () => {
      const dispatcher = await (this.#dispatcher ??= this.#createDispatcher());
      const config = await ifPresent(readFile(join(this.#options.pullSecretDir, ".dockerconfigjson"), "utf8"));
      const credential = config === undefined ? undefined : findCredential(config, repository);
      const send = obeyingRetryAfter((request) => sendOnce(dispatcher, request), this.#options.retryTimes);
      return authenticated(followingRedirects(send), credential, { scope, tokenHosts: this.#tokenHosts });
    };
    let sender: Promise<HttpSender> | undefined;
    return async (request) => (await (sender ??= connect()))(request);
  }

  async #createDispatcher(): Promise<Dispatcher> {
    const bundles = [];
    for (const path of await pathsBelow(this.#options.registryCaDir)) {
      if ((await stat(path)).isFile()) bundles.push(await readFile(path, "utf8"));
    }
    const trust = bundles.length > 0 ? { ca: [...getCACertificates(), ...bundles] } : {};
    return new EnvHttpProxyAgent({
      // HTTP/2 would put all the ranges on one connection.
      allowH2: false,
      connect: trust,
      proxyTls: trust,
      headersTimeout: this.#options.tuning.stallMs,
      bodyTimeout: this.#options.tuning.stallMs,
    });
  }
}
