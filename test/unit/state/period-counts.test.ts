import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { countId } from "../../../src/router/limits/counts/count.ts";
import { MAX_UNSAVED_COUNTS } from "../../../src/router/limits/counts/period-counts.ts";
import { countGranted, limited, pooled, skip, START, tokens } from "../../support/shared-state/fixtures.ts";
import { countingRouters, pass } from "./counting-routers.ts";

const DAY = 24 * 3600_000;

async function several(count) {
  const world = countingRouters();
  for (const name of "abcde".slice(0, count)) await world.start(name);
  return { ...world, all: [...world.routers] };
}

async function send(router, count) {
  for (let sent = 0; sent < count; sent++) expect(await router.admits()).toBe(true);
}

describe("a route's routers", () => {
  it("admit exactly the limit between them, at once or in turn", async () => {
    const { all } = await several(5);
    const attempts = Array.from({ length: 100 }, (_, n) => limited(all[n % 5].state, { requestsPerMonth: 25 })());
    expect(await countGranted(attempts)).toBe(25);
    const answers = [];
    for (let n = 0; n < 10; n++) answers.push(await all[n % 5].admits(32));
    expect(answers.filter(Boolean)).toHaveLength(7);
  });

  it("tell each other what a request really used, and what is left", async () => {
    const { all } = await several(3);
    const reserve = (index, estimate) => limited(all[index].state, { tokensPerDay: 100 })(estimate);
    (await reserve(1, tokens(90))).settle(tokens(30));
    await pass(10);
    expect((await reserve(2, tokens(60))).allowances).toMatchObject([{ measure: "tokens", remaining: 10 }]);
    await expect(reserve(0, tokens(11))).rejects.toMatchObject({ allowances: [{ remaining: 10 }] });
  });

  it("give back a minute's share and a place when the month's limit refuses", async () => {
    const { all } = await several(2);
    await all[0].admits();
    const limits = { concurrency: 1, requestsPerMinute: 1 };
    await expect(limited(all[1].state, { ...limits, requestsPerMonth: 1 })()).rejects.toThrow(/requestsPerMonth/);
    await limited(all[1].state, limits)();
  });

  it("share the daily quota of each of a provider's keys", async () => {
    const { all } = await several(2);
    const pools = all.map(({ state }) => pooled({ quota: { requestsPerDay: 5 } }, ["a", "b"], state));
    expect(await countGranted(Array.from({ length: 30 }, (_, n) => pools[n % 2].lease()))).toBe(10);
  });

  it("stay exact when the one that decides dies, and save its counts for it", async () => {
    const { all, store } = await several(3);
    for (const router of all) await send(router, 2);
    await pass(300);
    all[0].kill();
    expect([await all[2].admits(8), await all[1].admits(8), await all[2].admits(8)]).toEqual([true, true, false]);
    await pass(9000);
    expect(store.sum).toBe(8);
  });

  it("count a request once when the answer about it is lost", async () => {
    const { all, network, store } = await several(2);
    network.losesAnswers = true;
    await send(all[1], 1);
    network.losesAnswers = false;
    await pass(5000);
    expect([store.sum, ...all.map((router) => router.used())]).toEqual([1, 1, 1]);
  });

  it("pass over a router of a release that keeps no counts", async () => {
    const { all, start } = await several(2);
    await start("old", { first: true, isReleased: true });
    expect([await all[0].admits(2), await all[1].admits(2), await all[1].admits(2)]).toEqual([true, true, false]);
  });

  it("neither call nor write while idle, or while they only refuse", async () => {
    const { all, network, store } = await several(3);
    network.calls = 0;
    await pass(60_000);
    expect([network.calls, store.writes]).toEqual([0, 0]);
    await send(all[1], 1);
    await pass(5000);
    expect(await all[2].admits(1)).toBe(false);
    network.calls = 0;
    await pass(3 * 60_000);
    expect([network.calls, store.writes]).toEqual([0, 1]);
  });

  it("count every request exactly once, through any run of restarts and outages", async () => {
    const step = fc.record({
      router: fc.nat(9),
      event: fc.constantFrom("request", "request", "request", "start", "stop", "kill", "store", "watch", "answers"),
      fault: fc.constantFrom(undefined, "refusing", "forgetful"),
      thenMs: fc.constantFrom(0, 10, 300, 2500, 7000),
    });
    await fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
        const { routers, store, network, start } = await several(2);
        const living = () => routers.filter(({ isDead }) => !isDead);
        let sent = 0;
        for (const [index, { router: pick, event, fault, thenMs }] of steps.entries()) {
          const router = living()[pick % living().length];
          if (event === "request") sent += Number(await router.admits());
          else if (event === "store") store.fault = fault;
          else if (event === "watch") store.announces = !store.announces;
          else if (event === "answers") {
            network.losesAnswers = true;
            sent += Number(await router.admits());
            network.losesAnswers = false;
          } else if (event === "start") await start(`new-${index}`, { first: pick < 5 });
          else if (living().length > 1) {
            // Long enough for a sibling that did not answer to be tried again, and to be given a copy.
            await pass(2500);
            if (event === "stop") await router.stop();
            else router.kill();
            // Copies are not copied, so a death may be survived only once in the time that a save takes.
            if (event === "kill") await pass(12_000);
          }
          await pass(thenMs);
          expect(store.sum).toBeLessThanOrEqual(sent);
        }
        Object.assign(store, { fault: undefined, announces: true }).set(store.text);
        await pass(20_000);
        expect([store.sum, ...living().map((router) => router.used())]).toEqual([0, ...living()].map(() => sent));
      }),
      { numRuns: 60 },
    );
  });
});

describe("saving", () => {
  it("leaves at most the last 4 s unsaved under steady traffic", async () => {
    const { all, store } = await several(2);
    for (let sent = 1; sent <= 100; sent++) {
      await send(all[sent % 2], 1);
      await pass(250);
      expect(store.sum).toBeGreaterThanOrEqual(sent - 16);
    }
    expect(store.writes).toBeLessThanOrEqual((2 * 25) / 3);
  });

  it("hands counts and overrides to a router that starts after all others have gone", async () => {
    const { all, start } = await several(1);
    await send(all[0], 3);
    all[0].overrides.obey({ tenant: "web/Zoë", action: "block" }, Date.now());
    all[0].overrides.obey({ tenant: "web", action: "boost" }, Date.now());
    await all[0].stop();
    const next = await start("next");
    expect([next.used(), next.overrides.of("web/Zoë"), next.overrides.of("web")]).toEqual([3, "blocked", "boosted"]);

    next.overrides.obey({ tenant: "web/Zoë", action: "unblock" }, Date.now());
    await pass(4000);
    next.kill();
    expect((await start("last")).overrides.of("web/Zoë")).toBeUndefined();
  });

  it("keeps everything through a rollout with the operator down, says so, and saves it afterwards", async () => {
    const { all, store, start } = await several(2);
    store.fault = "refusing";
    for (const router of all) await send(router, 2);
    await pass(60_000);
    expect(all[0].saver.fault).toMatchObject({ reason: "SaveFailed", message: expect.stringContaining("operator") });
    let latest;
    for (const [index, old] of all.entries()) {
      latest = await start(`new-${index}`);
      await send(old, 1);
      await old.stop();
    }
    expect([await latest.admits(7), await latest.admits(7)]).toEqual([true, false]);
    store.fault = undefined;
    await pass(10_000);
    expect([store.sum, latest.saver.fault]).toEqual([7, undefined]);
  });

  it.each([
    ['{"version":1,"counts":[{"amounts"', "Damaged"],
    ['{"version":2}', "LaterVersion"],
  ])("never overwrites %s, and counts on in memory", async (text, reason) => {
    const { all, store, logged } = await several(1);
    await send(all[0], 2);
    await pass(4000);
    store.set(text);
    await send(all[0], 1);
    await pass(30_000);
    expect([store.text, all[0].saver.fault.reason, await all[0].admits(3)]).toEqual([text, reason, false]);
    expect(logged().match(/not all counts are being saved/g)).toHaveLength(1);

    store.set(undefined);
    await pass(8000);
    expect([store.sum, all[0].saver.fault]).toEqual([3, undefined]);
  });

  it("gets its counts back from an older router, though one that started on the damaged text has counted too", async () => {
    const { all, store, start } = await several(1);
    await send(all[0], 9);
    await pass(4000);
    store.set("damaged");
    await send(await start("newer"), 1);
    await pass(30_000);
    store.set(undefined);
    await pass(15_000);
    expect(store.sum).toBe(10);
  });

  it("does not overwrite an unreadable text that its watch has not yet shown", async () => {
    const { all, store } = await several(1);
    Object.assign(store, { announces: false }).set('{"version":2}');
    await send(all[0], 1);
    await all[0].stop();
    expect(store.text).toBe('{"version":2}');
  });

  it("starts from zero when the text is replaced by one with no counts", async () => {
    const { all, store } = await several(2);
    await send(all[0], 2);
    await pass(4000);
    store.set('{"version":1}');
    expect(await all[1].admits(1)).toBe(true);
  });

  it("drops a period's counts once it has ended", async () => {
    const { all, store } = await several(1);
    await limited(all[0].state, { tokensPerDay: 100 })(tokens(50));
    await pass(4000);
    skip(DAY);
    await send(all[0], 1);
    await pass(4000);
    expect(store.sum).toBe(1);
  });
});

it("bounds what it can't save, and keeps the counts that are nearest their limits", async () => {
  const { all, logged } = await several(1);
  const { counts } = all[0];
  const countOf = (key, amount) => ({ id: countId(key, START + DAY), amount, expiresAt: START + DAY, limit: 100 });
  counts.add([countOf("spent", 100)]);
  for (let person = 0; person < MAX_UNSAVED_COUNTS + 10; person++) counts.add([countOf(`person ${person}`, 1)]);
  expect(counts.own[0].counts.size).toBeLessThan(MAX_UNSAVED_COUNTS);
  expect(counts.total(countOf("spent", 0).id)).toBe(100);
  expect(logged()).toContain("too many unsaved counts");
});
