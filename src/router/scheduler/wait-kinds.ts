import type { WaitKind } from "../../protocol/request-record.ts";
import type { QueuedRequest } from "./queued-request.ts";
import type { RequestGroup } from "./request-group.ts";
import type { RunnerStates } from "./runner-state.ts";

export type WaitListener = (id: string, waitingFor: WaitKind) => void;

/** Tells what each request waits for: when it begins to wait, and whenever that changes. */
export class WaitKinds {
  readonly #listener: WaitListener;
  readonly #told = new WeakMap<RequestGroup, WaitKind>();

  constructor(listener: WaitListener) {
    this.#listener = listener;
  }

  noteQueued({ id, group }: QueuedRequest): void {
    const kind = kindOf(group);
    if (kind === this.#told.get(group)) this.#listener(id, kind);
    else this.#tell(group, kind);
  }

  /** Call it when a pod or an instance may have come or gone. */
  review(runners: RunnerStates): void {
    for (const runner of runners) {
      for (const group of runner.groups.values()) {
        const kind = kindOf(group);
        if (kind !== this.#told.get(group)) this.#tell(group, kind);
      }
    }
  }

  #tell(group: RequestGroup, kind: WaitKind): void {
    this.#told.set(group, kind);
    for (const { id } of group.requests) this.#listener(id, kind);
  }
}

/**
 * A request that a loaded instance could serve waits for a slot, even while a further instance is loading. A new pod
 * is not ready for it until its speed has been timed.
 */
function kindOf(group: RequestGroup): WaitKind {
  let kind: WaitKind = group.offered ? "load" : "wake";
  for (const { state, serves, pod } of group.runner.instances) {
    if (state !== "ready" || !serves || !group.admits(pod)) continue;
    if (pod.probe !== "running") return "queue";
    kind = "wake";
  }
  return kind;
}
