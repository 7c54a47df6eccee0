import type { Value } from "./row.ts";

/** Parameters are `$1`, `$2` and so on, and the text is one statement. */
export type SqlQuery = <Result>(sql: string, parameters?: Value[]) => Promise<Result[]>;

export interface DatabaseConnection {
  query: SqlQuery;
  /** Ends it even if the other side is silent. An open transaction is rolled back. */
  close(): Promise<void>;
}

/** `migrate` excludes every other writer, in any process. */
export type DatabaseAccess = "read" | "write" | "migrate";

/** All that differs between the databases. */
export interface Driver {
  connect(): Promise<DatabaseConnection>;
  /** The statements that begin a transaction. */
  begin(access: DatabaseAccess, timeoutMs: number): string[];
  /** Gives a row if the table `$1` exists. */
  findTable: string;
  /** Gives the `name` of each column and index of `ollama_usage`. */
  listParts: string;
  /** Gives a row if this connection may add columns and indexes to `ollama_usage`. */
  mayAlter: string;
  /** A table whose `value` column has each element of the JSON array `$1`. */
  elements: string;
  /** The year and month, in UTC, of an expression in milliseconds since 1970. */
  monthOf(ms: string): string;
}
