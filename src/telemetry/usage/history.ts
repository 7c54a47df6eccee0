import type { Logger } from "../../log/logger.ts";
import type { UsageGap } from "../../protocol/usage.ts";
import { DAY_MS } from "./calendar.ts";
import { Database } from "./database.ts";
import { postgresDriver } from "./postgres.ts";
import { parseRange } from "./question.ts";
import { UsageReader } from "./reader.ts";
import { ADDED_COLUMNS, rowOf, type Row } from "./row.ts";
import { lackingAdditions, pastRetention, shortfallsOf } from "./shortfalls.ts";
import { Spool } from "./spool.ts";
import { sqliteDriver } from "./sqlite.ts";
import { insertRows, pruneRows } from "./store.ts";
import type { UsageHistory, UsageSettings, UsageShortfall } from "./types.ts";
import { UsageWriter, WRITER_TIMING } from "./writer.ts";

/** `from=90d` is not past a retention of 90 days, though the clock moves on while it is read. */
const RETENTION_SLACK_MS = 1000;

/** Never waits for the database: what is wrong with that is logged, and shown by `health`. */
export function openUsageHistory(settings: UsageSettings, log: Logger, timing = WRITER_TIMING): UsageHistory {
  const { database, source, spoolFile } = settings;
  const driver = "sqliteFile" in database ? sqliteDriver(database.sqliteFile) : postgresDriver(database.postgresSecret);
  // A connection each, so that a long question holds up no write.
  const [reads, writes] = [new Database(driver), new Database(driver)];
  const reader = new UsageReader(reads, source);
  const keptFrom = (): number => Date.now() - settings.retentionDays * DAY_MS;
  const lackedStatements = (): string[] => writes.lacked.map(({ statement }) => statement);
  const destination = {
    insert: (rows: Row[]) => insertRows(writes, rows),
    async prune() {
      const more = await pruneRows(writes, source, keptFrom());
      // Pruning ends once at the start and then hourly, which is often enough to say so.
      if (!more && writes.lacked.length > 0) {
        log.warn(
          { statements: lackedStatements() },
          "this role may not alter the usage table: its owner must run these",
        );
      }
      return more;
    },
    close: () => writes.close(),
  };
  const writer = new UsageWriter(destination, new Spool(spoolFile, () => settings.spoolBytes), log, timing);

  function shortfalls(parameters: URLSearchParams, gaps: UsageGap[]): UsageShortfall[] {
    const { from, to } = parseRange(parameters, Date.now());
    return [
      ...shortfallsOf(gaps.filter((gap) => gap.from < to && (gap.to ?? Date.now()) >= from)),
      ...(from < keptFrom() - RETENTION_SLACK_MS ? [pastRetention(settings.retentionDays)] : []),
      ...(writes.lacked.some(({ name }) => name in ADDED_COLUMNS) ? [lackingAdditions(lackedStatements())] : []),
    ];
  }

  return {
    wantsBodies: false,
    record: (record) => writer.add(rowOf(source, record)),
    totals: (parameters) => reader.totals(parameters),
    report: (parameters) => reader.report(parameters),
    download: (view, parameters, known = []) => reader.download(view, parameters, known),
    find: (parameters) => reader.find(parameters),
    shortfalls,
    gaps: (router) => writer.gaps(router),
    health: () => writer.health(),
    async close() {
      await reads.close();
      await writer.close();
    },
  };
}
