/** Folds what each pod says of each model into one status, and holds the pool to one version of it. */
import { sourceOf, type Model } from "../../api/model.ts";
import { REFRESH_ANNOTATION, type OllamaPool } from "../../api/pool.ts";
import type { ModelStatus } from "../../api/status.ts";
import { modelKey } from "../../ollama/model-name.ts";
import { RESUME_SUPPORT, type GateReport, type ModelState } from "../../protocol/report.ts";
import type { ModelConfig } from "../../protocol/router-config.ts";
import { clip } from "../conditions/condition.ts";

/** Progress is rounded, so that a pull costs a bounded number of status writes however long it takes. */
const PERCENT_STEP = 5;

/** What one server pod last reported. */
export interface PodReport {
  pod: string;
  ready: boolean;
  gate: GateReport;
}

type Version = Pick<ModelStatus, "digest" | "manifest" | "footprint">;
type Progress = Pick<ModelStatus, "phase" | "percent" | "reason" | "message">;
export type PodModelState = ModelState & { podIsReady: boolean };

/** The declared model that this one builds on, and whose version it therefore follows. */
export function parentOf(model: Model, models: readonly Model[]): Model | undefined {
  const key = model.from && modelKey(model.from);
  return key ? models.find((other) => other !== model && modelKey(other.name) === key) : undefined;
}

export function modelStatuses(pool: OllamaPool, podReports: readonly PodReport[]): ModelStatus[] {
  const refresh = pool.metadata.annotations?.[REFRESH_ANNOTATION] || undefined;
  const specIsSame = pool.status?.observedGeneration === pool.metadata.generation;
  return pool.spec.models.map((model) => {
    const { name } = model;
    const source = sourceOf(model);
    const isAboutIt = (other: Pick<ModelStatus, "name" | "source" | "refresh">) =>
      other.name === name && other.source === source && other.refresh === refresh;
    const follows = parentOf(model, pool.spec.models) !== undefined;
    const declared = follows ? undefined : model.digest;

    const held = pool.status?.models?.find((old) => isAboutIt(old) && (!declared || old.digest === declared));
    const states = podReports.flatMap(({ ready, gate }) =>
      gate.models.filter(isAboutIt).map((state) => ({ ...state, podIsReady: ready })),
    );
    const first = states.find(({ phase, digest }) => digest && phase !== "Failed")?.digest;
    // A model that follows its parent moves when the parent does. Any other stays at the version that is held.
    const resolved = follows ? (first ?? held?.digest) : (held?.digest ?? first);
    const digest = declared ?? resolved;
    const progress = progressOf(states, digest) ?? lastKnown(held, specIsSame);
    const checked = podReports.flatMap(({ gate }) => gate.resume ?? []).filter((each) => each.model === name);
    // Pods may differ during a rollout, and the one that can do least decides.
    const least = RESUME_SUPPORT.findLast((support) => checked.some((each) => each.support === support));
    const resume = pool.spec.resume ? (least ?? (held?.digest === digest ? held?.resume : undefined)) : undefined;
    return { name, ...progress, source, refresh, resume, ...versionOf(digest, held, states) };
  });
}

function versionOf(digest: string | undefined, held: ModelStatus | undefined, states: PodModelState[]): Version {
  const candidates: Version[] = held ? [held, ...states] : states;
  const matching = candidates.filter((each) => digest && each.digest === digest);
  // A newer release may measure a model better, so what pods report beats what is held. While pods of two releases
  // disagree, the fuller footprint wins.
  const reported = states.flatMap((state) => (digest && state.digest === digest && state.footprint) || []);
  const footprints = reported.sort((a, b) => Object.keys(b).length - Object.keys(a).length);
  if (held?.footprint && matching.includes(held)) footprints.push(held.footprint);
  return {
    digest,
    manifest: matching.find(({ manifest }) => manifest)?.manifest,
    footprint: footprints.find(({ kvBytesPerToken }) => kvBytesPerToken !== undefined) ?? footprints[0],
  };
}

export function progressOf(states: PodModelState[], digest: string | undefined): Progress | undefined {
  const failure = states.find(({ phase }) => phase === "Failed")?.failure;
  if (failure) return { phase: "Failed", reason: failure.reason, message: clip(failure.message) };

  // A pod that is still starting takes no requests, so while others serve, its progress is not the pool's.
  const serving = states.filter(({ podIsReady }) => podIsReady);
  const counted = serving.length > 0 ? serving : states;
  if (counted.length === 0) return undefined;
  const isDone = (state: PodModelState) => state.phase === "Ready" && state.digest === digest;
  if (counted.every(isDone)) return { phase: "Ready" };
  if (!counted.some(({ phase }) => phase === "Pulling")) return { phase: "Pending" };

  return { phase: "Pulling", percent: percentOf(counted) };
}

/** That of the slowest. */
export function percentOf(states: readonly ModelState[]): number {
  const shares = states.map((state) => (state.totalBytes > 0 ? state.completedBytes / state.totalBytes : 0));
  return Math.floor((100 * Math.min(1, ...shares)) / PERCENT_STEP) * PERCENT_STEP;
}

/** With no report, as when the pool is parked or the operator is new. An edit may have mended a failure. */
function lastKnown(held: ModelStatus | undefined, specIsSame: boolean): Progress {
  if (held?.phase === "Ready") return { phase: "Ready" };
  if (held?.phase === "Failed" && specIsSame) return { phase: "Failed", reason: held.reason, message: held.message };
  return { phase: "Pending" };
}

/** The spec's models, each tied to the version that the pool holds. */
export function pinnedModels(models: readonly Model[], statuses: readonly ModelStatus[]): ModelConfig[] {
  return models.map((model) => {
    const { digest, manifest, refresh } = statuses.find(({ name }) => name === model.name) ?? {};
    return parentOf(model, models) ? { ...model, refresh } : { ...model, digest, manifest, refresh };
  });
}

/** One line: the models that need a look by name, and the rest by count. */
export function modelSummary(statuses: readonly ModelStatus[]): string {
  const unready = statuses.filter(({ phase }) => phase !== "Ready");
  const count = `${statuses.length - unready.length}/${statuses.length} ready`;
  const details = unready.map(({ name, phase, percent, reason }) =>
    percent === undefined ? `${name} ${reason ?? phase}` : `${name} ${phase} ${percent}%`,
  );
  return [count, ...details].join(", ");
}
