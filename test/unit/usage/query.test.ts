import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Calendar } from "../../../src/telemetry/usage/calendar.ts";
import { PARAMETERS, parseQuestion } from "../../../src/telemetry/usage/question.ts";
import { UsageError } from "../../../src/telemetry/usage/types.ts";

const NOW = Date.parse("2026-03-10T12:00:00Z");
const ask = (text) => parseQuestion(new URLSearchParams(text), PARAMETERS.totals, NOW);

describe("a question", () => {
  it.each([
    ["7d", "2026-03-03T12:00:00Z"],
    ["90m", "2026-03-10T10:30:00Z"],
    ["2026-03-01", "2026-03-01T00:00:00Z"],
    ["2026-03-01T09:00Z", "2026-03-01T09:00:00Z"],
    ["2026-03-01T09:00:00+02:00", "2026-03-01T07:00:00Z"],
    ["2026-03-01T09:00:00%2B02:00", "2026-03-01T07:00:00Z"],
    ["2026-03-01&timeZone=Europe/Berlin", "2026-02-28T23:00:00Z"],
    ["2026-03-01T09:00Z&timeZone=Europe/Berlin", "2026-03-01T09:00:00Z"],
  ])("reads from=%s", (text, instant) => expect(ask(`from=${text}`).from).toBe(Date.parse(instant)));

  it("covers the last day by default, and takes a form's empty fields as absent", () => {
    expect(ask("tenant=&from=&per=&by=")).toEqual({
      from: NOW + 1 - 86_400_000,
      to: NOW + 1,
      by: [],
      calendar: new Calendar("UTC"),
    });
  });

  it("takes `by` as a list or repeated", () => {
    expect(ask("by=model, tenant&by=backend&by=model").by).toEqual(["model", "tenant", "backend"]);
  });

  it.each([
    ["from=01/02/2026", 'from cannot be "01/02/2026": write a day'],
    ["from=2026-02-30", "from cannot be"],
    ["from=2026-13-01", "from cannot be"],
    ["to=2026-03-01T09:00", "a time with its zone"],
    ["from=1h&to=2h", "from must be before to"],
    ["tennant=a", 'cannot be "tennant": write one of from, to, tenant'],
    ["tenant=a&tenant=b", "tenant is given twice"],
    ["by=cost", "write one of tenant, model, backend"],
    ["per=week", "write one of hour, day, month"],
    ["month=2026-13", "write a year and a month"],
    ["month=2026-02&to=1d", "but not both"],
    ["timeZone=Berlin", "write an IANA name"],
  ])("refuses %s", (text, message) => expect(() => ask(text)).toThrow(message));

  it("reads back any instant", () => {
    const dates = fc.date({ min: new Date(0), max: new Date(NOW), noInvalidDate: true });
    fc.assert(fc.property(dates, (date) => ask({ from: date.toISOString() }).from === date.getTime()));
  });

  it("gives a period or a refusal for any parameters", () => {
    const almostTime = fc.stringMatching(/^\d{4}-[01]\d-[0-3]\d(T[0-2]\d:[0-6]\d(Z|[+-][0-2]\d:00)?)?$/);
    const values = fc.oneof(
      fc.string({ unit: "binary" }),
      almostTime,
      fc.stringMatching(/^\d{4}-[01]\d$/),
      fc.constant("Pacific/Apia"),
    );
    fc.assert(
      fc.property(fc.dictionary(fc.constantFrom(...PARAMETERS.totals), values, { maxKeys: 2 }), (parameters) => {
        try {
          const { from, to } = ask(parameters);
          return Number.isSafeInteger(from) && Number.isSafeInteger(to) && from < to;
        } catch (error) {
          return error instanceof UsageError && error.status === 400;
        }
      }),
      { numRuns: 1000 },
    );
  });
});
