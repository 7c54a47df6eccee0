/** A request as it is stored. Every value is made one that both databases take, so no row can fail its batch. */
import { randomUUID } from "node:crypto";
import type { Cause, RequestRecord } from "../../protocol/request-record.ts";

/** Those that release 0.1.0 does not have. `user` alone would be PostgreSQL's name for the connection's role. */
export const ADDED_COLUMNS = {
  user_name: "TEXT",
  resumed: "INTEGER",
  wake_ms: "INTEGER",
  load_ms: "INTEGER",
  queue_ms: "INTEGER",
  retry_ms: "INTEGER",
  waiting_for: "TEXT",
  tokens_estimated: "INTEGER",
} as const;

export const COLUMNS = {
  source: "TEXT",
  at_ms: "BIGINT",
  uid: "TEXT",
  request_id: "TEXT",
  tenant: "TEXT",
  session: "TEXT",
  path: "TEXT",
  model: "TEXT",
  backend: "TEXT",
  served_model: "TEXT",
  pod: "TEXT",
  reason: "TEXT",
  status: "INTEGER",
  outcome: "TEXT",
  cause: "TEXT",
  wait_ms: "INTEGER",
  first_token_ms: "INTEGER",
  duration_ms: "INTEGER",
  input_tokens: "INTEGER",
  output_tokens: "INTEGER",
  cost: "DOUBLE PRECISION",
  ...ADDED_COLUMNS,
} as const;

export type Column = keyof typeof COLUMNS;
export type Value = string | number | null;
export type Row = Record<Column, Value>;

export const COLUMN_NAMES = Object.keys(COLUMNS) as Column[];

const MAX_TEXT_LENGTH = 200;
const LAST_DATE_MS = Date.UTC(9999, 11, 31);

/** These come with any name that a client cares to send, and each would be a line of its own in the totals. */
const NO_REAL_MODEL: readonly (Cause | undefined)[] = ["invalid", "unauthorized", "unknownModel"];

/** PostgreSQL refuses NUL and half a surrogate pair. */
export const storableText = (text: string): string =>
  text.slice(0, MAX_TEXT_LENGTH).toWellFormed().replaceAll("\0", "\uFFFD");

/** `Llama3.2` and `llama3.2:latest` are one model. */
export const modelLabel = (name: string): string =>
  name
    .trim()
    .toLowerCase()
    .replace(/:latest$/, "");

function storable(column: Column, value: unknown): Value {
  const type = COLUMNS[column];
  if (type === "TEXT") return typeof value === "string" ? storableText(value) : null;
  if (typeof value !== "number" || Number.isNaN(value)) return null;
  const bounded = Math.min(Math.max(value, 0), type === "BIGINT" ? LAST_DATE_MS : 2 ** 31 - 1);
  return type === "DOUBLE PRECISION" ? bounded : Math.round(bounded);
}

function storableRow(values: Partial<Record<Column, unknown>>): Row {
  const row = {} as Row;
  for (const column of COLUMN_NAMES) row[column] = storable(column, values[column]);
  return row;
}

export function rowOf(source: string, record: RequestRecord): Row {
  return storableRow({
    source,
    at_ms: record.at,
    // Clients choose request ids and may repeat them, so a row that is sent twice is known by an id of our own.
    uid: randomUUID(),
    request_id: record.id,
    tenant: record.tenant,
    session: record.session,
    path: record.path,
    model: record.model && !NO_REAL_MODEL.includes(record.cause) ? modelLabel(record.model) : undefined,
    backend: record.backend,
    served_model: record.servedModel,
    pod: record.pod,
    reason: record.reason,
    status: record.status,
    outcome: record.outcome,
    cause: record.cause,
    wait_ms: record.waitMs,
    first_token_ms: record.firstTokenMs,
    duration_ms: record.durationMs,
    input_tokens: record.inputTokens,
    output_tokens: record.outputTokens,
    cost: record.cost,
    user_name: record.user,
    resumed: record.resumed,
    wake_ms: record.waits?.wakeMs,
    load_ms: record.waits?.loadMs,
    queue_ms: record.waits?.queueMs,
    retry_ms: record.waits?.retryMs,
    waiting_for: record.waitingFor,
    tokens_estimated: record.tokensEstimated && 1,
  } satisfies Record<Column, unknown>);
}

const camelCase = (name: string): string => name.replaceAll(/_(.)/g, (_, letter: string) => letter.toUpperCase());
const KEY: Column[] = ["source", "at_ms", "uid"];

/** The columns that tell of the request, with their names outside the database. */
export const FIELDS = COLUMN_NAMES.filter((column) => !KEY.includes(column)).map((column) => ({
  column,
  field: column === "user_name" ? "user" : camelCase(column),
}));

/** As much of the record as was stored. */
export function recordOf(row: Row): RequestRecord {
  const stored = FIELDS.filter(({ column }) => row[column] !== null).map(({ column, field }) => [field, row[column]]);
  const { requestId, wakeMs, loadMs, queueMs, retryMs, tokensEstimated, ...others } = Object.fromEntries(
    stored,
  ) as Record<string, unknown>;
  const waits = queueMs === undefined ? undefined : { wakeMs, loadMs, queueMs, retryMs };
  return {
    id: requestId,
    at: Number(row.at_ms),
    ...others,
    waits,
    tokensEstimated: tokensEstimated ? true : undefined,
    attempts: [],
  } as unknown as RequestRecord;
}

/** Reads a row back from its JSON; undefined if that is damaged. */
export function parseRow(line: string): Row | undefined {
  try {
    const row = storableRow(JSON.parse(line) as Partial<Row>);
    return row.source === null || row.at_ms === null || row.uid === null ? undefined : row;
  } catch {
    return undefined;
  }
}
