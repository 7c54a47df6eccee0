import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import type { Pod } from "../../kube/kinds.ts";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import type { CountsReport } from "../../protocol/counts.ts";
import type { RouterRole } from "../../protocol/names.ts";
import {
  REPORT_INTERVAL_MS,
  type Catalog,
  type GateReport,
  type LeadReport,
  type ReportReply,
  type RouteReport,
  type RouterReport,
} from "../../protocol/report.ts";

/** A router that has been silent for this long counts as gone. */
export const STALE_AFTER_MS = 5 * REPORT_INTERVAL_MS;

export interface ResourceRef {
  role: RouterRole;
  namespace: string;
  name: string;
}

/** A lead's report, with its durations brought up to the present. */
export interface PoolDemand extends LeadReport {
  /** For how long the queue has not been empty. */
  queuedForMs: number;
}

export interface RouterLoad {
  pod: string;
  running: number;
  queued: number;
}

interface ReceivedReport {
  at: number;
  report: Omit<RouterReport, "catalog">;
  queuedSince?: number;
  catalog?: Catalog & { version: string };
}

interface ResourceReports {
  ref: ResourceRef;
  byPod: Map<string, ReceivedReport>;
}

const keyOf = ({ role, namespace, name }: ResourceRef): string => `${role}/${namespace}/${name}`;

/** What each router last said. Nothing that is read from it is older than STALE_AFTER_MS. */
export class ReportStore {
  readonly #resources = new Map<string, ResourceReports>();
  /** By resource and pod. Unverified tokens supply both, so their number is bounded. */
  readonly #refusals = new LRUCache<string, { at: number; error: string }>({ max: 5000 });
  readonly #listeners: ((ref: ResourceRef) => void)[] = [];
  readonly #now: () => number;

  constructor(now: () => number = Date.now) {
    this.#now = now;
  }

  /** Calls back when a report changes something that a pass reads, and not for a mere heartbeat. */
  onChange(listener: (ref: ResourceRef) => void): void {
    this.#listeners.push(listener);
  }

  record(ref: ResourceRef, pod: string, { catalog: models, ...report }: RouterReport): ReportReply {
    const resource = this.#resources.get(keyOf(ref)) ?? { ref, byPod: new Map<string, ReceivedReport>() };
    this.#resources.set(keyOf(ref), resource);

    const at = this.#now();
    const previous = this.#freshOf(ref, pod);
    const wasRefused = this.refusal(ref, pod) !== undefined;
    const { catalogVersion: version, ollamaVersion } = report.gate ?? {};
    const catalog = models && version && ollamaVersion ? { version, ollamaVersion, models } : previous?.catalog;
    const queuedSince = report.lead?.queued ? (previous?.queuedSince ?? at) : undefined;
    const received = { at, report, queuedSince, catalog };
    resource.byPod.set(pod, received);

    if (wasRefused || !isDeepStrictEqual(watchedFields(previous), watchedFields(received))) this.#announce(ref);
    return { wantsCatalog: version !== undefined && version !== catalog?.version };
  }

  /** The token that names the pod may be forged, so a refusal counts only while no report of that pod is accepted. */
  recordRefusal(ref: ResourceRef, pod: string, error: string): void {
    const before = this.refusal(ref, pod);
    this.#refusals.set(`${keyOf(ref)}/${pod}`, { at: this.#now(), error });
    if (before === undefined && this.refusal(ref, pod) !== undefined) this.#announce(ref);
  }

  /** Why the pod's reports are being refused, if they are. */
  refusal(ref: ResourceRef, pod: string): string | undefined {
    const refusal = this.#refusals.get(`${keyOf(ref)}/${pod}`);
    return refusal && !this.#isStale(refusal) && !this.#freshOf(ref, pod) ? refusal.error : undefined;
  }

  identityError(ref: ResourceRef, pod: string): string | undefined {
    return this.#freshOf(ref, pod)?.report.identityError;
  }

  accessProblems(ref: ResourceRef, pods: readonly Pod[]): AccessProblem[] {
    return pods.flatMap(({ metadata }) => this.#freshOf(ref, metadata.name)?.report.accessProblems ?? []);
  }

  /** By pod. */
  counts(ref: ResourceRef): Map<string, CountsReport> {
    return new Map(this.#inPodOrder(ref).flatMap(([pod, { report }]) => (report.counts ? [[pod, report.counts]] : [])));
  }

  /** Frees what has gone stale, and announces the loss. */
  sweep(): void {
    for (const [key, { ref, byPod }] of this.#resources) {
      const stale = [...byPod].filter(([, received]) => this.#isStale(received));
      for (const [pod] of stale) byPod.delete(pod);
      if (byPod.size === 0) this.#resources.delete(key);
      if (stale.length > 0) this.#announce(ref);
    }
  }

  /** What the pool's newest lead last reported. */
  demand(ref: ResourceRef): PoolDemand | undefined {
    const now = this.#now();
    const leads = [...this.#fresh(ref).values()].flatMap(({ at, report: { lead }, queuedSince = now }) => {
      if (!lead) return [];
      const idleForMs = lead.running + lead.queued > 0 ? 0 : lead.idleForMs + now - at;
      return { ...lead, idleForMs, leadingForMs: lead.leadingForMs + now - at, queuedForMs: now - queuedSince };
    });
    return leads.sort((a, b) => a.leadingForMs - b.leadingForMs)[0];
  }

  loads(ref: ResourceRef): RouterLoad[] {
    return [...this.#fresh(ref)].map(([pod, { report }]) => ({ pod, running: report.running, queued: report.queued }));
  }

  resourcesIn(namespace: string): ResourceRef[] {
    return [...this.#resources.values()].map(({ ref }) => ref).filter((ref) => ref.namespace === namespace);
  }

  gates(ref: ResourceRef): { pod: string; gate: GateReport }[] {
    return this.#inPodOrder(ref).flatMap(([pod, { report }]) => (report.gate ? { pod, gate: report.gate } : []));
  }

  routes(ref: ResourceRef): { pod: string; route: RouteReport }[] {
    return this.#inPodOrder(ref).flatMap(([pod, { report }]) => (report.route ? { pod, route: report.route } : []));
  }

  /** The fullest catalog that is up to date. Among equals the choice is steady, as it ends up in a ConfigMap. */
  catalog(ref: ResourceRef): Catalog | undefined {
    const current = this.#inPodOrder(ref).flatMap(([, { report, catalog }]) =>
      catalog && catalog.version === report.gate?.catalogVersion
        ? { ollamaVersion: catalog.ollamaVersion, models: catalog.models }
        : [],
    );
    return current.sort((a, b) => b.models.length - a.models.length)[0];
  }

  #inPodOrder(ref: ResourceRef): [string, ReceivedReport][] {
    return [...this.#fresh(ref)].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  #fresh(ref: ResourceRef): Map<string, ReceivedReport> {
    const all = this.#resources.get(keyOf(ref))?.byPod.entries() ?? [];
    return new Map([...all].filter(([, received]) => !this.#isStale(received)));
  }

  #freshOf(ref: ResourceRef, pod: string): ReceivedReport | undefined {
    const received = this.#resources.get(keyOf(ref))?.byPod.get(pod);
    return received && !this.#isStale(received) ? received : undefined;
  }

  #isStale({ at }: { at: number }): boolean {
    return this.#now() - at > STALE_AFTER_MS;
  }

  #announce(ref: ResourceRef): void {
    for (const listener of this.#listeners) listener(ref);
  }
}

function watchedFields(received: ReceivedReport | undefined): unknown[] {
  const { lead, gate, route, identityError, accessProblems, counts } = received?.report ?? {};
  return [
    lead?.running,
    lead?.queued,
    lead?.desired,
    lead?.servers,
    lead?.pulls,
    gate,
    route,
    identityError,
    accessProblems,
    counts,
    received?.catalog?.version,
  ];
}
