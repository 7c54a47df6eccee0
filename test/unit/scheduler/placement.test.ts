import { describe, expect, it } from "vitest";
import { LOAD_MS, type PoolSpec, TestPool } from "./pool.ts";

const MINUTE = 60_000;
const holding = (...loaded: string[]) => ({ loaded, maxLoaded: loaded.length });

interface Row extends PoolSpec {
  name: string;
  /** Requests that came and went, by model. */
  past?: Record<string, number>;
  /** Models with a request that is still running. */
  busy?: string[];
  keepWarm?: string[];
  ask?: string;
  want: string[];
}

describe("a cold model is loaded", () => {
  it.each<Row>([
    { name: "into free room before anything is evicted", pods: { p: holding("a"), q: {} }, want: ["c on q"] },
    {
      name: "on an empty pod before a half-full one",
      pods: { p: { loaded: ["a"], maxLoaded: 2 }, q: {} },
      want: ["c on q"],
    },
    { name: "only where it is on disk", pods: { p: { models: ["a"] }, q: holding("a") }, want: ["c on q for a"] },
    {
      name: "over an idle duplicate before an idle last instance",
      pods: { p: holding("b"), q: holding("a"), r: holding("a") },
      past: { a: 1, b: 1 },
      want: ["c on q for a"],
    },
    {
      name: "over the least popular last instance, not the least recently used",
      pods: { p: holding("a", "b") },
      past: { a: 10, b: 1 },
      want: ["c on p for b"],
    },
    {
      name: "over an idle model before a busy one",
      pods: { p: holding("a"), q: holding("b") },
      past: { b: 1 },
      busy: ["a"],
      want: ["c on q for b"],
    },
    {
      name: "over as many models as its size needs, and no more",
      pods: { p: { loaded: ["a", "b", "d"], maxLoaded: 4, memoryBytes: 10 } },
      bytes: { a: 4, b: 4, c: 8, d: 2 },
      want: ["c on p for a and b"],
    },
    {
      name: "alone, if it is larger than the pod's memory",
      pods: { p: { loaded: ["a"], maxLoaded: 2, memoryBytes: 10 } },
      bytes: { c: 12 },
      want: ["c on p for a"],
    },
    {
      name: "in place of the same weights with other options, even beside free room",
      pods: { p: { loaded: ["c"], maxLoaded: 2 } },
      ask: "c@8k",
      want: ["c@8k on p for c"],
    },
    {
      name: "over a more popular model rather than take its own weights from the majority",
      pods: { p: holding("c"), q: holding("b") },
      past: { c: 3, b: 9 },
      ask: "c@8k",
      want: ["c@8k on q for b"],
    },
    {
      name: "over a popular model rather than the last instance of one that is kept warm",
      pods: { p: holding("a"), q: holding("b") },
      past: { b: 10 },
      keepWarm: ["a"],
      want: ["c on q for b"],
    },
  ])("$name", ({ past = {}, busy = [], keepWarm = [], ask = "c", want, ...spec }) => {
    const pool = new TestPool(spec);
    pool.keepWarm(...keepWarm);
    for (const [model, count] of Object.entries(past)) for (let n = 0; n < count; n++) pool.end(pool.ask(model));
    for (const model of busy) pool.ask(model);
    pool.ask(ask);
    expect(pool.loads).toEqual(want);
  });

  it("once for all its waiters, who are told that it was cold", () => {
    const pool = new TestPool({ pods: { p: {} }, slots: 4 });
    pool.askMany(3, "a");
    pool.pass(LOAD_MS);
    pool.ask("a");
    expect(pool.loads).toEqual(["a on p"]);
    expect(pool.grants.map(({ warm }) => warm)).toEqual([false, false, false, true]);
  });

  it("to the end, although the client that wanted it has left", () => {
    const pool = new TestPool({ pods: { p: {} } });
    pool.end(pool.ask("a"));
    pool.pass(LOAD_MS);
    expect(pool.grantOf(pool.ask("a"))?.warm).toBe(true);
  });

  it("whatever an older view of the pod says", () => {
    const pool = new TestPool({ pods: { p: holding("a") } });
    pool.ask("b");
    pool.pod("p", holding("a"));
    pool.ask("a");
    expect(pool.decisions).toMatchObject([{ type: "load" }]);
  });

  it("again when its runner has crashed", () => {
    const pool = new TestPool({ pods: { p: holding("a") } });
    pool.pod("p", { loaded: [] });
    pool.ask("a");
    expect(pool.loads).toEqual(["a on p"]);
  });
});

describe("a busy model", () => {
  it("keeps its place for three load times, then drains for a cold one", () => {
    const pool = new TestPool({ pods: { p: {} } });
    pool.askMany(100, "a", { takesMs: 1000 });
    pool.ask("b", { takesMs: 1000 });
    pool.pass(4 * LOAD_MS - 1);
    expect(pool.loads).toEqual(["a on p"]);
    pool.pass(2000);
    expect(pool.loads).toEqual(["a on p", "b on p for a"]);
  });

  it("takes turns with the others, however old its backlog", () => {
    const pool = new TestPool({ pods: { p: {} } });
    for (const model of ["a", "b", "c"]) pool.askMany(100, model, { takesMs: 1000 });
    pool.pass(3 * MINUTE);
    expect(pool.loads.map((load) => load[0]).join("")).toBe("abcabc");
  });

  it("stops draining when another place comes free", () => {
    const pool = new TestPool({ pods: { p: holding("a") }, slots: 2 });
    pool.ask("a");
    pool.ask("b");
    const heldBack = pool.ask("a");
    expect(pool.grantOf(heldBack)).toBeUndefined();
    pool.pod("q");
    expect(pool.loads).toEqual(["b on q"]);
    expect(pool.grantOf(heldBack)?.pod).toBe("p");
  });

  it("is not shut out by a client that makes up options", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: holding("b") }, slots: 4 });
    pool.keepAsking("a", 500, 2 * MINUTE, { takesMs: 1000, tenant: "majority" });
    pool.pass(5000);
    for (let size = 0; size < 50; size++) pool.ask(`a@${size}`, { takesMs: 1000 });
    pool.pass(2 * MINUTE - 6000);
    expect(pool.loads.length).toBeGreaterThan(5);
    const served = pool.grants.filter((_, turn) => pool.servedTenants[turn] === "majority");
    expect(served.map(({ at }) => at)).toEqual(Array.from({ length: 239 }, (_, n) => n * 500));
  });

  it("gets every other turn on its only pod beside a client that makes up options", () => {
    const pool = new TestPool({ pods: { p: holding("a") }, slots: 4 });
    pool.keepAsking("a", 500, 4 * MINUTE, { takesMs: 1000 });
    pool.pass(5000);
    for (let size = 0; size < 50; size++) pool.ask(`a@${size}`, { takesMs: 1000 });
    pool.pass(4 * MINUTE);
    const turns = pool.loads.map((load) => (load.startsWith("a@") ? "o" : "a")).join("");
    expect(turns).toMatch(/^(oa){3,}o?$/);
  });
});

describe("a further instance", () => {
  it("is loaded on every pod at once for a burst", () => {
    const pool = new TestPool({ pods: { p: {}, q: {}, r: {} }, slots: 4 });
    pool.askMany(40, "a");
    expect(pool.loads).toEqual(["a on p", "a on q", "a on r"]);
  });

  it("is not loaded for a caller that sends one request at a time", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: {} } });
    pool.keepAsking("a", 1001, MINUTE, { takesMs: 1000 });
    pool.pass(MINUTE);
    expect(pool.loads).toEqual([]);
  });

  it.each([
    { name: "does not evict a model in use for a queue that clears within a load time", burst: 3, want: [] },
    { name: "evicts a model in use for a queue that would last", burst: 100, want: ["a on q for b"] },
  ])("$name", ({ burst, want }) => {
    const pool = new TestPool({ pods: { p: holding("a"), q: {} } });
    pool.ask("b", { takesMs: 1000 });
    pool.pass(MINUTE);
    pool.askMany(burst, "a", { takesMs: 1000 });
    pool.pass(20_000);
    expect(pool.loads.slice(1)).toEqual(want);
  });

  it("is loaded when the running requests outlast all that came before", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: holding("b") } });
    pool.end(pool.ask("a"));
    pool.askMany(2, "a");
    pool.pass(MINUTE);
    expect(pool.loads).toEqual(["a on q for b"]);
  });

  it("is loaded for a slow model in a pool whose cycle is set by quick ones", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: holding("b"), r: holding("c") } });
    pool.keepAsking("c", 200, 3 * MINUTE, { takesMs: 50 });
    pool.ask("b", { takesMs: 50 });
    pool.ask("a", { takesMs: MINUTE });
    pool.pass(MINUTE);
    pool.askMany(4, "a", { takesMs: MINUTE });
    pool.pass(1000);
    expect(pool.loads).toEqual(["a on q for b"]);
  });

  it("moves to the new favourite when popularity shifts", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: holding("a"), r: holding("b") }, slots: 2 });
    pool.keepAsking("b", 10_000, 2 * MINUTE, { takesMs: 3000 });
    pool.keepAsking("a", 1000, 2 * MINUTE, { takesMs: 3000 });
    pool.pass(2 * MINUTE);
    pool.keepAsking("a", 10_000, MINUTE, { takesMs: 3000 });
    pool.keepAsking("b", 1000, MINUTE, { takesMs: 3000 });
    pool.pass(MINUTE);
    expect(pool.loads).toEqual([expect.stringMatching(/^b on [pq] for a$/)]);
  });
});

describe("a model that is kept warm", () => {
  it("is loaded with no request, and again when its pod goes", () => {
    const pool = new TestPool({ pods: { p: {}, q: {} } });
    pool.keepWarm("a");
    pool.pass(MINUTE);
    pool.tell({ type: "podGone", pod: "p" });
    expect(pool.loads).toEqual(["a on p", "a on q"]);
  });

  it("gives up the only place to another model, and returns once that has gone quiet", () => {
    const pool = new TestPool({ pods: { p: holding("a") } });
    pool.keepWarm("a");
    pool.keepAsking("b", 5000, MINUTE, { takesMs: 1000 });
    pool.pass(MINUTE);
    expect(pool.loads).toEqual(["b on p for a"]);
    pool.pass(MINUTE);
    expect(pool.loads).toEqual(["b on p for a", "a on p for b"]);
  });

  it("does not fight another for one place", () => {
    const pool = new TestPool({ pods: { p: {} } });
    pool.keepWarm("a", "b");
    pool.pass(10 * MINUTE);
    expect(pool.loads).toEqual(["a on p"]);
    expect(pool.scheduler.wakeAt).toBeUndefined();
  });
});

describe("stop", () => {
  it("unloads the weights everywhere, each instance once it is idle", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: holding("a@8k"), r: holding("b") } });
    const running = pool.ask("a");
    pool.tell({ type: "stop", weights: "a" });
    expect(pool.unloads).toEqual(["a@8k on q"]);
    pool.end(running);
    pool.pass(MINUTE);
    expect(pool.unloads).toEqual(["a@8k on q", "a on p"]);
    expect(pool.loads).toEqual([]);
  });
});

describe("a load that fails", () => {
  it("is tried on another pod at once", () => {
    const pool = new TestPool({ pods: { p: {}, q: {} }, loadError: (pod) => (pod === "p" ? "bad disk" : undefined) });
    const id = pool.ask("a");
    pool.pass(2 * LOAD_MS);
    expect(pool.grantOf(id)?.pod).toBe("q");
  });

  it("is tried three times with growing pauses, and then its waiters are told why", () => {
    const pool = new TestPool({ pods: { p: {} }, loadError: () => "unknown architecture" });
    pool.askMany(2, "a");
    pool.pass(MINUTE);
    const refusal = { cause: "loadFailed", detail: "unknown architecture" };
    expect(pool.decisions.map(({ at }) => Math.round(at / 1000))).toEqual([0, 10, 22, 30, 30]);
    expect(pool.refusals).toMatchObject([refusal, refusal]);
  });

  it("is not tried again before the Retry-After, and is after it", () => {
    const pool = new TestPool({ pods: { p: {} }, loadError: () => "unknown architecture" });
    pool.ask("a");
    pool.pass(31_000);
    pool.ask("a");
    expect([pool.loads.length, pool.refusals.length]).toEqual([3, 2]);
    pool.pass(pool.refusals[1]!.retryAfterMs);
    pool.ask("a");
    expect([pool.loads.length, pool.refusals.length]).toEqual([4, 2]);
  });

  it.each(["cudaMalloc failed: out of memory", "model requires more system memory", "llama-server: signal: killed"])(
    "teaches that two models don't fit together: %s",
    (error) => {
      const loadError = (_: string, __: string, beside: string[]) => (beside.length > 0 ? error : undefined);
      const pool = new TestPool({ pods: { p: { loaded: ["a"], maxLoaded: 2 } }, loadError });
      for (const model of ["b", "a"]) {
        pool.ask(model, { takesMs: 1000 });
        pool.pass(MINUTE);
      }
      expect(pool.loads).toEqual(["b on p", "b on p for a", "a on p for b"]);
    },
  );
});

describe("the most expendable pod", () => {
  it.each([
    { name: "is the idlest", pods: { p: holding("a"), q: holding("a") }, busy: "a", want: ["q", "p"] },
    {
      name: "has no last instance",
      pods: { p: holding("b"), q: holding("a"), r: holding("a") },
      want: ["q", "r", "p"],
    },
    {
      name: "has no model that only its disk holds",
      pods: { p: { models: ["a", "z"] }, q: { models: ["a"] } },
      want: ["q", "p"],
    },
    { name: "is never one that is already leaving", pods: { p: { accepting: false }, q: {} }, want: ["q"] },
  ])("$name", ({ pods, busy, want }) => {
    const pool = new TestPool({ pods });
    if (busy) pool.ask(busy);
    expect(pool.scheduler.podsByExpendability(0)).toEqual(want);
  });

  it("is not the lead, though it is the idlest", () => {
    const pool = new TestPool({ pods: { p: holding("a"), q: holding("a") } });
    pool.ask("a");
    expect(pool.scheduler.podsByExpendability(0, "q")).toEqual(["p", "q"]);
  });

  it("has no live conversation in its cache", () => {
    const pool = new TestPool({ pods: { p: holding("a") } });
    for (let turn = 0; turn < 4; turn++) {
      pool.ask("a", { conversation: "agent", bodyBytes: 2000, takesMs: 1000 });
      pool.pass(3000);
    }
    pool.pod("q", holding("a"));
    expect(pool.scheduler.podsByExpendability(pool.clock.now())).toEqual(["q", "p"]);
  });
});
