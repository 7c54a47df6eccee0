import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import type { Driver } from "../../../src/telemetry/usage/driver.ts";
import { MIGRATIONS } from "../../../src/telemetry/usage/format.ts";
import { openUsageHistory } from "../../../src/telemetry/usage/history.ts";
import type { RequestRecord } from "../../../src/protocol/request-record.ts";
import type { UsageSettings } from "../../../src/telemetry/usage/types.ts";

export const QUICK = { flushMs: 20, retryMs: 50, pruneMs: 3_600_000, closeMs: 20_000 };

export async function scratchFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "usage-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export const request = (changes: Partial<RequestRecord> = {}): RequestRecord => ({
  id: "request",
  at: Date.now(),
  path: "/api/chat",
  tenant: "alice",
  model: "llama3.2",
  backend: "llama",
  attempts: [],
  durationMs: 100,
  inputTokens: 10,
  outputTokens: 20,
  cost: 0.1,
  status: 200,
  outcome: "complete",
  ...changes,
});

/** The tables of format 1 with no additions, and one request. */
export async function makeFirstFormat(driver: Driver): Promise<void> {
  const connection = await driver.connect();
  for (const statement of [
    ...MIGRATIONS[0],
    "UPDATE ollama_usage_format SET version = 1",
    `INSERT INTO ollama_usage (source, at_ms, uid, request_id) VALUES ('test', ${Date.now()}, 'uid', 'old')`,
  ]) {
    await connection.query(statement);
  }
  await connection.close();
}

export async function openHistory(settings: Pick<UsageSettings, "database"> & Partial<UsageSettings>, timing = {}) {
  const logged: string[] = [];
  const log = pino({}, { write: (line) => void logged.push(line) });
  const spoolFile = settings.spoolFile ?? join(await scratchFolder(), "spool");
  const defaults = { source: "test", retentionDays: 36_500, spoolFile, spoolBytes: 2 ** 26 };
  const history = openUsageHistory({ ...defaults, ...settings }, log, { ...QUICK, ...timing });
  onTestFinished(() => history.close());

  const ask = (parameters = {}) => history.totals(new URLSearchParams(parameters));
  const file = async (view, parameters = {}) =>
    text((await history.download(view, new URLSearchParams(parameters))).body);
  return {
    ...history,
    health: () => history.health(),
    logged,
    database: settings.database,
    spoolFile,
    ask,
    reportOn: (parameters = {}) => history.report(new URLSearchParams(parameters)),
    file,
    recordMany(count: number, changes = {}) {
      for (let index = 0; index < count; index++) history.record(request({ id: `${index}`, ...changes }));
    },
    count: async () => (await ask({ from: "2000-01-01" }))[0]!.requests,
    requests: async (parameters = {}) =>
      (await file("requests", { format: "jsonl", from: "2000-01-01", ...parameters }))
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
  };
}
