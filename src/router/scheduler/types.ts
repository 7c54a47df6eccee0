import type { PromptPrefix } from "../../ollama/prompt-prefixes.ts";
import type { Usage } from "../../ollama/usage.ts";
import type { PodChoice, Waits } from "../../protocol/request-record.ts";
import type { Priority } from "../../protocol/router-config.ts";

/** One Ollama process: the unit that is loaded, evicted and given slots. */
export interface Runner {
  /** The weights plus the options that Ollama would reload for. Clients can make up any number of keys. */
  key: string;
  /** A pod holds at most one runner for the same weights. */
  weights: string;
  /** How many requests it serves at once. */
  slots: number;
  /** Its size in memory: measured once it has been loaded, estimated before. */
  bytes: number;
}

/** A model name, and the runner that serves it. Several names may share a runner. */
export interface Target {
  model: string;
  runner: Runner;
}

export interface PodView {
  name: string;
  /** False while it starts, drains or is out for a fault. What runs there goes on. */
  accepting: boolean;
  maxLoaded: number;
  memoryBytes?: number;
  /** The model names on its disk. */
  models: readonly string[];
  /** What is in its memory. A view may be older than the last `load` decision for the pod. */
  loaded: readonly Runner[];
  /** A load under way, perhaps ordered by an earlier lead. It ends with `loadEnded`. */
  loading?: Runner;
}

export interface Tenant {
  name: string;
  weight: number;
  priority: Priority;
  /** Set for a tenant that has people, whose shares of the tenant's are fair in turn. */
  user?: string;
}

/** Requests that name none of their tenant's people wait together, as if they were one more person's. */
export const NOBODY = "";

/** Between whom something is shared: all tenants, or one tenant's people. */
export type Among = "tenants" | "people";

export const nameAmong = (among: Among, { name, user = name }: Tenant): string => (among === "tenants" ? name : user);

/** What an entry asks for. It goes unchanged from there through the lead to the scheduler. */
export interface SlotRequest {
  model: string;
  /** The context to run the model with, if that is not its own. */
  numCtx?: number;
  shift?: boolean;
  tenant: Tenant;
  bodyBytes: number;
  /** Requests with the same value continue one conversation. */
  conversation?: string;
  /** Hashes of its prompt, from the shortest prefix to the whole. */
  prefixes?: readonly PromptPrefix[];
  /** It goes on with an answer whose server was lost, and has already been let past the limits. */
  resumes?: boolean;
  /** Pods that have failed this request; they get it again only if no other can. */
  avoid?: readonly string[];
  /**
   * For a request that has somewhere else to go: it is refused at once if it is likely to wait longer, and its model is
   * loaded all the same. It is held while no pod has the model, and not refused later for passing this.
   */
  maxWaitMs?: number;
  /** For the pool's limits. A route's requests have no account here: the route limits its own tenants. */
  account?: string;
  estimate?: Usage;
}

/** A request as the lead submits it: with an id, and the runner that serves its model. */
export interface ScheduledRequest extends SlotRequest {
  id: string;
  runner: Runner;
  /** When it first arrived, which may be before this scheduler was made. */
  arrivedAt: number;
}

export interface SlotOutcome {
  /** Absent if the request never ran. */
  usage?: Usage;
  completed: boolean;
  /** From its arrival. */
  firstTokenMs?: number;
  /** What it waited for before it was sent to the pod. */
  waits?: Waits;
  /** From when it was sent to the pod until its end. */
  runMs?: number;
  /** From when it was sent until its first token. Absent unless its tokens came one by one. */
  readMs?: number;
  /** Pods that failed the request which this one then served. That shows that the fault was theirs. */
  blame?: string[];
}

/** How fast a pod runs one weights file when it runs nothing else, in milliseconds for each token. */
export interface LearnedSpeed {
  weights: string;
  readMs?: number;
  writeMs?: number;
  /** How much longer a token takes to write for each other request in the batch, as a share of `writeMs`. */
  batchSlowdown?: number;
}

/** What a request would meet on a pool's best server, for a route that chooses between pools. */
export interface Quote {
  waitMs: number;
  /** How much longer it would wait for each request that got there first. */
  stepMs: number;
  /** The part of its prompt that is not cached there. */
  readTokens: number;
  /** For each token. */
  readMs: number;
  writeMs: number;
  /** The usual length of an answer, and how many more turns a conversation usually has. */
  outputTokens: number;
  turnsLeft: number;
  /** The price of its wait, and of the time and the cache that it would take from other requests. */
  sharingMs: number;
  /** The pool has served its conversation before. */
  returning: boolean;
  /** The model's weights, if the speeds are only a guess. */
  unmeasured?: string;
}

export interface SchedulerLimits {
  maxDepth: number;
  maxBytes: number;
  timeoutMs: number;
  /** Holds in place of `timeoutMs` while no accepting pod has the request's model. */
  wakeTimeoutMs: number;
}

export type SchedulerEvent =
  | { type: "limits"; limits: SchedulerLimits }
  | { type: "pod"; pod: PodView }
  /** Its running requests still get their `end`. */
  | { type: "podGone"; pod: string }
  | { type: "ask"; request: ScheduledRequest }
  /** A request that an earlier lead started. Its pod's view may arrive later. */
  | { type: "hold"; request: ScheduledRequest; pod: string }
  /** A waiting or running request is over. Unknown ids are ignored. */
  | { type: "end"; id: string; outcome: SlotOutcome }
  /** What a probe has measured on a pod, or an earlier lead had learned about it. */
  | { type: "speeds"; pod: string; speeds: readonly LearnedSpeed[] }
  /** Ends a `load`. Its evictions have happened either way. */
  | { type: "loadEnded"; pod: string; runner: Runner; error?: string }
  /** The models to keep on at least one pod. Replaces the last list. */
  | { type: "keepWarm"; targets: readonly Target[] }
  /** `ollama stop`: unload these weights everywhere, each instance once it is idle. */
  | { type: "stop"; weights: string }
  /** Time has passed: due at `wakeAt`. */
  | { type: "tick" };

export type RefusalCause = "queueFull" | "deadline" | "loadFailed";

export type Decision =
  /**
   * `warm` is false when the request waited for this instance to load; `returning` is set on its conversation's last
   * pod.
   */
  | { type: "grant"; id: string; pod: string; warm: boolean; returning?: true; choice: PodChoice }
  | { type: "refuse"; id: string; cause: RefusalCause; retryAfterMs: number; detail?: string }
  /** One at a time per pod. The runners to evict have no running request. */
  | { type: "load"; pod: string; target: Target; evict: readonly Runner[] }
  /** The entry of the waiting request `id` is to time a short request on the pod. It answers with `speeds`. */
  | { type: "probe"; id: string; pod: string }
  | { type: "unload"; pod: string; runner: Runner };
