/** What the dashboard in Chromium says of single requests through `serve`: why each waited, and where to find it. */
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { button, region, sharedBrowser, textOf, textsOf } from "../../../support/browser.ts";
import { barOf, callerRow, requestRows, withManifest } from "../../../support/dashboard.ts";
import { as, builtProgram, nameOf, served } from "../../../support/served.ts";
import { startSimulatedOllama } from "../../../support/simulated-ollama/index.ts";

const program = builtProgram();
const open = sharedBrowser();

it("tells a load from the queue in the overview, the sentence, the bar and the filters", async () => {
  const { adminUrl, ollama, chat } = await served(program.main);
  const page = await open(adminUrl);
  const server = page.getByRole("article", { name: nameOf(ollama) });
  const models = page.getByRole("list", { name: "Models" });
  await textOf(server).toContain("Nothing in memory");

  ollama.loadGate.hold();
  ollama.chunkGate.hold();
  const sentAt = Date.now();
  const answers = [chat("llama", as("alice"))];
  await textOf(server).toContain("llama loading");
  answers.push(chat("llama", as("bob")));
  await textOf(models).toMatch(/^llama not loaded 2 waiting for a load/);

  ollama.loadGate.release();
  const loadedAt = Date.now();
  await server.getByRole("img", { name: "1 of 1 slot busy" }).waitFor();
  await textOf(region(page, "Now")).toContain("Running 1 Queued 1 Servers up 1/1");
  await textOf(callerRow(page, "bob")).toContain("0 running · 1 queued");
  await textOf(models).toMatch(/^llama 1 of 1 slot busy 1 queued · ([4-9]\.\d|\d\d) s$/);
  ollama.chunkGate.release();
  const freedAt = Date.now();
  expect(await Promise.all(answers)).toEqual([200, 200]);

  const [alice, bob] = [await barOf(requestRows(page, "alice")), await barOf(requestRows(page, "bob"))];
  expect(Math.abs(alice["Waiting for a load"] - (loadedAt - sentAt))).toBeLessThan(700);
  expect(Math.abs(bob["In the queue"] - (freedAt - loadedAt))).toBeLessThan(700);
  expect(bob["Waiting for a load"]).toBeLessThan(alice["Waiting for a load"]);
  await textOf(requestRows(page, "bob")).toMatch(/ s for the model to be loaded.* s for a free slot/);
  expect(await requestRows(page, "alice").innerText()).not.toContain("free slot");
  expect(await region(page, "What is wrong").count()).toBe(0);

  await page.getByRole("link", { name: "Requests" }).click();
  const callers = page.locator(".request .caller");
  await page.getByLabel("Show").selectOption("Waited in the queue");
  await textsOf(callers).toEqual(["bob"]);
  await page.getByLabel("Show").selectOption("Waited for a load");
  await textsOf(callers).toEqual(["bob", "alice"]);
  await page.getByLabel("Show").selectOption("Waited for a server");
  await textOf(region(page, "Recent requests")).toContain("Of 2 requests, none is of this kind.");
});

it("blames a model's only server when that is down, and a load when a client leaves during one", async () => {
  const [desk, lab] = await Promise.all(["llama", "qwen"].map((model) => startSimulatedOllama({ models: [model] })));
  onTestFinished(() => Promise.all([desk.stop(), lab.stop()]));
  const pool = {
    replicas: 0,
    models: [{ name: "llama" }, { name: "qwen" }],
    servers: Object.entries({ desk, lab }).map(([name, { url }]) => ({ name, url })),
    queue: { timeout: "2s", wakeTimeout: "2s" },
  };
  const { url, adminUrl, chat } = await served(program.main, { servers: 0, ...withManifest("OllamaPool", pool) });
  const page = await open(adminUrl);
  await textOf(region(page, "Now")).toContain("Servers up 2/2");

  await lab.stop();
  await textOf(page.getByRole("article", { name: "lab" })).toMatch(/^lab unavailable/);
  expect(await chat("qwen", as("alice"))).toBe(503);
  await textOf(requestRows(page, "alice")).toMatch(/Waited 2\.\d s for a server to be ready, then/);
  expect(Object.keys(await barOf(requestRows(page, "alice")))).toContain("Waiting for a server");
  const troubles = region(page, "What is wrong");
  await troubles.locator("summary").or(troubles.getByText("Bring lab back")).first().waitFor();
  expect(await troubles.textContent()).toMatch(/Server lab does not answer.*No other has qwen.*Bring lab back/);
  expect(await troubles.textContent()).not.toMatch(/parallel|loaded.models/i);

  desk.loadGate.hold();
  const body = JSON.stringify({ model: "llama", prompt: "Hello" });
  const impatient = { method: "POST", body, headers: as("bob"), signal: AbortSignal.timeout(1000) };
  await expect(fetch(`${url}/api/generate`, impatient)).rejects.toThrow("timeout");
  await textOf(requestRows(page, "bob")).toMatch(
    /abandoned Waited .* for the model to be loaded, then the client left/,
  );
});

it("finds a request that came after a row was opened, and one that only the history has", async () => {
  const { adminUrl, chat, stop, restart } = await served(program.main, {
    flags: (folder) => ["--usage-file", join(folder, "usage.db")],
  });
  await chat("llama", { ...as("alice"), "x-request-id": "Old-1" });
  const page = await open(`${adminUrl}/#requests`);
  const list = region(page, "Recent requests");
  await requestRows(page).click();
  await page.mouse.move(0, 0);
  await chat("qwen", { ...as("bob"), "x-request-id": "new-1" });
  await textOf(list).toContain("1 newer");
  expect(await list.innerText()).not.toContain("bob");

  await page.getByLabel("Search").fill("NEW-");
  await textsOf(page.locator(".request .caller")).toEqual(["bob"]);
  await button(page, "Pause").waitFor();

  await expect.poll(async () => (await fetch(`${adminUrl}/admin/usage/request?id=Old-1`)).text()).toContain("alice");
  await stop();
  await restart();
  await page.getByLabel("Search").fill("Old-1");
  await textOf(list).toContain("The usage history has this id.");
  await requestRows(page, "alice").click();
  await textOf(page.locator(".story")).toMatch(/200 complete.* in, 3 out.*Request id Old-1/);
  await page.getByLabel("Search").fill("never-sent");
  await textOf(list).toContain("No recent request matches, and the usage history has no such id.");
});
