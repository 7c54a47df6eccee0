/** Known traffic, and what the admin API and the advice make of it. */
import { describe, expect, it } from "vitest";
import { healthOf } from "../../../src/dashboard/shared/providers.ts";
import { troublesOf } from "../../../src/dashboard/shared/troubles.ts";
import { expectComplete, expectError, serving, simulator } from "../router/harness.ts";
import { LLAMA, loopbackCluster } from "../router/loopback-cluster.ts";
import { chatRule, CLOUD, routing } from "../routes/harness.ts";
import { status } from "../routes/mock-provider.ts";
import { as, withAdmin } from "./harness.ts";

const advice = async ({ view, recent }) =>
  troublesOf(await view("fleet"), await recent("limit=200")).map(
    ({ level, what, remedy }) => `${level}: ${what} ${remedy}`,
  );

it("counts a client that left as abandoned, not as served", async () => {
  const { answered, chat, ollama, view } = await withAdmin(serving());
  await answered("a");
  await expectError(await chat("made-up"), 404, /not found/);
  ollama.chunkGate.hold();
  const client = new AbortController();
  chat("a", {}, { signal: client.signal }).catch(() => undefined);
  await expect.poll(() => ollama.chunkGate.waiting).toBe(1);
  client.abort();
  // The summary covers the minute, whatever `since` asks of the points.
  await expect
    .poll(async () => (await view("series", `since=${Date.now() + 10_000}`)).lastMinute)
    .toMatchObject({ requests: 3, served: 1, refused: 1, abandoned: 1, failed: 0 });
});

it("marks token counts as estimates only where the server gave none", async () => {
  const { answered, chat, ollama, recent } = await withAdmin(serving({ pool: { resume: false } }));
  await answered("a");
  ollama.faults.add({ type: "dropAfterFirstChunk" });
  await (await chat("a")).text();
  const marks = (await recent()).map(({ outcome, tokensEstimated }) => [outcome, tokensEstimated]);
  expect(marks).toEqual([
    ["cut", true],
    ["complete", undefined],
  ]);
});

it("spells a model as its server does", async () => {
  const model = "hf.co/bartowski/Meta-Llama-3.1-8B-Instruct-GGUF:Q4_K_M";
  const { answered, view } = await withAdmin(serving({ ollama: { models: [model] } }));
  await answered(model.toLowerCase());
  expect((await view("fleet")).pools[0].pods).toMatchObject([{ models: [model], loaded: [{ model }] }]);
});

it("counts a resumed stream once, and takes its lost server for no detour and no wait", async () => {
  const { answered, ollamas, recent, view } = await withAdmin(serving({ servers: 2 }));
  const { faults } = ollamas[0];
  ollamas[1].faults.takeForRequest = faults.takeForRequest.bind(faults);
  faults.add({ type: "dropAfterFirstChunk" });
  await answered("a");
  await expect
    .poll(recent)
    .toMatchObject([
      { resumed: 1, attempts: [{ midStream: true }], waits: { retryMs: 0 }, why: expect.not.stringContaining("Tried") },
    ]);
  expect((await view("series")).lastMinute).toMatchObject({ served: 1, resumed: 1 });
});

it("marks a pool's outside servers, and says why one is down", async () => {
  const studio = await simulator();
  const servers = [{ name: "studio", url: studio.url, parallel: 1, maxLoadedModels: 2 }];
  const front = await withAdmin(loopbackCluster().addPod("front", { ...LLAMA, servers }, { front: true }));
  const pods = async () => (await front.view("fleet")).pools[0].pods;
  await expect.poll(pods).toMatchObject([{ name: "studio", outside: true, phase: "ready" }]);
  await studio.stop();
  await expect
    .poll(() => advice(front))
    .toContainEqual(expect.stringMatching(/^error: Server studio does not answer: .*ECONNREFUSED.*pool's servers/));
});

describe("the advice", () => {
  it("is none when many requests wait for one load", async () => {
    const router = await withAdmin(serving());
    router.ollama.loadGate.hold();
    const asked = Array.from({ length: 20 }, () => router.chat("a"));
    await router.expectDemand({ queued: 20 });
    router.ollama.loadGate.release();
    for (const response of asked) await expectComplete(await response);
    expect(await advice(router)).toEqual([]);
  });

  it("is more loaded models when two take turns in memory", async () => {
    const router = await withAdmin(serving({ pool: { maxLoadedModels: 1 } }));
    for (const model of "abababababab") await router.answered(model);
    expect(await advice(router)).toEqual([expect.stringMatching(/12 of the last 12 .*take turns.*MAX_LOADED_MODELS/)]);
  });

  it("is to bring a model's only server back, not to give the others more slots", async () => {
    const router = await withAdmin(serving({ servers: 2, pool: { queue: { wakeTimeoutMs: 200 } } }));
    const [other, only] = router.ollamas;
    await fetch(`${other.url}/api/delete`, { method: "DELETE", body: JSON.stringify({ model: "b" }) });
    const pods = async () => (await router.view("fleet")).pools[0].pods;
    await expect.poll(async () => (await pods()).flatMap(({ models }) => models)).toHaveLength(3);
    await only.stop();
    await expect.poll(async () => (await pods()).map(({ phase }) => phase)).toContain("unavailable");
    await expectError(await router.chat("b"), 503, /no server with model "b:latest" is ready/);
    const { host } = new URL(only.url);
    expect(await advice(router)).toEqual([
      expect.stringMatching(`^error: The Ollama at ${host} does not answer: .*No other has b\\. Start it`),
      `error: 1 of the last 1 request overflowed the queue or timed out in it, while no server was ready. Bring ${host} back.`,
    ]);
  });
});

describe("a provider", () => {
  const WITH_KEY = { secrets: { "keys/only": "sk-0123456789abcdefghij" }, provider: { keysSecret: "keys" } };
  const forbidden = status(403, "no access to this model");
  const limited = status(429, "slow down", { "retry-after": "600" });
  const quota = { ...WITH_KEY.provider, keyPool: { quota: { requestsPerDay: 1 } } };

  async function afterOneRequest(options) {
    const route = await withAdmin(routing(chatRule([CLOUD]), options));
    await (await route.complete({}, as("bob"))).text();
    const cloud = async () => (await route.view("fleet")).providers[0];
    return { ...route, cloud };
  }

  it.each([
    ["a 403", { ...WITH_KEY, cloud: [forbidden] }, ["forbidden"], /refuses gpt \(403\)/],
    ["a 429", { ...WITH_KEY, cloud: [limited] }, ["cooling"], /rate limited for gpt/],
    ["the last request of its quota", { ...WITH_KEY, provider: quota }, ["spent"], /requestsPerDay is used up/],
    ["a 403, with no key", { cloud: [forbidden] }, [], /refuses gpt \(403\)/],
    ["a 429, with no key", { cloud: [limited] }, [], /rate limited for gpt/],
  ])("is down after %s", async (_, options, states, cause) => {
    const route = await afterOneRequest(options);
    expect(healthOf(await route.cloud())).toEqual({ level: "down", text: expect.stringMatching(cause) });
    expect((await route.cloud()).keys.map(({ state }) => state)).toEqual(states);
    expect(await route.sample("ollama_provider_up", { provider: "cloud" })).toBe(0);
    expect(await advice(route)).toContainEqual(expect.stringMatching(/^error: Provider cloud can serve nothing/));
  });

  it("is degraded while another key serves", async () => {
    const secrets = { ...WITH_KEY.secrets, "keys/spare": "sk-abcdefghij0123456789" };
    const route = await afterOneRequest({ ...WITH_KEY, secrets, cloud: [forbidden] });
    expect(healthOf(await route.cloud())).toEqual({ level: "degraded", text: "1 of 2 keys limited or refused" });
    expect(await advice(route)).toEqual([expect.stringMatching(/^warning: The key .* lacks a permission/)]);
  });

  it("is healthy again once it has served", async () => {
    const route = await afterOneRequest({ cloud: [forbidden] });
    await (await route.complete()).text();
    expect(healthOf(await route.cloud()).level).toBe("ok");
    expect(await route.sample("ollama_provider_up", { provider: "cloud" })).toBe(1);
  });
});
