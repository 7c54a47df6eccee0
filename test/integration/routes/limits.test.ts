import { describe, expect, it } from "vitest";
import { withAdmin } from "../admin/harness.ts";
import { expectError, serving, withKey } from "../router/harness.ts";
import { chatRule, CLOUD, LOCAL, messageOf, routing, verdictOf } from "./harness.ts";
import { silence, status } from "./mock-provider.ts";

const secrets = { "clients/ann": "key-ann", "clients/bob": "key-bob" };
const [ANN, BOB] = [withKey("key-ann"), withKey("key-bob")];
const withAccess = (spec, access) => ({ ...spec, access: { keysSecret: "clients", ...access } });
const statusOf = async (pending) => Number.parseInt(await verdictOf(await pending));

describe("a route's limits", () => {
  it("hold for each tenant, with 429 and Retry-After", async () => {
    const access = {
      tenantLimits: { requestsPerMinute: 1 },
      tenants: [{ name: "bob", limits: { requestsPerMinute: 2 } }],
    };
    const { complete } = await routing(withAccess(chatRule([CLOUD]), access), { secrets });
    const statuses = [];
    for (const key of [ANN, BOB, BOB, BOB]) statuses.push(await statusOf(complete({}, key)));
    expect(statuses).toEqual([200, 200, 200, 429]);
    const refused = await complete({}, ANN);
    expect(await messageOf(refused)).toMatch(/tenant "ann".*requestsPerMinute: 1/);
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(0);
  });

  it("can't be escaped by claiming another name", async () => {
    const { complete } = await routing({ ...chatRule([CLOUD]), access: { tenantLimits: { requestsPerMinute: 1 } } });
    const as = (name) => statusOf(complete({}, { headers: { "x-user-id": name } }));
    expect([await as("one"), await as("two")]).toEqual([200, 429]);
  });

  it("give back a place when its client leaves, and charge nothing for a failure", async () => {
    const access = { models: [{ name: "chat", limits: { concurrency: 1, requestsPerMonth: 2 } }] };
    const { complete, cloud } = await routing({ ...chatRule([CLOUD]), access }, { cloud: [status(500), silence] });
    expect(await statusOf(complete())).toBe(502);
    const leaving = new AbortController();
    void complete({}, { signal: leaving.signal }).catch(() => {});
    await expect.poll(() => cloud.requests.length).toBe(2);
    expect(await messageOf(await complete())).toMatch(/concurrency: 1/);
    leaving.abort();
    await expect.poll(() => statusOf(complete())).toBe(200);
    expect(await messageOf(await complete())).toMatch(/requestsPerMonth: 2/);
  });

  it("settle a stream on its real usage, which the client need not ask for or see", async () => {
    // Each reserves about 25 tokens, and uses 30.
    const { complete } = await routing({ ...chatRule([CLOUD]), access: { limits: { tokensPerMonth: 80 } } });
    const ask = () => complete({ stream: true, max_tokens: 1 });
    expect([await (await ask()).text(), await (await ask()).text()].join()).not.toContain("usage");
    expect(await statusOf(ask())).toBe(429);
  });

  it("charge an unstreamed call that its client drops for what was sent", async () => {
    // Each prompt is estimated at a little over 1,000 tokens, and so at a little over 0.01.
    const access = { limits: { spendPerMonth: 0.31 }, models: [{ name: "gpt", price: { input: 10, output: 0 } }] };
    const route = routing({ ...chatRule([CLOUD]), access }, { cloud: Array(30).fill(silence) });
    const { complete, cloud, recent } = await withAdmin(route);
    const messages = [{ role: "user", content: "word".repeat(1000) }];
    const leaving = new AbortController();
    for (let call = 0; call < 30; call++) void complete({ messages }, { signal: leaving.signal }).catch(() => {});
    await expect.poll(() => cloud.requests.length).toBe(30);
    leaving.abort();
    const charged = { outcome: "abandoned", backend: "cloud", outputTokens: 0, cost: expect.closeTo(0.0102, 3) };
    await expect.poll(recent).toMatchObject(Array(30).fill(charged));
    expect(await messageOf(await complete({ messages }))).toMatch(/spendPerMonth: 0.31/);
  });

  it("close the priced backends when the budget is spent, and leave the free ones", async () => {
    const access = { limits: { spendPerMonth: 0.03 }, models: [{ name: "gpt", price: { input: 0, output: 1000 } }] };
    const rules = [...chatRule([CLOUD], { fallbacks: [LOCAL] }).rules, { model: "paid", backends: [CLOUD] }];
    const { complete } = await routing({ rules, access });
    const ask = (model) => complete({ model, max_tokens: 20 });
    expect([await verdictOf(await ask("chat")), await verdictOf(await ask("chat"))]).toEqual([
      "200 cloud primary",
      "200 llama fallback",
    ]);
    expect(await messageOf(await ask("paid"))).toMatch(/spendPerMonth: 0.03/);
  });
});

it("a pool's limits are kept by its lead", async () => {
  const { chat, answered, ollama } = await serving({ pool: { access: { tenantLimits: { concurrency: 1 } } } });
  ollama.chunkGate.hold();
  ollama.chunkGate.release(1);
  const running = await chat("a");
  await expectError(await chat("b"), 429, /address "127.0.0.1".*concurrency: 1/);
  ollama.chunkGate.release();
  await running.text();
  await answered("b");
});

it("a client that leaves a pool's queue costs one request, and no tokens", async () => {
  const limits = { requestsPerDay: 10, tokensPerDay: 10_000 };
  const { chat, answered, ollama, expectDemand } = await serving({ pool: { access: { limits } } });
  const leftAfter = async (pending) => {
    const { headers } = await pending;
    return ["requests", "tokens"].map((measure) => Number(headers.get(`x-ratelimit-remaining-${measure}`)));
  };
  ollama.chunkGate.hold();
  ollama.chunkGate.release(1);
  const running = await chat("a");
  const leaving = new AbortController();
  void chat("a", { options: { num_predict: 5000 } }, { signal: leaving.signal }).catch(() => {});
  await expectDemand({ queued: 1 });
  leaving.abort();
  await expectDemand({ queued: 0 });
  ollama.chunkGate.release();
  await running.text();
  const [requests, tokens] = await leftAfter(answered("a"));
  expect(requests).toBe(7);
  expect(tokens).toBeGreaterThan(9000);
});
