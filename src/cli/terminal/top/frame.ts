import { callerName, timeOfDay } from "../../../dashboard/shared/format.ts";
import { sum } from "../../../dashboard/shared/series.ts";
import { troublesOf } from "../../../dashboard/shared/troubles.ts";
import {
  headline,
  outcomeLines,
  podTable,
  providerTable,
  requestTable,
  sizeLines,
  tenantTable,
  trafficLine,
  troubleLine,
} from "../sections.ts";
import { indented, paragraphs } from "../table.ts";
import { clip, styled, type TextLine } from "../text.ts";
import { listedCallers, type TopState } from "./state.ts";

export interface Size {
  columns: number;
  rows: number;
}

const MOST_TROUBLES = 3;
/** What the figures beside the three sparklines take. */
const TRAFFIC_TEXT_COLUMNS = 74;

/** Everything but the last line: at most `rows` lines. */
export function overview(state: TopState, { columns, rows }: Size): TextLine[] {
  const { sight, problem, slowestFirst } = state;
  const { fleet, requests, lastMinute } = sight;
  const widest = Math.max(12, Math.floor(columns / 3));
  const troubles = troublesOf(fleet, requests);
  const isAllServed = lastMinute?.served === lastMinute?.requests && !lastMinute?.resumed;
  const head = [
    [...headline(fleet), styled("dim", `  ${timeOfDay(fleet.at)}`)],
    problem === undefined
      ? trafficLine(sight, Math.max(1, Math.min(24, Math.floor((columns - TRAFFIC_TEXT_COLUMNS) / 3))))
      : [styled("red", `Not connected, and trying again: ${problem}`)],
    ...(isAllServed ? [] : outcomeLines(lastMinute)),
    ...sizeLines(fleet),
    ...troubles.slice(0, MOST_TROUBLES).map(troubleLine),
    ...(troubles.length > MOST_TROUBLES ? [[`and ${troubles.length - MOST_TROUBLES} more: run status`]] : []),
  ].slice(0, rows);

  const { callers, cursor } = listedCallers(state);
  const marked = (line: TextLine, index: number): TextLine => [
    cursor >= 0 && index === cursor + 1 ? "> " : "  ",
    ...line,
  ];
  const ranked = slowestFirst ? requests.toSorted((a, b) => b.durationMs - a.durationMs) : requests;
  const tables = [
    { lines: tenantTable(callers, widest, callers[cursor]).map(marked), cursor },
    { lines: indented(podTable(fleet, widest)) },
    { lines: indented(providerTable(fleet, widest)) },
    { lines: indented(requestTable(ranked.slice(0, rows), Math.max(12, Math.floor(columns / 6)))), endless: true },
  ].filter(({ lines }) => lines.length > 0);

  const heights = share(
    rows - head.length - tables.length,
    tables.map(({ lines }) => lines.length),
  );
  const fitted = tables.map((each, index) => {
    const height = heights[index] ?? 0;
    return each.endless ? each.lines.slice(0, height) : scrolled(each.lines, height, each.cursor);
  });
  return paragraphs(head, ...fitted);
}

/** The bottom line. */
export function prompt({ confirming, selected, message, slowestFirst }: TopState, { columns }: Size): TextLine {
  if (confirming) return ["Block ", clip(styled("bold", callerName(selected ?? {})), columns - 14), "? (y/n)"];
  if (message) return [message];
  const order = slowestFirst ? "newest" : "slowest";
  const keys = { "↑↓": "tenant", b: "boost/unboost", x: "block", u: "unblock", s: `${order} first`, q: "quit" };
  return Object.entries(keys).flatMap(([key, effect]) => [styled("bold", key), styled("dim", ` ${effect}  `)]);
}

/** Hands out lines one at a time, to each that still wants one. */
function share(room: number, wanted: number[]): number[] {
  const given = wanted.map(() => 0);
  for (let round = 0; round < Math.max(...wanted); round++) {
    for (const [index, want] of wanted.entries()) if (round < want && sum(given) < room) given[index] = round + 1;
  }
  return given;
}

/** A table in so many lines: its head, rows that include the cursor's, and how many are left out. */
function scrolled(lines: TextLine[], height: number, cursor = 0): TextLine[] {
  if (lines.length <= height) return lines;
  const [head = [], ...body] = lines;
  const count = Math.max(1, height - 2);
  const first = Math.max(0, cursor - count + 1);
  const rest = [styled("dim", `  and ${body.length - count} more`)];
  return [head, ...body.slice(first, first + count), rest].slice(0, height);
}
