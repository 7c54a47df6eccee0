import { errorText } from "../../log/error-text.ts";
import type { RequestRecord } from "../../protocol/request-record.ts";
import type { Database } from "./database.ts";
import {
  blanksIn,
  CONTEXT_FIELDS,
  FORMAT_NAMES,
  FORMATS,
  REQUEST_FIELDS,
  requestEntry,
  type ExportRow,
} from "./export.ts";
import { oneOf, PARAMETERS, parseLimit, parseQuestion, parseRequestId, type UsageQuery } from "./question.ts";
import { fittingPeriod, periodStarts, reportOf } from "./report.ts";
import { recordOf } from "./row.ts";
import { summaryOf } from "./shortfalls.ts";
import { selectById, selectRows } from "./store.ts";
import { asNumbers, selectGroups, selectTwoSplits, SUM_NAMES } from "./sums.ts";
import { UsageError, type UsageDownload, type UsageReport, type UsageShortfall, type UsageTotal } from "./types.ts";

const MAX_TOTALS = 50_000;

interface Table {
  fields: string[];
  pages: Iterable<ExportRow[]> | AsyncIterable<ExportRow[]>;
}

function unavailable(error: unknown): never {
  throw new UsageError(503, `usage history cannot be read: ${errorText(error)}`);
}

/** Answers questions about one source's requests. */
export class UsageReader {
  readonly #database: Database;
  readonly #source: string;

  constructor(database: Database, source: string) {
    this.#database = database;
    this.#source = source;
  }

  async totals(parameters: URLSearchParams): Promise<UsageTotal[]> {
    return this.#totals(parseQuestion(parameters, PARAMETERS.totals, Date.now()));
  }

  async report(parameters: URLSearchParams): Promise<UsageReport> {
    const asked = parseQuestion(parameters, [...PARAMETERS.totals, "limit"], Date.now());
    const question = { ...asked, per: asked.per ?? fittingPeriod(asked) };
    if (question.by.length === 0) question.by = ["tenant"];
    const [starts, limit] = [periodStarts(question, question.per), parseLimit(parameters)];
    const splits = await selectTwoSplits(this.#database, this.#source, question, limit).catch(unavailable);
    return reportOf(question, starts, splits);
  }

  async find(parameters: URLSearchParams): Promise<RequestRecord[]> {
    const rows = await selectById(this.#database, this.#source, parseRequestId(parameters)).catch(unavailable);
    return rows.map(recordOf);
  }

  async download(
    view: "totals" | "requests",
    parameters: URLSearchParams,
    shortfalls: UsageShortfall[],
  ): Promise<UsageDownload> {
    const question = parseQuestion(parameters, [...PARAMETERS[view], "format"], Date.now());
    const extension = oneOf("format", parameters.get("format") || "csv", FORMAT_NAMES);
    const { contentType, head, line } = FORMATS[extension];
    const table = await (view === "totals" ? this.#totalsTable(question) : this.#requestsTable(question));
    const fields = [...table.fields, ...CONTEXT_FIELDS];
    const { from, to, calendar, by } = question;
    const range = { from: calendar.label(from), to: calendar.label(to), timeZone: calendar.timeZone };
    const shortfall = summaryOf(shortfalls);
    const lineOf = (entry: ExportRow): string =>
      line(fields, { ...entry, ...range, note: [...blanksIn(entry, by), shortfall].join(" ").trim() || null });
    async function* body(): AsyncGenerator<string> {
      yield head(fields);
      for await (const page of table.pages) yield page.map(lineOf).join("");
    }
    return { contentType, fileName: `usage-${view}.${extension}`, body: body() };
  }

  async #totals(question: UsageQuery): Promise<UsageTotal[]> {
    const groups = await selectGroups(this.#database, this.#source, question, MAX_TOTALS + 1).catch(unavailable);
    if (groups.length > MAX_TOTALS) {
      throw new UsageError(400, `that is more than ${MAX_TOTALS} totals: ask for a shorter time, or split it less`);
    }
    const { calendar, per } = question;
    // Groups come in order of time, and working out a period for each would hold up the router's streams.
    let [period, end] = ["", -Infinity];
    return groups.map(({ first, names, sums }) => {
      if (per && first >= end)
        [period, end] = [calendar.label(calendar.startOf(per, first)), calendar.startOfNext(per, first)];
      return { ...(per && { period }), ...names, ...asNumbers(sums) };
    });
  }

  async #totalsTable(question: UsageQuery): Promise<Table> {
    const fields = [...(question.per ? ["period"] : []), ...question.by, ...SUM_NAMES];
    return { fields, pages: [(await this.#totals(question)).map((total) => ({ ...total }))] };
  }

  /** Fetches the first page at once, so that a database that is down gives an error and not an empty file. */
  async #requestsTable(question: UsageQuery): Promise<Table> {
    const rows = selectRows(this.#database, this.#source, question);
    const first = await rows.next().catch(unavailable);
    async function* pages(): AsyncGenerator<ExportRow[]> {
      for (let page = first; !page.done; page = await rows.next()) {
        yield page.value.map((row) => requestEntry(row, question.calendar));
      }
    }
    return { fields: REQUEST_FIELDS, pages: pages() };
  }
}
