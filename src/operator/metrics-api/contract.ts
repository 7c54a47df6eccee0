/** What clients of the custom metrics API see: its names, and the form of its errors. */

export const METRICS_GROUP = "custom.metrics.k8s.io";
export const METRICS_VERSION = "v1beta2";
export const METRICS_API_VERSION = `${METRICS_GROUP}/${METRICS_VERSION}`;
export const API_SERVICE_NAME = `${METRICS_VERSION}.${METRICS_GROUP}`;

export const METRICS = {
  active: "ollama_active_requests",
  queued: "ollama_queue_depth",
  latency: "ollama_inference_latency",
  desired: "ollama_desired_replicas",
} as const;

export type MetricName = (typeof METRICS)[keyof typeof METRICS];

export const isOurMetric = (name: string | undefined): name is MetricName =>
  Object.values<string | undefined>(METRICS).includes(name);

const REASONS = {
  400: "BadRequest",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  406: "NotAcceptable",
  503: "ServiceUnavailable",
} as const;

/** A refusal in the form that Kubernetes clients print. */
export class StatusError extends Error {
  override name = "StatusError";
  readonly code: keyof typeof REASONS;

  constructor(code: keyof typeof REASONS, message: string) {
    super(message);
    this.code = code;
  }

  toStatus(): object {
    const { code, message } = this;
    return { apiVersion: "v1", kind: "Status", metadata: {}, status: "Failure", reason: REASONS[code], code, message };
  }
}
