import { describe, expect, it } from "vitest";
import { Random } from "../../../src/cli/load/random.ts";
import { WaitTarget } from "../../../src/router/lead/wait-target.ts";
import { slotsForWait } from "../../../src/router/scheduler/queueing.ts";
import { TestPool } from "../scheduler/pool.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const TARGET_MS = 2 * SECOND;

/** The real scheduler in virtual time, with pods that come and go as the wait target asks. */
function scaledPool({ pods = 1, maxPods = 50, podStartMs = 20 * SECOND, maxLoaded = 1, outsideSlots = 0 } = {}) {
  const pool = new TestPool({ slots: 4 });
  const { clock, scheduler } = pool;
  const target = new WaitTarget({ targetWaitMs: TARGET_MS, podStartMs }, pods, 0);
  const handle = scheduler.handle.bind(scheduler);
  const askedAt = new Map();
  scheduler.handle = (event, now) => {
    if (event.type === "ask") askedAt.set(event.request.id, now);
    const decisions = handle(event, now);
    for (const each of [event, ...decisions]) target.observe(each, now);
    return decisions;
  };

  let made = 0;
  const fleet = [];
  function addPod(startMs) {
    const pod = { name: `p${made++}`, isReady: false };
    pod.cancel = clock.after(startMs, () => {
      pod.isReady = true;
      pool.pod(pod.name, { maxLoaded, loaded: startMs === 0 ? ["a"] : [] });
    });
    fleet.push(pod);
  }
  while (fleet.length < pods) addPod(0);
  pool.pass(0);

  const sizes = [];
  function decide() {
    const readyPods = fleet.filter(({ isReady }) => isReady).length;
    const capacity = { readyPods, maxLoaded, memoryBytes: Infinity, outsideSlots: () => outsideSlots };
    const size = target.decide(capacity, clock.now());
    if (size.pods !== sizes.at(-1)?.pods) sizes.push({ ...size, at: clock.now() });
    while (fleet.length < Math.min(maxPods, size.pods)) addPod(podStartMs);
    for (const { name, cancel } of fleet.splice(size.pods)) {
      cancel();
      pool.tell({ type: "podGone", pod: name });
    }
    clock.after(SECOND, decide);
  }
  decide();

  const random = new Random("wait target");
  return Object.assign(pool, {
    sizes,
    counts: () => sizes.map((size) => size.pods),
    /** Poisson arrivals of requests that take about six seconds. */
    traffic(perSecond, forMs, pickModel = () => "a") {
      for (const at of random.arrivals(perSecond, 0, forMs)) {
        clock.after(at, () => pool.ask(pickModel(random), { takesMs: random.length(6 * SECOND) }));
      }
      pool.pass(forMs);
    },
    lateShareSince(since) {
      const grants = pool.grants.filter(({ id }) => askedAt.get(id) >= since);
      return grants.filter(({ id, at }) => at - askedAt.get(id) > TARGET_MS).length / grants.length;
    },
  });
}

describe("the slots for a wait", () => {
  it("are those of the textbook call centre: 14 agents answer 80% of 10 erlangs within 20 s", () => {
    expect(slotsForWait({ rate: 100 / (30 * MINUTE), serviceMs: 3 * MINUTE }, 20 * SECOND, 0.2)).toBe(14);
  });
});

describe("a wait target", () => {
  it.each([20 * SECOND, 3 * MINUTE])(
    "holds under a steady load, on a steady count, if pods take %i ms",
    (podStartMs) => {
      const pool = scaledPool({ podStartMs });
      pool.traffic(1.5, 80 * MINUTE);
      expect(pool.lateShareSince(20 * MINUTE)).toBeLessThan(0.05);
      expect(pool.sizes.filter(({ at }) => at > 20 * MINUTE).length).toBeLessThanOrEqual(2);
      expect(pool.sizes.at(-1).pods, "nine slots are busy on average").toBe(4);
    },
  );

  it("asks for more than the present rate needs while it rises, and gives the pods back when it has gone", () => {
    const pool = scaledPool({ pods: 3, podStartMs: 3 * MINUTE });
    pool.traffic(1, 10 * MINUTE);
    for (const rate of [1.5, 2, 2.5, 3]) pool.traffic(rate, MINUTE);
    const rising = pool.sizes.findLast(({ cause }) => cause === "RisingTraffic");
    expect(rising.requestsPerSecond).toBeGreaterThan(3);
    pool.pass(5 * MINUTE);
    expect(pool.sizes.at(-1).pods).toBe(1);
  });

  it("adds no pod for a wake, however long it takes", () => {
    const pool = scaledPool({ pods: 0, podStartMs: 3 * MINUTE });
    pool.askMany(9, "a", { takesMs: 6 * SECOND });
    pool.traffic(0.1, 10 * MINUTE);
    expect(pool.counts()).toEqual([1]);
  });

  it("adds no pod for one slow prompt", () => {
    const pool = scaledPool();
    pool.traffic(0.1, 5 * MINUTE);
    pool.ask("a", { takesMs: 10 * MINUTE });
    pool.traffic(0.1, 20 * MINUTE);
    expect(pool.counts()).toEqual([1]);
  });

  it("gives clients that each send one request at a time no more slots than there are clients", () => {
    const pool = scaledPool({ pods: 2 });
    for (let client = 0; client < 8; client++) pool.keepAsking("a", 30 * SECOND, 30 * MINUTE, { takesMs: 29 * SECOND });
    pool.pass(30 * MINUTE);
    expect(pool.counts()).toEqual([2]);
  });

  it("gives back no pod while long answers fill it", () => {
    const pool = scaledPool();
    pool.pass(30 * MINUTE);
    pool.askMany(24, "a", { takesMs: 10 * MINUTE });
    pool.pass(9 * MINUTE);
    expect(pool.counts().at(-1)).toBe(6);
    expect(pool.counts()).toEqual(pool.counts().toSorted((a, b) => a - b));
  });

  it("in a new lead keeps the pods that inherited requests fill", () => {
    const pool = scaledPool({ pods: 4 });
    for (let index = 0; index < 16; index++) {
      pool.tell({ type: "hold", request: pool.request("a", { arrivedAt: -SECOND }), pod: `p${index % 4}` });
    }
    pool.pass(5 * MINUTE);
    expect(pool.counts()).toEqual([4]);
  });

  it("stays steady for clients whose long requests begin together", () => {
    const pool = scaledPool({ pods: 6 });
    for (let client = 0; client < 24; client++) {
      pool.keepAsking("a", 2 * MINUTE, 20 * MINUTE, { takesMs: 119 * SECOND });
      pool.pass(300);
    }
    pool.pass(19 * MINUTE);
    expect(pool.counts()).toEqual([6]);
  });

  it("asks at once for the pods that clear a backlog", () => {
    const pool = scaledPool();
    pool.traffic(0.1, 5 * MINUTE);
    pool.askMany(200, "a", { takesMs: 6 * SECOND });
    pool.pass(SECOND);
    expect(pool.sizes.at(-1)).toMatchObject({ cause: "Backlog", pods: expect.toSatisfy((pods) => pods > 8) });
  });

  it("corrects the forecast for requests that come in clumps", () => {
    const pool = scaledPool();
    for (let client = 0; client < 20; client++) pool.keepAsking("a", MINUTE, 120 * MINUTE, { takesMs: 3 * SECOND });
    pool.pass(115 * MINUTE);
    expect(pool.sizes.at(-1)).toMatchObject({ pods: 5, cause: "LongWaits" });
    expect(pool.lateShareSince(55 * MINUTE)).toBeLessThan(0.05);
  });

  it("learns nothing from the waits of a pool that may not grow", () => {
    const pool = scaledPool({ maxPods: 1 });
    pool.traffic(0.6, 60 * MINUTE);
    expect(pool.lateShareSince(0)).toBeGreaterThan(0.3);
    expect(pool.sizes.map(({ cause }) => cause)).not.toContain("LongWaits");
  });

  it("gives models that evict each other a place each, and keeps it once they have stopped", () => {
    const pool = scaledPool({ maxLoaded: 2 });
    pool.traffic(0.1, 60 * MINUTE, (random) => random.pick(["a", "b", "c"]));
    expect(pool.sizes).toMatchObject([{ pods: 1 }, { pods: 2, cause: "Models" }]);
    expect(pool.lateShareSince(10 * MINUTE)).toBeLessThan(0.05);
  });

  it("adds no pod when everybody moves to another model", () => {
    const pool = scaledPool();
    pool.traffic(0.1, 10 * MINUTE);
    pool.traffic(0.1, 10 * MINUTE, () => "b");
    expect(pool.counts()).toEqual([1]);
  });

  it("leaves to outside servers what they have slots for", () => {
    const pool = scaledPool({ pods: 4, outsideSlots: 40 });
    pool.traffic(0.4, 5 * MINUTE);
    expect(pool.sizes.at(-1).pods).toBe(1);
  });

  it("in a new lead keeps the pods that it finds for a minute", () => {
    const pool = scaledPool({ pods: 5 });
    pool.pass(2 * MINUTE);
    expect(pool.sizes).toMatchObject([
      { pods: 5, cause: "Learning" },
      { pods: 1, at: MINUTE },
    ]);
  });
});
