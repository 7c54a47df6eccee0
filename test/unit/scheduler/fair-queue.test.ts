import { queryObjects } from "node:v8";
import { describe, expect, it } from "vitest";
import { type Ask, TestPool } from "./pool.ts";

const warm = { loaded: ["a"] };

describe("the next free slot", () => {
  it.each<{ name: string; waiting: Ask[]; want: string }>([
    { name: "goes to the oldest request of equal tenants", waiting: [{ tenant: "x" }, { tenant: "y" }], want: "xy" },
    {
      name: "goes to the highest priority",
      waiting: [{ tenant: "l", priority: "low" }, { tenant: "n" }, { tenant: "h", priority: "high" }],
      want: "hnl",
    },
    {
      name: "alternates between tenants, whoever queued first",
      waiting: "xxxyyy".split("").map((tenant) => ({ tenant })),
      want: "xyxyxy",
    },
    {
      name: "goes to the tenant that has had the fewest tokens",
      waiting: "xxyyyy".split("").map((tenant) => ({ tenant, tokens: tenant === "x" ? 1000 : 100 })),
      want: "xyyyyx",
    },
    {
      name: "respects the age that a request had under an earlier lead",
      waiting: [{ tenant: "x" }, { tenant: "y", arrivedAt: -5000 }],
      want: "yx",
    },
  ])("$name", ({ waiting, want }) => {
    const pool = new TestPool({ pods: { p: warm } });
    pool.ask("a", { tenant: "", takesMs: 10 });
    for (const ask of waiting) pool.ask("a", { ...ask, takesMs: 10 });
    pool.pass(1000);
    expect(pool.servedTenants.join("")).toBe(want);
  });

  it("goes to a light tenant however many a flood has waiting, even after the flood's short replies", () => {
    const pool = new TestPool({ pods: { p: warm }, slots: 4 });
    const flood = pool.askMany(200, "a", { tenant: "flood" });
    for (const id of flood.slice(0, 8)) pool.end(id, 5000);
    const light = pool.ask("a", { tenant: "light" });
    pool.end(flood[8]!, 1);
    expect(pool.grants.at(-1)?.id).toBe(light);
  });

  it("shares a tenant's tokens evenly between its people, and leaves another tenant its half", () => {
    const pool = new TestPool({ pods: { p: warm } });
    const asked = [
      pool.askMany(200, "a", { tenant: "chat", user: "long", tokens: 400, takesMs: 10 }),
      pool.askMany(200, "a", { tenant: "chat", user: "short", tokens: 100, takesMs: 10 }),
      pool.askMany(400, "a", { tenant: "batch", tokens: 100, takesMs: 10 }),
    ];
    pool.pass(2600);
    const served = asked.map((ids) => ids.filter((id) => pool.grantOf(id)).length);
    expect(served.map((count) => Math.round(count / 10))).toEqual([2, 8, 16]);
  });

  it("is decided with no memory of most of 10,000 people who have come and gone", () => {
    const pool = new TestPool({ pods: { p: warm }, slots: 2 });
    pool.ask("a", { tenant: "chat", user: "stays" });
    const before = queryObjects(Map);
    for (let n = 0; n < 10_000; n++) pool.end(pool.ask("a", { tenant: "chat", user: `person ${n}` }), 100);
    expect(pool.grants).toHaveLength(10_001);
    expect(queryObjects(Map) - before).toBeLessThan(500);
  });

  it("shares tokens by weight", () => {
    const pool = new TestPool({ pods: { p: warm }, slots: 2 });
    pool.askMany(400, "a", { tenant: "one", takesMs: 100 });
    pool.askMany(400, "a", { tenant: "three", weight: 3, takesMs: 100 });
    pool.pass(20_000);
    const share = pool.servedTenants.filter((tenant) => tenant === "three").length / pool.grants.length;
    expect(share).toBeCloseTo(0.75, 1);
  });

  it("gives a tenant that was idle no credit for it", () => {
    const pool = new TestPool({ pods: { p: warm } });
    pool.ask("a", { tenant: "y", takesMs: 10 });
    pool.askMany(200, "a", { tenant: "x", takesMs: 10 });
    pool.pass(1005);
    const before = pool.grants.length;
    pool.askMany(50, "a", { tenant: "y", takesMs: 10 });
    pool.pass(60);
    expect(pool.servedTenants.slice(before).join("")).toMatch(/^y?yxyxyx?$/);
  });

  it("reaches a low priority under an endless high one", () => {
    const pool = new TestPool({ pods: { p: warm } });
    pool.askMany(100, "a", { tenant: "high", priority: "high", takesMs: 10 });
    pool.askMany(100, "a", { tenant: "low", priority: "low", takesMs: 10 });
    pool.pass(345);
    expect(pool.servedTenants.flatMap((tenant, turn) => (tenant === "low" ? [turn] : []))).toEqual([17, 34]);
  });

  it("reaches a tenant in debt under an endless stream of new names", () => {
    const pool = new TestPool({ pods: { p: warm } });
    pool.ask("a", { tenant: "known", takesMs: 10 });
    const second = pool.ask("a", { tenant: "known", takesMs: 10 });
    for (let n = 0; n < 100; n++) {
      pool.ask("a", { tenant: `new ${n}`, takesMs: 10 });
      pool.pass(10);
    }
    expect(pool.grantOf(second)?.at).toBeLessThan(100);
  });

  it("is not held up by a model that cannot start", () => {
    const pool = new TestPool({ pods: { p: { maxLoaded: 2, loaded: ["a", "b"] } } });
    pool.askMany(5, "a");
    expect(pool.grantOf(pool.ask("b"))).toMatchObject({ pod: "p", warm: true });
  });

  it("skips a request whose client has left", () => {
    const pool = new TestPool({ pods: { p: warm } });
    const [running, gone, next] = pool.askMany(3, "a");
    pool.end(gone!);
    pool.end(running!);
    expect(pool.grants.map(({ id }) => id)).toEqual([running, next]);
    expect(pool.scheduler.totals()).toMatchObject({ running: 1, queued: 0 });
  });
});
