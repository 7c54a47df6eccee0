import { mkdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { API_VERSION } from "../../../src/api/group.ts";
import { startStandalone } from "../../../src/router/standalone/standalone.ts";
import { startServe } from "../../support/serve.ts";
import { as, capturedLog, withAdmin } from "../admin/harness.ts";
import { clientOf, expectError, HELLO, keysFolder, LOOPBACK, poolConfig, simulator } from "../router/harness.ts";

const limits = { requestsPerMonth: 2 };

async function serve(stateDir, options = {}) {
  const servers = [new URL((await simulator()).url)];
  const pool = poolConfig({ access: { limits } });
  const router = await startStandalone({ ...LOOPBACK, servers, pool, stateDir, ...options });
  let stopping;
  const stop = () => (stopping ??= router.stop());
  onTestFinished(stop);
  return { ...(await withAdmin(clientOf(router))), stop };
}

it("keeps a pool's counts and blocks through a restart, in a folder that it makes", async () => {
  const stateDir = join(await keysFolder({}), "new", "state");
  const first = await serve(stateDir);
  await first.answered("a");
  await first.order("block", "bob");
  await first.stop();

  const second = await serve(stateDir);
  await expectError(await second.chat("a", {}, as("bob")), 403, /blocked/);
  await second.answered("a");
  await expectError(await second.chat("a"), 429, /requestsPerMonth: 2/);
});

it("keeps a route's counts when the process is killed", async () => {
  const spec = { rules: [{ model: "*", backends: [{ pool: "llama" }] }], access: { limits: { requestsPerDay: 1 } } };
  const route = { apiVersion: API_VERSION, kind: "ModelRoute", metadata: { name: "llm" }, spec };
  const folder = await keysFolder({ "route.yaml": JSON.stringify(route) });
  const args = ["serve", "--ollama", (await simulator()).url, "-f", join(folder, "route.yaml"), "--state-dir", folder];
  async function startAndAsk() {
    const { url, stop } = await startServe(args);
    onTestFinished(stop);
    const body = JSON.stringify({ model: "a", messages: HELLO, stream: false });
    return { kill: stop, status: (await fetch(`${url}/api/chat`, { method: "POST", body })).status };
  }
  const first = await startAndAsk();
  expect(first.status).toBe(200);
  await expect.poll(() => readFile(join(folder, "counts.json"), "utf8")).toContain("amounts");
  await first.kill();
  expect((await startAndAsk()).status).toBe(429);
});

it.each([
  ['{"version":1,"cou', /counts.json can't be read \(it is not JSON\); restore it/],
  ['{"version":2}', /it has version 2, and this release reads 1/],
])("does not start on %s, and leaves it as it is", async (text, message) => {
  const stateDir = await keysFolder({ "counts.json": text });
  await expect(serve(stateDir)).rejects.toThrow(message);
  expect(await readFile(join(stateDir, "counts.json"), "utf8")).toBe(text);
});

it("does not start with a file for its folder", async () => {
  await expect(serve(join(await keysFolder({ state: "" }), "state"))).rejects.toThrow(/--state-dir must be a folder/);
});

it("serves on and says so while its folder is gone, and then saves all that it counted", async () => {
  const stateDir = join(await keysFolder({}), "state");
  const { log, text } = capturedLog();
  const first = await serve(stateDir, { log });
  await rm(stateDir, { recursive: true });
  await first.answered("a");
  await expect.poll(text).toContain("could not save the counts");
  await first.answered("a");
  await mkdir(stateDir);
  await first.stop();
  await expectError(await (await serve(stateDir)).chat("a"), 429, /requestsPerMonth: 2/);
});
