/** `spec.catalog`, and the status of the models that clients pull under it. */
import { z } from "zod";
import { duration } from "./duration.ts";
import { quantity } from "./quantity.ts";
import { withRules } from "./rules.ts";
import { modelStatus } from "./status.ts";

const pullPattern = z
  .string()
  .max(200)
  .regex(
    /^(((https?:\/\/)?\w[\w.:-]*\/)?[\w*][\w*-]*\/)?[\w*][\w.*-]*(:[\w*][\w.*-]*)?$/,
    "write [[host/]namespace/]model[:tag], such as qwen3* or hf.co/bartowski/*; a host has no *, and needs both other parts",
  );

export const pullPolicy = z.strictObject({
  allow: z
    .array(pullPattern)
    .min(1, "allow at least one name, or remove catalog")
    .max(100)
    .describe("The names that may be pulled. `*` stands for any run of characters but `/`."),
  maxSize: quantity.optional().describe("The most that all pulled models may take together, on each pod."),
  unusedAfter: withRules(duration, {
    rule: "duration(self) > duration('0s')",
    message: "unusedAfter must be more than 0s: leave it out to keep models for ever",
  })
    .optional()
    .describe("A pulled model that nobody has used for this long leaves the pool. Without it, none does."),
  pullOnFirstUse: z.boolean().default(false).describe("A request for an allowed model pulls it, and waits for it."),
});

const time = z.string().meta({ format: "date-time" });

const sharedFields = {
  name: z.string().describe("The model's name."),
  ...modelStatus.pick({ phase: true, percent: true, reason: true, message: true, manifest: true }).shape,
  id: z.string().describe("Tells one pull of a name from another."),
  pulledBy: z.string().describe("The tenant that asked for it, with `/` and the person where one is known."),
};

const digest = z.string().describe("The version that every pod serves.");
const sizeBytes = z.int().describe("What it counts against `maxSize`.");

export const pulledModelStatus = z.strictObject({
  ...sharedFields,
  digest,
  sizeBytes,
  pulledAt: time.describe("When this version was on every ready pod."),
  lastUsed: time.optional().describe("When a request last asked for it. It may be up to 10 minutes behind."),
});

export const pullStatus = z.strictObject({
  ...sharedFields,
  digest: digest.optional(),
  sizeBytes: sizeBytes.optional(),
  startedAt: time.describe("When the operator heard of it."),
  podlessSince: time.optional().describe("Since when the pool has had no ready pod to download it."),
});

export type PullPolicy = z.output<typeof pullPolicy>;
export type PulledModelStatus = z.output<typeof pulledModelStatus>;
export type PullStatus = z.output<typeof pullStatus>;
