import type { PoolAutoscaling, RouteAutoscaling, ScalingStatus } from "../../api/autoscaling.ts";
import type { ScheduleStatus } from "../../api/schedule.ts";
import type { KubeObject } from "../../kube/objects.ts";
import type { ConditionDraft } from "../conditions/condition.ts";

/** The part of an OllamaPool that scaling reads. */
export interface ScaledPool {
  metadata: { name: string; namespace?: string; uid?: string; generation?: number };
  spec: { replicas: number; parallel: number; autoscaling?: PoolAutoscaling };
  status?: { scaling?: ScalingStatus; schedule?: ScheduleStatus };
}

/** The part of a ModelRoute that scaling reads. */
export interface ScaledRoute {
  metadata: { name: string };
  spec: { replicas: number; autoscaling?: RouteAutoscaling };
}

/** An HPA, a ScaledObject or a VPA. The control loop adds the namespace, the labels and the owner. */
export interface Scaler extends KubeObject {
  spec: object;
}

/** Which of the APIs that other projects install are there. */
export interface OptionalApis {
  keda: boolean;
  vpa: boolean;
}

export interface ScalingCondition extends ConditionDraft {
  type: "Autoscaling" | "VerticalAutoscaling" | "ScalingLimited";
}

export interface ScalingEvent {
  reason: "Woken" | "Parked" | "Burst" | "Scheduled" | "TargetWait" | "ReplicasIgnored";
  message: string;
}

export interface DeletionCost {
  pod: string;
  cost: string;
}
