/** Tables as files. */
import type { Calendar } from "./calendar.ts";
import { FIELDS, type Row, type Value } from "./row.ts";
import type { Dimension } from "./types.ts";
import { BLANKS, DIMENSION_NAMES, plainDecimal } from "./wording.ts";

export type ExportRow = Partial<Record<string, Value>>;

/**
 * Where a spreadsheet would begin a formula, quoted or not. That is also after a semicolon, tab or line break, since
 * one that is set to another separator than the comma splits cells there.
 */
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g;

function csvCell(value: Value | undefined): string {
  if (typeof value !== "string") return typeof value === "number" ? plainDecimal(value) : "";
  const text = value.replaceAll(FORMULA_START, "'");
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const csvLine = (values: (Value | undefined)[]): string => `${values.map(csvCell).join()}\r\n`;

const jsonMember = (field: string, value: Value = null): string =>
  `"${field}":${typeof value === "number" ? plainDecimal(value) : JSON.stringify(value)}`;

interface ExportFormat {
  contentType: string;
  head(fields: string[]): string;
  line(fields: string[], entry: ExportRow): string;
}

export const FORMATS = {
  csv: {
    contentType: "text/csv; charset=utf-8",
    // Without the byte-order mark, Excel reads UTF-8 in the local code page.
    head: (fields) => `\uFEFF${csvLine(fields)}`,
    line: (fields, entry) => csvLine(fields.map((field) => entry[field])),
  },
  jsonl: {
    contentType: "application/x-ndjson",
    head: () => "",
    line: (fields, entry) => `{${fields.map((field) => jsonMember(field, entry[field])).join()}}\n`,
  },
} satisfies Record<string, ExportFormat>;

export const FORMAT_NAMES = Object.keys(FORMATS) as (keyof typeof FORMATS)[];

/** The last columns of every file, so that a row says what it covers wherever it is pasted. */
export const CONTEXT_FIELDS = ["from", "to", "timeZone", "note"];

export const REQUEST_FIELDS = ["time", ...FIELDS.map(({ field }) => field)];

export const requestEntry = (row: Row, calendar: Calendar): ExportRow => ({
  time: calendar.timestamp(Number(row.at_ms)),
  ...Object.fromEntries(FIELDS.map(({ column, field }) => [field, row[column]])),
});

/** Says what the empty cells among `dimensions` mean. */
export const blanksIn = (entry: ExportRow, dimensions: readonly Dimension[]): string[] =>
  dimensions.filter((name) => entry[name] === null).map((name) => `No ${DIMENSION_NAMES[name]}: ${BLANKS[name]}.`);
