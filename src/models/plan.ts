import { modelKey, parseModelName } from "../ollama/model-name.ts";
import { isSameModel } from "../ollama/pull-patterns.ts";
import { runningPulls, type PullsConfig } from "../protocol/pulls.ts";
import type { ModelConfig, PoolConfig } from "../protocol/router-config.ts";
import type { ModelSettings } from "./format/build-model.ts";
import { isDigest } from "./format/digest.ts";
import { blobsOf, parseManifest } from "./format/manifest.ts";

/** The models that a pod should have, and where it may look for them. */
export type ModelPlan = Pick<PoolConfig, "name" | "models" | "pulls" | "registry" | "store" | "ollamaVersion"> & {
  /** The origins of the other pods' peer ports. */
  siblings: string[];
};

export type RegistryOrigin = { kind: "registry"; reference: string; digest?: string; manifest?: string };
export type FileOrigin = { kind: "file"; url: string; digest: string };
export type ModelOrigin = RegistryOrigin | FileOrigin | { kind: "invalid"; problem: string };

/** All that decides the bytes of one stored model. */
export interface ModelDefinition {
  name: string;
  source: string;
  refresh?: string;
  origin: ModelOrigin;
  settings: ModelSettings;
  /** For a model that a client has pulled. It is `unapproved` until the operator has found room for one version. */
  pulled?: "unapproved" | "approved";
}

export function definitionsOf(models: ModelConfig[]): ModelDefinition[] {
  return models.map((model) => {
    const { name, refresh } = model;
    const lineage = lineageOf(model, models);
    const problem = nameProblem(name) ?? duplicateProblem(model, models);
    return {
      name,
      source: model.url ?? model.from ?? name,
      refresh,
      origin: problem ? invalid(problem) : originOf(lineage),
      settings: lineage.reduce(applySettings, { parameters: {} }),
    };
  });
}

/** A pull that is under way takes the place of an earlier one of the same model. */
export function pulledDefinitionsOf(pulls: PullsConfig | undefined): ModelDefinition[] {
  const running = runningPulls(pulls);
  const finished = pulls?.models.filter((model) => !running.some(({ name }) => isSameModel(name, model.name))) ?? [];
  return [...finished, ...running].flatMap(({ id, name, digest, manifest }) =>
    definitionsOf([{ name, digest, manifest, refresh: id, warm: false }]).map((definition) => ({
      ...definition,
      pulled: digest ? ("approved" as const) : ("unapproved" as const),
    })),
  );
}

/** These stay on disk until a newer version is stored in the status, since its pull may yet fail on another pod. */
export function blobsOfPulledModels(pulls: PullsConfig | undefined): string[] {
  return (pulls?.models ?? []).flatMap(({ manifest = "" }) => {
    try {
      return blobsOf(parseManifest(Buffer.from(manifest))).map(({ digest }) => digest);
    } catch {
      // The status leaves out a long manifest, and a list of builds names no blob.
      return [];
    }
  });
}

/** The declared models that `model` derives from, the root first and itself last. Empty if they form a circle. */
function lineageOf(model: ModelConfig, models: ModelConfig[], descendants: ModelConfig[] = []): ModelConfig[] {
  if (descendants.includes(model)) return [];
  const baseKey = model.from && modelKey(model.from);
  const base = baseKey && models.find((other) => other !== model && modelKey(other.name) === baseKey);
  const lineage = [model, ...descendants];
  return base ? lineageOf(base, models, lineage) : lineage;
}

function originOf([root]: ModelConfig[]): ModelOrigin {
  if (!root) return invalid("its `from` leads round in a circle");
  const { url, digest, manifest } = root;
  if (digest !== undefined && !isDigest(digest)) return invalid('its `digest` is not "sha256:" and 64 hex digits');
  if (url === undefined) {
    const reference = root.from ?? root.name;
    const problem = nameProblem(reference);
    return problem ? invalid(problem) : { kind: "registry", reference, digest, manifest };
  }
  if (!/^https?:$/.test(URL.parse(url)?.protocol ?? "")) return invalid("its `url` is not an http or https address");
  return digest ? { kind: "file", url, digest } : invalid("a `url` needs the file's `digest`");
}

function applySettings(inherited: ModelSettings, model: ModelConfig): ModelSettings {
  return {
    system: model.system ?? inherited.system,
    template: model.template ?? inherited.template,
    // The OpenAI and Anthropic routes cannot carry a context length, so it has to be the model's own.
    parameters: {
      ...inherited.parameters,
      ...model.parameters,
      ...(model.contextLength !== undefined && { num_ctx: model.contextLength }),
    },
  };
}

function nameProblem(text: string): string | undefined {
  const name = parseModelName(text);
  if (!name) return `${JSON.stringify(text)} is not a model name: write [host/][namespace/]model[:tag]`;
  return name.cloud ? `${text} runs at ollama.com and has no weights to pull` : undefined;
}

function duplicateProblem(model: ModelConfig, models: ModelConfig[]): string | undefined {
  const first = models.find((other) => modelKey(other.name) === modelKey(model.name));
  return first && first !== model ? `it is the same model as ${first.name}, which is declared before it` : undefined;
}

const invalid = (problem: string): ModelOrigin => ({ kind: "invalid", problem });
