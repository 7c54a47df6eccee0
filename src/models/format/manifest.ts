import { ModelError } from "../common/failure.ts";
import { digestOf, isDigest } from "./digest.ts";
import { isObject, parseObject, textOf } from "./json.ts";

export const MEDIA_TYPES = {
  manifest: "application/vnd.docker.distribution.manifest.v2+json",
  manifestList: "application/vnd.ollama.manifest.list.v2+json",
  ociManifest: "application/vnd.oci.image.manifest.v1+json",
  config: "application/vnd.docker.container.image.v1+json",
  weights: "application/vnd.ollama.image.model",
  projector: "application/vnd.ollama.image.projector",
  adapter: "application/vnd.ollama.image.adapter",
  draft: "application/vnd.ollama.image.draft",
  template: "application/vnd.ollama.image.template",
  system: "application/vnd.ollama.image.system",
  parameters: "application/vnd.ollama.image.params",
} as const;

const COMPANION_TYPES: string[] = [MEDIA_TYPES.projector, MEDIA_TYPES.adapter, MEDIA_TYPES.draft];

/** The runners whose builds are GGUF files, in the order in which Ollama prefers them. */
const GGUF_RUNNERS = ["llamacpp", "ggml"];

/** The limit for whatever is read into memory whole: a manifest, a token, a model's parameters. */
export const MAX_DOCUMENT_BYTES = 1024 * 1024;

export interface BlobDescriptor {
  digest: string;
  size: number;
}

export interface ManifestLayer extends BlobDescriptor {
  mediaType: string;
}

export interface ModelManifest {
  /** As published: Ollama's id for a model is the digest of these bytes. */
  bytes: Buffer;
  digest: string;
  config: ManifestLayer;
  layers: ManifestLayer[];
  /** The first shard, whose header describes the model. */
  weights: BlobDescriptor;
  /** One file, unless it is a split GGUF. */
  shards: BlobDescriptor[];
  /** Projectors, adapters and a draft model, which are loaded with the weights. */
  companions: ManifestLayer[];
}

/** A child of a manifest list. */
export interface ListedBuild {
  digest: string;
  /** Its manifest, where the list has that written out. */
  bytes?: Buffer;
}

export function parseManifest(bytes: Buffer): ModelManifest {
  const document = parseObject(bytes);
  if (!document) throw invalid("is not a JSON object");
  if (!Array.isArray(document.layers)) throw invalid("has no layers; an image index is not a model");
  const layers = document.layers.map(parseLayer);
  const shards = distinct(layers.filter(({ mediaType }) => mediaType === MEDIA_TYPES.weights));
  const companions = distinct(layers.filter(({ mediaType }) => COMPANION_TYPES.includes(mediaType)));
  const [weights] = shards;
  if (!weights) throw invalid(`has no ${MEDIA_TYPES.weights} layer, so it is not a GGUF model for Ollama`);
  const config = parseLayer(document.config);
  // The operator would refuse every report that held such a size.
  if (!Number.isSafeInteger(sizeOf([config, ...layers])))
    throw invalid("gives its blobs sizes that no disk could hold");
  return { bytes, digest: digestOf(bytes), config, layers, weights, shards, companions };
}

/** The GGUF builds of a manifest list, the preferred one first. Undefined for any other document. */
export function parseManifestList(bytes: Buffer): ListedBuild[] | undefined {
  const { mediaType, manifests } = parseObject(bytes) ?? {};
  if (mediaType !== MEDIA_TYPES.manifestList) return undefined;
  const children = Array.isArray(manifests) ? manifests.filter(isObject) : [];
  return GGUF_RUNNERS.flatMap((runner) => {
    const child = children.find((each) => textOf(each.runner)?.trim().toLowerCase() === runner);
    if (!child) return [];
    if (isDigest(child.digest)) return { digest: child.digest };
    const written = Buffer.from(JSON.stringify(child));
    return { digest: digestOf(written), bytes: written };
  });
}

export function buildManifest(config: ManifestLayer, layers: ManifestLayer[]): ModelManifest {
  const document = { schemaVersion: 2, mediaType: MEDIA_TYPES.manifest, config, layers };
  return parseManifest(Buffer.from(JSON.stringify(document)));
}

/** Each blob once, though a manifest may name it twice. */
export function blobsOf({ config, layers }: ModelManifest): BlobDescriptor[] {
  return distinct([config, ...layers]);
}

export const sizeOf = (blobs: BlobDescriptor[]): number => blobs.reduce((sum, { size }) => sum + size, 0);

const distinct = (layers: ManifestLayer[]): ManifestLayer[] => [
  ...new Map(layers.map((layer) => [layer.digest, layer])).values(),
];

function parseLayer(value: unknown): ManifestLayer {
  const { mediaType, digest, size } = isObject(value) ? value : {};
  if (!isDigest(digest)) throw invalid("names a blob by something other than a SHA-256 digest");
  if (typeof mediaType !== "string") throw invalid(`gives ${digest} no media type`);
  if (typeof size !== "number" || !Number.isSafeInteger(size) || size < 0) throw invalid(`gives ${digest} no size`);
  return { mediaType, digest, size };
}

const invalid = (problem: string) => new ModelError("InvalidModel", `the manifest ${problem}`);
