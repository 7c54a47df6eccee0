/** The target is for the 95th percentile. */
const ALLOWED_LATE_SHARE = 0.05;
/** So many more late requests than that are more than the bad luck of one queue. */
const EXCESS_FOR_POD = 50;
/** After this long a pod is taken away on trial, and it takes only a few late requests to bring it back. */
const KEPT_MS = 1_800_000;
const EXCESS_ON_TRIAL = 40;

/** The pods that experience adds to what queueing theory asks for, as when requests come in clumps. */
export class Correction {
  #pods = 0;
  #changedAt = 0;
  #excessLate = 0;

  extraPods(now: number): number {
    if (this.#pods > 0 && now - this.#changedAt >= KEPT_MS) this.#change(-1, EXCESS_ON_TRIAL, now);
    return this.#pods;
  }

  /** True if it has added a pod. */
  noteWait(isLate: boolean, now: number): boolean {
    this.#excessLate = Math.max(0, this.#excessLate + Number(isLate) - ALLOWED_LATE_SHARE);
    const addsPod = this.#excessLate >= EXCESS_FOR_POD;
    if (addsPod) this.#change(1, 0, now);
    return addsPod;
  }

  #change(pods: number, excessLate: number, now: number): void {
    this.#pods += pods;
    this.#excessLate = excessLate;
    this.#changedAt = now;
  }
}
