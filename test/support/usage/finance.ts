/** What finance needs of usage history, on either database. */
import { parse } from "csv-parse/sync";
import { describe, expect, it } from "vitest";
import { request } from "./fixtures.ts";

const WAITS = { wakeMs: 1, loadMs: 20, queueMs: 300, retryMs: 4000 };
const at = (time: string) => ({ at: Date.parse(time) });
const table = (csv: string) => parse(csv, { columns: true, bom: true });

export function financeContract(fresh) {
  async function historyOf(...requests) {
    const history = await fresh();
    for (const changes of requests) history.record(request(changes));
    await expect.poll(history.count).toBe(requests.length);
    return history;
  }

  describe("finance", () => {
    it("gets calendar months, days and hours in its own zone, across a change of the clocks", async () => {
      const times = ["09-30T21:59:59.999", "09-30T22:00", "10-25T00:30", "10-25T01:30", "10-25T22:59", "10-31T23:00"];
      const history = await historyOf(...times.map((time) => at(`2025-${time.replace("10-25", "10-26")}Z`)));
      const counts = async (parameters) =>
        (await history.ask({ timeZone: "Europe/Berlin", ...parameters })).map((each) => [each.period, each.requests]);

      expect(await counts({ from: "0001-01-01", to: "9999-01-01", per: "month" })).toEqual([
        ["2025-09-01T00:00:00+02:00", 1],
        ["2025-10-01T00:00:00+02:00", 4],
        ["2025-11-01T00:00:00+01:00", 1],
      ]);
      expect(await counts({ month: "2025-10", per: "day" })).toEqual([
        ["2025-10-01T00:00:00+02:00", 1],
        ["2025-10-26T00:00:00+02:00", 3],
      ]);
      expect(await counts({ from: "2025-10-26", to: "2025-10-27", per: "hour" })).toEqual([
        ["2025-10-26T02:00:00+02:00", 1],
        ["2025-10-26T02:00:00+01:00", 1],
        ["2025-10-26T23:00:00+01:00", 1],
      ]);
      expect(await counts({ month: "2025-10", per: "month", timeZone: "America/Los_Angeles" })).toEqual([
        ["2025-10-01T00:00:00-07:00", 4],
      ]);

      const day = await history.reportOn({ from: "2025-10-26", to: "2025-10-27", timeZone: "Europe/Berlin" });
      expect(day.periods.map(({ requests }) => requests).join("")).toBe("0011000000000000000000001");
    });

    it("counts each outcome once, and never a client that left as served", async () => {
      const outcomes = ["complete", "refused", "failed", "cut", "abandoned", "abandoned", "abandoned"];
      const history = await historyOf(
        ...outcomes.map((outcome) => ({ outcome, tokensEstimated: outcome === "cut" || undefined })),
      );
      expect(await history.ask()).toMatchObject([
        { requests: 7, served: 1, refused: 1, failed: 2, abandoned: 3, estimated: 1 },
      ]);
    });

    it("gets totals that are exact to a billionth, also when rows are cut", async () => {
      const small = Array.from({ length: 300 }, (_, index) => ({ user: `person ${index % 150}`, cost: 0.000000007 }));
      const history = await historyOf(
        ...small,
        { user: "big", cost: 123456.9 },
        { tenant: "bob", user: "big", cost: 0.1 },
      );
      const report = await history.reportOn({ by: "tenant,user", limit: 3 });

      expect(report.total).toMatchObject({ requests: 302, inputTokens: 3020, cost: 123457.0000021 });
      expect(report.rows).toMatchObject([
        { tenant: "alice", user: "big", cost: 123456.9 },
        { tenant: "bob", user: "big", cost: 0.1 },
        { requests: 2, cost: 0.000000014 },
      ]);
      expect(report.others).toMatchObject({ rows: 149, requests: 298, outputTokens: 5960, cost: 0.000002086 });
      expect(await history.ask()).toEqual([report.total]);
      expect(await history.ask({ user: "big" })).toMatchObject([{ requests: 2, cost: 123457 }]);
      expect((await history.reportOn({ by: "user", limit: 151 })).others).toBeUndefined();
      expect(await history.reportOn({ month: "2020-01" })).toMatchObject({ rows: [], total: { requests: 0, cost: 0 } });
    });

    it("gets files that carry their period, have no exponents, and explain their blanks", async () => {
      const history = await historyOf({ ...at("2026-02-28T14:00Z"), user: "=cmd()", cost: 7.5e-8, backend: undefined });
      const month = { month: "2026-02", timeZone: "Asia/Tokyo" };
      const period = { from: "2026-02-01T00:00:00+09:00", to: "2026-03-01T00:00:00+09:00", timeZone: "Asia/Tokyo" };
      const row = { ...period, user: "'=cmd()", backend: "", cost: "0.000000075" };

      expect(table(await history.file("totals", { ...month, by: "user,backend" }))).toMatchObject([
        { ...row, note: expect.stringMatching(/^No backend: answered from the cache/) },
      ]);
      expect(table(await history.file("requests", month))).toMatchObject([
        { ...row, time: "2026-02-28T23:00:00.000+09:00" },
      ]);
      const line = await history.file("totals", { ...month, by: "user", format: "jsonl" });
      expect(line).toContain('"cost":0.000000075,');
      expect(JSON.parse(line)).toMatchObject({ ...period, user: "=cmd()", cost: 7.5e-8, note: null });
    });

    it("finds a request of any age by its id, among its own source's only", async () => {
      const added = { user: "zoë", resumed: 2, waitMs: 4321, waits: WAITS, waitingFor: "load", tokensEstimated: true };
      const [old, twin] = [request({ id: "x'?", ...at("2021-01-01"), ...added }), request({ id: "x'?" })];
      const history = await historyOf(old, { id: "other" }, twin);
      const find = (asked, query) => asked.find(new URLSearchParams(query));

      expect(await find(history, { id: "x'?" })).toEqual([twin, old]);
      expect(await find(history, { id: "x" })).toEqual([]);
      await expect(find(history, { id: "" })).rejects.toMatchObject({ status: 400 });
      expect((await history.requests())[0]).toMatchObject({ user: "zoë", resumed: 2, ...WAITS });
      expect(await find(await fresh({ database: history.database, source: "other" }), { id: "other" })).toEqual([]);
    });
  });
}
