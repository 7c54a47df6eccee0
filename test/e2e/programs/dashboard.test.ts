/** The built dashboard in Chromium, against `serve`. */
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { listenOnLoopback } from "../../../scripts/programs/ports.ts";
import { openPage, startBrowser } from "../../support/browser.ts";
import { as, builtProgram, nameOf, served } from "../../support/served.ts";

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';
const program = builtProgram();
let browser;

beforeAll(async () => {
  browser = await startBrowser();
});
afterAll(() => browser?.close());

const region = (page, name) => page.getByRole("region", { name, exact: true });
const button = (within, name) => within.getByRole("button", { name, exact: true });
const textOf = (locator) => expect.poll(() => locator.innerText(), { interval: 100 });
const manifest = (kind, spec) =>
  JSON.stringify({ apiVersion: "ollamapool.dev/v1alpha1", kind, metadata: { name: "llm" }, spec });

async function tabTo(page, locator): Promise<void> {
  await locator.waitFor();
  for (let presses = 0; presses < 40; presses++) {
    await page.keyboard.press("Tab");
    if (await locator.evaluate((element) => element === document.activeElement)) return;
  }
  throw new Error(`Tab never reaches ${locator}`);
}

it("follows a request from a load to its last token, and says why it was slow", async () => {
  const { adminUrl, ollama, chat } = await served(program.main);
  const page = await openPage(browser, adminUrl);
  const server = page.getByRole("article", { name: nameOf(ollama) });
  await textOf(server).toContain("Nothing in memory");

  ollama.loadGate.hold();
  ollama.chunkGate.hold();
  const answers = [chat("llama", as("alice")), chat("llama", as("alice"))];
  await textOf(server).toMatch(/llama\s+loading/);
  await textOf(region(page, "Queue by tenant")).toMatch(/alice.*0 running · 2 queued/s);

  await textOf(page.getByRole("list", { name: "Models" })).toMatch(/llama\s+2 queued\s+not loaded/);

  ollama.loadGate.release();
  await server.getByRole("img", { name: "1 of 1 slot busy" }).waitFor();
  await textOf(region(page, "Now")).toMatch(/Running\s+1\s+Queued\s+1\s+Servers up\s+1\/1/);

  ollama.chunkGate.release();
  expect(await Promise.all(answers)).toEqual([200, 200]);
  const slow = page.getByRole("row").filter({ hasText: "for the model to be loaded" }).first();
  await slow.getByRole("img", { name: /^Waiting for a load \d/ }).waitFor();
  await slow.click();
  await textOf(page.locator(".story")).toMatch(/200 complete.*\d+ in, 3 out/s);

  // The list stands still while it is read.
  await chat("qwen", as("bob"));
  await textOf(region(page, "Queue by tenant")).toContain("bob");
  expect(await region(page, "Recent requests").innerText()).not.toContain("bob");
  await button(page, "Resume").click();
  await textOf(region(page, "Recent requests")).toContain("bob");

  const chart = page.getByRole("slider", { name: "Tokens a second" });
  await textOf(region(page, "Tokens").locator(".figure")).not.toMatch(/^0 /);
  await chart.focus();
  const readings = [];
  for (let step = 0; step < 24; step++) {
    readings.push(await chart.getAttribute("aria-valuetext"));
    await page.keyboard.press("ArrowLeft");
  }
  expect(readings).toContainEqual(expect.stringMatching(/out (0\.6|1\.2|1\.8)$/));
  expect(readings).toContainEqual(expect.stringMatching(/out 0$/));

  await page.getByRole("link", { name: "Requests" }).click();
  await page.getByLabel("Search").waitFor();
  await textOf(page.locator(".request").first()).toContain("bob");
  await page.getByLabel("Order").selectOption("Slowest first");
  await textOf(page.locator(".request").first()).toContain("alice");
  await page.getByLabel("Search").fill("QWEN");
  await expect.poll(() => page.locator(".request").allInnerTexts()).toEqual([expect.stringContaining("bob")]);
  await page.getByLabel("Show").selectOption("Not completed");
  await textOf(region(page, "Recent requests")).toContain("None matches.");
});

it("boosts, blocks and unblocks by keyboard alone, and shows clients' text as text", async () => {
  const { adminUrl, chat } = await served(program.main);
  await chat("llama", as(MARKUP));
  await chat(`${MARKUP}\u202e`, as("bob"));
  const page = await openPage(browser, adminUrl);
  const tenants = region(page, "Queue by tenant");

  await tabTo(page, button(page, `boost ${MARKUP}`));
  await page.keyboard.press("Enter");
  await button(page, `unboost ${MARKUP}`).waitFor();
  await tabTo(page, button(page, `block ${MARKUP}`));
  await page.keyboard.press("Enter");
  await textOf(page.getByRole("dialog")).toContain(`Block ${MARKUP}?`);
  await page.keyboard.press("Escape");
  await page.locator("dialog").waitFor({ state: "detached" });
  expect(await chat("llama", as(MARKUP))).toBe(200);

  await page.keyboard.press("Enter");
  await tabTo(page, button(page.getByRole("dialog"), "Block"));
  await page.keyboard.press("Enter");
  await button(page, `unblock ${MARKUP}`).waitFor();
  expect([await chat("llama", as(MARKUP)), await chat("llama", as("bob"))]).toEqual([403, 200]);
  await page.keyboard.press("Enter");
  await textOf(tenants).toContain(`${MARKUP} is no longer blocked.`);
  expect(await chat("llama", as(MARKUP))).toBe(200);

  await page.getByLabel("Find a tenant").fill("newcomer");
  await button(page, "boost newcomer").click();
  await button(page, "unboost newcomer").waitFor();

  await textOf(region(page, "Recent requests")).toContain(`${MARKUP}\\u{202e}`);
  expect(await page.locator("main img").count()).toBe(0);
});

it("streams an answer in the playground, carries the conversation on, stops, and shows a failure", async () => {
  const { adminUrl, ollama } = await served(program.main, { ollama: { tokenText: "<i>é</i>" } });
  const page = await openPage(browser, `${adminUrl}/#playground`);
  const replies = page.locator(".reply");
  const say = async (text) => {
    await button(page, "Send").waitFor();
    await page.getByLabel("Message").fill(text);
    await page.keyboard.press("Enter");
  };
  await page.getByLabel("Model").selectOption({ label: "qwen" });
  await page.getByLabel("System prompt").fill("Be brief.");

  ollama.chunkGate.hold();
  await say(MARKUP);
  ollama.chunkGate.release(1);
  await textOf(replies).toBe("<i>é</i>");
  ollama.chunkGate.release();
  await textOf(replies).toBe("<i>é</i>".repeat(3));
  await textOf(region(page, "Last request")).toContain(`to be loaded on ${nameOf(ollama)}`);

  ollama.chunkGate.hold();
  await say("And then?");
  await expect.poll(() => ollama.inferences).toHaveLength(2);
  expect(ollama.inferences[1].body).toMatchObject({
    model: expect.stringMatching(/^qwen/),
    messages: ["Be brief.", MARKUP, "<i>é</i>".repeat(3), "And then?"].map((content) => ({ content })),
  });
  await button(page, "Stop").click();
  await expect.poll(() => ollama.inferences[1].state).toBe("aborted");

  ollama.chunkGate.release();
  ollama.faults.add({ type: "errorAfterFirstChunk", error: "token repeat limit reached" });
  await say("Again");
  await textOf(page.getByRole("alert")).toContain("token repeat limit reached");
  expect(await page.getByRole("log").locator("i, img").count()).toBe(0);
});

it("asks for an admin's key from afar, and then shows usage and cost, exports them, and shows a refused key", async () => {
  const provider = createServer((_, response) => response.writeHead(401).end('{"error":{"message":"Bad key"}}'));
  const providerUrl = `http://127.0.0.1:${await listenOnLoopback(provider)}/v1`;
  onTestFinished(() => provider.close());
  const route = manifest("ModelRoute", {
    rules: [
      { model: "chat", backends: [{ provider: "cloud", model: "big" }], fallbacks: [{ pool: "any", model: "llama" }] },
    ],
    providers: [{ name: "cloud", api: "openai", url: providerUrl, keysSecret: "cloud" }],
    access: {
      keysSecret: "clients",
      tenants: [{ name: "ops", admin: true }],
      models: [{ name: "chat", price: { input: 0, output: 500_000 } }],
    },
  });
  const { adminUrl, chat } = await served(program.main, {
    files: {
      "route.json": route,
      "clients/ops": "key-of-ops",
      "clients/alice": "key-of-alice",
      "cloud/main": "sk-0123456789abcdef",
    },
    flags: (folder) => [
      "-f",
      join(folder, "route.json"),
      "--secrets-dir",
      folder,
      "--usage-file",
      join(folder, "usage.db"),
    ],
  });
  expect(await chat("chat", { authorization: "Bearer key-of-alice" })).toBe(200);

  // What a proxy adds, so that the router does not take the browser for its own console.
  const page = await openPage(browser, adminUrl, { extraHTTPHeaders: { "x-forwarded-for": "192.0.2.1" } });
  const enter = async (key) => {
    await page.getByLabel("Admin key").fill(key);
    await page.keyboard.press("Enter");
  };
  await enter("ключ");
  await textOf(page.getByRole("alert")).toContain("only printable ASCII");
  await enter("wrong");
  await textOf(page.getByRole("alert")).toContain("not valid");
  await enter("key-of-alice");
  await textOf(page.getByRole("alert")).toContain("admin");
  await enter("key-of-ops");

  await textOf(region(page, "Providers")).toMatch(/cloud.*no usable key.*main \*+cdef · rejected/s);
  await textOf(region(page, "What is wrong")).toMatch(/cloud refused the key main.*Replace that entry/s);
  await textOf(region(page, "Recent requests")).toMatch(/Tried cloud.*Fell back/s);
  expect(await page.content()).not.toContain("0123456789");

  // Usage is written in batches.
  await expect.poll(async () => (await fetch(`${adminUrl}/admin/usage`)).json()).toMatchObject([{ requests: 1 }]);
  await page.getByRole("link", { name: "Usage" }).click();
  await page.reload();
  await textOf(region(page, "By tenant")).toMatch(/alice\s+1\s+0\s+0\s+\d+\s+3\s+1\.50/);
  await textOf(region(page, "Cost")).toMatch(/^Cost\s+1\.50/);
  await page.getByLabel("Split").selectOption("By model");
  await textOf(region(page, "By model")).toContain("chat");

  const exported = async (name) => {
    const [download] = await Promise.all([page.waitForEvent("download"), button(page, name).click()]);
    return [download.suggestedFilename(), await readFile(await download.path(), "utf8")];
  };
  expect(await exported("Export totals")).toEqual([
    "usage-by-model.csv",
    expect.stringMatching(/\r\nchat.*,1\.5,0,1,0,.*,UTC,\r\n$/),
  ]);
  await page.getByLabel("Export format").selectOption("JSON lines");
  const [fileName, lines] = await exported("Export requests");
  expect([fileName, JSON.parse(lines)]).toMatchObject(["requests.jsonl", { tenant: "alice", cost: 1.5 }]);

  await button(page, "Forget key").click();
  await page.getByLabel("Admin key").waitFor();
});

it("says when a server or the router is gone, and recovers", async () => {
  const { adminUrl, ollamas, stop, restart } = await served(program.main, { servers: 2 });
  const page = await openPage(browser, adminUrl);
  await ollamas[1].stop();
  await textOf(region(page, "What is wrong")).toContain(`The Ollama at ${nameOf(ollamas[1])} does not answer.`);

  await stop();
  await textOf(page.getByRole("alert")).toMatch(/the router does not answer\. What you see is from \d\d:/);
  expect(await page.getByRole("article").count()).toBe(2);
  await ollamas[1].start();
  await restart();
  await textOf(region(page, "Now")).toContain("2/2");
  expect(await page.getByRole("alert").count()).toBe(0);
});

it("follows the system's theme until one is chosen, and fits a phone", async () => {
  const { adminUrl, chat } = await served(program.main);
  await chat("llama", as("w".repeat(128)));
  const page = await openPage(browser, adminUrl, { colorScheme: "dark", viewport: { width: 375, height: 700 } });
  const brightness = async () =>
    Number((await page.evaluate("getComputedStyle(document.body).backgroundColor")).match(/\d+/)[0]);
  await page.locator(".request").waitFor();
  expect(await brightness()).toBeLessThan(50);
  await page.getByLabel("Theme").selectOption("Light");
  await page.reload();
  expect(await brightness()).toBeGreaterThan(200);

  const landmarks = { Usage: "Usage", Requests: "Recent requests", Playground: "Settings", Overview: "Servers" };
  for (const [view, landmark] of Object.entries(landmarks)) {
    await page.getByRole("link", { name: view }).click();
    await region(page, landmark).waitFor();
    expect(await page.evaluate("document.documentElement.scrollWidth"), view).toBeLessThanOrEqual(375);
  }
});
