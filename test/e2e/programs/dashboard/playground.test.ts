/** The dashboard's Playground in Chromium, against `serve`. */
import { expect, it } from "vitest";
import { button, hasFocus, PHONE, region, sharedBrowser, textOf, textsOf } from "../../../support/browser.ts";
import { FROM_AFAR, MARKUP, withManifest } from "../../../support/dashboard.ts";
import { builtProgram, nameOf, served } from "../../../support/served.ts";

const ANSWER = "t0 t1 t2 ";
const program = builtProgram();
const open = sharedBrowser();

async function say(page, text) {
  await page.getByLabel("Message").fill(text);
  await page.locator("button:enabled", { hasText: "Send" }).waitFor();
  await page.keyboard.press("Enter");
}
const lastSent = (ollama) => ollama.inferences.at(-1)?.body.messages.map(({ content }) => content);
const shown = async (page) => (await page.locator(".question, .reply").allTextContents()).filter(Boolean);

it("streams an answer as text, says where it went, and carries the conversation on", async () => {
  const { adminUrl, ollama } = await served(program.main, { ollama: { tokenText: "<i>é</i>" } });
  const page = await open(`${adminUrl}/#playground`);
  await page.getByLabel("Model").selectOption({ label: "qwen" });
  await page.getByLabel("System prompt").fill("Be brief.");

  ollama.chunkGate.hold();
  await say(page, MARKUP);
  ollama.chunkGate.release(1);
  await textOf(page.locator(".reply")).toBe("<i>é</i>");
  await page.getByRole("link", { name: "Overview" }).click();
  await textOf(region(page, "Now")).toContain("Running 1");
  ollama.chunkGate.release();
  await page.goBack();
  await textOf(page.locator(".reply")).toBe("<i>é</i>".repeat(3));
  await textOf(page.locator(".routing")).toContain(nameOf(ollama));
  await textOf(region(page, "Last request")).toMatch(new RegExp(`200 complete.*Server ${nameOf(ollama)}.* in, 3 out`));

  await say(page, "And then?");
  await expect.poll(() => lastSent(ollama)).toEqual(["Be brief.", MARKUP, "<i>é</i>".repeat(3), "And then?"]);
  expect(ollama.inferences[1].body.model).toMatch(/^qwen/);
  expect(await page.getByRole("log").locator("i, img").count()).toBe(0);
});

it("keeps the routing of a stopped or failed turn, retries it, and sends the history that it shows", async () => {
  const { adminUrl, ollama } = await served(program.main);
  const page = await open(`${adminUrl}/#playground`);
  const routing = page.locator(".turn").last().locator(".routing");

  ollama.chunkGate.hold();
  await page.getByLabel("Message").fill("One");
  await button(page, "Send").dblclick({ delay: 50 });
  await expect.poll(() => ollama.inferences.map(({ state }) => state)).toEqual(["open"]);
  await button(page, "Stop").click();
  await expect.poll(() => ollama.inferences[0].state).toBe("aborted");
  await textOf(routing).toContain("The client left");
  await textOf(region(page, "Last request")).toContain("499 abandoned");
  expect(await hasFocus(page.getByLabel("Message"))).toBe(true);

  ollama.chunkGate.release();
  await button(page, "Retry").dblclick();
  await expect.poll(() => shown(page)).toEqual(["One", ANSWER]);
  expect([ollama.inferences.length, lastSent(ollama)]).toEqual([2, ["One"]]);

  ollama.faults.add({ type: "status", status: 400, error: "no such tool" });
  await say(page, "Two");
  await textOf(page.getByRole("alert")).toBe("no such tool");
  await textOf(routing).toContain("no such tool");

  ollama.faults.add({ type: "errorAfterFirstChunk", error: "token repeat limit reached" });
  await say(page, "Three");
  await textOf(page.getByRole("alert").last()).toContain("token repeat limit reached");
  await textOf(routing).toContain(nameOf(ollama));

  ollama.faults.add({ type: "status", status: 400, error: "too long" });
  await say(page, "Unwanted");
  await textOf(page.getByRole("alert").last()).toBe("too long");
  await button(page, "Remove").click();

  await say(page, "Four");
  const history = ["One", ANSWER, "Two", "Three", "t0 ", "Four"];
  await expect.poll(() => shown(page)).toEqual([...history, ANSWER]);
  expect(lastSent(ollama)).toEqual(history);
});

it("scrolls to a new answer, and keeps the conversation through a reload and a new key", async () => {
  const tenants = ["ops", "night"].map((name) => ({ name, admin: true }));
  const { adminUrl, ollama } = await served(program.main, {
    ollama: { tokenText: "line\n".repeat(20) },
    ...withManifest(
      "OllamaPool",
      { models: [{ name: "llama" }], access: { keysSecret: "clients", tenants } },
      { "clients/ops": "key-of-ops", "clients/night": "key-of-night" },
    ),
  });
  const page = await open(`${adminUrl}/#playground`, { ...PHONE, ...FROM_AFAR });
  const enter = async (key) => {
    await page.getByLabel("Admin key").fill(key);
    await page.keyboard.press("Enter");
  };
  await enter("key-of-ops");
  await page.getByLabel("System prompt").fill("Be long.");
  await say(page, "One");
  await page.locator(".routing").waitFor();
  await page.locator(".question").scrollIntoViewIfNeeded();

  ollama.chunkGate.hold();
  await say(page, "Two");
  ollama.chunkGate.release(1);
  await expect.poll(async () => (await shown(page)).length).toBe(4);
  const [answer, log] = [await page.locator(".reply").last().boundingBox(), await page.getByRole("log").boundingBox()];
  expect(answer.y + answer.height).toBeGreaterThan(Math.max(0, log.y));
  expect(answer.y + answer.height).toBeLessThanOrEqual(Math.min(PHONE.viewport.height, log.y + log.height));

  const before = await shown(page);
  await page.getByLabel("Message").fill("Three");
  await page.reload();
  await button(page, "Retry").waitFor();
  await textsOf(page.locator(".routing")).toEqual([expect.any(String), expect.stringContaining("The client left")]);
  expect(await shown(page)).toEqual(before);

  await button(page, "Forget key").click();
  await enter("key-of-night");
  ollama.chunkGate.release();
  await button(page, "Send").click();
  await expect.poll(() => lastSent(ollama)).toEqual(["Be long.", ...before, "Three"]);

  await button(page, "New conversation").click();
  await page.reload();
  await textOf(page.getByRole("log")).toContain("What you send waits in the same queue");
});
