/** What usage history does on either database. */
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { DAY_MS } from "../../../src/telemetry/usage/calendar.ts";
import { Database } from "../../../src/telemetry/usage/database.ts";
import type { Driver } from "../../../src/telemetry/usage/driver.ts";
import { FORMAT_VERSION, MIGRATIONS } from "../../../src/telemetry/usage/format.ts";
import { rowOf } from "../../../src/telemetry/usage/row.ts";
import { insertRows } from "../../../src/telemetry/usage/store.ts";
import type { UsageSettings } from "../../../src/telemetry/usage/types.ts";
import { financeContract } from "./finance.ts";
import { makeFirstFormat, openHistory, request } from "./fixtures.ts";

export function usageContract(emptyDatabase: () => Promise<{ database: UsageSettings["database"]; driver: Driver }>) {
  const fresh = async (settings = {}) => openHistory({ ...(await emptyDatabase()), ...settings });

  function release(driver: Driver, ...later: string[][]) {
    const database = new Database(driver, { migrations: [...MIGRATIONS, ...later] });
    onTestFinished(() => database.close());
    return Object.assign(database, { select: (sql) => database.transact("read", (query) => query(sql)) });
  }

  describe("questions", () => {
    it("are answered by tenant, model and period, in UTC", async () => {
      const history = await fresh();
      const on = (time, changes = {}) => history.record(request({ at: Date.parse(time), ...changes }));
      const nothing = { inputTokens: 0, outputTokens: 0, cost: 0 };
      on("2026-01-31T23:59:59.999Z", { model: "Llama3.2:latest" });
      on("2026-02-01T00:00:00Z");
      on("2026-02-01T00:30:00Z", {
        tenant: "bob",
        model: "qwen3:4b",
        backend: "cloud",
        servedModel: "mini",
        outcome: "cut",
      });
      on("2026-02-02T10:00:00Z", { ...nothing, tenant: undefined, outcome: "refused", cause: "unauthorized" });
      await expect.poll(history.count).toBe(4);
      const ask = (parameters) => history.ask({ from: "2026-01-01", to: "2026-03-01", ...parameters });

      expect(await ask({})).toEqual([
        {
          requests: 4,
          served: 2,
          refused: 1,
          failed: 1,
          abandoned: 0,
          inputTokens: 30,
          outputTokens: 60,
          cost: 0.3,
          estimated: 0,
        },
      ]);
      expect(await ask({ by: "tenant,model" })).toMatchObject([
        { tenant: "alice", model: "llama3.2", requests: 2, cost: 0.2 },
        { tenant: "bob", model: "qwen3:4b", requests: 1 },
        { tenant: null, model: null, requests: 1 },
      ]);
      expect(await ask({ by: "servedModel" })).toContainEqual(
        expect.objectContaining({ servedModel: "mini", requests: 1 }),
      );
      expect(await ask({ by: "tenant", servedModel: "mini" })).toMatchObject([{ tenant: "bob", requests: 1 }]);
      expect(await ask({ per: "month" })).toMatchObject([
        { period: "2026-01-01T00:00:00Z", requests: 1 },
        { period: "2026-02-01T00:00:00Z", requests: 3 },
      ]);
      expect(await ask({ per: "day", model: "LLAMA3.2:latest" })).toMatchObject([
        { period: "2026-01-31T00:00:00Z", requests: 1 },
        { period: "2026-02-01T00:00:00Z", requests: 1 },
      ]);
      expect(await ask({ per: "hour", by: "backend", from: "2026-02-01", to: "2026-02-02" })).toMatchObject([
        { period: "2026-02-01T00:00:00Z", backend: "cloud" },
        { period: "2026-02-01T00:00:00Z", backend: "llama" },
      ]);
      expect(await ask({ to: "2026-02-01" })).toMatchObject([{ requests: 1 }]);
      expect(await ask({ tenant: "bob", backend: "cloud" })).toMatchObject([{ requests: 1 }]);
      expect(await ask({ tenant: "x' OR '1'='1 ? $1\0" })).toMatchObject([{ requests: 0, cost: 0 }]);
      expect(await history.file("totals", { from: "2026-02-01", to: "2026-02-02", by: "tenant", per: "day" })).toBe(
        "\uFEFFperiod,tenant,requests,refused,failed,inputTokens,outputTokens,cost,abandoned,served,estimated,from,to,timeZone,note\r\n" +
          "2026-02-01T00:00:00Z,alice,1,0,0,10,20,0.1,0,1,0,2026-02-01T00:00:00Z,2026-02-02T00:00:00Z,UTC,\r\n" +
          "2026-02-01T00:00:00Z,bob,1,0,1,10,20,0.1,0,0,0,2026-02-01T00:00:00Z,2026-02-02T00:00:00Z,UTC,\r\n",
      );
    });

    it("export each request once, across pages that share a millisecond, and never a prompt", async () => {
      const history = await fresh();
      history.recordMany(2100, { at: Date.parse("2026-02-01"), waitMs: 1.6, prompt: "private", answer: "private" });
      await expect.poll(history.count).toBe(2100);

      const requests = await history.requests();
      expect(requests).toHaveLength(2100);
      expect(new Set(requests.map(({ requestId }) => requestId)).size).toBe(2100);
      expect(requests[0]).toMatchObject({ time: "2026-02-01T00:00:00.000Z", waitMs: 2, pod: null, cost: 0.1 });
      const csv = await history.file("requests", { from: "2026-01-01" });
      expect(parse(csv, { columns: true, bom: true })).toHaveLength(2100);
      expect(csv).not.toContain("private");
    });
  });

  financeContract(fresh);

  describe("writing", () => {
    it("stores any text and any number", async () => {
      const history = await fresh();
      const texts = [
        "\0",
        "\ud800",
        "x".repeat(199) + "😀",
        "\\u0000",
        "'; DROP TABLE ollama_usage; --",
        "null",
        "007",
      ];
      texts.push(...fc.sample(fc.string({ unit: "binary" }), 200));
      const numbers = [Number.NaN, Infinity, -1, 1e300, Number.MIN_VALUE, ...fc.sample(fc.double(), texts.length)];
      const began = Date.now() - texts.length;
      for (const [index, session] of texts.entries()) {
        history.record(request({ at: began + index, session, inputTokens: numbers[index], cost: numbers[index] }));
      }
      await expect.poll(history.count).toBe(texts.length);
      const stored = (await history.requests()).map(({ session }) => session);
      expect(stored).toEqual(texts.map((text) => text.slice(0, 200).toWellFormed().replaceAll("\0", "\uFFFD")));
    });

    it("counts a batch once however often it is sent, and two requests with one id twice", async () => {
      const database = release((await emptyDatabase()).driver);
      const twin = request();
      const rows = [rowOf("test", twin), rowOf("test", twin)];
      await insertRows(database, rows.slice(0, 1));
      await insertRows(database, rows);
      await insertRows(database, rows);
      expect(await database.select("SELECT uid FROM ollama_usage")).toHaveLength(2);
    });

    it("writes what is in memory when it closes", async () => {
      const { database } = await emptyDatabase();
      const first = await openHistory({ database }, { flushMs: 3_600_000 });
      first.recordMany(3);
      await first.close();
      expect(await (await openHistory({ database })).count()).toBe(3);
    });

    it("keeps sources apart, and deletes only its own old requests", async () => {
      const { database } = await emptyDatabase();
      const [other, own] = [await openHistory({ database, source: "other" }), await openHistory({ database })];
      other.recordMany(2, { at: Date.now() - 31 * DAY_MS });
      for (let age = 0; age < 5200; age++) own.record(request({ at: Date.now() - 31 * DAY_MS - age }));
      own.recordMany(3, { at: Date.now() - 29 * DAY_MS });
      await expect.poll(own.count).toBe(5203);

      await expect.poll((await openHistory({ database, retentionDays: 30 })).count).toBe(3);
      await expect.poll(other.count).toBe(2);
    });
  });

  describe("the format", () => {
    const ADD_COLUMN = ["ALTER TABLE ollama_usage ADD COLUMN region TEXT"];
    const VERSION = "SELECT version FROM ollama_usage_format";

    it("is made and moved on once by replicas that start together, and keeps its rows", async () => {
      const { driver } = await emptyDatabase();
      const together = (...later) =>
        Promise.all([1, 2, 3, 4].map(() => insertRows(release(driver, ...later), [rowOf("test", request())])));
      await together();
      await together(ADD_COLUMN);
      const newer = release(driver, ADD_COLUMN);
      expect(await newer.select(VERSION)).toEqual([{ version: FORMAT_VERSION + 1 }]);
      expect(await newer.select("SELECT region FROM ollama_usage")).toHaveLength(8);
    });

    it("gains its additions once when replicas start together on a table without them, and keeps its version", async () => {
      const { database, driver } = await emptyDatabase();
      await makeFirstFormat(driver);
      const together = [1, 2, 3, 4].map(() => insertRows(release(driver), [rowOf("test", request({ user: "zoë" }))]));
      await Promise.all(together);
      expect(await (await openHistory({ database })).ask({ by: "user" })).toMatchObject([
        { user: "zoë", requests: 4 },
        { user: null, requests: 1 },
      ]);
      const reader = release(driver);
      expect(await reader.select(VERSION)).toEqual([{ version: 1 }]);
      expect(reader.lacked).toEqual([]);
    });

    it("is left as it was by a migration that fails half way", async () => {
      const { driver } = await emptyDatabase();
      const current = release(driver);
      await insertRows(current, [rowOf("test", request())]);
      const broken = release(driver, ["DELETE FROM ollama_usage", "SELECT missing FROM ollama_usage"]);
      await expect(broken.select(VERSION)).rejects.toThrow("missing");
      expect(await current.select(VERSION)).toEqual([{ version: FORMAT_VERSION }]);
      expect(await current.select("SELECT uid FROM ollama_usage")).toHaveLength(1);
    });

    it("is refused by name once a newer replica has moved it on, and nothing is written or deleted", async () => {
      const { database, driver } = await emptyDatabase();
      const running = await openHistory({ database });
      running.recordMany(1, { at: Date.now() - 9 * DAY_MS });
      await expect.poll(running.count).toBe(1);
      const newer = release(driver, ADD_COLUMN);
      await newer.select(VERSION);

      const refusal = `has usage format ${FORMAT_VERSION + 1}, and this release knows formats up to ${FORMAT_VERSION}`;
      const starting = await openHistory({ database, retentionDays: 1 });
      for (const history of [running, starting]) {
        history.recordMany(1);
        await expect.poll(() => history.health().problem).toContain(refusal);
        await expect.poll(() => history.health().spoolBytes).toBeGreaterThan(0);
        await expect(history.ask()).rejects.toMatchObject({ status: 503, message: expect.stringContaining(refusal) });
      }
      expect(await newer.select("SELECT uid FROM ollama_usage")).toHaveLength(1);
      expect(await newer.select(VERSION)).toEqual([{ version: FORMAT_VERSION + 1 }]);
    });
  });
}
