/** Reads a question about usage from a URL's parameters. */
import { Calendar, DAY_MS, HOUR_MS } from "./calendar.ts";
import { modelLabel, storableText } from "./row.ts";
import { DIMENSIONS, PERIODS, REPORT_ROWS, UsageError, type Dimension, type UsagePeriod } from "./types.ts";

export interface UsageRange {
  /** Milliseconds since 1970. `from` is included and `to` is not. */
  from: number;
  to: number;
  calendar: Calendar;
}

export interface UsageQuery extends UsageRange, Partial<Record<Dimension, string>> {
  /** How totals are split. */
  by: Dimension[];
  per?: UsagePeriod;
}

const UNIT_MS = { m: 60_000, h: HOUR_MS, d: DAY_MS };
const AGE = /^(\d{1,5})([mhd])$/;
/** A `+` that was not percent-encoded arrives as a space. */
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+ -]\d\d:\d\d))?$/;

const FILTERS = ["from", "to", ...DIMENSIONS, "month", "timeZone"];
export const PARAMETERS = { requests: FILTERS, totals: [...FILTERS, "by", "per"] };

const quoted = (text: string): string => JSON.stringify(text.slice(0, 100));

export function oneOf<T extends string>(what: string, text: string, choices: readonly T[]): T {
  const choice = choices.find((candidate) => candidate === text);
  if (choice) return choice;
  throw new UsageError(400, `${what} cannot be ${quoted(text)}: write one of ${choices.join(", ")}`);
}

function calendarIn(timeZone: string): Calendar {
  try {
    return new Calendar(timeZone);
  } catch {
    throw new UsageError(400, `timeZone cannot be ${quoted(timeZone)}: write an IANA name, such as Europe/Berlin`);
  }
}

function instantOf(name: string, text: string, calendar: Calendar, now: number): number {
  const [, count, unit] = AGE.exec(text) ?? [];
  if (count) return now - Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS];
  const [, day, time, zone = "Z"] = INSTANT.exec(text) ?? [];
  const instant = day ? Date.parse(`${day}T${time ?? "00:00"}${zone.replace(" ", "+")}`) : Number.NaN;
  // Date.parse takes 30 February for a day in March.
  if (day && !Number.isNaN(instant) && new Date(day).toISOString().startsWith(day)) {
    return time ? instant : calendar.reaches(instant);
  }
  throw new UsageError(
    400,
    `${name} cannot be ${quoted(text)}: write a day (2026-03-01), a time with its zone (2026-03-01T09:00Z) or an age (30m, 12h, 7d)`,
  );
}

function monthOf(text: string, calendar: Calendar): UsageRange {
  if (!/^\d{4}-(0[1-9]|1[0-2])$/.test(text)) {
    throw new UsageError(400, `month cannot be ${quoted(text)}: write a year and a month (2026-03)`);
  }
  const from = calendar.reaches(Date.parse(`${text}-01`));
  return { from, to: calendar.startOfNext("month", from), calendar };
}

/** An empty value counts as none, since that is what a form sends. */
function read<T>(parameters: URLSearchParams, name: string, parse: (text: string) => T): T | undefined {
  const text = parameters.getAll(name).join();
  return text ? parse(text) : undefined;
}

function allowOnly(parameters: URLSearchParams, allowed: readonly string[]): void {
  for (const name of parameters.keys()) {
    oneOf("a parameter's name", name, allowed);
    if (name !== "by" && parameters.getAll(name).length > 1) throw new UsageError(400, `${name} is given twice`);
  }
}

export function parseRange(parameters: URLSearchParams, now: number): UsageRange {
  const calendar = calendarIn(parameters.get("timeZone") || "UTC");
  const instant = (name: string) => read(parameters, name, (text) => instantOf(name, text, calendar, now));
  const month = read(parameters, "month", (text) => monthOf(text, calendar));
  if (month && (parameters.get("from") || parameters.get("to"))) {
    throw new UsageError(400, "give month, or from and to, but not both");
  }
  if (month) return month;
  const to = instant("to") ?? now + 1;
  const from = instant("from") ?? to - DAY_MS;
  if (from >= to) throw new UsageError(400, "from must be before to");
  return { from, to, calendar };
}

export function parseQuestion(parameters: URLSearchParams, allowed: readonly string[], now: number): UsageQuery {
  allowOnly(parameters, allowed);
  const by = read(parameters, "by", (text) => text.split(",").map((name) => oneOf("by", name.trim(), DIMENSIONS)));
  return {
    ...parseRange(parameters, now),
    ...Object.fromEntries(DIMENSIONS.map((name) => [name, read(parameters, name, storableText)])),
    model: read(parameters, "model", (text) => storableText(modelLabel(text))),
    by: [...new Set(by)],
    per: read(parameters, "per", (text) => oneOf("per", text, PERIODS)),
  };
}

export function parseLimit(parameters: URLSearchParams): number {
  const text = parameters.get("limit") || String(REPORT_ROWS.usual);
  if (/^[1-9]\d*$/.test(text) && Number(text) <= REPORT_ROWS.most) return Number(text);
  throw new UsageError(400, `limit cannot be ${quoted(text)}: write a whole number from 1 to ${REPORT_ROWS.most}`);
}

export function parseRequestId(parameters: URLSearchParams): string {
  allowOnly(parameters, ["id"]);
  const id = read(parameters, "id", storableText);
  if (id === undefined) throw new UsageError(400, "id is missing: give a request's X-Request-ID");
  return id;
}
