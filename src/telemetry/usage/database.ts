import pLimit from "p-limit";
import type { DatabaseAccess, DatabaseConnection, Driver, SqlQuery } from "./driver.ts";
import { lackedAdditions, mayAlter, migrate, MIGRATIONS, pendingMigrations, type Addition } from "./format.ts";

const TIMEOUTS_MS: Record<DatabaseAccess, number> = { write: 10_000, read: 30_000, migrate: 600_000 };
const IDLE_MS = 30_000;

/** One connection, made when it is needed and dropped after a failure or a rest. Transactions take turns. */
export class Database {
  readonly driver: Driver;
  /** What the last transaction did without. */
  lacked: Addition[] = [];
  readonly #migrations;
  readonly #timeoutsMs;
  readonly #inTurn = pLimit(1);
  #connection?: DatabaseConnection;
  #idle?: NodeJS.Timeout;
  #closed = false;

  constructor(driver: Driver, { migrations = MIGRATIONS, timeoutsMs = TIMEOUTS_MS } = {}) {
    this.driver = driver;
    this.#migrations = migrations;
    this.#timeoutsMs = timeoutsMs;
  }

  /**
   * The format is checked in every transaction, because a newer replica may have moved it on since the last. `work`
   * must do without the `lacked` additions: only a write makes them, and only if its role may.
   */
  transact<T>(access: "read" | "write", work: (query: SqlQuery, lacked: Addition[]) => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      for (;;) {
        const done = await this.#transaction(access, async (query) => {
          if ((await pendingMigrations(query, this.driver, this.#migrations)).length > 0) return undefined;
          const lacked = await lackedAdditions(query, this.driver);
          if (lacked.length > 0 && access === "write" && (await mayAlter(query, this.driver))) return undefined;
          this.lacked = lacked;
          return { result: await work(query, lacked) };
        });
        if (done) return done.result;
        await this.#transaction("migrate", (query) => migrate(query, this.driver, this.#migrations));
      }
    });
  }

  /** A transaction that is under way fails. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#disconnect();
  }

  async #transaction<T>(access: DatabaseAccess, work: (query: SqlQuery) => Promise<T>): Promise<T> {
    clearTimeout(this.#idle);
    const { query } = await this.#connect();
    const timeoutMs = this.#timeoutsMs[access];
    let timedOut = false;
    const timer = setTimeout(() => {
      timedOut = true;
      void this.#disconnect();
    }, timeoutMs);
    try {
      for (const statement of this.driver.begin(access, timeoutMs)) await query(statement);
      const result = await work(query);
      await query("COMMIT");
      this.#idle = setTimeout(() => void this.#disconnect(), IDLE_MS).unref();
      return result;
    } catch (error) {
      await this.#disconnect();
      throw timedOut ? new Error(`the database did not answer within ${timeoutMs / 1000} s`) : error;
    } finally {
      clearTimeout(timer);
    }
  }

  async #connect(): Promise<DatabaseConnection> {
    if (!this.#closed) this.#connection ??= await this.driver.connect();
    if (this.#connection && !this.#closed) return this.#connection;
    await this.#disconnect();
    throw new Error("the router is stopping");
  }

  async #disconnect(): Promise<void> {
    const connection = this.#connection;
    this.#connection = undefined;
    await connection?.close();
  }
}
