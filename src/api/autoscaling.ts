import { z } from "zod";
import { duration } from "./duration.ts";
import { quantity } from "./quantity.ts";
import { withRules, type CelRule } from "./rules.ts";
import { schedule } from "./schedule.ts";

const MAX_REPLICAS = 5000;
/** Until one of the pool's pods has been seen to start. */
export const ASSUMED_POD_START_SECONDS = 30;

const name = z.string().min(1).max(253);
const count = z.int32().min(1);

const scalingRules = z.strictObject({
  stabilizationWindowSeconds: z
    .int32()
    .min(0)
    .max(3600)
    .optional()
    .describe("For how long the metrics must ask for a change before it is made."),
  selectPolicy: z.enum(["Max", "Min", "Disabled"]).optional().describe("Which of the policies holds."),
  policies: z
    .array(
      z.strictObject({
        type: z.enum(["Pods", "Percent"]).describe("The unit of value."),
        value: count.describe("The largest change in one period."),
        periodSeconds: count.max(1800).describe("The length of that period."),
      }),
    )
    .min(1)
    .max(8)
    .optional()
    .describe("Limits on the rate of change."),
  tolerance: quantity.optional().describe("The share by which a metric may miss its target. Needs Kubernetes 1.35."),
});

const behavior = z
  .strictObject({
    scaleUp: scalingRules.optional().describe("Rules for adding pods."),
    scaleDown: scalingRules.optional().describe("Rules for removing pods."),
  })
  .optional()
  .describe("Passed to the HorizontalPodAutoscaler as its spec.behavior.");

const target = withRules(
  z.strictObject({
    type: z.enum(["Utilization", "Value", "AverageValue"]).describe("Which of the other fields is set."),
    averageUtilization: count.optional().describe("A percentage of the pods' requests."),
    value: quantity.optional().describe("The metric's own value."),
    averageValue: quantity.optional().describe("The metric's value per pod."),
  }),
  {
    rule: "has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') && has(self.averageValue) == (self.type == 'AverageValue')",
    message:
      "set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other",
  },
).describe("The value to keep.");

const metric = z
  .strictObject({
    name: name.describe("The metric's name."),
    selector: z.record(z.string(), z.unknown()).optional().describe("A label selector over its series."),
  })
  .describe("The metric to read.");

const resourceName = z.enum(["cpu", "memory"]);
const resource = { name: resourceName.describe("The resource."), target };

const metricSpec = withRules(
  z.strictObject({
    type: z
      .enum(["Resource", "ContainerResource", "Pods", "Object", "External"])
      .describe("Which of the other fields is set."),
    resource: z.strictObject(resource).optional().describe("CPU or memory of whole pods."),
    containerResource: z
      .strictObject({ ...resource, container: name.describe("The container: ollama or router.") })
      .optional()
      .describe("CPU or memory of one container."),
    pods: z.strictObject({ metric, target }).optional().describe("A custom metric of each pod."),
    object: z
      .strictObject({
        describedObject: z
          .strictObject({
            apiVersion: name.describe("Its group and version."),
            kind: name.describe("Its kind."),
            name: name.describe("Its name."),
          })
          .describe("The object that the metric describes."),
        metric,
        target,
      })
      .optional()
      .describe("A custom metric of one object."),
    external: z.strictObject({ metric, target }).optional().describe("A metric from outside the cluster."),
  }),
  {
    rule: "has(self.resource) == (self.type == 'Resource') && has(self.containerResource) == (self.type == 'ContainerResource') && has(self.pods) == (self.type == 'Pods') && has(self.object) == (self.type == 'Object') && has(self.external) == (self.type == 'External')",
    message: "set the one field that type names, such as resource for type Resource",
  },
);

const metrics = z
  .array(metricSpec)
  .max(8)
  .optional()
  .describe("Added to the HorizontalPodAutoscaler's spec.metrics. The metric that asks for the most pods wins.");

const maxReplicas = count.max(MAX_REPLICAS).describe("The most pods.");

const minWithinMax: CelRule = {
  rule: "self.minReplicas <= self.maxReplicas",
  message: "minReplicas is above maxReplicas: lower the one or raise the other",
  fieldPath: ".minReplicas",
};

const bound = z.strictObject({
  cpu: quantity.optional().describe("In cores."),
  memory: quantity.optional().describe("In bytes."),
});

const vertical = z.strictObject({
  updateMode: z
    .enum(["Off", "Initial", "Recreate", "InPlaceOrRecreate"])
    .default("Initial")
    .describe("Off only recommends, and Initial sizes new pods. A pod that is recreated loads its models again."),
  controlledResources: z
    .array(resourceName)
    .min(1)
    .max(2)
    .default(["cpu", "memory"])
    .describe("The requests that it may change."),
  minAllowed: bound.optional().describe("The least that it may request."),
  maxAllowed: bound.optional().describe("The most that it may request."),
});

export const poolAutoscaling = withRules(
  z.strictObject({
    minReplicas: z
      .int32()
      .min(0)
      .default(1)
      .describe("The fewest pods. With 0 the pool parks when idle, behind a front that holds requests while it wakes."),
    maxReplicas,
    targetWait: duration
      .optional()
      .describe("Run the pods that keep the 95th percentile of the wait in the queue under this."),
    targetActiveRequests: count
      .optional()
      .describe("Running and waiting requests per pod. Without targetWait, it defaults to the pool's parallel."),
    targetQueueDepth: count
      .optional()
      .describe("Waiting requests per pod. Without targetWait, it defaults to the pool's parallel."),
    schedules: z
      .array(schedule)
      .min(1)
      .max(32)
      .optional()
      .describe("Times of the week with a higher minimum. The highest open one holds."),
    engine: z
      .enum(["hpa", "keda"])
      .default("hpa")
      .describe("Whether a HorizontalPodAutoscaler or a KEDA ScaledObject follows the demand."),
    idleAfter: duration.default("15m").describe("With minReplicas 0, the time without a request after which it parks."),
    burst: z
      .boolean()
      .default(true)
      .describe(
        "Whether a queue that would outlast a pod's start adds pods at once, ahead of the engine and behavior.",
      ),
    behavior,
    metrics,
    vertical: vertical.optional().describe("Makes a VerticalPodAutoscaler for the requests of Ollama's container."),
  }),
  minWithinMax,
  {
    rule: "!has(self.schedules) || self.schedules.all(s, s.minReplicas <= self.maxReplicas)",
    message: "a schedule's minReplicas is above maxReplicas: lower the one or raise the other",
    fieldPath: ".schedules",
  },
  {
    rule: "self.engine == 'hpa' || !has(self.metrics)",
    message: "KEDA takes no HPA metrics: remove metrics, or set engine to hpa",
    fieldPath: ".metrics",
  },
  {
    rule: "duration(self.idleAfter) >= duration('1s')",
    message: "set idleAfter to 1s or more",
    fieldPath: ".idleAfter",
  },
  {
    rule: "!has(self.targetWait) || duration(self.targetWait) >= duration('100ms')",
    message: "set targetWait to 100ms or more",
    fieldPath: ".targetWait",
  },
  {
    rule: "!has(self.vertical) || !has(self.metrics) || self.vertical.updateMode == 'Off' || !self.metrics.exists(m, has(m.resource) && m.resource.name in self.vertical.controlledResources || has(m.containerResource) && m.containerResource.name in self.vertical.controlledResources)",
    message:
      "the vertical and horizontal autoscalers would fight over one resource: take it out of metrics, or out of vertical.controlledResources",
    fieldPath: ".vertical",
  },
);

export const routeAutoscaling = withRules(
  z.strictObject({
    minReplicas: count.default(2).describe("The fewest routers."),
    maxReplicas,
    targetActiveRequests: count.default(500).describe("Running and waiting requests per router."),
    behavior,
    metrics,
  }),
  minWithinMax,
);

export const scalingStatus = z.object({
  replicas: z.int().optional().describe("How many pods the pool is meant to have now."),
  reason: z.string().optional().describe("What sets that number, in one word."),
  message: z.string().optional().describe("The same in a sentence."),
  podStartSeconds: z.int().optional().describe("How long a new pod is expected to take to become ready."),
  provenGeneration: z
    .int()
    .optional()
    .describe("The last generation that a pod has run. A pool parks only at that generation."),
});

export type PoolAutoscaling = z.output<typeof poolAutoscaling>;
export type RouteAutoscaling = z.output<typeof routeAutoscaling>;
export type VerticalAutoscaling = z.output<typeof vertical>;
export type ScalingStatus = z.output<typeof scalingStatus>;

export const mayPark = (autoscaling: PoolAutoscaling | undefined): boolean => autoscaling?.minReplicas === 0;
