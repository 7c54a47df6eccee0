import { z } from "zod";
import { defineKind } from "../kube/objects.ts";
import { poolAccess } from "./access.ts";
import { mayPark, poolAutoscaling, scalingStatus } from "./autoscaling.ts";
import { DEFAULT_OLLAMA_IMAGE } from "./defaults.ts";
import { drainTimeout, objectName, service, timeLimit, telemetry } from "./fields.ts";
import { API_VERSION, GROUP } from "./group.ts";
import { httpUrl, models } from "./model.ts";
import { podTemplate, resourceFields } from "./pod-template.ts";
import { pulledModelStatus, pullPolicy, pullStatus } from "./pulls.ts";
import { quantity } from "./quantity.ts";
import { resourceSchema, type Resource } from "./resource.ts";
import { withRules } from "./rules.ts";
import { scheduleStatus } from "./schedule.ts";
import { servers, serverStatus } from "./servers.ts";
import { modelStatus, sizingStatus, statusFields } from "./status.ts";
import { storage } from "./storage.ts";
import { usage } from "./usage.ts";

/** A new value makes the pool resolve its unpinned tags again. */
export const REFRESH_ANNOTATION = `${GROUP}/refresh`;

const gpu = z.strictObject({
  count: z.int32().min(1).max(64).default(1).describe("GPUs for each pod."),
  vendor: z.enum(["nvidia", "amd"]).default("nvidia").describe("Chooses the resource, the toleration and the image."),
});

const registry = z.strictObject({
  mirror: httpUrl.optional().describe("Stands in for Ollama's registry, for the names that have no host."),
  pullSecret: objectName.optional().describe("A Secret of type `kubernetes.io/dockerconfigjson`."),
  caConfigMap: objectName.optional().describe("A ConfigMap of PEM certificates to trust, besides the usual ones."),
});

const queue = z.strictObject({
  maxDepth: z.int32().min(1).default(1000).describe("How many requests may wait. More get 503."),
  maxBytes: quantity.default("256Mi").describe("How large their bodies may be in all."),
  timeout: timeLimit.default("5m").describe("How long a request may wait."),
  wakeTimeout: timeLimit.default("15m").describe("Holds in place of `timeout` while no pod is ready."),
});

const timeouts = z.strictObject({
  load: timeLimit.default("10m").describe("For loading a model into memory."),
  firstToken: timeLimit.default("10m").describe("From the moment a request reaches Ollama to a stream's first chunk."),
  idle: timeLimit.default("5m").describe("The longest gap in a stream, whether Ollama or the client causes it."),
});

const DEFAULT_FRONT_REPLICAS = 2;

const front = z.strictObject({
  replicas: z.int32().min(1).default(DEFAULT_FRONT_REPLICAS).describe("How many fronts to run."),
  podTemplate: podTemplate("router"),
});

export const poolSpec = withRules(
  z.strictObject({
    models: models.describe("The models to serve. Editing this list restarts no pod."),
    catalog: pullPolicy.optional().describe("More models, which clients may pull through the Service."),
    replicas: z.int32().min(0).default(1).describe("How many pods to run. It is ignored when `autoscaling` is set."),
    parallel: z.int32().min(1).max(1024).default(4).describe("Requests at once, for each loaded model on each pod."),
    maxLoadedModels: z.int32().min(1).max(64).default(2).describe("Models in memory at once, on each pod."),
    contextLength: z
      .int32()
      .min(4)
      .optional()
      .describe("Tokens of context, for every model that sets none. Without it, Ollama chooses by the GPU's memory."),
    image: z.string().min(1).optional().describe(`Ollama's image. Without it the operator's, ${DEFAULT_OLLAMA_IMAGE}.`),
    gpu: gpu.optional().describe("Run on GPUs."),
    resources: z
      .strictObject(resourceFields)
      .optional()
      .describe(
        "For the `ollama` container. Threads follow the CPU limit. Memory and disk that it leaves out are sized from the models.",
      ),
    storage: storage.optional().describe("Where the pods keep their models. Without it, in an emptyDir."),
    registry: registry.optional().describe("How to reach the registries that models come from."),
    autoscaling: poolAutoscaling.optional().describe("Let the demand choose the number of pods."),
    servers: servers
      .optional()
      .describe("Ollamas that run elsewhere, in the same queue as the pods. `replicas: 0` leaves only these."),
    front: front
      .optional()
      .describe("Routers with no Ollama, which take the clients' connections. Parking and `servers` imply them."),
    queue: queue.prefault({}).describe("Bounds on the pool's one queue."),
    timeouts: timeouts.prefault({}).describe("Bounds on a request once it has left the queue."),
    resume: z
      .boolean()
      .default(true)
      .describe("A stream whose server is lost goes on from another, where its model allows."),
    drainTimeout,
    access: poolAccess.optional().describe("Who may call, and with what share."),
    telemetry,
    usage: usage.optional(),
    service,
    podTemplate: podTemplate("router", "preload", "ollama"),
  }),
  {
    rule: "size(self.models.filter(m, m.warm)) <= self.maxLoadedModels",
    message: "more models are warm than a pod may load: raise maxLoadedModels, or make fewer warm",
    fieldPath: ".maxLoadedModels",
  },
);

const poolStatus = z.strictObject({
  ...statusFields,
  models: z.array(modelStatus).optional().describe("Each model's progress and version."),
  modelSummary: z.string().optional().describe("The same in one line, for `kubectl get`."),
  pulledModels: z.array(pulledModelStatus).optional().describe("The models that clients have pulled."),
  pulls: z.array(pullStatus).optional().describe("The pulls that are under way, or have just failed."),
  servers: z.array(serverStatus).optional().describe("Each of `servers`, as the pool's lead finds it."),
  sizing: sizingStatus.optional().describe("The requests that were chosen where `resources` has none."),
  scaling: scalingStatus.optional().describe("Why an autoscaled pool has its number of pods."),
  schedule: scheduleStatus.optional().describe("What `autoscaling.schedules` ask for now."),
});

export const poolSchema = resourceSchema(
  "OllamaPool",
  poolSpec.describe("The pool that is wanted."),
  poolStatus.prefault({}).describe("The pool as the operator last saw it."),
).describe("A fleet of Ollama pods that behaves as one Ollama.");

export type PoolSpec = z.output<typeof poolSpec>;
export type PoolStatus = z.output<typeof poolStatus>;
export type OllamaPool = Resource<"OllamaPool", PoolSpec, PoolStatus>;

export const wantsFronts = (spec: PoolSpec): boolean =>
  spec.front !== undefined || mayPark(spec.autoscaling) || hasServers(spec);
export const hasServers = (spec: PoolSpec): boolean => Boolean(spec.servers?.length);
export const hasOnlyServers = (spec: PoolSpec): boolean => hasServers(spec) && !spec.autoscaling && spec.replicas === 0;
export const frontReplicas = ({ front }: PoolSpec): number => front?.replicas ?? DEFAULT_FRONT_REPLICAS;

export const OLLAMA_POOL = defineKind<OllamaPool>(API_VERSION, "OllamaPool", "ollamapools");
