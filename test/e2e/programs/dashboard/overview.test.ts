/** Known traffic through `serve`, and what the dashboard in Chromium says of it. */
import { createServer } from "node:http";
import { expect, it, onTestFinished } from "vitest";
import { listenOnLoopback } from "../../../../scripts/programs/ports.ts";
import { region, sharedBrowser, textOf, textsOf } from "../../../support/browser.ts";
import { barOf, FROM_AFAR, millisecondsIn, requestRows, withManifest } from "../../../support/dashboard.ts";
import { as, builtProgram, nameOf, served } from "../../../support/served.ts";

const program = builtProgram();
const open = sharedBrowser();

const figure = (page, name) => region(page, name).locator(".figure");

/** Adds up each trace over a chart's last minute, read as a keyboard's user reads it. */
async function totalsOf(chart) {
  const totals = {};
  await chart.press("End");
  for (let step = 0; step < 13; step++) {
    for (const [, name, value] of (await chart.getAttribute("aria-valuetext")).matchAll(/([a-z]+) ([\d.]+)/g)) {
      totals[name] = (totals[name] ?? 0) + Number(value);
    }
    await chart.press("ArrowLeft");
  }
  return totals;
}

it("counts what was sent: served apart from abandoned, and the median of the whole minute", async () => {
  const { url, adminUrl, ollama, chat } = await served(program.main);
  const page = await open(adminUrl);
  await textOf(figure(page, "First token")).toBe("– median last minute");

  for (let sent = 0; sent < 20; sent++) await chat("llama", as("alice"));
  expect(await chat("unheard-of", as("alice"))).toBe(404);
  ollama.faults.add({ type: "errorAfterFirstChunk", error: "token repeat limit reached" });
  await chat("llama", as("alice"));
  ollama.faults.add({ type: "hang", times: 2 });
  for (const count of [22, 23]) {
    const leave = new AbortController();
    const body = JSON.stringify({ model: "llama", prompt: "Hello" });
    const answer = fetch(`${url}/api/generate`, { method: "POST", body, signal: leave.signal }).catch(() => "left");
    await expect.poll(() => ollama.inferences.length, { interval: 20 }).toBe(count);
    leave.abort();
    expect(await answer).toBe("left");
  }
  // It ends alone in a later step of the charts than the others.
  ollama.faults.add({ type: "delay", ms: 5100 });
  await chat("llama", as("alice"));

  await textOf(figure(page, "Requests")).toBe("21 served of 25 last minute");
  const median = await figure(page, "First token").innerText();
  expect(median).toMatch(/^≈ .* median\s+last minute$/);
  expect(millisecondsIn(median)).toBeLessThan(2500);
  await textOf(figure(page, "Tokens")).toMatch(/^[\d.]+ \/s out last minute$/);
  await expect
    .poll(() => totalsOf(region(page, "Requests").getByRole("slider")))
    .toEqual({ served: 21, abandoned: 2, refused: 1, failed: 1 });
  // 21 answers of 3 tokens, and the 1 token of the answer that broke off, in steps of 5 s.
  expect((await totalsOf(region(page, "Tokens").getByRole("slider"))).out * 5).toBeCloseTo(64);

  await page.getByRole("link", { name: "Requests" }).click();
  const counts = {
    "Abandoned by the client": 2,
    Refused: 1,
    "Failed or cut": 1,
    "Not completed": 4,
    "All requests": 25,
  };
  for (const [kind, count] of Object.entries(counts)) {
    await page.getByLabel("Show").selectOption(kind);
    await textsOf(requestRows(page)).toHaveLength(count);
  }
  await page.getByLabel("Order").selectOption("Slowest first");
  await expect
    .poll(async () => (await barOf(requestRows(page).first()))["Until the first token"])
    .toBeGreaterThan(5000);
});

it("shows a server's measured speed, and marks a stream that was resumed on another", async () => {
  const models = [{ name: "llama", tokenMs: 20 }];
  const { adminUrl, ollamas, chat } = await served(program.main, { servers: 2, ollama: { models, outputTokens: 40 } });
  const page = await open(adminUrl);
  await chat("llama", as("alice"));
  const used = ollamas.find(({ inferences }) => inferences.length > 0);
  const card = page.getByRole("article", { name: nameOf(used) });
  await textOf(card).toMatch(/Tokens\/s ≈ .* out/);
  const speed = Number(/([\d.]+)\sout/.exec(await card.innerText())[1]);
  expect(speed).toBeGreaterThan(20);
  expect(speed).toBeLessThan(75);

  used.faults.add({ type: "dropAfterFirstChunk" });
  expect(await chat("llama", as("bob"))).toBe(200);
  await page.getByRole("link", { name: "Requests" }).click();
  await page.getByLabel("Show").selectOption("Resumed");
  await textsOf(requestRows(page)).toEqual([expect.stringMatching(/ bob .* resumed /)]);
  await requestRows(page).click();
  await textOf(page.locator(".story")).toMatch(new RegExp(`Began on ${nameOf(used)} Resumed 1 time .* in, 40 out`));
});

it("asks for an admin's key from afar, and shows no provider as well that can serve nothing", async () => {
  const refusals = {
    revoked: [401, { message: "Bad key" }],
    barred: [403, { message: "Your organization is not allowed to use this API" }],
    spent: [
      429,
      { message: "You exceeded your current quota", type: "insufficient_quota", code: "insufficient_quota" },
    ],
    busy: [429, { message: "Rate limit reached" }],
  };
  const provider = createServer((request, response) => {
    const [status, error] = refusals[request.url.split("/")[1]];
    response.writeHead(status, { "retry-after": "120" }).end(JSON.stringify({ error }));
  });
  const origin = `http://127.0.0.1:${await listenOnLoopback(provider)}`;
  onTestFinished(() => provider.close());
  const names = Object.keys(refusals);
  const route = {
    rules: names.map((name) => ({
      model: name,
      backends: [{ provider: name, model: "big" }],
      fallbacks: [{ pool: "any", model: "llama" }],
    })),
    providers: [...names, "unused"].map((name) => ({
      name,
      api: "openai",
      url: `${origin}/${name}`,
      keysSecret: name,
    })),
    access: { keysSecret: "clients", tenants: [{ name: "ops", admin: true }] },
  };
  const secrets = {
    "clients/ops": "key-of-ops",
    "clients/alice": "key-of-alice",
    ...Object.fromEntries([...names, "unused"].map((name) => [`${name}/main`, `sk-${name}-0123456789abcdef`])),
  };
  const { adminUrl, chat } = await served(program.main, withManifest("ModelRoute", route, secrets));
  for (const name of names) await chat(name, { authorization: "Bearer key-of-alice" });

  const page = await open(adminUrl, FROM_AFAR);
  const enter = async (key) => {
    await page.getByLabel("Admin key").fill(key);
    await page.keyboard.press("Enter");
  };
  for (const [key, refusal] of Object.entries({
    ключ: "printable ASCII",
    wrong: "not valid",
    "key-of-alice": "admin",
  })) {
    await enter(key);
    await textOf(page.getByRole("alert")).toContain(refusal);
  }
  await enter("key-of-ops");

  const providers = region(page, "Providers");
  await textsOf(providers.locator(".light.good")).toEqual(["unused"]);
  await textsOf(providers.locator(".pill.good")).toHaveLength(1);
  const reasons = { revoked: /main \*+cdef · rejected/, barred: /forbidden/, spent: /quota/, busy: /cooling for/ };
  for (const [name, reason] of Object.entries(reasons)) {
    await textOf(providers.getByRole("listitem").filter({ hasText: new RegExp(`^${name}`) })).toMatch(reason);
  }
  await textOf(requestRows(page, "revoked")).toMatch(/Tried revoked.*Fell back/);
  expect(await page.content()).not.toContain("0123456789");
});

it("says when a server is down, and when the router hangs or is gone, and recovers", async () => {
  const { adminUrl, ollamas, stop, restart } = await served(program.main, { servers: 2 });
  const page = await open(adminUrl);
  const contact = page.locator(".masthead .light");
  await ollamas[1].stop();
  await textOf(region(page, "What is wrong")).toContain(`The Ollama at ${nameOf(ollamas[1])} does not answer`);

  await stop();
  await textOf(page.getByRole("alert")).toMatch(/the router does not answer\. What you see is from \d\d:/);
  expect([await contact.innerText(), await page.getByRole("article").count()]).toEqual(["Not connected", 2]);
  await ollamas[1].start();
  const { pid } = await restart();
  await textOf(region(page, "Now")).toContain("2/2");
  await textsOf(page.getByRole("alert")).toEqual([]);

  // It says so before its call has timed out, which would read "Not connected".
  process.kill(pid, "SIGSTOP");
  await contact.getByText("Not answering").waitFor();
  await textOf(page.getByRole("alert")).toMatch(/What you see is from \d\d:/);
  process.kill(pid, "SIGCONT");
  await textOf(contact).toBe("Live");

  // `serve` is its own lead, so the answer of a router that has lost its lead is made here.
  const leaderless = { name: "local", problem: "no router leads it", running: 0, queued: 0, pods: [], waiting: [] };
  const fleet = await (await fetch(`${adminUrl}/admin/fleet`)).json();
  await page.route("**/admin/fleet", (route) => route.fulfill({ json: { ...fleet, pools: [leaderless] } }));
  await textOf(region(page, "Now")).toBe("Now Running ? Queued ? Servers up ? Longest wait ?");
});
