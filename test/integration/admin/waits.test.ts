/** Each test makes a request wait for known things, and reads what the router says that it waited for. */
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { fakeModel, MiB } from "../models/fake-model.ts";
import { pullingPool } from "../pulls/harness.ts";
import { expectComplete, expectError, serving } from "../router/harness.ts";
import { declared, LLAMA, loopbackCluster } from "../router/loopback-cluster.ts";
import { chatRule, CLOUD, LOCAL, routing } from "../routes/harness.ts";
import { silence, status } from "../routes/mock-provider.ts";
import { as, withAdmin } from "./harness.ts";

/** How long a test keeps a request waiting for one thing. */
const HELD_MS = 400;
const keepWaiting = () => sleep(HELD_MS);

/** The tenant's request, whose `waits` must add up and must each hold the time for which the test held it. */
async function expectWaits({ recent }, tenant, ...kinds) {
  await expect.poll(() => recent(`tenant=${tenant}`)).toHaveLength(1);
  const [record] = await recent(`tenant=${tenant}`);
  expect(Object.values(record.waits).reduce((sum, ms) => sum + ms)).toBe(record.waitMs);
  for (const kind of kinds) expect(record.waits[kind], kind).toBeGreaterThan(HELD_MS / 2);
  const others = ["wakeMs", "retryMs"].filter((kind) => !kinds.includes(kind));
  for (const kind of others) expect(record.waits[kind], kind).toBeLessThan(HELD_MS / 2);
  return record;
}

/** Bob asks, and leaves after the simulator has held his request at `gate` for a while. */
async function leaveAt(gate, { chat }) {
  gate.hold();
  const client = new AbortController();
  const asked = chat("a", {}, { ...as("bob"), signal: client.signal }).catch(() => undefined);
  await expect.poll(() => gate.waiting).toBe(1);
  await keepWaiting();
  client.abort();
  await asked;
}

/** Two requests wait for a load. Then the first takes the only slot, and bob's waits for that. */
async function loadThenQueue(entry, ollama, whileQueued = async () => {}) {
  ollama.loadGate.hold();
  ollama.chunkGate.hold();
  const asked = [entry.chat("a", {}, as("alice"))];
  await expect.poll(() => ollama.loadGate.waiting).toBe(1);
  asked.push(entry.chat("a", {}, as("bob")));
  await expect.poll(entry.tenants).toHaveLength(2);
  await keepWaiting();
  ollama.loadGate.release();
  await expect.poll(() => ollama.chunkGate.waiting).toBe(1);
  await keepWaiting();
  await whileQueued();
  ollama.chunkGate.release();
  for (const response of asked) await expectComplete(await response);
}

describe("under serve", () => {
  it("a load and then a queue are told apart, in the record, the sentence and the metrics", async () => {
    const router = await withAdmin(serving());
    await loadThenQueue(router, router.ollama);
    const alice = await expectWaits(router, "alice", "loadMs");
    const bob = await expectWaits(router, "bob", "loadMs", "queueMs");
    expect(bob.why).toMatch(/^Waited .* for the model to be loaded and .* for a free slot, then went /);
    expect(await router.sample("ollama_wait_seconds_total", { reason: "load" })).toBeCloseTo(
      (alice.waits.loadMs + bob.waits.loadMs) / 1000,
    );
  });

  it("a load for another context is a load, while the model is in memory on another server", async () => {
    const router = await withAdmin(serving({ servers: 2 }));
    await router.answered("a");
    for (const { loadGate, chunkGate } of router.ollamas) [loadGate, chunkGate].forEach((gate) => gate.hold());
    const asked = [router.chat("a")];
    await router.expectDemand({ running: 1 });
    asked.push(router.chat("a", { options: { num_ctx: 1024 } }, as("bob")));
    await expect.poll(() => router.ollamas.some(({ loadGate }) => loadGate.waiting > 0)).toBe(true);
    await keepWaiting();
    for (const { loadGate, chunkGate } of router.ollamas) [loadGate, chunkGate].forEach((gate) => gate.release());
    for (const response of asked) await expectComplete(await response);
    await expectWaits(router, "bob", "loadMs");
  });

  it("a client that leaves during a load waited for the load", async () => {
    const router = await withAdmin(serving());
    await leaveAt(router.ollama.loadGate, router);
    const record = await expectWaits(router, "bob", "loadMs");
    expect(record).toMatchObject({ outcome: "abandoned", waitingFor: "load", waitMs: record.durationMs });
    expect(record.why).toMatch(/for the model to be loaded.*, then the client left\.$/);
    expect(await router.sample("ollama_queue_wait_seconds_count")).toBeUndefined();
    router.ollama.loadGate.release();
  });

  it("a client that leaves while its server works on it waited no longer than until it was sent", async () => {
    const router = await withAdmin(serving());
    await router.answered("a");
    await leaveAt(router.ollama.chunkGate, router);
    const record = await expectWaits(router, "bob");
    expect(record.waitingFor).toBeUndefined();
    expect(record.durationMs - record.waitMs).toBeGreaterThan(HELD_MS / 2);
    expect(record.why).toMatch(/ent to 127.*\. The client left after .*, with no answer\.$/);
  });

  it("a request that is refused while its only server is down waited for a server", async () => {
    const router = await withAdmin(serving({ pool: { queue: { wakeTimeoutMs: HELD_MS } } }));
    await router.answered("a");
    await router.ollama.stop();
    await expect.poll(async () => (await router.view("fleet")).pools[0].pods[0].phase).toBe("unavailable");
    await expectError(await router.chat("a", {}, as("bob")), 503, /no server/);
    const record = await expectWaits(router, "bob", "wakeMs");
    expect(record.why).toMatch(/^Waited .* for a server to be ready.*, then was refused: no server/);
  });

  it("the time in a try that failed is retry", async () => {
    const slowly = (response, call) => setTimeout(() => status(500, "broken")(response, call), HELD_MS);
    const route = await withAdmin(routing(chatRule([CLOUD], { fallbacks: [LOCAL] }), { cloud: [slowly] }));
    await (await route.complete({}, as("bob"))).text();
    const { why } = await expectWaits(route, "bob", "retryMs");
    expect(why).toMatch(/Fell back to llama\. Waited .* on tries that gave no answer, then went to/);
  });

  it("a hedge that loses leaves the winner's wait as it was", async () => {
    const rule = chatRule([LOCAL], { fallbacks: [CLOUD], hedgeAfter: "50ms" });
    const route = await withAdmin(routing(rule, { cloud: [silence] }));
    route.ollama.loadGate.hold();
    const asked = route.complete({}, as("bob"));
    await expect.poll(() => route.cloud.script).toEqual([]);
    await keepWaiting();
    route.ollama.loadGate.release();
    await (await asked).text();
    expect(await expectWaits(route, "bob", "loadMs")).toMatchObject({ backend: "llama" });
  });
});

describe("in a cluster", () => {
  it("a wake is told from the load after it, at a front and through a route", async () => {
    const { addPod, addRoute } = loopbackCluster();
    const front = await withAdmin(addPod("front", LLAMA, { front: true }));
    const route = await withAdmin(addRoute([{ model: "*", backends: [{ pool: "llama", weight: 1 }] }]));
    const asked = [front.chat("a", {}, as("alice")), route.chat("a", {}, as("bob"))];
    await front.expectDemand({ queued: 2 });
    await keepWaiting();
    await addPod("one", LLAMA);
    for (const response of asked) await expectComplete(await response);
    for (const record of [await expectWaits(front, "alice", "wakeMs"), await expectWaits(route, "bob", "wakeMs")]) {
      expect(record.waits.queueMs).toBeLessThan(record.waits.wakeMs);
      expect(record.why).toMatch(/^Waited \S+ m?s for a server to be ready/);
    }
  });

  it("a client that leaves a front that has just started waited for a server", async () => {
    const front = await withAdmin(loopbackCluster().addPod("front", LLAMA, { front: true }));
    await front.chat("a", {}, { ...as("bob"), signal: AbortSignal.timeout(2 * HELD_MS) }).catch(() => undefined);
    expect(await expectWaits(front, "bob", "wakeMs")).toMatchObject({ outcome: "abandoned", waitingFor: "wake" });
  });

  it("a pull on first use is a load, and the pool then lists the model as pulled", async () => {
    const model = fakeModel("qwen:one", 2 * MiB);
    const { pod, registry, status } = await pullingPool({ models: [model], catalog: { pullOnFirstUse: true } });
    const router = await withAdmin(pod);
    registry.allow(MiB);
    const asked = router.answered(model.name, {}, as("bob"));
    await expect.poll(() => status().pulls).toMatchObject([{ phase: "Pulling" }]);
    await keepWaiting();
    registry.allow(Infinity);
    await asked;
    const [{ waits }] = await router.recent();
    expect(waits.loadMs).toBeGreaterThan(HELD_MS / 2);
    expect((await router.view("fleet")).pools).toMatchObject([{ pulled: [{ model: model.name, by: "bob" }] }]);
  });

  it("the time before a change of lead is kept", async () => {
    const { addPod } = loopbackCluster();
    const config = { ...LLAMA, models: declared("a"), leads: ["front", "one"] };
    const front = await addPod("front", config, { front: true });
    const one = await withAdmin(addPod("one", config));
    await expect.poll(async () => (await one.view("fleet")).pools[0].pods).toMatchObject([{ phase: "ready" }]);
    await loadThenQueue(one, one.ollama, async () => {
      front.cut();
      await expect.poll(async () => (await one.view("fleet")).pools).toMatchObject([{ lead: "one", queued: 1 }]);
    });
    await expectWaits(one, "bob", "loadMs", "queueMs");
  });
});

it("does not call a slow upload a wait", async () => {
  const router = await withAdmin(serving());
  await router.answered("a");
  async function* slowly() {
    yield Buffer.from('{"model": "a", ');
    await sleep(2500);
    yield Buffer.from('"prompt": "Hello"}');
  }
  await expectComplete(
    await fetch(`${router.url}/api/generate`, { method: "POST", body: slowly(), duplex: "half", ...as("bob") }),
  );
  const { uploadMs, waitMs, why } = await expectWaits(router, "bob");
  expect(why).toMatch(/^Its body took \d\.\d s to arrive\./);
  expect(waitMs).toBeLessThan(uploadMs);
});
