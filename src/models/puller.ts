import { totalmem } from "node:os";
import pLimit from "p-limit";
import prettyBytes from "pretty-bytes";
import type { Logger } from "../log/logger.ts";
import { allowedHosts } from "../ollama/pull-patterns.ts";
import { fileBytes } from "../protocol/footprint.ts";
import type { LayerProgress } from "../protocol/pulls.ts";
import type { ModelState } from "../protocol/report.ts";
import { ModelError } from "./common/failure.ts";
import { allOrNone } from "./common/tasks.ts";
import { Downloader } from "./download/downloader.ts";
import { deriveModel, modelFromGguf, type BuiltModel } from "./format/build-model.ts";
import { digestOf } from "./format/digest.ts";
import { footprintOf, type ModelFiles } from "./format/footprint.ts";
import { readGgufHeader } from "./format/gguf.ts";
import { parseObject } from "./format/json.ts";
import { blobsOf, MEDIA_TYPES, sizeOf, type BlobDescriptor, type ModelManifest } from "./format/manifest.ts";
import { enforceGoTemplate, ignoredSetting } from "./format/prompt-settings.ts";
import { unmetRequirement } from "./format/requirement.ts";
import type { FileOrigin, ModelDefinition, ModelPlan, RegistryOrigin } from "./plan.ts";
import { resolveManifest } from "./resolve-manifest.ts";
import type { BlobSource } from "./sources/blob-source.ts";
import { RegistryClient, type RegistryClientOptions } from "./sources/registry-client.ts";
import { fileAddressOf, repositoryOf } from "./sources/repository.ts";
import { Siblings } from "./sources/siblings.ts";
import { DiskBudget } from "./store/disk-budget.ts";
import { readConfig, readGoTemplate, readHeader, readParameters } from "./store/read-model.ts";
import type { ModelRecords } from "./store/records.ts";
import type { ModelStore } from "./store/store.ts";

/** Enough for any GGUF header, whose bulk is the vocabulary. */
const HEADER_BYTES = 32 * 1024 * 1024;
/** A larger manifest is not worth its room in the pool's status. */
const MAX_REPORTED_MANIFEST_BYTES = 16 * 1024;
const BLOBS_AT_ONCE = 8;

export interface PullerOptions extends RegistryClientOptions {
  store: ModelStore;
  records: ModelRecords;
  plan: () => ModelPlan;
  identityToken: () => string;
  log: Logger;
}

export interface PullJob {
  definition: ModelDefinition;
  /** Called before these blobs are looked for or written, to keep clean-up away from them. */
  markInUse: (digests: string[]) => Promise<void>;
  onDetails: (details: Partial<Pick<ModelState, "digest" | "manifest" | "totalBytes" | "footprint">>) => void;
  onProgress: (completedBytes: number) => void;
  /** Called once. The entries are updated in place. */
  onLayers: (layers: LayerProgress[]) => void;
  signal: AbortSignal;
}

export interface FetchedModel {
  manifest: ModelManifest;
  notice?: ModelState["notice"];
}

/** Puts all that a model needs into the store, but does not install its manifest. */
export class Puller {
  readonly #options: PullerOptions;
  readonly #siblings: Siblings;
  readonly #downloader: Downloader;
  readonly #budget: DiskBudget;

  constructor(options: PullerOptions) {
    const { store, plan, identityToken, tuning, log } = options;
    this.#options = options;
    this.#siblings = new Siblings(() => plan().siblings, identityToken, tuning);
    this.#downloader = new Downloader(store, this.#siblings, plan().store === "shared", tuning, log);
    this.#budget = new DiskBudget(store);
  }

  async pull(job: PullJob): Promise<FetchedModel> {
    const { store, plan } = this.#options;
    const { origin, settings } = job.definition;
    if (origin.kind === "invalid") throw new ModelError("InvalidModel", origin.problem);
    const client = this.#clientFor(job.definition);
    const fetching =
      origin.kind === "file" ? this.#fromFile(job, origin, client) : this.#fromRegistry(job, origin, client);
    const manifest = await this.#save(job, await fetching.finally(() => client.close()));

    const header = await readHeader(store, manifest.weights);
    const draft = manifest.companions.find(({ mediaType }) => mediaType === MEDIA_TYPES.draft);
    job.onDetails({ footprint: footprintOf(manifest, header, draft && (await readHeader(store, draft))) });

    const sources = {
      config: await readConfig(store, manifest),
      goTemplate: await readGoTemplate(store, manifest),
      header,
    };
    return {
      manifest: settings.template ? await this.#save(job, enforceGoTemplate(manifest, sources)) : manifest,
      notice: ignoredSetting(settings, sources, plan().ollamaVersion),
    };
  }

  /** Says what a model's tag stands for, and how large that is. It writes nothing. */
  async resolve(job: PullJob): Promise<void> {
    const { origin, name } = job.definition;
    if (origin.kind !== "registry") throw new ModelError("InvalidModel", `${name} is not the name of a model`);
    const client = this.#clientFor(job.definition);
    const { details } = await this.#resolve(job, origin, client).finally(() => client.close());
    if (this.#options.plan().pulls?.onCpu && fileBytes(details.footprint) > totalmem()) {
      const [needed, present] = [fileBytes(details.footprint), totalmem()].map((bytes) => prettyBytes(bytes));
      throw new ModelError("PullFailed", `${name} needs over ${needed} of memory, and a pod's node has ${present}`);
    }
    job.onDetails(details);
  }

  /** Whether the pool's Ollama is recent enough for a model that is in the store. */
  async canRun(manifest: ModelManifest): Promise<boolean> {
    const { store, plan } = this.#options;
    const config = parseObject(await store.readDocument(manifest.config.digest)) ?? {};
    return !unmetRequirement(manifest, config, plan().ollamaVersion);
  }

  close(): Promise<void> {
    return this.#siblings.close();
  }

  #clientFor({ pulled }: ModelDefinition): RegistryClient {
    const { pulls } = this.#options.plan();
    return new RegistryClient(this.#options, pulled && allowedHosts(pulls?.allow ?? []));
  }

  async #resolve(job: PullJob, origin: RegistryOrigin, client: RegistryClient) {
    const { store, records, plan } = this.#options;
    const { definition, signal } = job;
    const {
      ollamaVersion,
      registry: { mirror },
    } = plan();
    const repository = repositoryOf(origin.reference, mirror);
    const registry = client.registry(repository);
    const lookup = { store, records, siblings: this.#siblings, registry, tag: repository.tag, ollamaVersion, signal };
    const { manifest: base, version } = await resolveManifest(definition, origin, lookup);
    const manifest = version.length <= MAX_REPORTED_MANIFEST_BYTES ? version.toString() : undefined;
    const details = {
      digest: digestOf(version),
      manifest,
      totalBytes: sizeOf(blobsOf(base)),
      footprint: footprintOf(base),
    };
    return { registry, base, version, details };
  }

  async #fromRegistry(job: PullJob, origin: RegistryOrigin, client: RegistryClient): Promise<BuiltModel> {
    const { store, plan } = this.#options;
    const { definition, signal } = job;
    const { registry, base, version, details } = await this.#resolve(job, origin, client);
    const blobs = blobsOf(base);
    await this.#record(job, origin.reference, details.digest, [base, ...blobs]);
    for (const document of [version, base.bytes]) await store.writeDocument(document);
    job.onDetails(details);

    await this.#budget.withRoomFor(blobs, async () => {
      // The config comes first, so that no weights are fetched in vain.
      await this.#downloader.fetch({ blob: base.config, upstream: registry.blob(base.config.digest), signal });
      const tooOld = unmetRequirement(base, await readConfig(store, base), plan().ollamaVersion);
      if (tooOld) throw tooOld;
      // Ollama lists the config last, and its CLI draws a bar for each in that order.
      await this.#download(job, base, [...blobs.slice(1), base.config], (blob) => registry.blob(blob.digest));
    });
    return deriveModel(base, await readParameters(store, base), definition.settings);
  }

  async #fromFile(job: PullJob, { url, digest }: FileOrigin, client: RegistryClient): Promise<BuiltModel> {
    const { store } = this.#options;
    const source = client.file(fileAddressOf(url));
    await this.#record(job, source.label, digest, []);
    const size =
      (await store.blobSize(digest)) ??
      (await this.#siblings.holder(digest, job.signal))?.size ??
      (await source.size(job.signal));

    const file = { digest, size };
    const files = { weights: file, shards: [file], companions: [] };
    job.onDetails({ digest, totalBytes: size, footprint: footprintOf(files) });
    await this.#budget.withRoomFor([file], () => this.#download(job, files, [file], () => source));
    return modelFromGguf(file, await readGgufHeader(store.blobPath(digest), size), job.definition.settings);
  }

  async #record(job: PullJob, reference: string, digest: string, parts: { digest: string }[]): Promise<void> {
    const { name, refresh = "" } = job.definition;
    const blobs = [...new Set([digest, ...parts.map((part) => part.digest)])];
    await job.markInUse(blobs);
    await this.#options.records.write({ name, reference, refresh, digest, blobs });
  }

  async #download(
    job: PullJob,
    files: ModelFiles,
    blobs: BlobDescriptor[],
    sourceOf: (blob: BlobDescriptor) => BlobSource,
  ): Promise<void> {
    const layers = blobs.map(({ digest, size }) => ({ digest, total: size, completed: 0 }));
    const advance = (layer: LayerProgress, bytes: number) => {
      layer.completed = bytes;
      job.onProgress(layers.reduce((sum, { completed }) => sum + completed, 0));
    };
    // The operator sizes pods from the header, and the sooner it does the less a replaced pod has downloaded.
    let measured = false;
    const measureEarly = async (path: string, length: number) => {
      if (measured || length < HEADER_BYTES) return;
      measured = true;
      const header = await readGgufHeader(path, length).catch(() => undefined);
      job.onDetails({ footprint: footprintOf(files, header) });
    };

    const missing = [];
    for (const layer of layers) {
      const blob = { digest: layer.digest, size: layer.total };
      if (await this.#options.store.hasBlob(blob)) layer.completed = blob.size;
      else missing.push({ blob, layer });
    }
    job.onLayers(layers);
    const inTurn = pLimit(BLOBS_AT_ONCE);
    const downloads = missing.map(({ blob, layer }) => (signal: AbortSignal) => {
      const onProgress = (bytes: number) => advance(layer, bytes);
      const onLeadingBytes = blob.digest === files.weights.digest ? measureEarly : undefined;
      const download = { blob, upstream: sourceOf(blob), onProgress, onLeadingBytes, signal };
      return inTurn(() => this.#downloader.fetch(download));
    });
    await allOrNone(downloads, job.signal);
  }

  async #save(job: PullJob, { manifest, contents }: BuiltModel): Promise<ModelManifest> {
    await job.markInUse(blobsOf(manifest).map((blob) => blob.digest));
    for (const content of contents) await this.#options.store.writeDocument(content);
    return manifest;
  }
}
