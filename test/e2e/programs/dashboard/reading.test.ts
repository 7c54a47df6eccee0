/** Whether a crowded dashboard can be read, on a phone and by keyboard, and whether it holds still. */
import { expect, it } from "vitest";
import { button, hasFocus, PHONE, region, sharedBrowser, tabTo, textOf, textsOf } from "../../../support/browser.ts";
import { callerRow, requestRows } from "../../../support/dashboard.ts";
import { as, builtProgram, served } from "../../../support/served.ts";

const MODELS = ["Q4_K_M", "Q8_0"].map((tag) => `hf.co/bartowski/Meta-Llama-3.1-8B-Instruct-GGUF:${tag}`);
const TENANTS = Array.from({ length: 30 }, (_, index) => `customer-support-assistant-production-eu-${index + 1}`);
const program = builtProgram();
const open = sharedBrowser();

/** The texts that stick out of the screen's sides, or out of a box that hides them. */
const cutOff = (page) =>
  page.locator(".name, .why, .pill, .tenants small, main button").evaluateAll((elements) =>
    elements
      .filter((element) => {
        const { left, right } = element.getBoundingClientRect();
        const card = element.closest(".card")?.getBoundingClientRect() ?? { left: 0, right: innerWidth };
        const hidden = element.scrollWidth > element.clientWidth + 1 || element.scrollHeight > element.clientHeight + 2;
        return element.checkVisibility() && (hidden || left < card.left || right > Math.min(card.right, innerWidth));
      })
      .map(({ textContent }) => textContent),
  );

it("shows 30 tenants and long names whole at 390 px, reaches each by keyboard, and speaks of servers", async () => {
  const { adminUrl, chat } = await served(program.main, { servers: 2, ollama: { models: MODELS } });
  await Promise.all(TENANTS.map((tenant, index) => chat(MODELS[index % 2], as(tenant))));
  await chat("unheard-of", as("w".repeat(128)));
  const page = await open(adminUrl, PHONE);

  await tabTo(page, button(page, "Show all 31"));
  await page.keyboard.press("Enter");
  await tabTo(page, button(page, `block ${TENANTS[0]}`));
  for (const tenant of TENANTS.slice(1)) {
    for (let presses = 0; presses < 2; presses++) await page.keyboard.press("Tab");
    expect(await hasFocus(button(page, `block ${tenant}`)), tenant).toBe(true);
  }
  for (const model of MODELS) await textOf(page.getByRole("list", { name: "Models" })).toContain(model);

  const landmarks = { Overview: "Servers", Usage: "Usage", Playground: "Settings", Requests: "Recent requests" };
  for (const [view, landmark] of Object.entries(landmarks)) {
    await page.getByRole("link", { name: view }).click();
    await region(page, landmark).waitFor();
    if (view === "Requests") await requestRows(page, TENANTS[29]).click();
    expect(await page.evaluate("document.documentElement.scrollWidth"), view).toBeLessThanOrEqual(390);
    expect(await cutOff(page), view).toEqual([]);
    expect(await page.locator("body").innerHTML(), view).not.toMatch(/(?<!class=")\bpods?\b/i);
  }
  await textsOf(requestRows(page)).toHaveLength(31);
  await textOf(requestRows(page, "unheard-of").locator(".why")).toContain("Refused");
});

it("holds rows still under the pointer and the focus, whatever appears above them", async () => {
  const { adminUrl, chat, ollamas } = await served(program.main, { servers: 2 });
  await chat("llama", as("mia"));
  const page = await open(adminUrl);
  const topOf = async (locator) => (await locator.boundingBox()).y;
  const expectAt = async (locator, top) => expect(Math.abs((await topOf(locator)) - top)).toBeLessThanOrEqual(1);
  const troubles = region(page, "What is wrong");

  const blockMia = button(page, "block mia");
  await blockMia.hover();
  const blockTop = await topOf(blockMia);
  await chat("llama", as("ada"));
  await ollamas[1].stop();
  await callerRow(page, "ada").waitFor();
  await troubles.waitFor();
  await expectAt(blockMia, blockTop);

  await page.mouse.move(0, 0);
  await textsOf(page.locator(".tenants .name")).toEqual(["ada", "mia"]);
  await page.evaluate("scrollTo(0, 0)");
  const row = requestRows(page, "mia");
  await row.getByRole("button").focus();
  const rowTop = await topOf(row);
  await ollamas[1].start();
  await troubles.waitFor({ state: "detached" });
  await expectAt(row, rowTop);
  for (const tenant of ["bo", "cy", "di"]) await chat("llama", as(tenant));
  await textOf(region(page, "Recent requests")).toContain("3 newer");
  await expectAt(row, rowTop);

  await row.getByRole("button").blur();
  await textsOf(requestRows(page)).toHaveLength(5);
});

it("follows the system's theme until one is chosen", async () => {
  const { adminUrl } = await served(program.main);
  const page = await open(adminUrl, { colorScheme: "dark" });
  const brightness = async () =>
    Number((await page.evaluate("getComputedStyle(document.body).backgroundColor")).match(/\d+/)[0]);
  await region(page, "Servers").waitFor();
  expect(await brightness()).toBeLessThan(50);
  await page.getByLabel("Theme").selectOption("Light");
  await page.reload();
  expect(await brightness()).toBeGreaterThan(200);
});
