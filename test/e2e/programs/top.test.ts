/** The built `top` in a pseudo-terminal, and `status`, against `serve`. */
import { createServer, request } from "node:http";
import { join } from "node:path";
import { execa } from "execa";
import { expect, it, onTestFinished } from "vitest";
import { freePort, listenOnLoopback } from "../../../scripts/programs/ports.ts";
import { as, builtProgram, nameOf, served } from "../../support/served.ts";
import { startTerminal } from "../../support/terminal.ts";

const program = builtProgram();

const run = (args, env = {}) => execa(process.execPath, [program.main, ...args], { env, reject: false });

async function top(adminUrl, size = {}) {
  const terminal = await startTerminal([process.execPath, program.main, "top", "--url", adminUrl], size);
  return { ...terminal, shows: (pattern) => expect.poll(terminal.screen, { interval: 100 }).toMatch(pattern) };
}

it("shows the queue live, and a boosted tenant goes first", async () => {
  const { adminUrl, ollama, chat } = await served(program.main);
  const { shows, press } = await top(adminUrl);
  await shows("1 of 1 server ready, 0 running, 0 queued");

  const ended = [];
  const ask = (tenant) => chat("llama", as(tenant)).then(() => ended.push(tenant));
  ollama.chunkGate.hold();
  const answers = [ask("alice")];
  await shows(/ready +1 GiB +llama 1\/1/);
  answers.push(ask("bob"), ask("bob"));
  await shows(/bob +0 +2 /);

  await press("b");
  await shows("Choose a tenant first");
  await press("Down", "Down");
  await shows("> alice");
  await press("b");
  await shows(/> alice .*boosted/);
  answers.push(ask("alice"), ask("alice"));
  // She has moved up a row, and the cursor with her.
  await shows(/OVERRIDE\n> alice +1 +2 /);

  ollama.chunkGate.release();
  await Promise.all(answers);
  expect(ended).toEqual(["alice", "alice", "alice", "bob", "bob"]);
  await shows(/bob +llama .* Queued .* for a free slot/);
  await press("b");
  await shows("alice is no longer boosted.");
});

it("blocks only when told twice, unblocks, and lets no client's text steer the terminal", async () => {
  const { adminUrl, chat } = await served(program.main);
  const tenant = as("eve\xad2J");
  await chat("\x1b]2;taken\x07", tenant);
  const { shows, press, variable } = await top(adminUrl, { columns: 200 });
  await shows(String.raw`\x1b]2;taken\x07`);
  expect(await variable("pane_title")).not.toContain("taken");

  await press("Down", "x");
  await shows(String.raw`Block eve\xad2J? (y/n)`);
  await press("n");
  await shows("q quit");
  expect(await chat("llama", tenant)).toBe(200);
  await press("x", "y");
  await shows("is blocked");
  expect(await chat("llama", tenant)).toBe(403);
  await press("u");
  await shows("is no longer blocked");
  expect(await chat("llama", tenant)).toBe(200);
});

it.each(["q", "C-c"])("gives the terminal back after %s", async (key) => {
  const { adminUrl } = await served(program.main);
  const { shows, press, variable } = await top(adminUrl);
  await shows("q quit");
  const modes = () => Promise.all(["alternate_on", "cursor_flag", "wrap_flag"].map(variable));
  expect(await modes()).toEqual(["1", "0", "0"]);
  await press(key);
  await shows(/^exit code 0\nicanon\s*$/);
  expect(await modes()).toEqual(["0", "1", "1"]);
});

it("follows a resize, and waits for a router that restarts, which forgets its blocks", async () => {
  const { adminUrl, chat, stop, restart } = await served(program.main);
  await chat("llama", as("alice"));
  const { shows, press, resize } = await top(adminUrl);
  await shows("alice");
  await resize(60, 12);
  await shows(/^pool local(.*\n){11}↑↓ tenant.*…$/);
  await press("Down", "x", "y");
  await shows("alice is blocked");

  await stop();
  await shows("Not connected, and trying again");
  await restart();
  await shows("served/s");
  expect(await chat("llama", as("alice"))).toBe(200);
});

it("says what is wrong with serve and what to do, in plain text through a pipe", async () => {
  const { adminUrl, ollamas, chat } = await served(program.main, { servers: 2 });
  await chat("llama", as("alice"));
  const status = async () => (await run(["status", "--url", adminUrl])).stdout;
  await expect.poll(status).toMatch(/2 of 2 servers ready.*The routers see nothing wrong/s);
  await ollamas[1].stop();
  await expect.poll(status).toContain(`warning: The Ollama at ${nameOf(ollamas[1])} does not answer`);

  const { stdout, exitCode } = await run(["top", "--url", new URL(adminUrl).host]);
  expect([exitCode, stdout]).toEqual([0, expect.stringMatching(/1 of 2 servers ready.*alice +llama/s)]);
  expect(stdout).not.toContain("\x1b");
});

it("names the mistake in an address or a key", async () => {
  const spec = { models: [{ name: "llama" }], access: { keysSecret: "keys", tenants: [{ name: "ops", admin: true }] } };
  const pool = { apiVersion: "ollamapool.dev/v1alpha1", kind: "OllamaPool", metadata: { name: "mine" }, spec };
  const { adminUrl, ollama } = await served(program.main, {
    files: { "pool.json": JSON.stringify(pool), "keys/ops": "key-of-ops" },
    flags: (folder) => ["-f", join(folder, "pool.json"), "--secrets-dir", folder],
  });
  const proxy = createServer(({ url, headers }, response) => {
    const forwarded = { headers: { ...headers, "x-forwarded-for": "192.0.2.1" } };
    request(adminUrl + url.replace("/prefix", ""), forwarded, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode)),
    ).end();
  });
  const afar = `http://127.0.0.1:${await listenOnLoopback(proxy)}/prefix/`;
  onTestFinished(() => proxy.close());
  const fails = async (args, message, env) =>
    expect(await run(args, env)).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(message) });

  await fails(["status", "--url", afar], "Put an admin's key in OLLAMA_POOL_KEY");
  await fails(["status", "--url", afar], "only printable ASCII", { OLLAMA_POOL_KEY: "a\nb" });
  expect((await run(["status", "--url", afar], { OLLAMA_POOL_KEY: "key-of-ops" })).stdout).toContain("pool mine");
  await fails(["top", "--url", ollama.url], "is not a router's admin port");
  await fails(["top", "--url", `127.0.0.1:${await freePort()}`], "ECONNREFUSED");
  await fails(["top", "--url", "ftp://127.0.0.1"], "Write an address such as");
  await fails(["top", "--kubeconfig", join(program.folder, "none")], "pass --url");
  await fails(["top", "mine", "--url", adminUrl], "a name or --url, not both");
});
