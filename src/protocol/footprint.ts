/** The memory that a model takes once it is loaded, as llama.cpp allocates it. Compute buffers are not counted. */
import type { ModelFootprint } from "./report.ts";

/** What the size of a model's cache follows from. */
export type CacheShape = Pick<
  ModelFootprint,
  "kvBytesPerToken" | "windowBytesPerToken" | "windowTokens" | "stateBytesPerSlot" | "trainedContext"
>;

export type ModelSizes = Omit<ModelFootprint, "weights">;

export interface CacheDimensions {
  /** Tokens for each slot. */
  context: number;
  slots: number;
}

/** llama.cpp rounds a cache's length up to a multiple of this. */
const CACHE_STEP_TOKENS = 256;

/** The files that are loaded, which are also nearly all that the model takes on disk. */
export function fileBytes({ weightsBytes, companionBytes = 0 }: ModelSizes): number {
  return weightsBytes + companionBytes;
}

/** For an f16 cache, which is Ollama's default. */
export function cacheBytes(shape: CacheShape, { context, slots }: CacheDimensions): number {
  const { kvBytesPerToken = 0, windowBytesPerToken = 0, windowTokens = 0, stateBytesPerSlot = 0 } = shape;
  const tokens = Math.min(context, shape.trainedContext ?? Infinity);
  // A sliding-window layer keeps its window and the batch that is being read.
  const tokensInWindow = Math.min(tokens, windowTokens + largestBatch(tokens * slots));
  const perSlot = roundedUp(tokens) * kvBytesPerToken + roundedUp(tokensInWindow) * windowBytesPerToken;
  return slots * (perSlot + stateBytesPerSlot);
}

export function loadedBytes(sizes: ModelSizes, settings: CacheDimensions): number {
  return fileBytes(sizes) + cacheBytes(sizes, settings);
}

/** The batch that Ollama chooses for the context of all slots together, when memory allows. */
function largestBatch(context: number): number {
  if (context > 32_768) return 2048;
  return context > 4096 ? 1024 : 512;
}

const roundedUp = (tokens: number): number => Math.ceil(tokens / CACHE_STEP_TOKENS) * CACHE_STEP_TOKENS;
