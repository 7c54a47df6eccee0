import type { Traffic } from "../scheduler/queueing.ts";

const INTERVAL_MS = 5000;
/** In intervals: 15 seconds, and 32 minutes. */
const SHORTEST_SPAN = 3;
const LONGEST_SPAN = 384;
/** Standard deviations. With 3, chance passes for a change several times an hour. */
const SIGNIFICANCE = 4;
/** The rise and the fall of two spikes, which say nothing of the usual traffic. */
const IGNORED_JUMPS = 4;
/** The mean service time is taken over about this many requests. */
const SERVICE_SAMPLES = 1000;
/** Until a request has run. Few generations are shorter. */
const ASSUMED_SERVICE_MS = 1000;

interface Interval {
  arrivals: number;
  starts: number;
  /** The time for which slots were held. */
  busyMs: number;
  /** The most requests that ran or waited at once. */
  peak: number;
}

export interface TrafficForecast extends Traffic {
  /** How many slots its requests have held in the last moments. */
  busy: number;
  /** The most requests that have lately run or waited at once. More slots than that would stand empty. */
  peak: number;
  isRising: boolean;
}

/** One runner's last half hour, and what that says of its next minutes. */
export class TrafficHistory {
  #queued = 0;
  #running = 0;
  /** The newest first. */
  readonly #past: Interval[];
  #present: Interval = { arrivals: 0, starts: 0, busyMs: 0, peak: 0 };
  #presentEndsAt: number;
  #countedUntil: number;
  #dispersion: number | undefined;

  /** It is known to have had no request for `quietMs`. */
  constructor(now: number, quietMs: number) {
    const length = Math.min(LONGEST_SPAN, Math.floor(quietMs / INTERVAL_MS));
    this.#past = Array.from({ length }, () => ({ ...this.#present }));
    this.#presentEndsAt = now + INTERVAL_MS;
    this.#countedUntil = now;
  }

  /** `isNew` is false for a request that arrived under an earlier lead. */
  noteArrival(now: number, isNew: boolean): void {
    this.#advance(now);
    this.#queued++;
    if (isNew) this.#present.arrivals++;
    this.#present.peak = Math.max(this.#present.peak, this.#queued + this.#running);
  }

  noteStart(now: number): void {
    this.#advance(now);
    this.#queued--;
    this.#running++;
    this.#present.starts++;
  }

  noteEnd(now: number, hadStarted: boolean): void {
    this.#advance(now);
    if (hadStarted) this.#running--;
    else this.#queued--;
  }

  /** The most requests at once in all that it remembers. */
  peak(now: number): number {
    this.#advance(now);
    return this.#peakOf(this.#past.length);
  }

  /**
   * The rate is the mean of the longest recent span in which it did not change: a long one under a steady load, and a
   * short one after a step. A rise is expected to go on for `aheadMs`, but for no longer than it has been seen.
   */
  forecast(now: number, aheadMs: number): TrafficForecast {
    this.#advance(now);
    let span = Math.min(SHORTEST_SPAN, this.#past.length);
    let newer = this.#arrivalsIn(0, span);
    let growth = 1;
    const dispersion = (this.#dispersion ??= this.#measureDispersion());
    while (span < this.#past.length) {
      const olderSpan = Math.min(span, this.#past.length - span);
      const older = this.#arrivalsIn(span, span + olderSpan);
      const change = newer - (older * span) / olderSpan;
      if (Math.abs(change) > SIGNIFICANCE * Math.sqrt((dispersion * (newer + older) * span) / olderSpan)) {
        if (change > 0) growth += (change / newer) * Math.min(1, aheadMs / (span * INTERVAL_MS));
        break;
      }
      span += olderSpan;
      newer += older;
    }
    const busyMs = this.#past.slice(0, SHORTEST_SPAN).reduce((sum, interval) => sum + interval.busyMs, 0);
    return {
      rate: (growth * newer) / (span * INTERVAL_MS || 1),
      serviceMs: this.#serviceMs(),
      backlog: this.#queued,
      busy: Math.round(busyMs / (SHORTEST_SPAN * INTERVAL_MS)),
      peak: this.#peakOf(span),
      isRising: growth > 1,
    };
  }

  /** How many times as much arrivals vary as independent ones would. A clump that recurs is no change of rate. */
  #measureDispersion(): number {
    const counts = this.#past.map(({ arrivals }) => arrivals);
    const jumps = Float64Array.from(counts, (count, index) => (count - (counts[index + 1] ?? count)) ** 2).sort();
    const variance = jumps.subarray(0, -IGNORED_JUMPS).reduce((sum, squared) => sum + squared / 2, 0);
    return Math.max(1, variance / (this.#arrivalsIn(0, counts.length) || 1));
  }

  /** Slot time is counted as it passes, so a very long answer weighs as the one slot that it holds. */
  #serviceMs(): number {
    let { starts, busyMs } = this.#present;
    for (const interval of this.#past) {
      if (starts >= SERVICE_SAMPLES) break;
      starts += interval.starts;
      busyMs += interval.busyMs;
    }
    return busyMs > 0 ? busyMs / Math.max(1, starts) : ASSUMED_SERVICE_MS;
  }

  #arrivalsIn(from: number, to: number): number {
    return this.#past.slice(from, to).reduce((sum, { arrivals }) => sum + arrivals, 0);
  }

  #peakOf(span: number): number {
    return this.#past.slice(0, span).reduce((most, { peak }) => Math.max(most, peak), this.#present.peak);
  }

  #advance(now: number): void {
    while (now >= this.#presentEndsAt) {
      this.#countUntil(this.#presentEndsAt);
      if (this.#past.unshift(this.#present) > LONGEST_SPAN) this.#past.pop();
      this.#present = { arrivals: 0, starts: 0, busyMs: 0, peak: this.#queued + this.#running };
      this.#presentEndsAt += INTERVAL_MS;
      this.#dispersion = undefined;
    }
    this.#countUntil(now);
  }

  #countUntil(at: number): void {
    this.#present.busyMs += this.#running * (at - this.#countedUntil);
    this.#countedUntil = at;
  }
}
