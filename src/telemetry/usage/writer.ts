import { setTimeout as sleep } from "node:timers/promises";
import { errorText } from "../../log/error-text.ts";
import type { Logger } from "../../log/logger.ts";
import type { UsageGap } from "../../protocol/usage.ts";
import type { Row } from "./row.ts";
import type { Spool } from "./spool.ts";
import type { UsageHealth } from "./types.ts";

export const WRITER_TIMING = { flushMs: 1000, retryMs: 5000, pruneMs: 3_600_000, closeMs: 3000 };

const BATCH_ROWS = 500;
/** Bounds memory when the disk is as slow as the database. */
const MAX_HELD_ROWS = 20_000;

export interface UsageSink {
  insert(rows: Row[]): Promise<void>;
  /** Says whether there is more to delete. */
  prune(): Promise<boolean>;
  close(): Promise<void>;
}

const earliest = (rows: Row[], known: number | undefined): number | undefined =>
  rows.reduce((least, { at_ms }) => Math.min(least ?? Infinity, Number(at_ms)), known);

/** Gathers rows into batches. One goes to the database at a time, and those that cannot go to the spool. */
export class UsageWriter {
  readonly #destination: UsageSink;
  readonly #spool: Spool;
  readonly #log: Logger;
  readonly #timing;
  readonly #timer: NodeJS.Timeout;
  readonly #spooling = new Set<Promise<void>>();
  #batch: Row[] = [];
  #held = 0;
  #delivery?: Promise<void>;
  #retryAt = 0;
  #pruneAt = 0;
  #problem?: string;
  #dropped = 0;
  #lastLoss?: string;
  #deliveryBegan = 0;
  /** When the oldest request arrived that has left `#batch` and may not be in the database. */
  #waitingSince?: number;
  #losses?: Pick<UsageGap, "from" | "to" | "problem">;

  constructor(destination: UsageSink, spool: Spool, log: Logger, timing = WRITER_TIMING) {
    this.#destination = destination;
    this.#spool = spool;
    this.#log = log;
    this.#timing = timing;
    this.#timer = setInterval(() => this.#flush(), timing.flushMs).unref();
    this.#flush();
  }

  add(row: Row): void {
    if (this.#held >= MAX_HELD_ROWS) return this.#lose([row], "neither the database nor the disk keeps up");
    this.#held++;
    if (this.#batch.push(row) === BATCH_ROWS) setImmediate(() => this.#flush());
  }

  health(): UsageHealth {
    return { problem: this.#problem, spoolBytes: this.#spool.bytes, dropped: this.#dropped };
  }

  gaps(router: string): UsageGap[] {
    const isStuck = this.#delivery !== undefined && performance.now() - this.#deliveryBegan > this.#timing.retryMs;
    const problem = this.#problem ?? (isStuck && this.#waitingSince !== undefined ? "the database is slow" : undefined);
    return [
      ...(problem === undefined ? [] : [{ router, from: this.#waitingSince ?? Date.now(), problem }]),
      ...(this.#losses ? [{ router, ...this.#losses, lost: this.#dropped }] : []),
    ];
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    const patience = sleep(this.#timing.closeMs, undefined, { ref: false });
    await Promise.race([this.#delivery, patience]);
    this.#retryAt = 0; // A pod's spool goes with it, so the database gets a last chance.
    this.#flush();
    await Promise.race([this.#delivery, patience]);
    await this.#destination.close();
    await this.#delivery;
    await Promise.all(this.#spooling);
  }

  #flush(): void {
    const batch = this.#batch;
    this.#batch = [];
    this.#waitingSince = earliest(batch, this.#waitingSince);
    if (this.#delivery || performance.now() < this.#retryAt) return this.#setAside(batch);
    this.#deliveryBegan = performance.now();
    this.#delivery = this.#deliver(batch).finally(() => (this.#delivery = undefined));
  }

  async #deliver(batch: Row[]): Promise<void> {
    let unsent = batch;
    try {
      if (batch.length > 0) await this.#destination.insert(batch);
      this.#held -= batch.length;
      unsent = [];
      const spoolProblem = await this.#drainSpool();
      // A spool that can't be read may hold requests of any age.
      if (spoolProblem) this.#waitingSince = 0;
      else if (this.#spooling.size === 0 && this.#spool.bytes === 0) this.#waitingSince = undefined;
      await this.#prune();
      this.#report(spoolProblem);
    } catch (error) {
      this.#setAside(unsent);
      this.#retryAt = performance.now() + this.#timing.retryMs;
      this.#pruneAt = 0; // So that the next try reaches the database even if no request comes.
      this.#report(errorText(error));
    }
  }

  /** Gives, and does not throw, what is wrong with the spool: that is no reason to keep new rows from the database. */
  async #drainSpool(): Promise<string | undefined> {
    for (;;) {
      const chunk = await this.#spool.peek().catch(errorText);
      if (typeof chunk !== "object") return chunk;
      this.#waitingSince = earliest(chunk.rows, this.#waitingSince);
      await this.#destination.insert(chunk.rows);
      await this.#spool.markDelivered(chunk);
      this.#lose(chunk.rows, "the spool has damaged lines", chunk.damaged);
    }
  }

  async #prune(): Promise<void> {
    if (performance.now() < this.#pruneAt) return;
    const more = await this.#destination.prune();
    if (!more) this.#pruneAt = performance.now() + this.#timing.pruneMs;
  }

  #setAside(rows: Row[]): void {
    if (rows.length === 0) return;
    const spooling = this.#spool
      .append(rows)
      .then((kept) => this.#lose(rows.slice(kept), "the spool is full"))
      .catch((error: unknown) => this.#lose(rows, errorText(error)))
      .finally(() => {
        this.#held -= rows.length;
        this.#spooling.delete(spooling);
      });
    this.#spooling.add(spooling);
  }

  #report(problem: string | undefined): void {
    if (problem === this.#problem) return;
    this.#problem = problem;
    this.#lastLoss = undefined;
    if (problem) this.#log.warn({ problem }, "usage history cannot be written");
    else this.#log.info("usage history is being written again");
  }

  /** Where the lost rows can't be read, `rows` are their neighbours. */
  #lose(rows: Row[], why: string, count = rows.length): void {
    if (count === 0) return;
    this.#dropped += count;
    this.#losses = { from: earliest(rows, this.#losses?.from) ?? 0, to: Date.now(), problem: why };
    if (why !== this.#lastLoss) this.#log.error({ why }, "requests are being left out of usage history");
    this.#lastLoss = why;
  }
}
