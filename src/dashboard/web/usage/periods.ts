/** The periods on offer, and how a report's own is written. */
import { Calendar, DAY_MS } from "../../../telemetry/usage/calendar.ts";
import type { UsageReport } from "../../../telemetry/usage/types.ts";

export interface DateRange {
  /** Both days are included. */
  first: string;
  last: string;
}

export interface PeriodChoice {
  /** A key of `periodOptions`. */
  name: string;
  dates: DateRange;
  timeZone: string;
}

export const BY_DATES = "dates";
const LAST_HOURS = "24h";
export const USUAL_PERIOD = LAST_HOURS;
const LAST_DAYS = [7, 30, 90];
const MONTHS_OFFERED = 13;
const MONTH_NAME = new Intl.DateTimeFormat("en", { month: "long", year: "numeric", timeZone: "UTC" });

const dayIn = (timestamp: string): string => timestamp.slice(0, 10);
const minuteIn = (timestamp: string): string => timestamp.slice(0, 16).replace("T", " ");
const addDays = (day: string, days: number): string => dayIn(new Date(Date.parse(day) + days * DAY_MS).toISOString());

export const dayAt = (at: number, timeZone: string): string => dayIn(new Calendar(timeZone).timestamp(at));

export function periodOptions(today: string): Record<string, string> {
  const months = Array.from({ length: MONTHS_OFFERED }, (_, back): [string, string] => {
    const start = new Date(`${today.slice(0, 7)}-01`);
    start.setUTCMonth(start.getUTCMonth() - back);
    return [start.toISOString().slice(0, 7), MONTH_NAME.format(start)];
  });
  return {
    [LAST_HOURS]: "Last 24 hours",
    ...Object.fromEntries(LAST_DAYS.map((days) => [`${days}d`, `Last ${days} days`])),
    ...Object.fromEntries(months),
    [BY_DATES]: "Date range",
  };
}

/** The last days are whole ones, and today is one of them. */
export function rangeOf({ name, dates, timeZone }: PeriodChoice, today: string): Record<string, string> {
  if (name === BY_DATES) return { from: dates.first, to: addDays(dates.last, 1), timeZone };
  if (name === LAST_HOURS) return { from: name, timeZone };
  if (name.endsWith("d")) return { from: addDays(today, 1 - parseInt(name)), to: addDays(today, 1), timeZone };
  return { month: name, timeZone };
}

/** Undefined unless the report begins and ends with a day. */
function datesOf({ from, to, timeZone }: UsageReport): DateRange | undefined {
  const calendar = new Calendar(timeZone);
  const isWhole = [from, to].map(Date.parse).every((at) => calendar.startOf("day", at) === at);
  return isWhole ? { first: dayIn(from), last: addDays(dayIn(to), -1) } : undefined;
}

export function rangeText(report: UsageReport): string {
  const dates = datesOf(report);
  return dates ? `${dates.first} through ${dates.last}` : `${minuteIn(report.from)} to ${minuteIn(report.to)}`;
}

/** For a file's name. */
export const rangeSlug = (report: UsageReport): string =>
  `${rangeText(report).replaceAll(":", "")} ${report.timeZone}`.replaceAll(/[ /]/g, "_");

export function stepName({ per }: UsageReport, start: string): string {
  return per === "hour" ? minuteIn(start).slice(5) : start.slice(0, per === "day" ? 10 : 7);
}
