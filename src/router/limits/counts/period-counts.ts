import { randomBytes } from "node:crypto";
import { EventEmitter } from "node:events";
import type { Logger } from "../../../log/logger.ts";
import { EMPTY_CHECKPOINT, includes, type Checkpoint, type Delta } from "./checkpoint.ts";
import { nearestLimitFirst, type Count } from "./count.ts";

/** Bounds the memory of counts that can't be saved or have no store. All of them fit in one message to a sibling. */
export const MAX_UNSAVED_COUNTS = 70_000;
const SWEEP_INTERVAL_MS = 3600_000;
/** The router that asked confirms a grant within milliseconds, unless it has died. */
const GRANT_KEPT_MS = 5000;

/** Of two copies of a count in a delta, the one with the higher revision is the later. */
interface RevisedCount extends Count {
  revision: number;
}

/** Some or all of a delta, as routers send it to each other. */
export interface DeltaPart extends Omit<Delta, "counts"> {
  counts: RevisedCount[];
}

export interface UnsavedDelta extends Delta {
  counts: Map<string, RevisedCount>;
  /** When this router first had it, by `performance.now`. */
  since: number;
}

/** The answer to a set of claims: whether all of them fit, and the total of each before them. */
export interface Verdict {
  fits: boolean;
  totals: number[];
}

/**
 * One router's view of the day and month counts. A total is the checkpoint's amount plus those of the unsaved deltas:
 * its own, and its copies of other routers'. Only a delta's writer changes it, and the checkpoint names the deltas that
 * it includes, so nothing is counted twice however often or late a message comes.
 */
export class PeriodCounts extends EventEmitter<{ counted: [] }> {
  /** It begins with the router's name and a slash. A router that restarts is another writer. */
  readonly writer: string;
  readonly #log: Logger;
  readonly #deltas = new Map<string, UnsavedDelta>();
  /** By writer: what this router has granted, and has not yet seen in that writer's delta. */
  readonly #granted = new Map<string, { amounts: Map<string, number>; until: number }>();
  #checkpoint = EMPTY_CHECKPOINT;
  #openNumber = 1;
  #revision = 0;
  #sweepAt = 0;

  constructor(router: string, log: Logger) {
    super();
    this.#log = log;
    this.writer = `${router}/${randomBytes(6).toString("base64url")}`;
  }

  get checkpoint(): Checkpoint {
    return this.#checkpoint;
  }

  /** Rises with each change to this router's own deltas. */
  get revision(): number {
    return this.#revision;
  }

  get own(): UnsavedDelta[] {
    return [...this.#deltas.values()].filter(({ writer }) => writer === this.writer);
  }

  get copies(): UnsavedDelta[] {
    return [...this.#deltas.values()].filter(({ writer }) => writer !== this.writer);
  }

  total(id: string): number {
    let total = this.#checkpoint.counts.get(id)?.amount ?? 0;
    for (const { counts } of this.#deltas.values()) total += counts.get(id)?.amount ?? 0;
    for (const [writer, { amounts, until }] of this.#granted) {
      if (until > performance.now()) total += amounts.get(id) ?? 0;
      else this.#granted.delete(writer);
    }
    return Math.max(0, total);
  }

  judge(claims: readonly Count[]): Verdict {
    const totals = claims.map(({ id }) => this.total(id));
    return { fits: claims.every((claim, index) => hasRoom(claim, totals[index])), totals };
  }

  /** Counts every claim, or none. */
  take(claims: readonly Count[]): Verdict {
    const verdict = this.judge(claims);
    if (verdict.fits) this.add(claims);
    return verdict;
  }

  /** Counts amounts as this router's own, whatever the limits. */
  add(counts: readonly Count[]): void {
    const now = Date.now();
    const live = counts.filter(({ amount, expiresAt }) => amount !== 0 && expiresAt > now);
    if (live.length === 0) return;
    const open = this.#deltaOf({ writer: this.writer, number: this.#openNumber });
    const revision = ++this.#revision;
    for (const count of live) {
      const amount = count.amount + (open.counts.get(count.id)?.amount ?? 0);
      open.counts.set(count.id, { ...count, amount, revision });
    }
    this.#trim();
    this.emit("counted");
  }

  /** Judges another router's claims. That router adds those that fit to its own delta, so a lost answer costs nothing. */
  grant(writer: string, requests: readonly Count[][]): Verdict[] {
    // The message that brings these has also brought the last ones, in a delta.
    this.#granted.delete(writer);
    if (requests.length === 0) return [];
    const amounts = new Map<string, number>();
    this.#granted.set(writer, { amounts, until: performance.now() + GRANT_KEPT_MS });
    return requests.map((claims) => {
      const verdict = this.judge(claims);
      if (verdict.fits) for (const { id, amount } of claims) amounts.set(id, amount + (amounts.get(id) ?? 0));
      return verdict;
    });
  }

  merge(parts: readonly DeltaPart[]): void {
    for (const part of parts) {
      if (part.writer === this.writer || includes(this.#checkpoint, part)) continue;
      const { counts } = this.#deltaOf(part);
      for (const count of part.counts) {
        if (count.revision > (counts.get(count.id)?.revision ?? 0)) counts.set(count.id, count);
      }
    }
    this.#trim();
  }

  /**
   * Gives this router's oldest delta, which no longer changes from now on. Newer counts go into a second, which stays
   * open until the first is saved, so that failed saves don't pile up deltas.
   */
  seal(): Delta | undefined {
    const [oldest] = this.own;
    if (oldest?.number === this.#openNumber) this.#openNumber++;
    return oldest;
  }

  /** Takes a newer checkpoint in place of the last, and of the deltas that it includes. */
  rebase(checkpoint: Checkpoint): void {
    this.#checkpoint = checkpoint;
    for (const [name, delta] of this.#deltas) if (includes(checkpoint, delta)) this.#deltas.delete(name);
    // Another router took this one for gone, and saved its copy of the open delta.
    this.#openNumber = Math.max(this.#openNumber, (checkpoint.writers.get(this.writer) ?? 0) + 1);
  }

  #deltaOf({ writer, number }: Omit<Delta, "counts">): UnsavedDelta {
    const name = `${writer} ${number}`;
    const delta = this.#deltas.get(name) ?? { writer, number, counts: new Map(), since: performance.now() };
    this.#deltas.set(name, delta);
    return delta;
  }

  #trim(): void {
    const now = Date.now();
    const size = this.#deltas.values().reduce((sum, { counts }) => sum + counts.size, 0);
    if (size <= MAX_UNSAVED_COUNTS && now < this.#sweepAt) return;
    this.#sweepAt = now + SWEEP_INTERVAL_MS;
    const deltas = [...this.#deltas.values()];
    const live = deltas.flatMap(({ counts }) => [...counts.values()]).filter(({ expiresAt }) => expiresAt > now);
    const overflows = live.length > MAX_UNSAVED_COUNTS;
    // A tenth more than needed goes, so that the next count does not cause another sort.
    const kept = new Set(overflows ? nearestLimitFirst(live).slice(0, 0.9 * MAX_UNSAVED_COUNTS) : live);
    for (const { counts } of deltas) for (const [id, count] of counts) if (!kept.has(count)) counts.delete(id);
    if (overflows) this.#log.warn("too many unsaved counts: those furthest from their limits are forgotten");
  }
}

/** What has no price is outside any budget, even one that is spent. */
export const hasRoom = ({ amount, limit }: Count, total = 0): boolean => amount === 0 || total + amount <= limit;

/** The counts that have changed since a revision of their writer's. */
export function partsOf(deltas: readonly UnsavedDelta[], sinceRevision = 0): DeltaPart[] {
  return deltas.flatMap(({ writer, number, counts }) => {
    const changed = [...counts.values()].filter(({ revision }) => revision > sinceRevision);
    return changed.length > 0 ? { writer, number, counts: changed } : [];
  });
}
