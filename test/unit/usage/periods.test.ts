import { expect, it } from "vitest";
import { costFormat } from "../../../src/dashboard/web/usage/costs.ts";
import { dayAt, periodOptions, rangeOf, rangeText } from "../../../src/dashboard/web/usage/periods.ts";

it("offers the months that have begun in the chosen zone, from the last day of a long month too", () => {
  const monthsIn = (zone) => Object.values(periodOptions(dayAt(Date.parse("2026-03-31T20:00Z"), zone))).slice(4, 8);
  expect(monthsIn("UTC")).toEqual(["March 2026", "February 2026", "January 2026", "December 2025"]);
  expect(monthsIn("Asia/Tokyo")[0]).toBe("April 2026");
});

it.each([
  ["7d", { from: "2026-02-23", to: "2026-03-02" }],
  ["dates", { from: "2026-02-28", to: "2026-03-01" }],
])("includes the last day of the period %s", (name, range) => {
  const choice = { name, dates: { first: "2026-02-28", last: "2026-02-28" }, timeZone: "UTC" };
  expect(rangeOf(choice, "2026-03-01")).toMatchObject(range);
});

it("writes a range as days even where the first has no midnight", () => {
  const report = { from: "2026-03-08T01:00:00-04:00", to: "2026-03-10T00:00:00-04:00", timeZone: "America/Havana" };
  expect(rangeText(report)).toBe("2026-03-08 through 2026-03-09");
});

it.each([
  [
    [1234.5, 0],
    ["1,234.50", "0.00"],
  ],
  [
    [2, 7.5e-8],
    ["2.000000000", "0.000000075"],
  ],
])("writes the costs %j in full, and alike", (costs, texts) => expect(costs.map(costFormat(costs))).toEqual(texts));
