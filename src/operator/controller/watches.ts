import { OLLAMA_POOL, type OllamaPool } from "../../api/pool.ts";
import { poolsOf } from "../../api/route-references.ts";
import { MODEL_ROUTE } from "../../api/route.ts";
import { WatchCache, type CacheOptions } from "../../kube/cache.ts";
import { appliedEntries, type KubeClient } from "../../kube/client.ts";
import * as kinds from "../../kube/kinds.ts";
import { defineKind, type Kind, type KubeObject } from "../../kube/objects.ts";
import type { Logger } from "../../log/logger.ts";
import { COUNTS_KEY } from "../../protocol/counts.ts";
import { hasEnded, isLive, oldestFirst } from "../conditions/pods.ts";
import type { Workload } from "../conditions/workload.ts";
import {
  componentOf,
  deploymentName,
  isChildOf,
  keyOfLabelledOwner,
  keyOfOwner,
  MANAGED_SELECTOR,
  type Component,
  type Owner,
} from "../manifests/owner.ts";

export const SCALED_OBJECT = defineKind("keda.sh/v1alpha1", "ScaledObject", "scaledobjects");
export const VERTICAL_POD_AUTOSCALER = defineKind(
  "autoscaling.k8s.io/v1",
  "VerticalPodAutoscaler",
  "verticalpodautoscalers",
);

const OPTIONAL_KINDS: Kind[] = [SCALED_OBJECT, VERTICAL_POD_AUTOSCALER];
export const SCALER_KINDS: Kind[] = [kinds.HORIZONTAL_POD_AUTOSCALER, ...OPTIONAL_KINDS];
export const WORKLOAD_KINDS: Kind[] = [
  kinds.NETWORK_POLICY,
  kinds.SERVICE,
  kinds.CONFIG_MAP,
  kinds.SERVICE_ACCOUNT,
  kinds.ROLE,
  kinds.ROLE_BINDING,
  kinds.PERSISTENT_VOLUME_CLAIM,
  kinds.DEPLOYMENT,
  kinds.POD_DISRUPTION_BUDGET,
];

export interface WatchOptions {
  namespace?: string;
  log: Logger;
  /** Something has changed that concerns the resource with this work key. */
  onChange: (key: string) => void;
}

/** The operator's picture of the cluster. Every replica keeps one, so that a new leader can act at once. */
export class Watches {
  readonly #caches = new Map<Kind, WatchCache<KubeObject>>();
  readonly #onChange: (key: string) => void;

  constructor(kube: KubeClient, { namespace, log, onChange }: WatchOptions) {
    this.#onChange = onChange;
    const add = <T extends KubeObject>(kind: Kind<T>, options: Omit<CacheOptions<T>, "log">) => {
      const cache = new WatchCache(kube, kind, { namespace, log, trim: withOurFieldsOnly, ...options });
      this.#caches.set(kind, cache as unknown as WatchCache<KubeObject>);
    };
    const labelled = { labelSelector: MANAGED_SELECTOR, groupBy: keyOfLabelledOwner, onChange: this.#childChanged };

    add(OLLAMA_POOL, { groupBy: namespaceOf, trim: withoutManagers, onChange: this.#poolChanged });
    add(MODEL_ROUTE, { groupBy: namespaceOf, trim: withoutManagers, onChange: (route) => onChange(keyOfOwner(route)) });
    add(kinds.POD, { ...labelled, trim: withoutContainers });
    for (const kind of [...WORKLOAD_KINDS, ...SCALER_KINDS]) {
      if (OPTIONAL_KINDS.includes(kind)) {
        add(kind, { ...labelled, optional: true, onServedChange: () => this.touchAll() });
      } else if (kind === kinds.PERSISTENT_VOLUME_CLAIM) {
        // A user's own claim has no label of ours.
        add(kind, { groupBy: keyOfLabelledOwner, onChange: this.#claimChanged });
      } else if (kind === kinds.CONFIG_MAP) {
        add(kinds.CONFIG_MAP, { ...labelled, trim: withoutCounts });
      } else {
        add(kind, labelled);
      }
    }
  }

  /** Resolves once every cache is filled. They stay current until the signal aborts. */
  async start(signal: AbortSignal): Promise<void> {
    for (const cache of this.#caches.values()) void cache.run(signal);
    await Promise.all(this.#caches.values().map(({ synced }) => synced));
  }

  of<T extends KubeObject>(kind: Kind<T>): WatchCache<T> {
    return this.#caches.get(kind) as unknown as WatchCache<T>;
  }

  child<T extends KubeObject>(owner: Owner, kind: Kind<T>, name: string): T | undefined {
    const object = this.of(kind).get({ namespace: owner.metadata.namespace, name });
    return object && isChildOf(owner, object) ? object : undefined;
  }

  workload(owner: Owner, component: Component): Workload {
    const deployment = this.child(owner, kinds.DEPLOYMENT, deploymentName(owner, component));
    const labelled = this.of(kinds.POD).group(keyOfOwner(owner));
    const pods = oldestFirst(labelled.filter(({ metadata }) => componentOf(metadata.labels) === component));
    return { deployment, pods: pods.filter(isLive), endedPods: pods.filter(hasEnded) };
  }

  owners(): Owner[] {
    return [...this.of(OLLAMA_POOL).list(), ...this.of(MODEL_ROUTE).list()];
  }

  /** Announces every pool and route as changed. */
  touchAll(): void {
    for (const owner of this.owners()) this.#onChange(keyOfOwner(owner));
  }

  readonly #childChanged = (child: KubeObject, previous = child): void => {
    for (const key of [keyOfLabelledOwner(child), keyOfLabelledOwner(previous)]) if (key) this.#onChange(key);
  };

  readonly #claimChanged = (claim: KubeObject, previous?: KubeObject): void => {
    this.#childChanged(claim, previous);
    for (const pool of this.of(OLLAMA_POOL).group(namespaceOf(claim))) {
      if (pool.spec.storage?.claimName === claim.metadata.name) this.#onChange(keyOfOwner(pool));
    }
  };

  readonly #poolChanged = (pool: OllamaPool): void => {
    this.#onChange(keyOfOwner(pool));
    for (const route of this.of(MODEL_ROUTE).group(namespaceOf(pool))) {
      if (poolsOf(route.spec).includes(pool.metadata.name)) this.#onChange(keyOfOwner(route));
    }
  };
}

const namespaceOf = ({ metadata }: KubeObject): string => metadata.namespace ?? "";

function withOurFieldsOnly<T extends KubeObject>(object: T): T {
  return { ...object, metadata: { ...object.metadata, managedFields: appliedEntries(object) } };
}

/** Only routers read them, and they may be a megabyte for each resource. */
function withoutCounts(configMap: kinds.ConfigMap): kinds.ConfigMap {
  const { [COUNTS_KEY]: _counts, ...data } = configMap.data ?? {};
  return { ...withOurFieldsOnly(configMap), data };
}

function withoutManagers<T extends KubeObject>(object: T): T {
  return { ...object, metadata: { ...object.metadata, managedFields: undefined } };
}

function withoutContainers(pod: kinds.Pod): kinds.Pod {
  return { ...withoutManagers(pod), spec: { containers: [], volumes: pod.spec?.volumes } };
}
