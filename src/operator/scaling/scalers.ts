import type { V2MetricSpec } from "@kubernetes/client-node";
import type { PoolAutoscaling, VerticalAutoscaling } from "../../api/autoscaling.ts";
import { API_VERSION } from "../../api/group.ts";
import { ADMIN_PATHS, ADMIN_PORT, peersServiceName } from "../../protocol/names.ts";
import type { LeadReport } from "../../protocol/report.ts";
import { METRICS, type MetricName } from "../metrics-api/contract.ts";
import type { OptionalApis, ScaledPool, ScaledRoute, Scaler } from "./types.ts";

/** One of a pool's totals, and how much of it one pod should carry. */
interface Target {
  total: "active" | "queued" | "desired";
  perPod: number;
}

/** A pod is sure of `parallel` slots only: all its traffic may be for one model. */
function targetsOf(
  { targetWait, targetActiveRequests, targetQueueDepth }: PoolAutoscaling,
  parallel: number,
): Target[] {
  const byDefault = targetWait === undefined ? parallel : undefined;
  const targets = [
    { total: "desired", perPod: targetWait === undefined ? undefined : 1 },
    { total: "active", perPod: targetActiveRequests ?? byDefault },
    { total: "queued", perPod: targetQueueDepth ?? byDefault },
  ] as const;
  return targets.flatMap(({ total, perPod }) => (perPod === undefined ? [] : { total, perPod }));
}

/** The HPA's own arithmetic, so that it agrees with a burst when it next looks. */
export function podsNeeded(
  { running, queued, desired }: Pick<LeadReport, "running" | "queued" | "desired">,
  autoscaling: PoolAutoscaling,
  parallel: number,
): number {
  // A lead of an older release works out no count.
  const totals = { active: running + queued, queued, desired: desired?.pods ?? (running + queued) / parallel };
  return Math.ceil(Math.max(...targetsOf(autoscaling, parallel).map(({ total, perPod }) => totals[total] / perPod)));
}

/** Two or three of the HPA's samples: a spike that one of them happens to catch adds no pod. */
const SCALE_UP_WINDOW_SECONDS = 30;
/** The lead has already smoothed its count for a `targetWait`. One more sample leaves time to rank the pods. */
const WAIT_TARGET_SCALE_DOWN_SECONDS = 20;

export interface ScalerOptions {
  apis: OptionalApis;
  parked: boolean;
  /** A burst's count, held as the scaler's minimum. */
  floor: number;
}

const AT_REST: ScalerOptions = { apis: { keda: true, vpa: true }, parked: false, floor: 0 };

export function scalersFor(pool: ScaledPool, { apis, parked, floor }: ScalerOptions = AT_REST): Scaler[] {
  const { autoscaling } = pool.spec;
  if (!autoscaling) return [];
  // Zero is the operator's business: neither engine would see a request soon enough.
  const minReplicas = Math.max(1, autoscaling.minReplicas, floor);
  const scalers: Scaler[] = [];
  if (autoscaling.engine === "hpa") scalers.push(poolHpa(pool, autoscaling, minReplicas));
  if (autoscaling.engine === "keda" && apis.keda) scalers.push(scaledObject(pool, autoscaling, minReplicas, parked));
  if (autoscaling.vertical && apis.vpa) scalers.push(vpa(pool.metadata.name, autoscaling.vertical));
  return scalers;
}

export function routeScalersFor({ metadata: { name }, spec: { autoscaling } }: ScaledRoute): Scaler[] {
  if (!autoscaling) return [];
  const { minReplicas, maxReplicas, targetActiveRequests, metrics = [], behavior } = autoscaling;
  return [
    hpa(name, {
      minReplicas,
      maxReplicas,
      metrics: [totalOf("ModelRoute", name, METRICS.active, targetActiveRequests), ...metrics],
      behavior: { ...behavior, scaleUp: { stabilizationWindowSeconds: 0, ...behavior?.scaleUp } },
    }),
  ];
}

const deployment = (name: string) => ({ apiVersion: "apps/v1", kind: "Deployment", name });

function hpa(name: string, spec: object): Scaler {
  return {
    apiVersion: "autoscaling/v2",
    kind: "HorizontalPodAutoscaler",
    metadata: { name },
    spec: { scaleTargetRef: deployment(name), ...spec },
  };
}

/** With AverageValue the HPA asks for ceil(total / perPod), however many pods are ready. */
function totalOf(kind: string, name: string, metric: MetricName, perPod: number): V2MetricSpec {
  return {
    type: "Object",
    object: {
      describedObject: { apiVersion: API_VERSION, kind, name },
      metric: { name: metric },
      target: { type: "AverageValue", averageValue: String(perPod) },
    },
  };
}

/** Never absent: an HPA without `behavior` climbs back to an old recommendation after a pool has woken. */
function behaviorOf({ behavior, burst, targetWait }: PoolAutoscaling): PoolAutoscaling["behavior"] {
  if (targetWait !== undefined) {
    return {
      scaleUp: { stabilizationWindowSeconds: 0, ...behavior?.scaleUp },
      scaleDown: { stabilizationWindowSeconds: WAIT_TARGET_SCALE_DOWN_SECONDS, ...behavior?.scaleDown },
    };
  }
  return {
    ...behavior,
    scaleUp: { stabilizationWindowSeconds: burst ? SCALE_UP_WINDOW_SECONDS : 0, ...behavior?.scaleUp },
  };
}

function poolHpa({ metadata: { name }, spec }: ScaledPool, autoscaling: PoolAutoscaling, minReplicas: number): Scaler {
  const targets = targetsOf(autoscaling, spec.parallel);
  return hpa(name, {
    minReplicas,
    maxReplicas: autoscaling.maxReplicas,
    metrics: [
      ...targets.map(({ total, perPod }) => totalOf("OllamaPool", name, METRICS[total], perPod)),
      ...(autoscaling.metrics ?? []),
    ],
    behavior: behaviorOf(autoscaling),
  });
}

function scaledObject(pool: ScaledPool, autoscaling: PoolAutoscaling, minReplicas: number, parked: boolean): Scaler {
  const { name, namespace = "default" } = pool.metadata;
  const url = `http://${peersServiceName(name)}.${namespace}.svc:${ADMIN_PORT}${ADMIN_PATHS.demand}`;
  const targets = targetsOf(autoscaling, pool.spec.parallel);
  return {
    apiVersion: "keda.sh/v1alpha1",
    kind: "ScaledObject",
    metadata: { name, ...(parked && { annotations: { "autoscaling.keda.sh/paused-replicas": "0" } }) },
    spec: {
      scaleTargetRef: deployment(name),
      minReplicaCount: minReplicas,
      maxReplicaCount: autoscaling.maxReplicas,
      advanced: { horizontalPodAutoscalerConfig: { behavior: behaviorOf(autoscaling) } },
      triggers: targets.map(({ total, perPod }) => ({
        name: total,
        type: "metrics-api",
        metricType: "AverageValue",
        metadata: { url, format: "json", valueLocation: total, targetValue: String(perPod) },
      })),
    },
  };
}

function vpa(name: string, { updateMode, ...bounds }: VerticalAutoscaling): Scaler {
  return {
    apiVersion: "autoscaling.k8s.io/v1",
    kind: "VerticalPodAutoscaler",
    metadata: { name },
    spec: {
      targetRef: deployment(name),
      updatePolicy: { updateMode },
      resourcePolicy: {
        containerPolicies: [
          // Ollama's threads and the room for models follow the limits, so those stay as declared.
          { containerName: "ollama", controlledValues: "RequestsOnly", ...bounds },
          { containerName: "*", mode: "Off" },
        ],
      },
    },
  };
}
