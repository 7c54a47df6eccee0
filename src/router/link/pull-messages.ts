/** What routers say to their lead about pulled models, and it to them. A lead of an older release ignores it all. */
import type { LayerProgress, PullFailure, PullProgress, PullRules } from "../../protocol/pulls.ts";

/** How often pods tell the lead of a pull's progress, and the lead tells its clients. */
export const PROGRESS_MS = 250;

/** Present in the offer of a pool that takes pulls. */
export interface PullOffer extends PullRules {
  /** The keys of the models that the spec declares, which no client may pull or remove. */
  declared: string[];
}

export type ModelChange =
  /** A `lasting` pull goes on when its client leaves. */
  { action: "pull"; name: string; by: string; lasting: boolean } | { action: "remove"; name: string };

export type PullMessage =
  | { type: "change"; id: string; change: ModelChange }
  /** The client has left. */
  | { type: "changeAbandoned"; id: string }
  | { type: "pullProgress"; pulls: PullProgress[] };

/** The lead sends several a second, until one is `done`. */
export interface ChangeUpdate {
  type: "changeUpdate";
  id: string;
  layers: LayerProgress[];
  done?: boolean;
  failure?: PullFailure;
}

/** The part of a lead that deals with these messages. */
export interface PullHandler<Follower> {
  receive(follower: Follower, message: PullMessage): void;
  drop(follower: Follower): void;
  /** A request has asked for the model with this key. */
  noteUse(model: string): void;
}
