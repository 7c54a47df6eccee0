import { API_VERSION, GROUP } from "../../api/group.ts";
import { type RouterRole } from "../../protocol/names.ts";
import { STALE_AFTER_MS, type ReportStore, type ResourceRef } from "../reports/store.ts";
import { METRICS, METRICS_API_VERSION, type MetricName, StatusError } from "./contract.ts";

interface Sample {
  running: number;
  queued: number;
  /** Only a pool's lead measures it, so each of its pods gives the pool's. */
  latencyP95Ms?: number;
  desired?: { pods: number };
}

export interface MetricQuery {
  namespace: string;
  /** `pods`, or one of our kinds as `plural.group`. */
  resource: string;
  /** For pods it may be `*`. */
  name: string;
  metric: string;
  labelSelector?: string;
  metricLabelSelector?: string;
}

export type PodLister = (namespace: string, labelSelector: string | undefined) => Promise<string[]>;

interface DescribedKind {
  apiVersion: string;
  kind: string;
  role?: RouterRole;
  metrics: MetricName[];
}

const OF_PODS = [METRICS.active, METRICS.queued, METRICS.latency];
const RESOURCES = new Map<string, DescribedKind>([
  ["pods", { apiVersion: "v1", kind: "Pod", metrics: OF_PODS }],
  [
    `ollamapools.${GROUP}`,
    { apiVersion: API_VERSION, kind: "OllamaPool", role: "pool", metrics: Object.values(METRICS) },
  ],
  [
    `modelroutes.${GROUP}`,
    { apiVersion: API_VERSION, kind: "ModelRoute", role: "route", metrics: [METRICS.active, METRICS.queued] },
  ],
]);

export const DISCOVERY = {
  apiVersion: "v1",
  kind: "APIResourceList",
  groupVersion: METRICS_API_VERSION,
  resources: [...RESOURCES].flatMap(([resource, { metrics }]) =>
    metrics.map((metric) => ({
      name: `${resource}/${metric}`,
      singularName: "",
      namespaced: true,
      kind: "MetricValueList",
      verbs: ["get"],
    })),
  ),
};

/** Silence is an error and never a zero, so that an HPA holds its count instead of scaling down. */
export async function metricValues(query: MetricQuery, store: ReportStore, listPods: PodLister): Promise<object> {
  const { namespace, resource, name } = query;
  const described = RESOURCES.get(resource);
  const metric = described?.metrics.find((known) => known === query.metric);
  if (!described || !metric) {
    const known = DISCOVERY.resources.map((entry) => entry.name).join(", ");
    throw new StatusError(404, `there is no metric ${resource}/${query.metric}; there are ${known}`);
  }
  const read = readerOf(metric, query.metricLabelSelector);
  const { apiVersion, kind, role } = described;
  const samples = role
    ? [[name, totalOf({ role, namespace, name }, store)] as const]
    : await podSamples(query, store, listPods);

  const timestamp = new Date().toISOString();
  const items = samples.flatMap(([object, sample]) => {
    const value = sample && read(sample);
    if (value === undefined) return [];
    const describedObject = { apiVersion, kind, namespace, name: object };
    return { describedObject, metric: { name: metric }, timestamp, value };
  });
  if (items.length === 0) {
    const subject = `${kind} ${namespace}/${name}`;
    throw new StatusError(
      503,
      `no router has reported ${metric} for ${subject} in the last ${STALE_AFTER_MS / 1000} s`,
    );
  }
  return { apiVersion: METRICS_API_VERSION, kind: "MetricValueList", metadata: {}, items };
}

/** Gives a Kubernetes quantity. */
function readerOf(metric: MetricName, selector: string | undefined): (sample: Sample) => string | undefined {
  if (selector) {
    const state = metric === METRICS.active && /^state==?(running|queued)$/.exec(selector)?.[1];
    if (state === "running" || state === "queued") return (sample) => String(sample[state]);
    throw new StatusError(400, `the only metric selectors are state=running and state=queued, on ${METRICS.active}`);
  }
  switch (metric) {
    case METRICS.active:
      return ({ running, queued }) => String(running + queued);
    case METRICS.queued:
      return ({ queued }) => String(queued);
    case METRICS.latency:
      return ({ latencyP95Ms }) => (latencyP95Ms === undefined ? undefined : `${Math.round(latencyP95Ms)}m`);
    case METRICS.desired:
      return ({ desired }) => desired && String(desired.pods);
  }
}

function totalOf(ref: ResourceRef, store: ReportStore): Sample | undefined {
  if (ref.role === "pool") return store.demand(ref);
  const loads: Sample[] = store.loads(ref);
  if (loads.length === 0) return undefined;
  return loads.reduce((sum, load) => ({ running: sum.running + load.running, queued: sum.queued + load.queued }));
}

async function podSamples(
  { namespace, name, labelSelector }: MetricQuery,
  store: ReportStore,
  listPods: PodLister,
): Promise<(readonly [string, Sample | undefined])[]> {
  const samples = new Map<string, Sample>();
  for (const ref of store.resourcesIn(namespace)) {
    // The queue is at the lead: without its report, the other pods would pass for the whole demand.
    const total = totalOf(ref, store);
    if (!total) continue;
    for (const { pod, ...load } of store.loads(ref)) samples.set(pod, { ...load, latencyP95Ms: total.latencyP95Ms });
  }
  const pods = name === "*" && samples.size > 0 ? await listPods(namespace, labelSelector) : [name];
  return pods.map((pod) => [pod, samples.get(pod)]);
}
