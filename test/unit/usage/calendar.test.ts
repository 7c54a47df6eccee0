import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Calendar, DAY_MS, HOUR_MS } from "../../../src/telemetry/usage/calendar.ts";

describe("a calendar", () => {
  it.each([
    ["Europe/Berlin", "day", "2026-03-29T12:00Z", "2026-03-29T00:00:00+01:00", 23],
    ["Europe/Berlin", "month", "2026-10-31T22:59Z", "2026-10-01T00:00:00+02:00", 31 * 24 + 1],
    ["Asia/Kathmandu", "hour", "2026-01-01T00:00Z", "2026-01-01T05:00:00+05:45", 1],
    ["America/St_Johns", "month", "2026-03-01T03:00Z", "2026-02-01T00:00:00-03:30", 28 * 24],
    // One has no midnight, and the other has two.
    ["America/Havana", "day", "2026-03-08T12:00Z", "2026-03-08T01:00:00-04:00", 23],
    ["America/Havana", "day", "2026-11-01T12:00Z", "2026-11-01T00:00:00-04:00", 25],
    ["UTC", "month", "2028-02-29T12:00Z", "2028-02-01T00:00:00Z", 29 * 24],
  ])("in %s begins the %s of %s at %s, and gives it %d hours", (zone, period, time, start, hours) => {
    const [calendar, at] = [new Calendar(zone), Date.parse(time)];
    expect(calendar.label(calendar.startOf(period, at))).toBe(start);
    expect(calendar.startOfNext(period, at) - Date.parse(start)).toBe(hours * HOUR_MS);
  });

  it.each(["2026-10-03T12:00Z", "2026-04-04T12:00Z"])("goes on past a change of half an hour, after %s", (time) => {
    const calendar = new Calendar("Australia/Lord_Howe");
    let at = Date.parse(time);
    for (let step = 0; step < 10; step++) at = calendar.startOfNext("hour", at);
    expect(at - Date.parse(time)).toBeGreaterThanOrEqual(8 * HOUR_MS);
  });

  it("finds the changes of the clocks to the millisecond", () => {
    const changes = new Calendar("Europe/Berlin").clockChanges(Date.parse("2026-01-01"), Date.parse("2027-01-01"));
    expect([...changes]).toEqual(["2026-03-29T01:00Z", "2026-10-25T01:00Z"].map(Date.parse));
  });

  it("gives each moment, in any zone, the day that Intl gives it", () => {
    const zones = fc.constantFrom(...Intl.supportedValuesOf("timeZone"));
    fc.assert(
      fc.property(zones, fc.integer({ min: Date.UTC(2020, 0), max: Date.UTC(2030, 0) }), (timeZone, at) => {
        const calendar = new Calendar(timeZone);
        const dayOf = (moment) => new Date(moment).toLocaleDateString("sv", { timeZone });
        const [start, end] = [calendar.startOf("day", at), calendar.startOfNext("day", at)];
        expect([start - 1, start, end - 1, end].map((moment) => dayOf(moment) === dayOf(at))).toEqual([
          false,
          true,
          true,
          false,
        ]);
        expect(Math.abs(end - start - DAY_MS)).toBeLessThanOrEqual(3 * HOUR_MS);
        expect(Date.parse(calendar.timestamp(at))).toBe(at);
      }),
      { numRuns: 300 },
    );
  });
});
