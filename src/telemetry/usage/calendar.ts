/** Hours, days and months in one time zone. SQLite knows no zones, so both databases are given offsets from here. */
import type { UsagePeriod } from "./types.ts";

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

/** From a period's start, this is within the next period, even across a change of the clocks. */
const INTO_NEXT_MS: Record<UsagePeriod, number> = { hour: HOUR_MS, day: 1.5 * DAY_MS, month: 32 * DAY_MS };
/** No zone changes its clocks twice in this time. */
const PROBE_MS = 6 * DAY_MS;

const remainder = (value: number, step: number): number => ((value % step) + step) % step;

/** All times are milliseconds since 1970. A "wall time" is what the zone's clocks show, read as if it were UTC. */
export class Calendar {
  readonly timeZone: string;
  readonly #format: Intl.DateTimeFormat | undefined;

  /** Throws if there is no such zone. */
  constructor(timeZone: string) {
    this.timeZone = timeZone;
    if (timeZone !== "UTC") this.#format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  }

  offsetAt(at: number): number {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(this.#format?.format(at) ?? "") ?? [];
    return (sign === "-" ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes));
  }

  /** The moments at which the offset changes. */
  *clockChanges(from: number, to: number): Generator<number> {
    for (let probe = from; this.#format && probe < to; probe += PROBE_MS) {
      let [before, after] = [probe, probe + PROBE_MS];
      const offset = this.offsetAt(before);
      if (this.offsetAt(after) === offset) continue;
      while (after - before > 1) {
        const middle = Math.floor((before + after) / 2);
        if (this.offsetAt(middle) === offset) before = middle;
        else after = middle;
      }
      yield after;
    }
  }

  /** When the clocks first show `wallTime`, or skip it. */
  reaches(wallTime: number): number {
    const guesses = [-DAY_MS, DAY_MS].map((shift) => wallTime - this.offsetAt(wallTime + shift));
    return Math.min(...guesses.filter((at) => at + this.offsetAt(at) >= wallTime));
  }

  startOf(period: UsagePeriod, at: number): number {
    const wallTime = at + this.offsetAt(at);
    if (period === "hour") return at - remainder(wallTime, HOUR_MS);
    const midnight = wallTime - remainder(wallTime, DAY_MS);
    return this.reaches(period === "day" ? midnight : new Date(midnight).setUTCDate(1));
  }

  startOfNext(period: UsagePeriod, at: number): number {
    const within = this.startOf(period, at) + INTO_NEXT_MS[period];
    const next = this.startOf(period, within);
    // Lord Howe Island changes its clocks by half an hour.
    return next > at ? next : this.startOf(period, within + HOUR_MS / 2);
  }

  /** ISO 8601 with the zone's offset, as in `2026-03-01T00:00:00.000+01:00`. */
  timestamp(at: number): string {
    const offset = this.offsetAt(at);
    const text = new Date(at + offset).toISOString();
    if (offset === 0) return text;
    return text.replace("Z", (offset < 0 ? "-" : "+") + new Date(Math.abs(offset)).toISOString().slice(11, 16));
  }

  /** The same, without a fraction of zero. */
  label(at: number): string {
    return this.timestamp(at).replace(".000", "");
  }
}
