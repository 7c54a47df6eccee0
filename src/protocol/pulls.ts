/**
 * Models that clients pull into a pool with `spec.catalog`. The lead asks for changes in its reports, the operator keeps
 * the result in the pool's status, and the routers read it from their ConfigMap.
 */

/** What a pool's routers are told. */
export interface PullsConfig extends PullRules {
  /** A model's `lastUsedAt` is renewed only when it is this much out of date. */
  useResolutionMs: number;
  /** The pods have no GPU, so a model must fit their node's memory. */
  onCpu: boolean;
  models: PulledModel[];
  /** At most one for each model. One that has failed stays until the lead stops asking for it. */
  underWay: PullUnderWay[];
}

export interface PullRules {
  allow: string[];
  pullOnFirstUse: boolean;
}

/** One client's pull, or that of several who asked for the same model at once. */
export interface PullRequest {
  /** The lead makes it up. It also names the version that results, as `refresh` does for a declared model. */
  id: string;
  name: string;
  by: string;
}

export interface PullUnderWay extends Omit<PullRequest, "by"> {
  /** Set once the operator has found room for this version. Until then, pods fetch only the manifest. */
  digest?: string;
  manifest?: string;
  failure?: PullFailure;
}

export interface PullFailure {
  /** One CamelCase word. */
  reason: string;
  message: string;
}

export interface PulledModel extends PullRequest, PulledModelFacts {
  digest: string;
  manifest?: string;
}

/** For people to look at. Times are in milliseconds since 1970. */
export interface PulledModelFacts {
  by: string;
  bytes: number;
  pulledAt: number;
  lastUsedAt?: number;
}

/** What a lead asks of the operator. It asks in every report, until its ConfigMap shows the result. */
export interface PullsReport {
  requests: PullRequest[];
  /** The ids of pulls to stop, unless they have finished. */
  cancelled: string[];
  /** The ids of pulls to stop, and of pulled models to remove. */
  removed: string[];
  uses: { id: string; at: number }[];
}

/** How much of one of a model's files has arrived. */
export interface LayerProgress {
  digest: string;
  total: number;
  completed: number;
}

export interface PullProgress {
  id: string;
  layers: LayerProgress[];
}

export const runningPulls = (config: PullsConfig | undefined): PullUnderWay[] =>
  config?.underWay.filter(({ failure }) => !failure) ?? [];

/** The lead and the operator apply the same test, so that the lead stops reporting a use once it is written. */
export const isWorthRecording = (usedAt: number, recordedAt: number | undefined, resolutionMs: number): boolean =>
  recordedAt === undefined || usedAt - recordedAt >= resolutionMs;
