import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { RECENT_REQUESTS, SERIES_STEP_MS, SERIES_STEPS } from "../../../src/protocol/admin.ts";
import { countLatency, percentilesOf } from "../../../src/telemetry/latency-sketch.ts";
import { RecentRecords } from "../../../src/telemetry/recent-requests.ts";
import { lastMinuteOf, pointsOf, SeriesSteps } from "../../../src/telemetry/series.ts";
import { recordOf, UNSENT } from "./records.ts";

const NOW = 1_700_000_000_000;

describe("percentiles over several routers", () => {
  it("are within 10% or a millisecond of those of all their values together", () => {
    const latencies = fc.array(fc.double({ min: 0, max: 3_600_000, noNaN: true }), { minLength: 1 });
    fc.assert(
      fc.property(fc.array(latencies, { minLength: 1 }), (routers) => {
        const sketches = routers.map((values) => values.reduce((sketch, ms) => (countLatency(sketch, ms), sketch), {}));
        const sorted = routers.flat().toSorted((a, b) => a - b);
        const { p50, p95 } = percentilesOf(JSON.parse(JSON.stringify(sketches)));
        for (const [found, share] of [
          [p50, 0.5],
          [p95, 0.95],
        ]) {
          const exact = sorted[Math.ceil(sorted.length * share) - 1];
          expect(Math.abs(found - exact)).toBeLessThanOrEqual(Math.max(1, exact / 10));
        }
      }),
    );
  });
});

describe("the series", () => {
  it("adds up routers, and fills the steps in which nothing ended", () => {
    const [one, two] = [new SeriesSteps(), new SeriesSteps()];
    one.record(recordOf({ cost: 1 }), NOW + 1);
    two.record(recordOf({ outcome: "cut" }), NOW + SERIES_STEP_MS - 1);
    two.record(recordOf({ ...UNSENT, outcome: "refused" }), NOW + 2 * SERIES_STEP_MS);
    const points = pointsOf([...one.since(NOW + 5), ...two.since(NOW + 5)], NOW + 5, NOW + 2 * SERIES_STEP_MS);
    expect(points).toMatchObject([
      { at: NOW, requests: 2, failed: 1, refused: 0, outputTokens: 60, cost: 1, firstTokenMs: { p95: 42 } },
      { at: NOW + SERIES_STEP_MS, requests: 0, firstTokenMs: undefined },
      { requests: 1, refused: 1, durationMs: undefined },
    ]);
  });

  it("gives the median of the whole last minute, not of its newest step", () => {
    const steps = new SeriesSteps();
    steps.record(recordOf({ firstTokenMs: 90_000 }), NOW - 60_000);
    for (let count = 0; count < 20; count++) steps.record(recordOf({ firstTokenMs: 100 }), NOW - 50_000);
    steps.record(recordOf({ firstTokenMs: 3100, resumed: 2 }), NOW);
    const { firstTokenMs, ...counts } = lastMinuteOf(steps.since(0), NOW + 1000);
    expect(counts).toMatchObject({ served: 21, resumed: 1, periodMs: 56_000 });
    expect(Math.abs(firstTokenMs.p50 - 100)).toBeLessThanOrEqual(10);
  });

  it("keeps and gives a fixed number of steps", () => {
    const steps = new SeriesSteps();
    for (let step = 0; step < 1000; step++) steps.record(recordOf(), NOW + step * SERIES_STEP_MS);
    expect(steps.since(0)).toHaveLength(SERIES_STEPS);
    expect(pointsOf([], 0, NOW)).toHaveLength(SERIES_STEPS);
    expect(pointsOf([], NOW * 2, NOW)).toEqual([]);
  });
});

describe("recent requests", () => {
  const recent = new RecentRecords();
  for (let n = 1; n <= 450; n++) {
    recent.add(recordOf({ id: `${n}`, ...(n % 100 === 0 && { tenant: "bob", servedModel: "big", outcome: "cut" }) }));
  }

  it.each([
    [{ limit: 2 }, ["450", "449"]],
    [{ id: "251" }, ["251"]],
    [{ id: "250" }, []],
    [{ tenant: "bob" }, ["400", "300"]],
    [{ model: "big" }, ["400", "300"]],
    [{ outcome: "cut", limit: 1 }, ["400"]],
  ])(`are the last ${RECENT_REQUESTS}, found by %j`, (filter, ids) => {
    expect(recent.find(filter).map(({ id }) => id)).toEqual(ids);
  });
});
