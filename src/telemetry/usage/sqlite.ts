import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { Worker } from "node:worker_threads";
import type { DatabaseConnection, Driver } from "./driver.ts";
import type { Value } from "./row.ts";

export const sqliteDriver = (file: string): Driver => ({
  connect: () => connect(file),
  begin: (access, timeoutMs) => [`PRAGMA busy_timeout = ${timeoutMs}`, access === "read" ? "BEGIN" : "BEGIN IMMEDIATE"],
  findTable: "SELECT 1 FROM sqlite_master WHERE name = $1",
  listParts:
    "SELECT name FROM pragma_table_info('ollama_usage') UNION SELECT name FROM pragma_index_list('ollama_usage')",
  mayAlter: "SELECT 1",
  elements: "json_each($1)",
  monthOf: (ms) => `strftime('%Y-%m', ${ms} / 1000, 'unixepoch')`,
});

type WorkerReply = { rows: unknown[] } | { error: string };

/**
 * node:sqlite blocks, and a long query must not hold up anyone's tokens. The thread is given this function's text, so
 * that the bundle needs no second entry point: it can use nothing else from this file.
 */
function thread(): void {
  const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads") as {
    parentPort: import("node:worker_threads").MessagePort;
    workerData: string;
  };
  let database: import("node:sqlite").DatabaseSync | undefined;
  parentPort.on("message", ({ sql, parameters }: { sql: string; parameters: Value[] }) => {
    try {
      database ??= new (process.getBuiltinModule("node:sqlite").DatabaseSync)(workerData);
      const named = Object.fromEntries(parameters.map((value, index) => [`$${index + 1}`, value]));
      parentPort.postMessage({ rows: database.prepare(sql).all(named) } satisfies WorkerReply);
    } catch (error) {
      parentPort.postMessage({ error: (error as Error).message } satisfies WorkerReply);
    }
  });
}

async function connect(file: string): Promise<DatabaseConnection> {
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, "", { flag: "wx", mode: 0o600 }).catch(() => undefined); // SQLite would let everyone read it.
  const worker = new Worker(`(${thread.toString()})()`, { eval: true, workerData: file, execArgv: ["--no-warnings"] });
  const ended = new AbortController();
  worker.on("error", (error) => ended.abort(error)).on("exit", () => ended.abort());

  const connection: DatabaseConnection = {
    async query<Result>(sql: string, parameters: Value[] = []) {
      worker.postMessage({ sql, parameters });
      const [reply] = (await once(worker, "message", ended)) as [WorkerReply];
      if ("error" in reply) throw new Error(`${file}: ${reply.error}`);
      return reply.rows as Result[];
    },
    async close() {
      await worker.terminate();
    },
  };
  // So that readers hold up no write, nor a busy disk each commit. A real fault shows again in the first transaction.
  await connection.query("PRAGMA journal_mode = WAL").catch(() => undefined);
  await connection.query("PRAGMA synchronous = NORMAL").catch(() => undefined);
  return connection;
}
