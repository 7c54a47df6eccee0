import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { errorText } from "../../log/error-text.ts";
import type { DatabaseConnection, Driver } from "./driver.ts";
import type { Value } from "./row.ts";

const CONNECT_TIMEOUT_MS = 5000;
const TABLE_LOCK_TIMEOUT_MS = 2000;
/** Any number would do that other users of the database don't lock. */
const FORMAT_LOCK = 0x6f6c6c616d61;

export const postgresDriver = (secretFolder: string): Driver => ({
  connect: () => connect(secretFolder),
  // Settings and locks end with the transaction, so they work through a pooler, and a frozen router soon holds none.
  begin: (access, timeoutMs) => [
    `BEGIN ISOLATION LEVEL READ COMMITTED;
     SET LOCAL statement_timeout = ${timeoutMs};
     SET LOCAL idle_in_transaction_session_timeout = ${timeoutMs};
     SELECT pg_advisory_xact_lock${access === "migrate" ? "" : "_shared"}(${FORMAT_LOCK})`,
    // A backup holds off ALTER TABLE for as long as it runs, and every other router would wait behind this one.
    ...(access === "migrate" ? [`SET LOCAL lock_timeout = ${TABLE_LOCK_TIMEOUT_MS}`] : []),
  ],
  findTable: "SELECT 1 FROM pg_tables WHERE tablename = $1 AND schemaname = ANY (current_schemas(false))",
  listParts: `SELECT attname AS name FROM pg_attribute WHERE attrelid = 'ollama_usage'::regclass
    UNION SELECT relname FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = 'ollama_usage'::regclass`,
  mayAlter: `SELECT 1 FROM pg_class WHERE oid = 'ollama_usage'::regclass
    AND pg_has_role(relowner, 'USAGE') AND has_schema_privilege(relnamespace, 'CREATE')`,
  elements: "jsonb_array_elements($1::jsonb)",
  monthOf: (ms) => `to_char(to_timestamp(${ms} / 1000) AT TIME ZONE 'UTC', 'YYYY-MM')`,
});

/** Read for each connection, so a rotated password needs no restart. No message here may quote the address. */
async function addressIn(secretFolder: string): Promise<URL> {
  const file = join(secretFolder, "uri");
  if (!existsSync(file)) throw new Error(`the Secret that usage.urlSecret names is absent, or has no "uri" entry`);
  const url = URL.parse((await readFile(file, "utf8")).trim());
  if (!url?.hostname || !/^postgres(ql)?:$/.test(url.protocol) || url.hash) {
    throw new Error(
      `the "uri" entry must be postgresql://user:password@host/database, with any of / ? # in the password percent-encoded`,
    );
  }
  const authority = join(secretFolder, "ca.crt");
  if (existsSync(authority)) url.searchParams.set("sslrootcert", authority);
  url.searchParams.set("uselibpqcompat", "true"); // Each mode then checks the certificate as it does in psql.
  return url;
}

/** psql tries a second way under two of its modes, and `pg` never does. */
const SSL_MODES_TO_TRY: Record<string, string[] | undefined> = {
  disable: ["disable"],
  allow: ["disable", "require"],
  prefer: ["require", "disable"],
  require: ["require"],
  "verify-ca": ["verify-ca"],
  "verify-full": ["verify-full"],
};

async function connect(secretFolder: string): Promise<DatabaseConnection> {
  const url = await addressIn(secretFolder);
  // A certificate with no mode insists on TLS, as do `pg`'s own spellings, `ssl=true` and `no-verify`.
  const asksForTls = ["ssl", "sslrootcert", "sslcert"].some((name) => url.searchParams.has(name));
  const mode = url.searchParams.get("sslmode") ?? (asksForTls ? undefined : "prefer");
  if (mode === undefined || mode === "no-verify") return connectTo(url);
  const [first, second] = SSL_MODES_TO_TRY[mode] ?? [];
  if (!first) throw new Error(`sslmode in the "uri" entry must be one of ${Object.keys(SSL_MODES_TO_TRY).join(", ")}`);
  const connectWith = (sslmode: string): Promise<DatabaseConnection> => {
    url.searchParams.set("sslmode", sslmode);
    return connectTo(url);
  };
  return connectWith(first).catch((error: unknown) => {
    if (!second || isUnreachable(error)) throw error;
    return connectWith(second);
  });
}

/** Trying again in another way would only double the wait. */
const isUnreachable = (error: unknown): boolean => /timeout expired|ECONNREFUSED|ENOTFOUND/.test(errorText(error));

async function connectTo(url: URL): Promise<DatabaseConnection> {
  const { Client } = await import("pg");
  const client = new Client({
    connectionString: url.href,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    fallback_application_name: "ollama-pool",
  });
  client.on("error", () => undefined); // A connection that breaks while idle fails its next query.
  const close = async (): Promise<void> => {
    const ended = client.end();
    client.connection.stream.destroy(); // end() alone waits for the server's goodbye.
    await ended;
  };

  let encoding: string | undefined;
  client.connection.on("parameterStatus", (status: { parameterName: string; parameterValue: string }) => {
    if (status.parameterName === "server_encoding") encoding = status.parameterValue;
  });
  try {
    await client.connect();
    // One name in another script would fail its batch for ever.
    if (encoding !== "UTF8") throw new Error(`the database's encoding is ${encoding}, and must be UTF8`);
  } catch (error) {
    await close();
    throw error;
  }
  return {
    query: async <Result>(sql: string, parameters?: Value[]) => (await client.query(sql, parameters)).rows as Result[],
    close,
  };
}
