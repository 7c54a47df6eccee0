/** The models that clients have pulled: which of them stay, and what the routers are told of them. */
import type { OllamaPool, PoolSpec } from "../../api/pool.ts";
import type { PulledModelStatus, PullPolicy } from "../../api/pulls.ts";
import { durationMs } from "../../api/units.ts";
import { allowedName, isSameModel } from "../../ollama/pull-patterns.ts";
import { isWorthRecording, type PullsConfig, type PullsReport } from "../../protocol/pulls.ts";
import { clip, ok } from "../conditions/condition.ts";
import type { EventDraft } from "../controller/events.ts";
import { usesGpu } from "../manifests/ollama-container.ts";
import { progressOf, type PodModelState, type PodReport } from "./models.ts";

/** A model in steady use costs one write of the status and one of the ConfigMap in this time. */
const USE_RESOLUTION_MS = 10 * 60_000;

export interface PulledModelsInput {
  pool: OllamaPool;
  podReports: readonly PodReport[];
  /** Absent while no lead has reported. */
  report: PullsReport | undefined;
  /** Whether the pool has a ready pod or front. */
  hasRouters: boolean;
  now: number;
}

/** Why the spec leaves no place for a pulled model of this name. */
export function whyNotAllowed({ catalog, models }: PoolSpec, name: string): string | undefined {
  if (models.some((model) => isSameModel(model.name, name))) return "it is declared in spec.models";
  if (!catalog) return "the pool has no catalog";
  return allowedName(catalog.allow, name) ? undefined : "catalog.allow does not allow it";
}

const useResolutionMs = ({ unusedAfter }: PullPolicy): number =>
  Math.min(USE_RESOLUTION_MS, unusedAfter ? durationMs(unusedAfter) / 10 : Infinity);

const msOf = (time: string | undefined): number | undefined => (time === undefined ? undefined : Date.parse(time));

/** A use may have come a little after the one on record, so that much is added. */
export function expiryOf({ pulledAt, lastUsed }: PulledModelStatus, policy: PullPolicy): number {
  if (!policy.unusedAfter) return Infinity;
  return Math.max(Date.parse(pulledAt), msOf(lastUsed) ?? 0) + durationMs(policy.unusedAfter) + useResolutionMs(policy);
}

/** What the pods say of the version that one pull asked for. */
export function statesOf({ id }: { id: string }, podReports: readonly PodReport[]): PodModelState[] {
  return podReports.flatMap(({ ready, gate }) =>
    (gate.pulledModels ?? []).filter(({ refresh }) => refresh === id).map((state) => ({ ...state, podIsReady: ready })),
  );
}

/** Those of the status that stay, brought up to date, and an Event for each that goes. */
export function keptModels(input: PulledModelsInput): { models: PulledModelStatus[]; events: EventDraft[] } {
  const models: PulledModelStatus[] = [];
  const events: EventDraft[] = [];
  for (const held of input.pool.status?.pulledModels ?? []) {
    const model = withProgress(withLastUse(held, input), input.podReports);
    const cause = whyRemoved(model, input);
    if (cause) events.push(ok("ModelRemoved", `The pulled model ${model.name} was removed: ${cause}.`));
    else models.push(model);
  }
  return { models, events };
}

function withLastUse(model: PulledModelStatus, { pool, report }: PulledModelsInput): PulledModelStatus {
  const { catalog } = pool.spec;
  const use = report?.uses.find(({ id }) => id === model.id);
  if (!catalog || !use || !isWorthRecording(use.at, msOf(model.lastUsed), useResolutionMs(catalog))) return model;
  return { ...model, lastUsed: new Date(use.at).toISOString() };
}

function withProgress(model: PulledModelStatus, podReports: readonly PodReport[]): PulledModelStatus {
  const errors = podReports.flatMap(({ gate }) => gate.loadErrors);
  const error = errors.find((each) => isSameModel(each.model, model.name));
  const { phase, percent, reason, message } = error
    ? { phase: "Failed" as const, reason: "LoadFailed", message: clip(error.message) }
    : (progressOf(statesOf(model, podReports), model.digest) ?? { phase: "Ready" as const });
  return { ...model, phase, percent, reason, message };
}

function whyRemoved(
  model: PulledModelStatus,
  { pool, report, hasRouters, now }: PulledModelsInput,
): string | undefined {
  const { catalog } = pool.spec;
  if (report?.removed.includes(model.id)) return "a client deleted it";
  // Only the lead knows of uses, and a new operator has not yet heard from it.
  const knowsOfUses = report !== undefined || !hasRouters;
  if (catalog && knowsOfUses && now >= expiryOf(model, catalog)) return `nobody has used it for ${catalog.unusedAfter}`;
  return whyNotAllowed(pool.spec, model.name);
}

/**
 * From the stored status and not from the plan: a lead stops asking for what its ConfigMap shows, so that must show
 * nothing that a failed write of the status could still lose.
 */
export function pullsConfigOf({ spec, status }: OllamaPool): PullsConfig | undefined {
  const { catalog } = spec;
  if (!catalog) return undefined;
  const isAllowed = ({ name }: { name: string }): boolean => whyNotAllowed(spec, name) === undefined;
  return {
    allow: catalog.allow,
    pullOnFirstUse: catalog.pullOnFirstUse,
    useResolutionMs: useResolutionMs(catalog),
    onCpu: !usesGpu(spec),
    models: (status?.pulledModels ?? []).filter(isAllowed).map((model) => {
      const { id, name, digest, manifest, pulledBy: by, sizeBytes: bytes } = model;
      return {
        id,
        name,
        digest,
        manifest,
        by,
        bytes,
        pulledAt: Date.parse(model.pulledAt),
        lastUsedAt: msOf(model.lastUsed),
      };
    }),
    underWay: (status?.pulls ?? [])
      .filter((pull) => pull.phase === "Failed" || isAllowed(pull))
      .map(({ id, name, digest, manifest, phase, reason = "", message = "" }) =>
        phase === "Failed" ? { id, name, failure: { reason, message } } : { id, name, digest, manifest },
      ),
  };
}

/** What pods say of pulled models shows beside each of those, and never in the pool's conditions. */
export function withoutPulledModels(podReports: readonly PodReport[]): PodReport[] {
  return podReports.map((podReport) => {
    const { models, pulledModels, loadErrors, onCpu } = podReport.gate;
    if (!pulledModels) return podReport;
    const isDeclared = (model: string): boolean => models.some(({ name }) => isSameModel(name, model));
    const gate = { loadErrors: loadErrors.filter(({ model }) => isDeclared(model)), onCpu: onCpu.filter(isDeclared) };
    return { ...podReport, gate: { ...podReport.gate, ...gate } };
  });
}
