import { Counter, Histogram, type Registry } from "prom-client";
import { WAIT_KINDS, type RequestRecord } from "../../protocol/request-record.ts";

export const MAX_MODEL_LABELS = 100;
const MAX_LABEL_LENGTH = 200;
const OTHER_MODELS = "other";
const SECONDS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 40, 80, 160, 320, 640];

/** What requests leave behind. No label names a tenant, and none takes more values than we allow. */
export function requestMetrics(registry: Registry): (record: RequestRecord) => void {
  const registers = [registry];
  const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
    new Counter({ name, help, labelNames, registers });
  const histogram = (name: string, help: string): Histogram =>
    new Histogram({ name, help, labelNames: ["model", "backend"], buckets: SECONDS, registers });

  const requests = counter("ollama_requests_total", "Requests that have ended.", "model", "backend", "outcome");
  const errors = counter("ollama_request_errors_total", "Requests that were refused or failed.", "outcome", "reason");
  const tokens = counter("ollama_tokens_total", "Tokens of prompts and of answers.", "model", "backend", "type");
  const cachedTokens = counter(
    "ollama_prompt_cache_estimated_tokens_total",
    "Tokens of prompts that the scheduler expected the pod to have cached: an estimate.",
    "model",
    "backend",
  );
  const cost = counter("ollama_cost_total", "What answers cost, in the currency of the prices.", "model", "backend");
  const placements = counter(
    "ollama_placements_total",
    "Requests that a pod ran, by whether they waited for a load.",
    "model",
    "backend",
    "start",
  );
  const fallbacks = counter("ollama_fallbacks_total", "Answers from a fallback or a hedge.", "backend", "reason");
  const attempts = counter("ollama_failed_attempts_total", "Tries that gave no answer.", "backend", "reason");
  const resumes = counter(
    "ollama_resumes_total",
    "Times that a stream went on from another server.",
    "model",
    "backend",
  );
  const cache = counter("ollama_cache_requests_total", "Requests under a rule that has a cache.", "result");
  const duration = histogram("ollama_request_duration_seconds", "From arrival to the end of a complete answer.");
  const firstToken = histogram("ollama_time_to_first_token_seconds", "From arrival to the first token.");
  const wait = histogram("ollama_queue_wait_seconds", "From arrival until a pod or a provider was sent the request.");
  const waits = counter(
    "ollama_wait_seconds_total",
    "Time that requests waited, by what for, also those that were then refused or abandoned.",
    "model",
    "backend",
    "reason",
  );
  const labelOf = modelLabels();

  return (record) => {
    const { backend = "", outcome, reason } = record;
    const model = labelOf(record);
    const target = { model, backend };
    requests.inc({ model, backend, outcome });
    if (record.cause && outcome !== "abandoned") errors.inc({ outcome, reason: record.cause });
    // A provider gives these counts, and prom-client throws on one that is negative or not finite.
    if (isAmount(record.inputTokens)) tokens.inc({ model, backend, type: "input" }, record.inputTokens);
    if (isAmount(record.outputTokens)) tokens.inc({ model, backend, type: "output" }, record.outputTokens);
    if (record.choice && isAmount(record.inputTokens)) {
      cachedTokens.inc(target, Math.min(record.choice.cachedTokens, record.inputTokens));
    }
    if (isAmount(record.cost)) cost.inc(target, record.cost);
    if (record.warm !== undefined) placements.inc({ model, backend, start: record.warm ? "warm" : "cold" });
    if (reason === "fallback" || reason === "hedge") fallbacks.inc({ backend, reason });
    for (const attempt of record.attempts) attempts.inc({ backend: attempt.backend, reason: attempt.cause });
    if (record.resumed) resumes.inc(target, record.resumed);
    if (record.cache) cache.inc({ result: record.cache });
    if (outcome === "complete") duration.observe(target, record.durationMs / 1000);
    if (record.firstTokenMs !== undefined) firstToken.observe(target, record.firstTokenMs / 1000);
    if (record.waitMs !== undefined && !record.waitingFor) wait.observe(target, record.waitMs / 1000);
    for (const kind of WAIT_KINDS) {
      const ms = record.waits?.[`${kind}Ms`];
      if (ms) waits.inc({ model, backend, reason: kind }, ms / 1000);
    }
  };
}

const isAmount = (value: number): boolean => value > 0 && value < Infinity;

/** Clients choose model names, so a name becomes a label only once a backend has served it. */
function modelLabels(): (record: RequestRecord) => string {
  const known = new Set<string>();
  return ({ servedModel, outcome, warm }) => {
    if (servedModel === undefined) return OTHER_MODELS;
    if (known.has(servedModel)) return servedModel;
    const served = outcome === "complete" || warm !== undefined;
    if (!served || known.size >= MAX_MODEL_LABELS || servedModel.length > MAX_LABEL_LENGTH) return OTHER_MODELS;
    known.add(servedModel);
    return servedModel;
  };
}
