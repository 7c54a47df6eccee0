import { once } from "node:events";
import { request } from "node:http";
import { describe, expect, it } from "vitest";
import { ADMIN_API } from "../../../src/protocol/admin.ts";
import { expectComplete, expectError, HELLO, keysFolder, serving, withKey } from "../router/harness.ts";
import { chatRule, CLOUD, routing } from "../routes/harness.ts";
import { silence } from "../routes/mock-provider.ts";
import { as, JSON_TYPE, sqliteUsage, withAdmin } from "./harness.ts";

/** One slot, held by alice until `ollama.chunkGate` is released, and a request of each of `tenants` behind it. */
async function queueOf(...tenants) {
  const router = await withAdmin(serving());
  router.ollama.chunkGate.hold();
  const asked = [];
  for (const [queued, tenant] of ["alice", ...tenants].entries()) {
    asked.push(router.chat("a", { user: tenant }, as(tenant)));
    await router.expectDemand({ running: 1, queued });
  }
  return { ...router, asked };
}

describe("the fleet view", () => {
  it("shows servers, their memory, and the queue by tenant and by model", async () => {
    const { view, sample, ollama, asked } = await queueOf("<b>bob</b>", "<b>bob</b>");
    const pod = { phase: "ready", running: 1, loaded: [{ model: "a:latest", running: 1, slots: 1 }] };
    expect(await view("fleet")).toMatchObject({
      role: "pool",
      standalone: true,
      models: ["a:latest", "b:latest"],
      pools: [{ name: "llama", running: 1, queued: 2, pods: [pod], waiting: [{ model: "a:latest", queued: 2 }] }],
      tenants: [
        { name: "<b>bob</b>", running: 0, queued: 2 },
        { name: "alice", running: 1, queued: 0, oldestWaitMs: 0 },
      ],
    });
    expect(await sample("ollama_queue_oldest_wait_seconds")).toBeGreaterThan(0);
    ollama.chunkGate.release();
    for (const response of asked) await expectComplete(await response);
    expect(await view("fleet")).toMatchObject({ pools: [{ running: 0, waiting: [] }], tenants: [] });
  });

  it("shows a load while it goes on", async () => {
    const { view, ollama, chat } = await withAdmin(serving());
    ollama.loadGate.hold();
    const asked = chat("b");
    await expect.poll(async () => (await view("fleet")).pools[0].pods).toMatchObject([{ loading: "b:latest" }]);
    ollama.loadGate.release();
    await expectComplete(await asked);
  });

  it("shows a request that a provider has, until its client leaves", async () => {
    const { complete, tenants } = await withAdmin(routing(chatRule([CLOUD]), { cloud: [silence] }));
    const client = new AbortController();
    complete({}, { ...as("bob"), signal: client.signal }).catch(() => undefined);
    await expect.poll(tenants).toMatchObject([{ name: "bob", running: 1 }]);
    client.abort();
    await expect.poll(tenants).toEqual([]);
  });
});

describe("an order about a tenant", () => {
  it("to boost puts its waiting request first", async () => {
    const { order, ollama, asked } = await queueOf("bob", "carol");
    expect(await order("boost", "carol")).toEqual({
      tenant: "carol",
      override: "boosted",
      message: "carol is boosted: its requests go first.",
      unreachable: [],
    });
    ollama.chunkGate.release();
    for (const response of asked) await expectComplete(await response);
    expect(ollama.requests.flatMap(({ raw }) => /"user":"(\w+)"/.exec(raw)?.[1] ?? [])).toEqual([
      "alice",
      "carol",
      "bob",
    ]);
  });

  it("to block refuses its waiting and its new requests, and lets the running one end", async () => {
    const { order, ollama, asked, chat, answered, tenants } = await queueOf("alice");
    await order("block", "alice");
    await expectError(await asked[1], 403, /blocked/);
    await expectError(await chat("a", {}, as("alice")), 403, /blocked/);
    ollama.chunkGate.release();
    await expectComplete(await asked[0]);
    expect(await tenants()).toMatchObject([{ name: "alice", running: 0, override: "blocked" }]);
    await order("unblock", "alice");
    await answered("a", {}, as("alice"));
  });
});

it("streams the playground's answer, and then says where it went and why", async () => {
  const { send, ollama, recent } = await withAdmin(serving());
  const play = () =>
    send("playground", { model: "a", messages: HELLO }, { headers: { ...JSON_TYPE, "x-session-id": "s" } });
  ollama.chunkGate.hold();
  ollama.chunkGate.release(1);
  const first = await play();
  expect(await recent()).toEqual([]);
  ollama.chunkGate.release();
  await expectComplete(first);
  await expectComplete(await play());
  expect(await recent(`id=${first.headers.get("x-request-id")}`)).toMatchObject([
    { tenant: "console", why: expect.stringMatching(/^Waited .* for the model to be loaded on 127/) },
  ]);
  expect(await recent("limit=1")).toMatchObject([{ returning: true, why: expect.stringContaining("the only server") }]);
});

it("gives usage as totals and as files", async () => {
  const { answered, view, admin, sample } = await withAdmin(serving({ usage: await sqliteUsage() }));
  for (const tenant of ["=1+1", "bob", "bob"]) await answered("a", {}, as(tenant));
  await expect.poll(() => view("usage", "tenant=bob")).toMatchObject([{ requests: 2, outputTokens: 6 }]);
  const csv = await admin(`${ADMIN_API.usageTotals}?by=tenant&format=csv`);
  expect(csv.headers.get("content-disposition")).toMatch(/^attachment; filename=".*\.csv"$/);
  expect(await csv.text()).toContain("'=1+1");
  expect((await (await admin(`${ADMIN_API.usageRequests}?format=jsonl`)).text()).trim().split("\n")).toHaveLength(3);
  await expectError(await admin(`${ADMIN_API.usage}?by=colour`), 400, /colour/);
  expect(await sample("ollama_usage_database_up")).toBe(1);
});

it("says what is wrong with a bad call", async () => {
  const { admin, send } = await withAdmin(serving());
  for (const [response, status, message] of [
    [admin("/admin/requests?limit=0"), 400, /limit must be a whole number from 1 to 200/],
    [admin("/admin/requests?outcome=fine"), 400, /"fine"; it must be one of complete, refused/],
    [admin("/admin/requests?tennant=bob"), 400, /"tennant"/],
    [admin("/admin/series?since=-1"), 400, /since/],
    [send("tenants", { tenant: "bob", action: "constructor" }), 400, /must be one of boost/],
    [send("tenants", null), 400, /tenant must be a name/],
    [send("tenants", {}, { body: "{" }), 400, /not JSON/],
    [send("tenants", { tenant: "bob", action: "block" }, { headers: {} }), 415, /application\/json/],
    [send("playground", { model: "nope", messages: HELLO }), 404, /"nope" not found/],
    [admin("/admin/usage"), 404, /--usage-file/],
    [send("mcp", {}), 404, /MCP is off/],
    [admin("/admin/nothing"), 404, /no route/],
  ]) {
    await expectError(await response, status, message);
  }
});

describe("the admin port", () => {
  const PROXIED = { "x-forwarded-for": "192.0.2.1" };

  /** `fetch` sets Host itself. */
  async function statusOf(url, headers, method = "GET") {
    const [response] = await once(request(url, { method, headers, agent: false }).end(), "response");
    return response.resume().statusCode;
  }

  it.each([
    ["a caller from afar", PROXIED],
    ["a page whose name was pointed at loopback", { host: "rebound.example" }],
    ["a page on another site", { origin: "https://other.example" }],
  ])("gives %s nothing but probes, totals and the page", async (_, headers) => {
    const { adminUrl } = await withAdmin(serving({ pool: { telemetry: { mcp: true } } }));
    for (const path of [...Object.values(ADMIN_API), "//admin//fleet/"]) {
      for (const method of ["GET", "POST"]) expect(await statusOf(adminUrl + path, headers, method), path).toBe(403);
    }
    for (const path of ["/healthz", "/readyz", "/demand", "/metrics", "/"]) {
      expect(await statusOf(adminUrl + path, headers), path).toBe(200);
    }
  });

  it("takes an admin's key from afar, and no other", async () => {
    const keysDir = await keysFolder({ ops: "sk-ops", bob: "sk-bob" });
    const access = { keys: true, tenants: [{ name: "ops", weight: 1, priority: "normal", admin: true }] };
    const { adminUrl, send, recent } = await withAdmin(serving({ keysDir, pool: { access } }));
    const from = (key) => ({ ...PROXIED, ...JSON_TYPE, ...(key && withKey(key).headers) });
    const statuses = [undefined, "sk-wrong", "sk-bob", "sk-ops"].map((key) =>
      statusOf(adminUrl + ADMIN_API.fleet, from(key)),
    );
    expect(await Promise.all(statuses)).toEqual([401, 401, 403, 200]);

    const headers = from("sk-ops");
    await expectError(await send("tenants", { tenant: "ops", action: "block" }, { headers }), 409, /key in use/);
    await expectComplete(await send("playground", { model: "a", messages: HELLO }, { headers }));
    expect(await recent()).toMatchObject([{ tenant: "ops" }]);
  });
});
