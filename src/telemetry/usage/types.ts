import type { Gathered } from "../../protocol/admin.ts";
import type { RequestObserver, RequestRecord } from "../../protocol/request-record.ts";
import type { UsageGap } from "../../protocol/usage.ts";

export interface UsageSettings {
  /** A SQLite file, or the folder of a mounted Secret with `uri` and perhaps `ca.crt`. */
  database: { sqliteFile: string } | { postgresSecret: string };
  /** Whose requests these are. Many pools and routes can share a database, and each sees only its own. */
  source: string;
  /** No other process may use it. */
  spoolFile: string;
  /** These two are read each time that they are used, so they can follow an edit. */
  retentionDays: number;
  spoolBytes: number;
}

export const DIMENSIONS = ["tenant", "model", "backend", "servedModel", "user"] as const;
export const PERIODS = ["hour", "day", "month"] as const;
export type Dimension = (typeof DIMENSIONS)[number];
export type UsagePeriod = (typeof PERIODS)[number];

export interface UsageSums {
  /** Each of them is in one of the next four. */
  requests: number;
  served: number;
  refused: number;
  /** Those that were cut too. */
  failed: number;
  /** The client left before the end of the answer. */
  abandoned: number;
  inputTokens: number;
  outputTokens: number;
  cost: number;
  /** Requests whose tokens and cost are estimates, since their backend reported no counts. */
  estimated: number;
}

export interface UsageTotal extends UsageSums, Partial<Record<Dimension, string | null>> {
  /** When it begins, such as `2026-03-01T00:00:00Z`. */
  period?: string;
}

/** Why figures from the history may be short. */
export interface UsageShortfall {
  /** One sentence of ASCII, fit for a header or a cell. */
  summary: string;
  detail: string;
}

/** The default `limit` of a report, and the largest. */
export const REPORT_ROWS = { usual: 100, most: 5000 };

/** A range of time, split in two ways. All of it is from one moment, so each way adds up to `total`. */
export interface UsageReport {
  /** In ISO 8601, with the zone's offset. `from` is included and `to` is not. */
  from: string;
  to: string;
  timeZone: string;
  total: UsageSums;
  per: UsagePeriod;
  /** Oldest first, the empty ones too. */
  periods: (UsageSums & { period: string })[];
  by: Dimension[];
  /** The highest cost first, and then the most tokens. */
  rows: UsageTotal[];
  /** The rows beyond `limit`, as one. */
  others?: UsageSums & { rows: number };
}

/** Whether the routers that are `unreachable` have written all their requests is not known. */
export interface UsageCaveats extends Gathered {
  shortfalls: UsageShortfall[];
}

export interface UsageHealth {
  /** Why the last write failed; absent once one has succeeded. */
  problem?: string;
  spoolBytes: number;
  /** Requests that are lost, since this process started. */
  dropped: number;
}

/** An export, ready to be piped into a response. */
export interface UsageDownload {
  contentType: string;
  fileName: string;
  body: AsyncIterable<string>;
}

export interface UsageHistory extends RequestObserver {
  /** These five take the parameters in docs/usage.md, and fail with a `UsageError`. */
  totals(parameters: URLSearchParams): Promise<UsageTotal[]>;
  report(parameters: URLSearchParams): Promise<UsageReport>;
  /** It fails before there is a body, unless the database is lost after the first page. */
  download(
    view: "totals" | "requests",
    parameters: URLSearchParams,
    shortfalls?: UsageShortfall[],
  ): Promise<UsageDownload>;
  find(parameters: URLSearchParams): Promise<RequestRecord[]>;
  /** For the range in `parameters`. `gaps` are all the routers'. */
  shortfalls(parameters: URLSearchParams, gaps: UsageGap[]): UsageShortfall[];
  /** This process's own, under the name `router`. */
  gaps(router: string): UsageGap[];
  health(): UsageHealth;
  /** Writes or spools what is still in memory, within a few seconds. */
  close(): Promise<void>;
}

/** Its message is for the caller: 400 for a bad question, 503 when the database cannot answer. */
export class UsageError extends Error {
  readonly status: 400 | 503;

  constructor(status: 400 | 503, message: string) {
    super(message);
    this.status = status;
  }
}
