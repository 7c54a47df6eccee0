import { NO_WAITS, type WaitKind, type Waits } from "../../protocol/request-record.ts";

/** How long a request has waited since it arrived, in all and by kind. */
export interface Waited {
  waitMs: number;
  waits: Waits;
}

/** Splits a request's wait by what it waits for. It counts whole milliseconds, so that the parts add up exactly. */
export class WaitClock {
  readonly #arrivedAt: number;
  #waited: Waited = { waitMs: 0, waits: NO_WAITS };
  #hasBegun = false;
  /** What the time now passing counts as. During a call it is `retry`, which is read only if that call fails. */
  kind: WaitKind = "queue";
  /** While a call to a backend is under way: the wait before it, and the pod that has it. */
  call: (Waited & { pod?: string }) | undefined;

  constructor(arrivedAt: number) {
    this.#arrivedAt = arrivedAt;
  }

  /** For the next backend's attempt, which has the same past. A hedge then waits for other things than its rival. */
  fork(): WaitClock {
    const fork = new WaitClock(this.#arrivedAt);
    fork.#waited = this.read();
    return fork;
  }

  /** The first kind also takes the time before it, such as that in which the body arrived. */
  waitFor(kind: WaitKind): void {
    if (this.#hasBegun && kind !== this.kind) this.#waited = this.read();
    this.#hasBegun = true;
    this.kind = kind;
    this.call = undefined;
  }

  beginCall(pod?: string): Waited {
    this.#waited = this.read();
    this.kind = "retry";
    this.call = { ...this.#waited, pod };
    return this.#waited;
  }

  read(waitMs = Math.round(performance.now() - this.#arrivedAt)): Waited {
    const waits = { ...this.#waited.waits };
    waits[`${this.kind}Ms`] += waitMs - this.#waited.waitMs;
    return { waitMs, waits };
  }
}
