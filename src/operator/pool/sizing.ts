/** How much memory and disk a pool's models need, and what follows for its pods. */
import type { Model } from "../../api/model.ts";
import type { PoolSpec } from "../../api/pool.ts";
import { bytesQuantity } from "../../api/quantity.ts";
import type { ModelStatus, SizingStatus } from "../../api/status.ts";
import { GIB, MIB, quantityValue } from "../../api/units.ts";
import { cacheBytes, fileBytes } from "../../protocol/footprint.ts";
import { ok, problem, stalled, type Assessment } from "../conditions/condition.ts";
import {
  declaredAmount,
  limitOf,
  MIN_PROMPT_CACHE_BYTES,
  promptCacheBytes,
  usesGpu,
} from "../manifests/ollama-container.ts";
import { modelsInEmptyDir } from "../manifests/volumes.ts";
import { parentOf } from "./models.ts";

/** Ollama's context when nothing sets one. On a GPU it depends on the card, and this is its choice from 23 GiB. */
const DEFAULT_CONTEXT = { cpu: 4096, gpu: 32_768 };
const SERVER_BYTES = 256 * MIB;
/** A loaded model's compute buffers and process, beyond its files and context. */
const RUNNER_BYTES = 256 * MIB;
const RUNNER_SHARE_OF_FILES = 0.1;
/** What a model on a GPU keeps in the pod's own memory, most of it the driver's. */
const GPU_RUNNER_BYTES = 1 * GIB;
/** More would keep a pod with two models off the smallest GPU nodes. */
const MAX_PROMPT_CACHE_BYTES = 2 * GIB;
/** Requests are rounded up to this, so that a small edit does not outgrow them. */
const REQUEST_STEP = 256 * MIB;
/** Platforms give a pod this much disk unasked, so it is not worth replacing the pods just to request it. */
const UNREQUESTED_DISK_BYTES = 512 * MIB;

type Requests = Omit<SizingStatus, "rollout">;

interface ModelNeeds {
  name: string;
  weights: string;
  diskBytes: number;
  /** The caches of all its slots. */
  contextBytes: number;
  /** In the pod's own memory, without the prompt cache. */
  memoryBytes: number;
}

/** The largest first. */
function needsOf(spec: PoolSpec, statuses: readonly Pick<ModelStatus, "name" | "footprint">[]): ModelNeeds[] {
  const defaultContext = spec.contextLength ?? DEFAULT_CONTEXT[usesGpu(spec) ? "gpu" : "cpu"];
  const needs = spec.models.flatMap((model) => {
    const footprint = statuses.find(({ name }) => name === model.name)?.footprint;
    if (!footprint) return [];
    const diskBytes = fileBytes(footprint);
    const context = contextOf(model, spec.models) ?? defaultContext;
    const contextBytes = cacheBytes(footprint, { context, slots: spec.parallel });
    const onCpu = diskBytes * (1 + RUNNER_SHARE_OF_FILES) + contextBytes + RUNNER_BYTES;
    const memoryBytes = usesGpu(spec) ? GPU_RUNNER_BYTES : onCpu;
    return { name: model.name, weights: footprint.weights, diskBytes, contextBytes, memoryBytes };
  });
  // Models with the same weights share one file and one process.
  const largestFirst = needs.sort((a, b) => b.memoryBytes - a.memoryBytes);
  return largestFirst.filter((need) => need === largestFirst.find(({ weights }) => weights === need.weights));
}

function contextOf(model: Model, models: readonly Model[]): number | undefined {
  const own = model.contextLength ?? model.parameters?.num_ctx;
  if (typeof own === "number") return own;
  const others = models.filter((other) => other !== model);
  const parent = parentOf(model, others);
  return parent && contextOf(parent, others);
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
const diskFor = (needs: ModelNeeds[]): number => sum(needs.map(({ diskBytes }) => diskBytes));
const roundedUp = (bytes: number): string => bytesQuantity(Math.ceil(bytes / REQUEST_STEP) * REQUEST_STEP);

const memoryFor = (loaded: ModelNeeds[], promptCache = 0): number =>
  SERVER_BYTES + sum(loaded.map(({ memoryBytes }) => memoryBytes + promptCache));

/** Room to set aside as many conversations as a model runs at once. */
function promptCacheFor(needs: ModelNeeds[]): string {
  const wanted = Math.max(MIN_PROMPT_CACHE_BYTES, ...needs.map(({ contextBytes }) => contextBytes));
  return roundedUp(Math.min(wanted, MAX_PROMPT_CACHE_BYTES));
}

const sizesMemory = (spec: PoolSpec): boolean => declaredAmount(spec, "memory") === undefined;
const sizesDisk = (spec: PoolSpec): boolean =>
  modelsInEmptyDir(spec) && declaredAmount(spec, "ephemeral-storage") === undefined;

function requestsFor(spec: PoolSpec, needs: ModelNeeds[], sizedCache = promptCacheFor(needs)): Requests {
  const requests: Requests = {};
  if (sizesMemory(spec)) {
    const promptCache = promptCacheBytes(spec, sizedCache);
    requests.memory = roundedUp(memoryFor(needs.slice(0, spec.maxLoadedModels), promptCache));
    requests.promptCache = promptCache === undefined ? undefined : bytesQuantity(promptCache);
  }
  if (sizesDisk(spec) && (sizesMemory(spec) || diskFor(needs) > UNREQUESTED_DISK_BYTES)) {
    requests.disk = roundedUp(diskFor(needs));
  }
  return requests;
}

export interface SizingInput {
  spec: PoolSpec;
  statuses: readonly ModelStatus[];
  held: SizingStatus | undefined;
  /** Changes whenever the pods are replaced for some other reason. */
  rollout: string;
  hasPods: boolean;
}

/** New requests replace the pods, so after the first time they wait until that costs nothing. */
export function chooseSizing({ spec, statuses, held, rollout, hasPods }: SizingInput): SizingStatus | undefined {
  if (!sizesMemory(spec) && !sizesDisk(spec)) return undefined;
  if (held?.rollout === rollout && hasPods) return held;

  const isMeasured = ({ phase, footprint }: ModelStatus) =>
    phase === "Ready" || phase === "Failed" || footprint?.kvBytesPerToken !== undefined;
  const needs = needsOf(spec, statuses);
  if (needs.length > 0 && statuses.every(isMeasured)) return { ...requestsFor(spec, needs), rollout };
  if (!held) return undefined;
  // Until every model is measured the old requests stand, but for any that the user has since declared.
  const { memory, promptCache, disk } = held;
  return { ...(sizesMemory(spec) && { memory, promptCache }), ...(sizesDisk(spec) && { disk }), rollout };
}

/** The room for models in a pod. On a GPU it is the card's memory, which only Ollama knows. */
export function roomForModels(spec: PoolSpec): number | undefined {
  const limit = limitOf(spec, "memory");
  if (limit === undefined || usesGpu(spec)) return undefined;
  const promptCaches = (promptCacheBytes(spec, undefined) ?? 0) * spec.maxLoadedModels;
  return Math.max(limit - SERVER_BYTES - promptCaches, limit / 2);
}

/** Undefined until some model's size is known. */
export function modelsFit(
  spec: PoolSpec,
  statuses: readonly ModelStatus[],
  sizing: SizingStatus | undefined,
  pulledBytes = 0,
): Assessment | undefined {
  const needs = needsOf(spec, statuses);
  if (needs.length === 0) return undefined;
  return (
    overMemoryLimit(spec, needs) ??
    overVolume(spec, diskFor(needs) + pulledBytes) ??
    (sizing && outgrown(sizing, requestsFor(spec, needs, sizing.promptCache))) ??
    ok("Fit", "By estimate, the models fit the pods' memory and disk.")
  );
}

/** Why a model that a client wants would not fit the pods as they are. `pulledBytes` includes it. */
export function whyTooLarge(
  wanted: Pick<ModelStatus, "name" | "footprint">,
  pulledBytes: number,
  spec: PoolSpec,
  declared: readonly ModelStatus[],
): string | undefined {
  const { name } = wanted;
  const memory = overMemoryLimit(spec, needsOf({ ...spec, models: [{ name, warm: false }] }, [wanted]));
  const disk = overVolume(spec, diskFor(needsOf(spec, declared)) + pulledBytes);
  return memory?.message ?? (disk && `${name} does not fit the pods' disk. ${disk.message}`);
}

function overMemoryLimit(spec: PoolSpec, needs: ModelNeeds[]): Assessment | undefined {
  const limit = limitOf(spec, "memory");
  if (limit === undefined || usesGpu(spec)) return undefined;
  const memoryOf = (need: ModelNeeds) => memoryFor([need], promptCacheBytes(spec, undefined));
  // The rest of the sum is an estimate, and too weak a ground for calling the pool stalled.
  const hopeless = needs.find(({ diskBytes }) => diskBytes > limit);
  const need = hopeless ?? needs.find((each) => memoryOf(each) > limit);
  if (!need) return undefined;
  const message =
    `${need.name} needs about ${roundedUp(memoryOf(need))} of memory, and the limit is ${bytesQuantity(limit)}. ` +
    `Raise resources.limits.memory, or ${hopeless ? "choose a smaller model" : "lower parallel or contextLength"}.`;
  return (hopeless ? stalled : problem)("MemoryLimitTooLow", message);
}

function overVolume(spec: PoolSpec, bytes: number): Assessment | undefined {
  const [field, size] = modelsInEmptyDir(spec)
    ? ["the ephemeral-storage limit", limitOf(spec, "ephemeral-storage")]
    : ["storage.size", spec.storage?.size];
  if (size === undefined || bytes <= quantityValue(size)) return undefined;
  const [taken, allowed] = [bytes, quantityValue(size)].map(bytesQuantity);
  return problem("VolumeTooSmall", `The models take ${taken}, and ${field} is ${allowed}. Raise it.`);
}

function outgrown(held: SizingStatus, wanted: Requests): Assessment | undefined {
  const grown = (["memory", "disk"] as const)
    .filter((what) => quantityValue(wanted[what] ?? 0) > quantityValue(held[what] ?? 0))
    .map((what) => `${wanted[what]} of ${what} (the pods request ${held[what] ?? "none"})`);
  if (grown.length === 0) return undefined;
  const advice = "The next rollout resizes them; to start one, run kubectl rollout restart on the pool's Deployment.";
  return problem("Outgrown", `The models now need ${grown.join(" and ")}. ${advice}`);
}
