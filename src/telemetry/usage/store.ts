/** The SQL that writes and reads rows. Users' text reaches it only as parameters. */
import type { Database } from "./database.ts";
import type { Addition } from "./format.ts";
import type { UsageQuery } from "./question.ts";
import { COLUMN_NAMES, COLUMNS, type Column, type Row, type Value } from "./row.ts";
import { DIMENSIONS, type Dimension } from "./types.ts";

const PAGE_ROWS = 1000;
const PRUNED_ROWS = 5000;
const FOUND_ROWS = 50;

const isAmong = (additions: Addition[], column: Column): boolean => additions.some(({ name }) => name === column);

/** The table with every column, of which those that it lacks are empty. */
export function tableWithout(lacked: Addition[]): string {
  const empty = COLUMN_NAMES.filter((name) => isAmong(lacked, name)).map(
    (name) => `CAST(NULL AS ${COLUMNS[name]}) AS ${name}`,
  );
  return empty.length === 0 ? "ollama_usage" : `(SELECT *, ${empty.join()} FROM ollama_usage) AS widened`;
}

/** A row that is already there is passed over, so a batch whose fate is unknown can be sent again. */
export async function insertRows(database: Database, rows: Row[]): Promise<void> {
  await database.transact("write", (query, lacked) => {
    const names = COLUMN_NAMES.filter((name) => !isAmong(lacked, name));
    const values = names.map((name) => `CAST(value ->> '${name}' AS ${COLUMNS[name]})`);
    // Without a WHERE, SQLite takes the ON for a join's.
    const sql = `INSERT INTO ollama_usage (${names.join()})
      SELECT ${values.join()} FROM ${database.driver.elements} WHERE true ON CONFLICT DO NOTHING`;
    return query(sql, [JSON.stringify(rows)]);
  });
}

/** Deletes some of the oldest rows, so that no transaction is long, and says whether more may be left. */
export async function pruneRows(database: Database, source: string, before: number): Promise<boolean> {
  const sql = `DELETE FROM ollama_usage WHERE source = $1 AND at_ms < $2 AND at_ms <= COALESCE(
    (SELECT at_ms FROM ollama_usage WHERE source = $1 ORDER BY at_ms LIMIT 1 OFFSET ${PRUNED_ROWS}), $2) RETURNING 1`;
  const deleted = await database.transact("write", (query) => query(sql, [source, before]));
  return deleted.length >= PRUNED_ROWS;
}

export const DIMENSION_COLUMNS: Record<Dimension, Column> = {
  tenant: "tenant",
  model: "model",
  backend: "backend",
  servedModel: "served_model",
  user: "user_name",
};

export function filterOf(source: string, question: UsageQuery, ...more: [string, Value[]][]) {
  const conditions: [string, Value[]][] = [
    ["source = ? AND at_ms >= ? AND at_ms < ?", [source, question.from, question.to]],
    ...DIMENSIONS.flatMap((name): [string, Value[]][] =>
      question[name] ? [[`${DIMENSION_COLUMNS[name]} = ?`, [question[name]]]] : [],
    ),
    ...more,
  ];
  let count = 0;
  const where = conditions.map(([sql]) => sql.replaceAll("?", () => `$${++count}`)).join(" AND ");
  return { where, parameters: conditions.flatMap(([, values]) => values) };
}

function select(database: Database, clauses: string, parameters: Value[]): Promise<Row[]> {
  return database.transact("read", (query, lacked) =>
    query<Row>(`SELECT ${COLUMN_NAMES.join()} FROM ${tableWithout(lacked)} ${clauses}`, parameters),
  );
}

export const selectById = (database: Database, source: string, id: string): Promise<Row[]> =>
  select(database, `WHERE source = $1 AND request_id = $2 ORDER BY at_ms DESC LIMIT ${FOUND_ROWS}`, [source, id]);

/** Oldest first, and at least one page. Each is a transaction of its own, so a slow reader holds nothing up. */
export async function* selectRows(database: Database, source: string, question: UsageQuery): AsyncGenerator<Row[]> {
  for (let last: Row | undefined; ;) {
    const { where, parameters } = last
      ? filterOf(source, { ...question, from: Number(last.at_ms) }, ["(at_ms, uid) > (?, ?)", [last.at_ms, last.uid]])
      : filterOf(source, question);
    const page = await select(database, `WHERE ${where} ORDER BY at_ms, uid LIMIT ${PAGE_ROWS}`, parameters);
    yield page;
    if (page.length < PAGE_ROWS) return;
    last = page.at(-1);
  }
}
