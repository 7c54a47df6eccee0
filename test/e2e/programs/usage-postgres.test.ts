import { writeFile } from "node:fs/promises";
import { connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { listenOnLoopback } from "../../../scripts/programs/ports.ts";
import { issueKeyPair } from "../../../src/operator/metrics-api/certificate.ts";
import { Database } from "../../../src/telemetry/usage/database.ts";
import { postgresDriver } from "../../../src/telemetry/usage/postgres.ts";
import { startPostgres } from "../../support/postgres.ts";
import { usageContract } from "../../support/usage/contract.ts";
import { makeFirstFormat, openHistory, QUICK, request, scratchFolder } from "../../support/usage/fixtures.ts";

let postgres, keyPair;
beforeAll(async () => {
  keyPair = await issueKeyPair("localhost", Date.now());
  postgres = await startPostgres(keyPair);
});
afterAll(() => postgres?.stop());

async function secret(entries: Record<string, string>) {
  const postgresSecret = await scratchFolder();
  for (const [name, text] of Object.entries(entries)) await writeFile(join(postgresSecret, name), text);
  return { database: { postgresSecret }, driver: postgresDriver(postgresSecret) };
}

const newUri = async (options = "") => postgres.url(await postgres.newDatabase(options));

usageContract(async () => secret({ uri: `${await newUri()}\n` }));

/** A way to the server that can lose its answers. */
async function unreliableNetwork() {
  const sockets: Socket[] = [];
  const network = { silent: false, commitsToCut: 0, uri: "" };
  const proxy = createServer((client) => {
    const server = connect(postgres.port, "127.0.0.1");
    let inserted = false;
    sockets.push(client, server);
    for (const socket of [client, server]) socket.on("error", () => undefined);
    client.on("data", (bytes) => (inserted ||= bytes.includes("ON CONFLICT"))).pipe(server);
    server.on("data", (bytes) => {
      if (inserted && bytes.includes("COMMIT") && network.commitsToCut > 0) {
        network.commitsToCut--;
        client.destroy();
      } else if (!network.silent) client.write(bytes);
    });
  });
  // It has to read what passes.
  network.uri = `${await newUri()}?sslmode=disable`.replace(`:${postgres.port}/`, `:${await listenOnLoopback(proxy)}/`);
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  return network;
}

describe("an outage", () => {
  it("loses and repeats nothing when the server crashes under three replicas", async () => {
    const { database } = await secret({ uri: await newUri() });
    const replicas = await Promise.all([1, 2, 3].map(() => openHistory({ database })));
    let sent = 0;
    const traffic = setInterval(() => replicas[sent % 3]!.recordMany(1, { id: `${sent++}` }), 2);
    onTestFinished(() => clearInterval(traffic));

    await expect.poll(replicas[0]!.count).toBeGreaterThan(50);
    await postgres.crash();
    await expect.poll(() => replicas.every(({ health }) => health().problem && health().spoolBytes)).toBe(true);
    await postgres.restart();
    await expect.poll(() => replicas.some(({ health }) => health().problem)).toBe(false);
    clearInterval(traffic);

    await expect.poll(replicas[0]!.count).toBe(sent);
    expect(new Set((await replicas[1]!.requests()).map(({ requestId }) => requestId)).size).toBe(sent);
  });

  it("counts a batch once when its commit went through and the answer was lost", async () => {
    const network = await unreliableNetwork();
    const history = await openHistory(await secret({ uri: network.uri }));
    network.commitsToCut = 2;
    history.recordMany(7);
    await expect.poll(() => network.commitsToCut).toBe(0);
    await expect.poll(history.health).toEqual({ problem: undefined, spoolBytes: 0, dropped: 0 });
    expect(await history.count()).toBe(7);
  });

  it("gives up on a server that has fallen silent, and then connects again", async () => {
    const network = await unreliableNetwork();
    const { driver } = await secret({ uri: network.uri });
    const database = new Database(driver, { timeoutsMs: { write: 500, read: 60_000, migrate: 60_000 } });
    onTestFinished(() => database.close());
    const ping = (access) => database.transact(access, (query) => query("SELECT 1 AS one"));
    await ping("read");
    network.silent = true;
    await expect(ping("write")).rejects.toThrow("did not answer within 0.5 s");
    network.silent = false;
    expect(await ping("read")).toEqual([{ one: 1 }]);
  });

  it("stops without waiting for a silent server, and the next process delivers", async () => {
    const network = await unreliableNetwork();
    const { database } = await secret({ uri: network.uri });
    const first = await openHistory({ database }, { closeMs: 100 });
    first.recordMany(1);
    await expect.poll(first.count).toBe(1);
    network.silent = true;
    first.recordMany(4);
    await first.close();
    expect(first.health()).toMatchObject({ problem: expect.not.stringContaining("did not answer"), dropped: 0 });
    network.silent = false;
    await expect.poll((await openHistory({ database, spoolFile: first.spoolFile })).count).toBe(5);
  });
});

describe("the Secret", () => {
  const problemWith = async (entries) => {
    const history = await openHistory(await secret(entries));
    await expect.poll(() => history.health().problem).toBeDefined();
    return { ...history, problem: history.health().problem };
  };

  it("is read again, so a corrected password needs no restart, and is never logged", async () => {
    const uri = await newUri();
    const { database } = await secret({ uri: uri.replace("pass-word", "mistaken") });
    const history = await openHistory({ database });
    history.recordMany(2);
    await expect.poll(() => history.health().problem).toContain("password authentication failed");
    await writeFile(join(database.postgresSecret, "uri"), `\uFEFF${uri}\r\n`);
    await expect.poll(history.count).toBe(2);
    expect(history.logged.join()).not.toMatch(/mistaken|pass-word/);
  });

  it("is explained when it is not what it should be", async () => {
    const uri = await newUri();
    expect((await problemWith({ url: uri })).problem).toContain('no "uri" entry');
    for (const wrong of [uri.replace("pass-word", "pass/word"), uri.replace("postgresql", "mysql"), btoa(uri)]) {
      const { problem, logged } = await problemWith({ uri: wrong });
      expect(problem).toContain("must be postgresql://user:password@host/database");
      expect(logged.join()).not.toContain(wrong);
    }
    const latin = await newUri("ENCODING LATIN1 TEMPLATE template0");
    expect((await problemWith({ uri: latin })).problem).toBe("the database's encoding is LATIN1, and must be UTF8");
  });

  it("turns TLS on with ca.crt, and refuses a server that it does not vouch for", async () => {
    const uri = (await newUri()).replace("127.0.0.1", "localhost");
    const connection = await (await secret({ uri, "ca.crt": keyPair.cert })).driver.connect();
    const encrypted = await connection.query("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
    await connection.close();
    expect(encrypted).toEqual([{ ssl: true }]);

    const stranger = await issueKeyPair("localhost", Date.now());
    expect((await problemWith({ uri, "ca.crt": stranger.cert })).problem).toMatch(/certificate/);
  });

  it.each([
    ["", true],
    ["?sslmode=prefer", true],
    ["?sslmode=require", true],
    ["?sslmode=allow", false],
    ["?sslmode=disable", false],
  ])("with %j is encrypted as in psql: %s", async (query, ssl) => {
    const connection = await (await secret({ uri: (await newUri()) + query })).driver.connect();
    const rows = await connection.query("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
    await connection.close();
    expect(rows).toEqual([{ ssl }]);
  });

  it("falls back under prefer, and not under require, where the server has no TLS", async (test) => {
    const plain = await startPostgres();
    test.onTestFinished(() => plain.stop());
    const connect = async (query) => (await secret({ uri: plain.url("postgres") + query })).driver.connect();
    for (const query of ["", "?sslmode=prefer"]) await (await connect(query)).close();
    await expect(connect("?sslmode=require")).rejects.toThrow(/does not support SSL/);
    await expect(connect("?sslmode=always")).rejects.toThrow(/must be one of disable, allow/);
  });

  it("may name a role that can only read, insert and delete, once the tables exist", async () => {
    const name = await postgres.newDatabase();
    await (await openHistory(await secret({ uri: postgres.url(name) }))).count();
    await postgres.sql("CREATE ROLE clerk LOGIN PASSWORD 'pass-word'");
    await postgres.sql("GRANT SELECT, INSERT, DELETE ON ollama_usage, ollama_usage_format TO clerk", name);
    const history = await openHistory(await secret({ uri: postgres.url(name).replace("owner", "clerk") }));
    history.recordMany(2);
    await expect.poll(history.count).toBe(2);
    expect(history.health().problem).toBeUndefined();
  });
});

describe("a table without the additions", () => {
  async function firstFormat() {
    const name = await postgres.newDatabase();
    const owner = await secret({ uri: postgres.url(name) });
    await makeFirstFormat(owner.driver);
    return { name, ...owner };
  }

  it("is written and read by a role that may not alter it, which says what its owner must run", async () => {
    const { name } = await firstFormat();
    await postgres.sql("CREATE ROLE scribe LOGIN PASSWORD 'pass-word'");
    await postgres.sql("GRANT SELECT, INSERT, DELETE ON ollama_usage, ollama_usage_format TO scribe", name);
    const history = await openHistory(await secret({ uri: postgres.url(name).replace("owner", "scribe") }));
    const people = async () =>
      (await history.reportOn({ by: "user" })).rows.map(({ user, requests }) => [user, requests]);
    const shortfalls = () => history.shortfalls(new URLSearchParams(), []);
    history.recordMany(1, { user: "zoë" });
    await expect.poll(people).toEqual([[null, 2]]);
    expect(await history.find(new URLSearchParams("id=old"))).toHaveLength(1);
    expect(history.health().problem).toBeUndefined();
    expect(history.logged.join()).toContain("ADD COLUMN user_name");

    await postgres.sql(shortfalls()[0].detail.split("as its owner: ")[1], name);
    history.recordMany(1, { user: "zoë" });
    await expect.poll(people).toContainEqual(["zoë", 1]);
    expect(shortfalls()).toEqual([]);
  });

  it("stays readable while a backup holds off the additions, and loses nothing", async () => {
    const { database, driver } = await firstFormat();
    const backup = await driver.connect();
    onTestFinished(() => backup.close());
    await backup.query("BEGIN; LOCK ollama_usage IN ACCESS SHARE MODE");
    const history = await openHistory({ database });
    history.recordMany(2, { user: "zoë" });
    await expect.poll(() => history.health().problem).toContain("lock timeout");
    expect(await history.count()).toBe(1);
    await backup.query("COMMIT");
    await expect.poll(() => history.ask({ user: "zoë" })).toMatchObject([{ requests: 2 }]);
  });
});

it("works from a bundle with no node_modules, on both databases, and lets the process end", async () => {
  const folder = await scratchFolder();
  await execa(process.execPath, ["scripts/build.ts", join(folder, "dist"), "src/telemetry/usage/history.ts"]);
  await writeFile(join(folder, "package.json"), '{"type": "module"}');
  const script = `
    const [settings, record] = JSON.parse(process.argv[1]);
    const history = (await import("./dist/history.js")).openUsageHistory(settings, console, settings.timing);
    history.record(record);
    await history.close();`;

  for (const database of [{ sqliteFile: join(folder, "usage.db") }, (await secret({ uri: await newUri() })).database]) {
    const settings = { database, source: "test", retentionDays: 1, spoolFile: "spool", spoolBytes: 0, timing: QUICK };
    const args = ["--input-type=module", "-e", script, JSON.stringify([settings, request()])];
    expect((await execa(process.execPath, args, { cwd: folder, all: true })).all).toBe("");
    expect(await (await openHistory({ database })).count()).toBe(1);
  }
});
