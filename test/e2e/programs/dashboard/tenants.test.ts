/** Boosting and blocking from the dashboard in Chromium, against `serve`. */
import { expect, it } from "vitest";
import { button, region, sharedBrowser, tabTo, textOf, textsOf } from "../../../support/browser.ts";
import { callerRow, MARKUP, requestRows, withManifest } from "../../../support/dashboard.ts";
import { as, builtProgram, served } from "../../../support/served.ts";

const program = builtProgram();
const open = sharedBrowser();

const outcome = (page) => region(page, "Queue by tenant").getByRole("status");
async function block(page, name) {
  await button(page, `block ${name}`).click();
  await button(page.getByRole("dialog"), "Block").click();
}

it("boosts, blocks and unblocks by keyboard alone, and shows clients' text as text", async () => {
  const { adminUrl, chat } = await served(program.main);
  await chat("llama", as(MARKUP));
  await chat(`${MARKUP}\u202e`, as("bob"));
  const page = await open(adminUrl);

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
  await textOf(outcome(page)).toContain(`${MARKUP} is no longer blocked`);
  expect(await chat("llama", as(MARKUP))).toBe(200);

  await textOf(region(page, "Recent requests")).toContain(`${MARKUP}\\u{202e}`);
  expect(await page.locator("main img").count()).toBe(0);
});

it("blocks the tenant that was meant, finds its refusals, and stops saying so when the block is gone", async () => {
  const { adminUrl, chat } = await served(program.main);
  await chat("llama", as("batch-nightly"));
  const page = await open(adminUrl);

  // It has sent nothing, and its name is part of another's.
  await page.getByLabel("Find a tenant").fill("batch ");
  await block(page, "batch");
  await textOf(outcome(page)).toContain("batch is blocked");
  for (let sent = 0; sent < 210; sent++) expect(await chat("llama", as("batch"))).toBe(403);
  await button(page, "boost batch").click();
  await textOf(outcome(page)).toMatch(/^Could not boost batch: .*blocked/);

  const requests = await open(`${adminUrl}/#requests`);
  await textsOf(requestRows(requests, "batch-nightly")).toHaveLength(1);
  await requests.getByLabel("Search").fill("batch");
  await requests.getByLabel("Show").selectOption("Refused");
  await textOf(requestRows(requests).first()).toMatch(/ batch .*Refused.*blocked/);

  await button(page, "unblock batch").click();
  await block(page, "batch");
  await textOf(outcome(page)).toContain("batch is blocked");
  const body = JSON.stringify({ tenant: "batch", action: "unblock" });
  await fetch(`${adminUrl}/admin/tenants`, { method: "POST", body, headers: { "content-type": "application/json" } });
  await button(page, "block batch").waitFor();
  expect(await region(page, "Queue by tenant").innerText()).not.toContain("blocked");
});

it("shows the people behind a key, blocks and boosts one alone, and shows a block in the manifest", async () => {
  const tenants = [
    { name: "webui", users: {} },
    { name: "retired", blocked: true },
  ];
  const { adminUrl, chat, ollama } = await served(
    program.main,
    withManifest(
      "OllamaPool",
      { models: [{ name: "llama" }], parallel: 1, access: { keysSecret: "clients", tenants } },
      { "clients/webui": "key-of-webui", "clients/retired": "key-of-retired" },
    ),
  );
  const chatAs = (person) => chat("llama", { authorization: "Bearer key-of-webui", ...as(person) });
  const [ann, bo] = ["webui/ann@example.com", "webui/bo@example.com"];
  const page = await open(adminUrl);

  await textOf(callerRow(page, "retired")).toContain("blocked in the manifest");
  await button(page, "unblock retired").click();
  await textOf(outcome(page)).toMatch(/^Could not unblock retired: .*manifest/);

  ollama.chunkGate.hold();
  const answers = [chatAs("ann@example.com")];
  await textOf(callerRow(page, ann)).toContain("1 running");
  answers.push(chatAs("bo@example.com"), chatAs("bo@example.com"));
  await textOf(callerRow(page, bo)).toContain("0 running · 2 queued");
  await textOf(callerRow(page, "webui")).toContain("1 running · 2 queued");
  ollama.chunkGate.release();
  expect(await Promise.all(answers)).toEqual([200, 200, 200]);
  await textsOf(requestRows(page, "bo@example.com")).toHaveLength(2);

  await button(page, `boost ${ann}`).click();
  await textOf(callerRow(page, ann)).toContain("boosted");
  await block(page, bo);
  await textOf(outcome(page)).toContain(`${bo} is blocked`);
  expect([await chatAs("ann@example.com"), await chatAs("bo@example.com")]).toEqual([200, 403]);
  expect(await callerRow(page, "webui").innerText()).not.toMatch(/blocked|boosted/);

  await block(page, "webui");
  await textOf(callerRow(page, ann)).toContain("tenant blocked");
  expect(await chatAs("ann@example.com")).toBe(403);
});
