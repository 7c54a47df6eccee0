import { chromium, type Browser, type BrowserContextOptions, type Locator, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { findProgram, installPackages, requireProgram } from "../../scripts/programs/machine.ts";

export async function startBrowser(): Promise<Browser> {
  if (!findProgram("chromium")) await installPackages(["chromium"]);
  const executablePath = requireProgram("chromium", "to test the dashboard");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** The test fails if the page throws, breaks its content security policy, or asks another origin for anything. */
export async function openPage(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 }, ...options });
  const faults: string[] = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => {
    // The browser logs each refusal by the API, which tests provoke.
    if (message.type() === "error" && !message.text().startsWith("Failed to load")) faults.push(message.text());
  });
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== new URL(url).origin) faults.push(`it asked for ${request.url()}`);
  });
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** Starts one browser for the file, and gives the function that opens a page in it. */
export function sharedBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await startBrowser();
  });
  afterAll(() => browser?.close());
  return (url: string, options?: BrowserContextOptions) => openPage(browser, url, options);
}

export const PHONE = { viewport: { width: 390, height: 760 } };

export const region = (page: Page, name: string) => page.getByRole("region", { name, exact: true });
export const button = (within: Page | Locator, name: string) => within.getByRole("button", { name, exact: true });

/** Every run of white space reads as one space. */
const tidy = (text: string) => text.replaceAll(/\s+/g, " ").trim();
const POLL = { interval: 100, timeout: 30_000 };
export const textOf = (locator: Locator) => expect.poll(async () => tidy(await locator.innerText()), POLL);
export const textsOf = (locator: Locator) => expect.poll(async () => (await locator.allInnerTexts()).map(tidy), POLL);

export const hasFocus = (locator: Locator) => locator.evaluate((element) => element.matches(":focus"));

export async function tabTo(page: Page, locator: Locator): Promise<void> {
  await locator.waitFor();
  for (let presses = 0; presses < 100; presses++) {
    await page.keyboard.press("Tab");
    if (await hasFocus(locator)) return;
  }
  throw new Error(`Tab never reaches ${locator.toString()}`);
}
