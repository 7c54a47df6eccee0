/** The dashboard in Chromium, for a pool of several routers that parks, with PostgreSQL behind its history. */
import { expect, it, onTestFinished } from "vitest";
import { openReverseTunnel } from "../../../scripts/local-cluster/reverse-tunnel.ts";
import { CLIENT_PORT } from "../../../src/protocol/names.ts";
import { forwardAdminPort } from "../../cluster/admin-port.ts";
import { testNamespace } from "../../cluster/harness.ts";
import { scaledPool } from "../../cluster/scaled-pool.ts";
import { button, region, sharedBrowser, textOf, textsOf } from "../../support/browser.ts";
import { barOf, requestRows } from "../../support/dashboard.ts";
import { startPostgres } from "../../support/postgres.ts";
import { as } from "../../support/served.ts";

const PATIENT = { timeout: 180_000 };
const open = sharedBrowser();

/** Makes the Secret `db`, which leads to a PostgreSQL on this machine. */
async function provideDatabase(ns) {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.stop());
  const [metadata, labels] = [{ name: "db" }, { app: "db" }];
  const uri = postgres.url("postgres").replace(`127.0.0.1:${postgres.port}`, `db.${ns.name}.svc:5432`);
  await ns.apply(
    { apiVersion: "v1", kind: "Service", metadata, spec: { selector: labels, ports: [{ port: 5432 }] } },
    { apiVersion: "v1", kind: "Secret", metadata, stringData: { uri } },
  );
  const ports = [{ name: "postgres", containerPort: 5432, localPort: postgres.port }];
  await openReverseTunnel({ namespace: ns.name, name: "db", labels, ports });
  return postgres;
}

it("tells the truth of a parked pool, its wake, every router's requests, and one whose router has gone", async () => {
  const ns = await testNamespace();
  const postgres = await provideDatabase(ns);
  const pool = scaledPool(ns, "night");
  await pool.create({
    front: { replicas: 2 },
    autoscaling: { minReplicas: 0, maxReplicas: 1, idleAfter: "3s" },
    usage: { urlSecret: "db" },
    catalog: { allow: ["small"] },
  });
  await expect.poll(() => pool.condition("Ready"), PATIENT).toBe("True Parked");
  await expect.poll(pool.pods).toEqual([]);

  const watched = await pool.lead();
  const other = (await pool.fronts()).find((front) => front !== watched);
  const page = await open(await forwardAdminPort(ns.name, watched));
  const pods = region(page, "Pods");
  await textOf(pods).toMatch(/^Pods The pool is parked, after no request for /);
  await textOf(region(page, "Now")).toContain("Running 0 Queued 0 Pods ready 0/0");
  await textsOf(region(page, "What is wrong")).toEqual([]);

  const ask = async (front, tenant, id) => {
    const body = JSON.stringify({ model: "tiny", prompt: "Hi", stream: false, options: { num_predict: 4 } });
    const url = `${await ns.reachPod(front, CLIENT_PORT)}/api/generate`;
    const sentAt = Date.now();
    const response = await fetch(url, { method: "POST", body, headers: { ...as(tenant), "x-request-id": id } });
    return { status: response.status, ...(await response.json()), tookMs: Date.now() - sentAt };
  };
  const waking = ask(other, "alice", "the-wake");
  await textOf(page.getByRole("list", { name: "Models" })).toContain("tiny not loaded 1 waiting for a server");
  // From here on it stays awake. Any earlier, the edit itself would wake it.
  await pool.edit({ autoscaling: { idleAfter: "10m" } });
  const first = await waking;
  const later = [await ask(watched, "bob", "bob-1"), await ask(other, "bob", "bob-2")];
  expect([first, ...later].map(({ status }) => status)).toEqual([200, 200, 200]);

  await textOf(region(page, "Requests").locator(".figure")).toBe("3 served of 3 last minute");
  await textOf(region(page, "Now")).toContain("Running 0 Queued 0 Pods ready 1/1");
  const [server] = await pool.pods();
  await textOf(page.getByRole("article", { name: server })).toContain("tiny");
  await textOf(pods).toMatch(/^Pods [^.]* 1 pod\b/);
  const bar = await barOf(requestRows(page, "alice"));
  expect(bar["In the queue"] ?? 0).toBeLessThan(bar["Waiting for a server"]);
  expect(Math.abs(Object.values(bar).reduce((sum, ms) => sum + ms) - first.tookMs)).toBeLessThan(2000);
  await textOf(requestRows(page, "alice")).toMatch(/Waited [\d.]+ s for a server/);

  await button(page, "block bob").click();
  await button(page.getByRole("dialog"), "Block").click();
  await textOf(page.getByRole("status")).toContain("bob is blocked");
  expect([await ask(watched, "bob", "bob-3"), await ask(other, "bob", "bob-4")]).toMatchObject([
    { status: 403 },
    { status: 403 },
  ]);

  await expect.poll(() => postgres.sql("SELECT 1 FROM ollama_usage")).toHaveLength(5);
  await page.getByRole("link", { name: "Usage" }).click();
  const tokens = (answers, count) => answers.reduce((sum, answer) => sum + answer[count], 0);
  const totals = (answers) => `${tokens(answers, "prompt_eval_count")} ${tokens(answers, "eval_count")}`;
  const usageOf = (tenant) => page.getByRole("row").filter({ hasText: tenant });
  await textOf(usageOf("alice")).toBe(`alice 1 1 0 0 0 ${totals([first])} 0.00`);
  await textOf(usageOf("bob")).toBe(`bob 4 2 2 0 0 ${totals(later)} 0.00`);

  await page.getByRole("link", { name: "Requests" }).click();
  await page.getByLabel("Show").selectOption("Waited for a server");
  await textsOf(page.locator(".request .caller")).toEqual(["alice"]);
  await ns.kubectl("delete", "pod", other, "--wait=false");
  await page.getByLabel("Search").fill("the-wake");
  await page.getByText("The usage history has this id.").waitFor();
  await requestRows(page, "alice").click();
  await textOf(page.locator(".story")).toContain(`Pod ${server}`);
  expect((await barOf(requestRows(page, "alice")))["Waiting for a server"]).toBe(bar["Waiting for a server"]);

  await page.getByRole("link", { name: "Overview" }).click();
  const pull = { method: "POST", body: '{"model": "small", "stream": false}', headers: as("alice") };
  const pulled = await fetch(`${await ns.reachPod(watched, CLIENT_PORT)}/api/pull`, pull);
  expect(await pulled.json()).toEqual({ status: "success" });
  await pods.getByText("1 pulled model").click();
  await textOf(pods.locator(".pulled li")).toMatch(/^small \d+ MiB · pulled by alice .* ago · not used yet$/);

  // No pod stands behind this Service.
  await ns.apply({ apiVersion: "v1", kind: "Service", metadata: { name: "lab" }, spec: { ports: [{ port: 11434 }] } });
  await pool.edit({ servers: [{ name: "lab", url: `http://lab.${ns.name}.svc:11434` }] });
  await textOf(region(page, "Pods and servers").getByRole("article", { name: "lab" })).toMatch(
    /^lab outside unavailable/,
  );
  await textOf(region(page, "Now")).toContain("Servers up 1/2");
  await textOf(region(page, "What is wrong")).toContain("Server lab does not answer");
});
