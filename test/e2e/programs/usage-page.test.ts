/** Known traffic through `serve` with PostgreSQL behind it, against what the Usage view shows and exports. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { afterAll, beforeAll, expect, it } from "vitest";
import { button, hasFocus, PHONE, region, sharedBrowser, tabTo, textOf, textsOf } from "../../support/browser.ts";
import { startPostgres } from "../../support/postgres.ts";
import { builtProgram, served } from "../../support/served.ts";

const LONG = "hf.co/bartowski/meta-llama-3.1-8b-instruct-gguf";
const [CHEAP, DEAR] = [`${LONG}:q4_k_m`, `${LONG}:q4_k_s`];
/** For a million tokens. A thousand times that is the billionths for one. */
const PRICES = { [CHEAP]: { input: 0.025, output: 0.075 }, [DEAR]: { input: 1234.5, output: 20_000 } };
const TEAMS = Array.from({ length: 30 }, (_, index) => `research-and-development-platform-engineering-team-${index}`);
const FORMULA = '=HYPERLINK("x")';

const program = builtProgram();
const open = sharedBrowser();
let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

async function company() {
  const database = await postgres.newDatabase();
  const spec = {
    rules: [CHEAP, DEAR].map((model) => ({ model, backends: [{ pool: "gpus", model: "llama" }] })),
    access: {
      keysSecret: "keys",
      tenants: [{ name: "webui", users: {} }],
      models: Object.entries(PRICES).map(([name, price]) => ({ name, price })),
    },
    usage: { urlSecret: "database" },
  };
  const route = { apiVersion: "ollamapool.dev/v1alpha1", kind: "ModelRoute", metadata: { name: "llm" }, spec };
  const keys = Object.fromEntries([...TEAMS, "webui"].map((tenant) => [`keys/${tenant}`, `key-of-${tenant}`]));
  const router = await served(program.main, {
    files: { "route.json": JSON.stringify(route), "database/uri": postgres.url(database), ...keys },
    flags: (folder) => [
      "-f",
      join(folder, "route.json"),
      "--secrets-dir",
      folder,
      "--state-dir",
      join(folder, "state"),
    ],
  });

  /** What the clients themselves saw. */
  const sent = [];
  async function send(tenant, model, { user, signal } = {}) {
    const id = `request-${sent.length}`;
    const entry = { id, tenant, user, model, outcome: "abandoned", input: 0, output: 0, billionths: 0 };
    sent.push(entry);
    const response = await fetch(`${router.url}/api/chat`, {
      method: "POST",
      headers: { authorization: `Bearer key-of-${tenant}`, "x-request-id": id, ...(user && { "x-user-id": user }) },
      body: JSON.stringify({
        model,
        stream: false,
        messages: [{ role: "user", content: "Hello ".repeat(sent.length) }],
      }),
      signal,
    }).catch(() => undefined);
    if (!response) return entry;
    const { prompt_eval_count: input = 0, eval_count: output = 0 } = await response.json();
    const outcome = response.ok ? "served" : response.status < 500 ? "refused" : "failed";
    const billionths = response.ok ? 1000 * (input * PRICES[model].input + output * PRICES[model].output) : 0;
    return Object.assign(entry, { outcome, input, output, billionths: Math.round(billionths) });
  }

  const sql = (text) => postgres.sql(text, database);
  const stored = async () => (await (await fetch(`${router.adminUrl}/admin/usage?from=80d`)).json())[0].requests;
  const written = () => expect.poll(stored, { interval: 100 }).toBe(sent.length);
  return { ...router, sent, send, sql, written };
}

/** Requests, served, refused, failed, abandoned, tokens in, tokens out, and cost in billionths. */
function sumsOf(entries) {
  const count = (outcome) => entries.filter((entry) => entry.outcome === outcome).length;
  const sum = (field) => entries.reduce((total, entry) => total + entry[field], 0);
  const outcomes = ["served", "refused", "failed", "abandoned"].map(count);
  return [entries.length, ...outcomes, ...["input", "output", "billionths"].map(sum)];
}

const sumsBy = (entries, nameOf) =>
  Object.fromEntries(Object.entries(Object.groupBy(entries, nameOf)).map(([name, own]) => [name, sumsOf(own)]));

/** It fails on anything but plain digits, so also on an exponent. */
function figuresIn(cells: string[]) {
  const [, units, fraction = ""] = /^(\d+)(?:\.(\d{1,9}))?$/.exec(cells.at(-1));
  return [...cells.slice(0, -1).map(Number), Number(units + fraction.padEnd(9, "0"))];
}

const tableIn = (page) => page.getByRole("table", { name: "Usage totals" });

/** Each row's figures under its names. A blank goes by its first words. */
async function shownIn(page) {
  const rows = await tableIn(page)
    .locator("tbody tr, tfoot tr")
    .evaluateAll((all) =>
      all.map((row) => [
        [...row.querySelectorAll("th")].map((name) => (name.querySelector("i") ?? name).textContent).join(" / "),
        [...row.querySelectorAll("td")].map((cell) => cell.textContent.replaceAll(",", "")),
      ]),
    );
  return Object.fromEntries(rows.map(([name, cells]) => [name, figuresIn(cells)]));
}

const expectShown = (page, entries, nameOf) =>
  expect
    .poll(() => shownIn(page), { interval: 100, timeout: 30_000 })
    .toEqual({ ...sumsBy(entries, nameOf), Total: sumsOf(entries) });

async function exported(page, name) {
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, name).click()]);
  const text = await readFile(await download.path(), "utf8");
  const fileName = download.suggestedFilename();
  const rows = fileName.endsWith(".csv")
    ? parse(text, { columns: true, bom: true })
    : text
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line));
  return { fileName, rows };
}

const FILE_SUMS = ["requests", "served", "refused", "failed", "abandoned", "inputTokens", "outputTokens", "cost"];
const sumsInFile = (rows, nameOf) =>
  Object.fromEntries(rows.map((row) => [nameOf(row), figuresIn(FILE_SUMS.map((field) => row[field]))]));

const tenantOf = ({ tenant }) => (tenant === "stranger" ? "No tenant" : tenant);
const personOf = (entry) => `${tenantOf(entry)} / ${entry.user || "No person"}`;
const wasTried = ({ outcome }) => outcome !== "refused";

it("shows and exports exactly what was sent, by each split, on a phone and by keyboard", async () => {
  const { adminUrl, ollama, sent, send, written } = await company();
  for (const [index, team] of TEAMS.entries()) await send(team, index % 2 ? CHEAP : DEAR);
  for (let person = 0; person < 75; person++) await send("webui", CHEAP, { user: `person-${person}@example.com` });
  await send("webui", DEAR, { user: FORMULA });
  await send("stranger", CHEAP);
  await send(TEAMS[0], "unknown");
  ollama.chunkGate.hold();
  const before = ollama.inferences.length;
  const slow = send(TEAMS[1], CHEAP);
  await expect.poll(() => ollama.inferences.length, { interval: 20 }).toBe(before + 1);
  // It waits behind that one, and leaves before any server has seen it.
  const leaving = new AbortController();
  const queued = async () => (await (await fetch(`${adminUrl}/admin/fleet`)).json()).pools[0].queued;
  void send(TEAMS[2], CHEAP, { signal: leaving.signal });
  await expect.poll(queued, { interval: 20 }).toBe(1);
  leaving.abort();
  await expect.poll(queued, { interval: 20 }).toBe(0);
  ollama.chunkGate.release();
  await slow;
  ollama.faults.add({ type: "status", status: 500, times: Infinity });
  await send(TEAMS[3], DEAR);
  expect(sumsOf(sent).slice(0, 5)).toEqual([111, 107, 2, 1, 1]);
  await written();

  const page = await open(`${adminUrl}/#usage`);
  const choose = (label, option) => page.getByLabel(label, { exact: true }).selectOption(option);
  await expectShown(page, sent, tenantOf);
  await textOf(page.locator(".coverage")).toMatch(/^\S+ \d\d:\d\d to \S+ \d\d:\d\d, in the time zone UTC\.$/);
  await textOf(tableIn(page)).toContain("No tenant (refused before the caller was known)");
  const [requests, , , , , input, output, billionths] = sumsOf(sent);
  const headlines = [requests, input + output].map((figure) => figure.toLocaleString("en"));
  await textsOf(page.locator(".figure")).toEqual([...headlines, String(billionths / 1e9)]);
  const chart = page.getByRole("slider", { name: "Requests by hour" });
  await chart.focus();
  // The traffic may have begun in the hour before.
  const charted = [await chart.getAttribute("aria-valuetext")];
  await page.keyboard.press("ArrowLeft");
  charted.push(await chart.getAttribute("aria-valuetext"));
  const inChart = (name) => charted.reduce((sum, text) => sum + Number(new RegExp(`${name} (\\d+)`).exec(text)[1]), 0);
  expect(["served", "refused", "failed", "abandoned"].map(inChart)).toEqual([107, 2, 1, 1]);

  await choose("Split", "By model");
  await expectShown(page, sent, (entry) => (wasTried(entry) ? entry.model : "No model"));
  await choose("Split", "By backend");
  await choose("Then by", "Then by tenant");
  await expectShown(page, sent, (entry) => `${wasTried(entry) ? "gpus" : "No backend"} / ${tenantOf(entry)}`);

  await choose("Split", "By person");
  await textOf(tableIn(page)).toContain("7 other rows");
  const { Total: total, ...cut } = await shownIn(page);
  expect(Object.keys(cut)).toHaveLength(101);
  expect(total).toEqual(sumsOf(sent));
  expect(total.map((_, column) => Object.values(cut).reduce((sum, row) => sum + row[column], 0))).toEqual(total);

  const totals = await exported(page, "Export totals");
  expect(totals.fileName).toMatch(/^usage-by-tenant-user_[\d-]{10}_\d{4}_to_[\d-]{10}_\d{4}_UTC\.csv$/);
  const asInFile = (entry) => personOf(entry).replace(FORMULA, `'${FORMULA}`);
  expect(sumsInFile(totals.rows, (row) => personOf({ ...row, tenant: row.tenant || "stranger" }))).toEqual(
    sumsBy(sent, asInFile),
  );
  expect(totals.rows.at(-1).note).toMatch(/^No tenant: refused .* No person: /);
  await choose("Export format", "JSON lines");
  const { rows } = await exported(page, "Export requests");
  expect(new Set(rows.map((row) => [row.requestId, row.user, row.inputTokens, row.outputTokens, row.cost]))).toEqual(
    new Set(sent.map((each) => [each.id, each.user ?? null, each.input, each.output, each.billionths / 1e9])),
  );

  const phone = await open(`${adminUrl}/#usage`, PHONE);
  await tabTo(phone, phone.getByLabel("Split", { exact: true }));
  await phone.keyboard.press("ArrowDown");
  await tabTo(phone, phone.getByLabel("Then by"));
  for (const _ of ["tenant", "person", "model"]) await phone.keyboard.press("ArrowDown");
  await region(phone, "By tenant, person and model").waitFor();
  await tabTo(phone, tableIn(phone));
  await tabTo(phone, phone.getByRole("button", { name: /^Show all \d+ rows$/ }));
  await phone.keyboard.press("Enter");
  await expectShown(phone, sent, (entry) => `${personOf(entry)} / ${wasTried(entry) ? entry.model : "No model"}`);
  expect(await hasFocus(button(phone, "Show the first 100"))).toBe(true);
  const clipped = await phone
    .locator("main :is(tbody th, td, select, button)")
    .evaluateAll(
      (all) =>
        all.filter(
          (each) =>
            each.getBoundingClientRect().right > innerWidth ||
            (each.matches("th, td") && each.scrollWidth > each.clientWidth),
        ).length,
    );
  expect(clipped).toBe(0);
  expect(await phone.evaluate("document.documentElement.scrollWidth")).toBe(PHONE.viewport.width);
});

it("gives last month and a range of dates in the zone that it states, and finds a request after a restart", async () => {
  const { adminUrl, send, sql, written, stop, restart } = await company();
  const [edge, middle] = [await send(TEAMS[0], DEAR), await send(TEAMS[1], DEAR), await send(TEAMS[2], DEAR)];
  await written();
  const now = new Date();
  const [start, end] = [-1, 0].map((shift) => Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + shift));
  const dayAt = (at) => new Date(at).toISOString().slice(0, 10);
  const [month, lastDay] = [dayAt(start).slice(0, 7), dayAt(end - 1)];
  // In Tokyo the first is already in last month.
  await sql(`UPDATE ollama_usage SET at_ms = ${start - 1} WHERE request_id = '${edge.id}'`);
  await sql(`UPDATE ollama_usage SET at_ms = ${Date.parse(`${month}-15T10:00Z`)} WHERE request_id = '${middle.id}'`);
  await stop();
  await restart();

  const page = await open(`${adminUrl}/#usage`, { timezoneId: "America/Los_Angeles" });
  const monthName = new Date(start).toLocaleDateString("en", { month: "long", year: "numeric", timeZone: "UTC" });
  await page.getByLabel("Period").selectOption({ label: monthName });
  await expectShown(page, [middle], tenantOf);
  await textOf(page.locator(".coverage")).toBe(`${month}-01 through ${lastDay}, in the time zone UTC.`);

  await page.getByLabel("Time zone").selectOption("Asia/Tokyo");
  await expectShown(page, [edge, middle], tenantOf);
  await textOf(page.locator(".coverage")).toBe(`${month}-01 through ${lastDay}, in the time zone Asia/Tokyo.`);
  const period = {
    from: `${month}-01T00:00:00+09:00`,
    to: `${dayAt(end)}T00:00:00+09:00`,
    timeZone: "Asia/Tokyo",
    note: "",
  };
  const totals = await exported(page, "Export totals");
  expect(totals).toMatchObject({
    fileName: `usage-by-tenant_${month}-01_through_${lastDay}_Asia_Tokyo.csv`,
    rows: [period, period],
  });
  expect(sumsInFile(totals.rows, tenantOf)).toEqual(sumsBy([edge, middle], tenantOf));

  await page.getByLabel("Period").selectOption("Date range");
  await page.getByLabel("First day").fill(`${month}-02`);
  await page.getByLabel("Last day").fill(`${month}-15`);
  await page.keyboard.press("Enter");
  await expectShown(page, [middle], tenantOf);
  await textOf(page.locator(".coverage")).toContain(`${month}-02 through ${month}-15`);
  expect((await exported(page, "Export requests")).rows).toMatchObject([
    { requestId: middle.id, time: `${month}-15T19:00:00.000+09:00` },
  ]);
  await page.getByLabel("First day").fill("2020-01-01");
  await button(page, "Show").click();
  await textOf(page.getByRole("alert")).toContain("requests are deleted after 90 days");
  await page.setViewportSize(PHONE.viewport);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(PHONE.viewport.width);

  await page.getByRole("link", { name: "Requests" }).click();
  await page.getByLabel("Search").fill(edge.id);
  await textsOf(page.locator(".request")).toEqual([expect.stringContaining(edge.tenant)]);
});

it("says that usage is short while the database refuses writes, and holds its rows still when they arrive", async () => {
  const { adminUrl, sent, send, sql, written } = await company();
  await send(TEAMS[0], CHEAP);
  await written();
  const page = await open(`${adminUrl}/#usage`);
  await expectShown(page, sent, tenantOf);

  await sql("ALTER TABLE ollama_usage ADD CONSTRAINT no_room CHECK (false) NOT VALID");
  await send(TEAMS[1], DEAR);
  await textOf(page.getByRole("alert")).toMatch(/^Usage is short: it can't be written.*no_room/);
  await expectShown(page, sent.slice(0, 1), tenantOf);
  expect(await exported(page, "Export totals")).toMatchObject({
    fileName: expect.stringMatching(/_incomplete\.csv$/),
    rows: [{ note: expect.stringContaining("Usage is short") }],
  });

  await tableIn(page).focus();
  await sql("ALTER TABLE ollama_usage DROP CONSTRAINT no_room");
  await expectShown(page, sent, tenantOf);
  expect(Object.keys(await shownIn(page))).toEqual([TEAMS[0], TEAMS[1], "Total"]);
  await textsOf(page.getByRole("alert")).toEqual([]);
  await tableIn(page).blur();
  await textOf(tableIn(page).locator("tbody tr").first()).toContain(TEAMS[1]);
});
