import { z } from "zod";
import type * as report from "../../protocol/report.ts";
import { MODEL_FAILURES, RESUME_SUPPORT, SIZE_CAUSES } from "../../protocol/report.ts";
import { pullsReport } from "./pulls-schema.ts";
import { countsReport } from "./counts-schema.ts";

const MAX_MODELS = 256;
const MAX_PODS = 5000;
const MAX_PROVIDERS = 256;
const MAX_ACCESS_PROBLEMS = 16;
const MAX_KEYS = 1024;
const MAX_MANIFEST_LENGTH = 16 * 1024;
const MAX_MESSAGE_LENGTH = 1024;

const requests = z.int32().nonnegative();
const count = z.int().nonnegative();
const amount = z.number().nonnegative();
const reason = z.string().regex(/^[A-Za-z]{1,64}$/);
const name = z.string().max(4096);
/** Cut, not refused: a registry's long-winded error must not cost the pool its report. */
const message = z.string().transform((text) => text.slice(0, MAX_MESSAGE_LENGTH));

/** A field that the contract gains and this file lacks would be dropped in silence, so it is a type error. */
const objectOf = <T>(shape: { [K in keyof Required<T>]: z.ZodType<T[K]> }) => z.object(shape) as z.ZodType<T>;

const modelState = objectOf<report.ModelState>({
  name,
  source: name,
  phase: z.enum(["Pending", "Pulling", "Ready", "Failed"]),
  usable: z.boolean(),
  digest: z
    .string()
    .regex(/^sha256:[0-9a-f]{64}$/)
    .optional(),
  manifest: z.string().max(MAX_MANIFEST_LENGTH).optional(),
  refresh: name.optional(),
  completedBytes: amount,
  totalBytes: amount,
  footprint: objectOf<report.ModelFootprint>({
    weights: name,
    weightsBytes: count,
    companionBytes: count.optional(),
    kvBytesPerToken: amount.optional(),
    windowBytesPerToken: amount.optional(),
    windowTokens: count.optional(),
    stateBytesPerSlot: amount.optional(),
    trainedContext: count.optional(),
  }).optional(),
  failure: z.object({ reason: z.enum(MODEL_FAILURES).catch("PullFailed"), message }).optional(),
  notice: z
    .object({ reason: z.enum(["SystemIgnored", "TemplateIgnored"]), message })
    .optional()
    .catch(undefined),
});

const server = objectOf<report.ServerReport>({
  name,
  fault: z
    .object({
      reason: reason.catch("Unreachable"),
      message,
    })
    .optional(),
  ollamaVersion: message.optional(),
  models: z.array(modelState).max(MAX_MODELS),
});

const lead = objectOf<report.LeadReport>({
  running: requests,
  queued: requests,
  leadingForMs: amount,
  idleForMs: amount,
  meanServiceMs: amount.optional(),
  latencyP95Ms: amount,
  podsByExpendability: z.array(name).max(MAX_PODS),
  servers: z.array(server).max(MAX_PROVIDERS).optional(),
  pulls: pullsReport.optional(),
  desired: objectOf<report.DesiredSize>({
    pods: requests,
    cause: z.enum(SIZE_CAUSES).catch("Traffic"),
    requestsPerSecond: amount,
    models: count,
  }).optional(),
});

const gate = objectOf<report.GateReport>({
  models: z.array(modelState).max(MAX_MODELS),
  ollamaVersion: name.optional(),
  pulledModels: z.array(modelState).max(MAX_MODELS).optional(),
  catalogVersion: name.optional(),
  loadErrors: z.array(z.object({ model: name, message })).max(MAX_MODELS),
  onCpu: z.array(name).max(MAX_MODELS),
  resume: z
    .array(z.object({ model: name, support: z.enum(RESUME_SUPPORT) }))
    .max(MAX_MODELS)
    .optional(),
  reducedContexts: z
    .array(z.object({ model: name, contextLength: count, reducedFrom: count }))
    .max(MAX_MODELS)
    .optional(),
});

const provider = objectOf<Omit<report.ProviderReport, "keys" | "problem">>({
  name,
  breaker: z.enum(["closed", "open", "halfOpen"]),
  usableKeys: z.int32().nonnegative(),
  rejectedKeys: z.array(z.object({ name, masked: name, reason: message })).max(MAX_KEYS),
});

const route = objectOf<report.RouteReport>({
  state: z.enum(["memory", "redis", "degraded"]),
  providers: z.array(provider).max(MAX_PROVIDERS),
});

const catalogModel = objectOf<report.CatalogModel>({
  tag: z.looseObject({ name, digest: name, size: amount, modified_at: name }),
  weights: name,
  runnerOptions: z.record(name, name),
  serial: z.boolean(),
  show: z.record(z.string(), z.unknown()),
});

/** Unknown fields are dropped and unknown reasons are replaced, so that routers of the next release are understood. */
export const routerReport = objectOf<report.RouterReport>({
  running: requests,
  queued: requests,
  lead: lead.optional(),
  gate: gate.optional(),
  route: route.optional(),
  counts: countsReport.optional(),
  identityError: message.optional(),
  accessProblems: z
    .array(z.object({ reason: reason.catch("Invalid"), message, refusesCallers: z.boolean() }))
    .transform((problems) => problems.slice(0, MAX_ACCESS_PROBLEMS))
    .optional(),
  catalog: z.array(catalogModel).max(MAX_MODELS).optional(),
});
