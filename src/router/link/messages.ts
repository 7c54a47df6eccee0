import type { LoadedRow, TagRow } from "../../ollama/catalog.ts";
import type { PoolState, TenantState } from "../../protocol/admin.ts";
import type { PulledModelFacts } from "../../protocol/pulls.ts";
import type { CatalogModel } from "../../protocol/report.ts";
import type { PodChoice, WaitKind } from "../../protocol/request-record.ts";
import type { TimeoutConfig } from "../../protocol/router-config.ts";
import type { Allowance } from "../limits/allowances.ts";
import type {
  Quote,
  RefusalCause,
  Runner,
  SchedulerLimits,
  SlotOutcome,
  SlotRequest,
  LearnedSpeed,
} from "../scheduler/types.ts";
import type { ChangeUpdate, PullMessage, PullOffer } from "./pull-messages.ts";

export type { Quote, SlotOutcome, SlotRequest };

/** What entries and gates say to their pool's lead, and it to them. Models go by their `modelKey`. */

/** A model, and the context to run it with if that is not its own. */
export interface Placement {
  model: string;
  numCtx?: number;
  /** The request's `shift`, for which Ollama reloads as it does for a context. */
  shift?: boolean;
}

export interface LoadedPlacement extends Placement {
  row: LoadedRow;
  /** The context that Ollama chose, if the gate has taken a smaller one to fit the GPU. */
  reducedFrom?: number;
}

export interface GateState extends GateAddress {
  accepting: boolean;
  /** Why its Ollama does not answer. */
  fault?: string;
  parallel: number;
  maxLoaded: number;
  memoryBytes?: number;
  loaded: LoadedPlacement[];
  loading?: Runner;
  /** Declared models that could not be fetched. */
  failures: Record<string, string>;
}

export interface ModelFacts extends Omit<CatalogModel, "show"> {
  /** Absent from an older gate, which takes every spelling of a context for another runner. */
  reloadRules?: ReloadRules;
  /** From an outside server, whose derived models have digests of their own: that of the model that it pulled. */
  sourceDigest?: string;
}

/** What it takes to tell that two requests, written differently, need the same runner. */
export interface ReloadRules {
  /** What the pool's settings give a request that names none, if the model's own files do not say it. */
  configuredContext?: number;
  /** What a request gets if nobody names one. Absent until a load has shown it. */
  automaticContext?: number;
  trainedContext?: number;
  /** Absent if `shift` reloads nothing. */
  defaultShift?: boolean;
}

export interface GateCatalog {
  pod: string;
  ollamaVersion?: string;
  models: ModelFacts[];
}

export interface LoadOrder {
  pod: string;
  placement: Placement;
  runner: Runner;
  evict: string[];
}

/** Asks an entry to time a short request on a pod whose speed is unknown. */
export interface ProbeOrder extends GateAddress {
  placement: Placement;
  weights: string;
}

/** A lead leaves these with the pod's own router, which hands them to the next lead. They also answer a probe. */
export interface PodSpeeds {
  type: "speeds";
  pod: string;
  speeds: LearnedSpeed[];
}

export type EntryMessage =
  | { type: "ask"; id: string; ageMs: number; request: SlotRequest }
  /** A request that an earlier lead started. */
  | { type: "hold"; id: string; ageMs: number; request: SlotRequest; pod: string }
  | { type: "end"; id: string; outcome: SlotOutcome }
  | { type: "quote"; id: string; request: SlotRequest }
  | { type: "stop"; model: string };

export type GateMessage =
  | ({ type: "gateState" } & GateState)
  | ({ type: "gateCatalog" } & GateCatalog)
  | { type: "loadEnded"; pod: string; runner: Runner; error?: string };

export type ToLead =
  | EntryMessage
  | GateMessage
  | PullMessage
  | PodSpeeds
  | { type: "gateLeft"; pod: string }
  | { type: "beat" }
  | { type: "describe" };

/** A model that the pool has, or is going to have. */
export interface OfferedModel {
  key: string;
  /** Absent until some pod has had it. */
  tag?: TagRow;
  /** Why no pod could fetch it. */
  failure?: string;
  /** The context that it runs with when a request names none. */
  ownContext?: number;
  /** The context that it runs with whatever a request names. */
  pinnedContext?: number;
  /** A gate that can answer `/api/show` for it now; failing that, what one answered last. */
  shownBy?: GateAddress;
  show?: Record<string, unknown>;
  /** Present if a client has pulled it. */
  pulled?: PulledModelFacts;
}

export interface GateAddress {
  pod: string;
  /** Where other routers reach it. */
  origin: string;
  /** For an outside server: the router that runs its gate. */
  via?: string;
}

export interface PoolOffer {
  ollamaVersion?: string;
  models: OfferedModel[];
  /** Set while no Ollama has ever answered, when an empty list of models would mislead. */
  outage?: string;
  limits: SchedulerLimits;
  timeouts: TimeoutConfig;
  /** The pool has limits, so a request for a slot should come with an estimate. */
  metered?: boolean;
  /** Its lead answers `quote`. */
  quotes?: boolean;
  /** A stream whose server is lost may go on from another. */
  resume?: boolean;
  pulls?: PullOffer;
}

export interface Demand {
  running: number;
  queued: number;
  /** The pods that a pool's `targetWait` needs, if it has one. */
  desired?: number;
}

export interface Grant extends GateAddress {
  warm: boolean;
  /** The pod served the request's conversation last. */
  returning?: boolean;
  choice?: PodChoice;
  allowances?: Allowance[];
}

export interface Refusal {
  cause: RefusalCause | "modelGone" | "noLead" | "limit" | "blocked";
  retryAfterMs: number;
  detail?: string;
  allowances?: Allowance[];
}

/** A pool as its lead sees it, for people to look at. */
export interface PoolDescription {
  state: Omit<PoolState, "name" | "lead">;
  tenants: TenantState[];
}

export type FromLead =
  /**
   * The first message, and then one a second. `lead` is whom the sender follows, and `waitedFor` is what a pod that
   * starts should load first.
   */
  | { type: "beat"; lead?: string; demand: Demand; waitedFor?: Placement }
  | { type: "offer"; offer: PoolOffer }
  | { type: "loaded"; rows: LoadedRow[] }
  | { type: "grant"; id: string; grant: Grant }
  /** Sent when a request can't start at once, and again whenever the reason changes. */
  | { type: "waiting"; id: string; waitingFor: WaitKind }
  | { type: "quoted"; id: string; quote?: Quote }
  | { type: "refuse"; id: string; refusal: Refusal }
  /** The pod has stopped answering, so neither what runs there nor what it relays should wait for a timeout. */
  | { type: "podSilent"; pod: string }
  | { type: "description"; description: PoolDescription }
  | PodSpeeds
  | ChangeUpdate
  | { type: "probe"; order: ProbeOrder }
  | { type: "load"; order: LoadOrder }
  | { type: "unload"; pod: string; model: string };

export const BEAT_MS = 1000;
/** Silence is counted in beats, not by the clock, so a router that was itself stalled blames nobody. */
export const SILENT_BEATS = 3;
