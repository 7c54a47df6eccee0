/** The stored format, and the way from each version to the next. */
import type { Driver, SqlQuery } from "./driver.ts";
import { ADDED_COLUMNS } from "./row.ts";

/** The statements that make one version from the one before. Both databases must take them. */
export type Migration = readonly string[];

export interface Addition {
  name: string;
  statement: string;
}

/** A release may add to this list, and never edits it. */
export const MIGRATIONS: readonly Migration[] = [
  [
    "CREATE TABLE ollama_usage_format (version INTEGER NOT NULL)",
    "INSERT INTO ollama_usage_format VALUES (0)",
    `CREATE TABLE ollama_usage (
       source TEXT NOT NULL, at_ms BIGINT NOT NULL, uid TEXT NOT NULL,
       request_id TEXT, tenant TEXT, session TEXT, path TEXT,
       model TEXT, backend TEXT, served_model TEXT, pod TEXT, reason TEXT,
       status INTEGER, outcome TEXT, cause TEXT,
       wait_ms INTEGER, first_token_ms INTEGER, duration_ms INTEGER,
       input_tokens INTEGER, output_tokens INTEGER, cost DOUBLE PRECISION,
       PRIMARY KEY (source, at_ms, uid)
     )`,
  ],
];

export const FORMAT_VERSION = MIGRATIONS.length;

/**
 * Columns and indexes that older releases pass over, each with the statement that makes it. They leave the version as
 * it is, because a router refuses a newer one, and the two releases share the database during a rollout.
 */
export const ADDITIONS: readonly Addition[] = [
  ...Object.entries(ADDED_COLUMNS).map(([name, type]) => ({
    name,
    statement: `ALTER TABLE ollama_usage ADD COLUMN ${name} ${type}`,
  })),
  {
    name: "ollama_usage_request_id",
    statement: "CREATE INDEX ollama_usage_request_id ON ollama_usage (source, request_id, at_ms)",
  },
];

export function refuseNewer(what: string, found: number, known: number): void {
  if (found <= known) return;
  throw new Error(
    `${what} has usage format ${found}, and this release knows formats up to ${known}. It was left as it is: upgrade ollama-pool`,
  );
}

/** The migrations that the database lacks. */
export async function pendingMigrations(
  query: SqlQuery,
  driver: Driver,
  all: readonly Migration[],
): Promise<Migration[]> {
  const tables = await query(driver.findTable, ["ollama_usage_format"]);
  const [stored] = tables.length > 0 ? await query<{ version: number }>("SELECT version FROM ollama_usage_format") : [];
  const version = stored?.version ?? 0;
  refuseNewer("the database", version, all.length);
  return all.slice(version);
}

/** Asks the catalogue, so that an addition that the table's owner made by hand counts too. */
export async function lackedAdditions(query: SqlQuery, driver: Driver): Promise<Addition[]> {
  const parts = await query<{ name: string }>(driver.listParts);
  return ADDITIONS.filter(({ name }) => !parts.some((part) => part.name === name));
}

export const mayAlter = async (query: SqlQuery, driver: Driver): Promise<boolean> =>
  (await query(driver.mayAlter)).length > 0;

/** For a transaction with `migrate` access. Another replica may have done the work while this one waited for that. */
export async function migrate(query: SqlQuery, driver: Driver, all: readonly Migration[]): Promise<void> {
  for (const statement of (await pendingMigrations(query, driver, all)).flat()) await query(statement);
  await query("UPDATE ollama_usage_format SET version = $1", [all.length]);
  if (!(await mayAlter(query, driver))) return;
  for (const { statement } of await lackedAdditions(query, driver)) await query(statement);
}
