import { beforeEach, describe, expect, it } from "vitest";
import { cache } from "../../../src/api/cache.ts";
import { Limiter } from "../../../src/router/limits/limiter.ts";
import type { SharedState } from "../../../src/router/limits/state/shared-state.ts";
import { caching, complete, countGranted, limited, pooled, skip, stopClock, tokens } from "./fixtures.ts";

const HOUR = 3_600_000;
const PRICE = { input: 1, output: 10 };

/** What holds wherever the state is kept. `open` gives two replicas' views of a new one. */
export function sharedStateContract(open: () => Promise<[SharedState, SharedState]>) {
  let state: SharedState;
  let other: SharedState;
  /** Once this replica has had an answer, all that it sent before has arrived. */
  const flush = () => state.take([]);

  beforeEach(async () => {
    stopClock();
    [state, other] = await open();
  });

  describe("limits", () => {
    it.each([
      ["requestsPerSecond", 1000],
      ["requestsPerMinute", 60_000],
      ["requestsPerDay", 12 * HOUR],
      ["requestsPerMonth", 36 * HOUR],
      ["tokensPerSecond", 1000],
      ["tokensPerMinute", 60_000],
      ["tokensPerDay", 12 * HOUR],
      ["tokensPerMonth", 36 * HOUR],
    ])("%s refuses until the time that it names", async (field, retryAfterMs) => {
      const reserve = limited(state, { [field]: 2 });
      await reserve();
      await reserve();
      const message = `the limit for tenant "batch" is reached (${field}: 2)`;
      await expect(reserve()).rejects.toMatchObject({ status: 429, message, retryAfterMs, budget: false });
      skip(retryAfterMs - 1);
      await expect(reserve()).rejects.toMatchObject({ retryAfterMs: 1 });
      skip(1);
      await reserve();
    });

    it.each(["concurrency", "requestsPerMinute", "tokensPerDay"])("two replicas that race share %s", async (field) => {
      const replicas = [state, other].map((each) => limited(each, { [field]: 25 }));
      expect(await countGranted(Array.from({ length: 100 }, (_, index) => replicas[index % 2]()))).toBe(25);
    });

    it.each(["tokensPerMinute", "tokensPerDay"])("tells either replica what is left of %s", async (field) => {
      const [here, there] = [state, other].map((each) => limited(each, { [field]: 100 }));
      await here(tokens(30));
      skip(10_000);
      expect((await there(tokens(50))).allowances).toMatchObject([{ measure: "tokens", limit: 100, remaining: 20 }]);
      await expect(here(tokens(21))).rejects.toMatchObject({ allowances: [{ remaining: 20 }] });
    });

    it("slides, so the turn of a minute allows no second burst", async () => {
      const reserve = limited(state, { tokensPerMinute: 100 });
      await reserve(tokens(30));
      skip(50_000);
      await reserve(tokens(70));
      await expect(reserve(tokens(30))).rejects.toMatchObject({ retryAfterMs: 10_000 });
      await expect(reserve(tokens(31))).rejects.toMatchObject({ retryAfterMs: 60_000 });
    });

    it("takes from no scope when one refuses, and names the longest wait", async () => {
      const limiter = new Limiter(state);
      const all = { name: "all callers", limits: { concurrency: 2, requestsPerMinute: 2 } };
      const model = { name: 'model "chat"', limits: { requestsPerSecond: 1, requestsPerDay: 1 } };
      await limiter.reserve([all, model], tokens(1));
      await expect(limiter.reserve([all, model], tokens(1))).rejects.toThrow(/model "chat".*requestsPerDay/);
      await limiter.reserve([all], tokens(1));
    });

    it("gives a place back once, however often a reservation is ended", async () => {
      const reserve = limited(state, { concurrency: 2, tokensPerDay: 100 });
      const first = await reserve(tokens(50));
      await reserve(tokens(50));
      first.settle(tokens(10));
      first.refund();
      await expect(reserve(tokens(41))).rejects.toThrow(/tokensPerDay/);
      await reserve(tokens(39));
      await expect(reserve()).rejects.toThrow(/concurrency/);
    });

    it("forgets a refunded request", async () => {
      const reserve = limited(state, { concurrency: 1, requestsPerDay: 1, tokensPerMinute: 5, spendPerDay: 0.000005 });
      (await reserve(tokens(5), PRICE)).refund();
      await expect(reserve(tokens(5), PRICE)).resolves.toBeDefined();
    });

    it("charges a stream that outlived its window for what it used beyond its estimate", async () => {
      const reserve = limited(state, { tokensPerMinute: 100 });
      const stream = await reserve(tokens(10));
      skip(90_000);
      stream.settle(tokens(10, 100));
      await expect(reserve()).rejects.toMatchObject({ retryAfterMs: 60_000 });
    });

    it("does not credit one day with what the last one did not use", async () => {
      const reserve = limited(state, { tokensPerDay: 100 });
      const yesterday = await reserve(tokens(100));
      skip(13 * HOUR);
      await reserve(tokens(100));
      yesterday.settle(tokens(1));
      await expect(reserve()).rejects.toThrow(/tokensPerDay/);
    });

    it("lets a request larger than a minute's tokens into an empty minute, and has it pay in time", async () => {
      const reserve = limited(state, { tokensPerMinute: 100 });
      await reserve();
      await expect(reserve(tokens(500))).rejects.toMatchObject({ retryAfterMs: 60_000 });
      skip(60_000);
      (await reserve(tokens(500))).settle(tokens(400));
      await expect(reserve()).rejects.toMatchObject({ retryAfterMs: 180_000 });
    });

    it("says so when a request is larger than a day's limit", async () => {
      await expect(limited(state, { tokensPerDay: 100 })(tokens(500))).rejects.toThrow(
        /this request alone is estimated at 500, over the limit for tenant "batch" \(tokensPerDay: 100\)/,
      );
    });

    it("spends a budget at the price that was paid, and still admits what is free", async () => {
      const reserve = limited(state, { spendPerMonth: 2.5 });
      (await reserve(tokens(0, 200_000), PRICE)).settle(tokens(0, 200_000));
      (await reserve(tokens(0, 200_000), PRICE)).settle(tokens(1_000_000, 100_000), PRICE);
      await expect(reserve(tokens(500_001), PRICE)).rejects.toMatchObject({
        message: expect.stringContaining("spendPerMonth: 2.5"),
        budget: true,
      });
      (await reserve(tokens(500_000), PRICE)).settle(tokens(900_000), PRICE);
      await reserve(tokens(1_000_000));
    });

    it("counts sums too large for Lua to print plainly", async () => {
      const reserve = limited(state, { spendPerDay: 5_000_000 });
      const attempts = [1, 2, 3].map(() => reserve(tokens(2_000_000), { input: 1_000_000, output: 0 }));
      expect(await countGranted(attempts)).toBe(2);
    });

    it.each([-1000, NaN])("is not fooled by a usage of %d", async (count) => {
      const reserve = limited(state, { tokensPerDay: 100 });
      await reserve(tokens(90));
      (await reserve(tokens(count))).settle(tokens(count));
      await expect(reserve(tokens(11))).rejects.toThrow(/tokensPerDay/);
      await reserve(tokens(10));
    });

    it("keeps its counts when a limit is edited", async () => {
      const attempts = (limit) => Array.from({ length: 5 }, () => limited(state, { requestsPerMinute: limit })());
      expect(await countGranted(attempts(2))).toBe(2);
      expect(await countGranted(attempts(3))).toBe(1);
      expect(await countGranted(attempts(1))).toBe(0);
    });
  });

  describe("key pools", () => {
    it("share each key's quota", async () => {
      const pools = [state, other].map((each) => pooled({ quota: { requestsPerMinute: 5 } }, ["a", "b"], each));
      expect(await countGranted(Array.from({ length: 30 }, (_, index) => pools[index % 2].lease()))).toBe(10);
    });

    it("share a cooldown", async () => {
      (await pooled({}, ["a"], state).lease()).rejected(429, { "retry-after": "7" }, "");
      await flush();
      const { ask, call } = pooled({}, ["a"], other);
      expect(await ask()).toMatchObject({ quota: true, retryAfterMs: 7000 });
      skip(7000);
      expect(await call()).toBe("a");
    });
  });

  describe("the cache", () => {
    it("gives another replica the same bytes, until the ttl", async () => {
      const bytes = Buffer.from([0, 10, 255, 13, 10]);
      const fill = await caching(state, { ttl: "1m" }).miss("q");
      fill.append(bytes);
      fill.append(bytes);
      fill.store("text/event-stream");
      const { lookup, get } = caching(other, { ttl: "1m" });
      skip(59_999);
      expect(await lookup("q")).toEqual({
        hit: { contentType: "text/event-stream", body: Buffer.concat([bytes, bytes]) },
      });
      skip(1);
      expect(await get("q")).toBeUndefined();
    });

    it.each([{ tenant: "batch" }, { path: "/api/generate" }, { variant: "beta" }, { rule: "code" }])(
      "misses for another %o",
      async (difference) => {
        const { put, get } = caching(state);
        await put("q", "answer");
        expect([await get("q"), await get("q", difference), await get("q ")]).toEqual(["answer", undefined, undefined]);
      },
    );

    it("serves other tenants only what was stored as shared", async () => {
      await caching(state).put("private", "mine");
      const { put, get } = caching(state, { shared: true });
      await put("public", "ours");
      expect(await get("public", { tenant: "batch" })).toBe("ours");
      expect(await get("private", { tenant: "batch" })).toBeUndefined();
    });

    it("drops the oldest answers to stay within its size, also when that is lowered", async () => {
      const { put, get } = caching(state, { maxBytes: "4Ki" });
      const kept = async () => (await Promise.all(["1", "2", "3", "4", "5"].map((body) => get(body)))).map(Boolean);
      for (const body of ["1", "2", "3", "4"]) {
        await put(body, "x".repeat(1000));
        skip(1);
      }
      expect(await kept()).toEqual([false, true, true, true, false]);
      await caching(state, { maxBytes: "3Ki" }).put("5", "x".repeat(1000));
      expect(await kept()).toEqual([false, false, false, true, true]);
    });

    it("does not give an answer that is older than a lowered ttl", async () => {
      const { put, get } = caching(state, { ttl: "1h" });
      await put("q", "answer");
      skip(61_000);
      expect(await get("q", { spec: cache.parse({ ttl: "1m" }) })).toBeUndefined();
    });

    it("joins identical requests on both replicas to the first", async () => {
      const [here, there] = [caching(state), caching(other)];
      const fill = await here.miss("q");
      const joined = Promise.all([here.get("q"), there.get("q"), here.get("q"), there.get("q")]);
      await Promise.all([here.get("unrelated"), there.get("unrelated too")]);
      complete(fill, "answer");
      expect(await joined).toEqual(["answer", "answer", "answer", "answer"]);
    });

    it("makes one of them the miss when the first is discarded", async () => {
      const [here, there] = [caching(state), caching(other)];
      const fill = await here.miss("q");
      const answers = [here, there, here, there].map(async ({ lookup }) => {
        const outcome = await lookup("q");
        if ("hit" in outcome) return outcome.hit.body.toString();
        complete(outcome.miss, "second");
        return "missed";
      });
      fill.append(Buffer.from("cut"));
      fill.discard();
      fill.store("application/json");
      expect((await Promise.all(answers)).toSorted()).toEqual(["missed", "second", "second", "second"]);
    });

    it("lets a request that waits hang up", async () => {
      const { miss, lookup, get } = caching(state);
      const fill = await miss("q");
      const caller = new AbortController();
      const [leaving, staying] = [lookup("q", {}, caller.signal), get("q")];
      caller.abort(new Error("hung up"));
      await expect(leaving).rejects.toThrow("hung up");
      complete(fill, "answer");
      expect(await staying).toBe("answer");
    });

    it("stops recording an answer that is too large, and holds nobody up for it", async () => {
      const { miss, get } = caching(state, { maxAnswerBytes: 100 });
      const fill = await miss("q");
      fill.append(Buffer.alloc(101));
      expect(await get("q")).toBeUndefined();
      fill.store("application/json");
      expect(await get("q")).toBeUndefined();
    });

    it("bounds what all unfinished answers hold together", async () => {
      const { miss, get, put } = caching(state, { maxBytes: "4Ki" });
      const fills = [await miss("1"), await miss("2")];
      for (const fill of fills) fill.append(Buffer.alloc(3000));
      fills[0].discard();
      fills[1].store("application/json");
      expect(await get("2")).toBeUndefined();
      await put("3", "x".repeat(3000));
      expect(await get("3")).toHaveLength(3000);
    });
  });
}
