/** What the dashboard's tests share. */
import { join } from "node:path";
import type { Locator, Page } from "playwright-core";
import { API_VERSION } from "../../src/api/group.ts";
import { region } from "./browser.ts";

export const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';

/** What a proxy adds, so that the router does not take the browser for its own console. */
export const FROM_AFAR = { extraHTTPHeaders: { "x-forwarded-for": "192.0.2.1" } };

/** Options of `served`. `secrets` are named `SECRET/ENTRY`. */
export const withManifest = (kind: string, spec: object, secrets = {}, flags = (_folder: string): string[] => []) => ({
  files: {
    "manifest.json": JSON.stringify({ apiVersion: API_VERSION, kind, metadata: { name: "llm" }, spec }),
    ...secrets,
  },
  flags: (folder: string) => ["-f", join(folder, "manifest.json"), "--secrets-dir", folder, ...flags(folder)],
});

export const requestRows = (page: Page, text?: string) => page.locator(".request").filter({ hasText: text });

export const callerRow = (page: Page, name: string) =>
  region(page, "Queue by tenant").getByRole("listitem", { name, exact: true });

export const millisecondsIn = (text: string): number => {
  const [, amount, unit] = /([\d.]+) (ms|s)/.exec(text) ?? [];
  return Number(amount) * (unit === "s" ? 1000 : 1);
};

/** The parts of a request's bar in milliseconds, by their names. */
export async function barOf(row: Locator): Promise<Record<string, number>> {
  const parts = (await row.getByRole("img").getAttribute("aria-label"))?.split(", ") ?? [];
  return Object.fromEntries(parts.map((part) => [part.replace(/ [\d.]+ m?s$/, ""), millisecondsIn(part)]));
}
