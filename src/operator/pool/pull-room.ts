/** Whether a pool has room for a model that a client wants. */
import prettyBytes from "pretty-bytes";
import type { PoolSpec } from "../../api/pool.ts";
import { quantityValue } from "../../api/quantity.ts";
import type { ModelStatus } from "../../api/status.ts";
import { isSameModel } from "../../ollama/pull-patterns.ts";
import type { ModelFootprint } from "../../protocol/report.ts";
import { whyTooLarge } from "./sizing.ts";

const MAX_PULLED_MODELS = 64;

interface SizedModel {
  name: string;
  digest?: string;
  sizeBytes?: number;
}

/** Two names for one version share their files. */
export function totalBytes(models: readonly SizedModel[]): number {
  const sizes = new Map(models.map(({ digest, sizeBytes = 0 }) => [digest, sizeBytes]));
  return sizes.values().reduce((sum, bytes) => sum + bytes, 0);
}

/** `taken` are the pulled models, and the other pulls that have been given room. */
export function whyNoRoom(
  wanted: Required<SizedModel> & { footprint: ModelFootprint },
  taken: readonly SizedModel[],
  spec: PoolSpec,
  declared: readonly ModelStatus[],
): string | undefined {
  const { name, digest, sizeBytes } = wanted;
  const others = taken.filter((model) => !isSameModel(model.name, name));
  const isThereAlready = taken.some((model) => isSameModel(model.name, name) && model.digest === digest);
  if (isThereAlready) return undefined;
  if (new Set(others.map((model) => model.name)).size >= MAX_PULLED_MODELS) {
    return `${name} would be one too many: a pool holds at most ${MAX_PULLED_MODELS} pulled models`;
  }
  const { maxSize } = spec.catalog ?? {};
  if (maxSize !== undefined && totalBytes([...others, wanted]) > quantityValue(maxSize)) {
    const [size, used] = [sizeBytes, totalBytes(others)].map((bytes) => prettyBytes(bytes));
    return `${name} takes ${size}, other pulled models take ${used}, and catalog.maxSize is ${maxSize}`;
  }
  // An older version stays on the disk until the new one is complete.
  return whyTooLarge(wanted, totalBytes([...taken, wanted]), spec, declared);
}
