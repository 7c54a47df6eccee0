/** Day and month counts in routers that run on loopback, over a store in memory. */
import { describe, expect, it, onTestFinished } from "vitest";
import { freePort } from "../../../scripts/programs/ports.ts";
import { startPoolRouter } from "../../../src/router/cluster/pool-router.ts";
import { startRouteRouter } from "../../../src/router/cluster/route-router.ts";
import { MemoryStore } from "../../support/shared-state/memory-store.ts";
import { as, withAdmin } from "../admin/harness.ts";
import { FakeCluster, managerOfPresentModels } from "../router/fake-cluster.ts";
import { clientOf, expectComplete, expectError, LOOPBACK, poolConfig, simulator } from "../router/harness.ts";
import { loopbackCluster } from "../router/loopback-cluster.ts";

const PLAIN = poolConfig({ models: [{ name: "a", warm: false }], leads: ["one", "two"], drainTimeoutMs: 10_000 });
const poolWith = (limits) => ({ ...PLAIN, savesCounts: true, access: { ...PLAIN.access, limits } });
const routeWith = (limits) => ({
  role: "route",
  name: "llm",
  rules: [{ model: "*", backends: [{ pool: "llama", weight: 1 }] }],
  drainTimeoutMs: 0,
  savesCounts: true,
  access: { ...PLAIN.access, limits },
});

function cluster() {
  const world = new FakeCluster();
  const store = new MemoryStore();
  const opened = { stores: 0 };

  function edit(name, fields) {
    world.configs.set(name, { ...world.configs.get(name), ...fields });
    world.changed();
  }

  async function add(config, pod) {
    const peerPort = await freePort();
    const origin = `http://127.0.0.1:${peerPort}`;
    const countStore = () => (opened.stores++, store);
    const view = { ...world.viewOf(config, pod, origin), countStore };
    const options = { ...LOOPBACK, endpointLagMs: 0, peerPort, cluster: view };
    const ollama = config.role === "pool" ? await simulator() : undefined;
    const router = await (ollama
      ? startPoolRouter({ ...options, ollama: { url: new URL(ollama.url), startManager: managerOfPresentModels } })
      : startRouteRouter({ ...options, secretsDir: "", scope: "test" }));
    let stopping;
    const stop = () => (stopping ??= router.stop().then(() => world.list(config, pod)));
    onTestFinished(stop);
    world.list(config, pod, origin);
    return { ...(await withAdmin(clientOf(router))), ollama, stop };
  }
  return { add, edit, store, opened };
}

async function statusOf(pending) {
  const response = await pending;
  await response.text();
  return response.status;
}

const readyPodsOf = async ({ view }) => (await view("fleet")).pools[0].pods.filter(({ phase }) => phase === "ready");

describe("a pool's monthly limit", () => {
  it("holds through a scale-down, a rollout and the loss of every router", async () => {
    const { add } = cluster();
    const config = poolWith({ requestsPerMonth: 3 });
    const [one, two] = [await add(config, "one"), await add(config, "two")];
    await two.answered("a");
    await one.stop();
    await two.answered("a");
    const three = await add(config, "three");
    await two.stop();
    await three.answered("a");
    await expectError(await three.chat("a"), 429, /requestsPerMonth: 3/);
    await three.stop();
    await expectError(await (await add(config, "four")).chat("a"), 429, /requestsPerMonth: 3/);
  });

  it("holds when its lead is cut off before it has saved anything", async () => {
    const { addPod } = loopbackCluster();
    const config = { ...poolWith({ requestsPerMonth: 3 }), savesCounts: false };
    const [one, two] = [await addPod("one", config), await addPod("two", config)];
    await two.answered("a");
    await two.answered("a");
    await one.expectDemand({ running: 0 });
    one.cut();
    await two.answered("a");
    await expectError(await two.chat("a"), 429, /requestsPerMonth: 3/);
  });

  it("counts once what waits or runs while the lead changes, though nothing can be saved", async () => {
    const { add, edit, store } = cluster();
    store.fault = "refusing";
    const config = poolWith({ requestsPerMonth: 6 });
    const pods = [await add(config, "one"), await add(config, "two")];
    const [one, two] = pods;
    await expect.poll(() => readyPodsOf(two)).toHaveLength(2);
    await one.answered("a");
    for (const { ollama } of pods) ollama.chunkGate.hold();
    const asked = [one, two, one, two].map((pod) => pod.chat("a"));
    await one.expectDemand({ running: 2, queued: 2 });

    edit("llama", { leads: ["two", "one"] });
    await expect
      .poll(async () => (await one.view("fleet")).pools[0])
      .toMatchObject({ lead: "two", running: 2, queued: 2 });
    asked.push(one.chat("a"));
    await two.expectDemand({ queued: 3 });
    await expectError(await one.chat("a"), 429, /requestsPerMonth: 6/);
    for (const { ollama } of pods) ollama.chunkGate.release();
    for (const response of asked) await expectComplete(await response);
    await two.expectDemand({ running: 0 });

    store.fault = undefined;
    await Promise.all(pods.map((pod) => pod.stop()));
    expect(store.sum).toBe(6);
  });
});

it("a route's routers admit exactly a monthly limit between them, and so do those that replace them", async () => {
  const { add } = cluster();
  await add(PLAIN, "one");
  const config = routeWith({ requestsPerMonth: 9 });
  const routers = [await add(config, "llm-1"), await add(config, "llm-2"), await add(config, "llm-3")];
  const statuses = await Promise.all(Array.from({ length: 30 }, (_, n) => statusOf(routers[n % 3].chat("a"))));
  expect(statuses.filter((status) => status !== 429)).toEqual(Array(9).fill(200));
  await Promise.all(routers.map((router) => router.stop()));
  await expectError(await (await add(config, "llm-4")).chat("a"), 429, /requestsPerMonth: 9/);
});

it("a pool with no limits opens no store until it is given one for a block, which then outlasts it", async () => {
  const { add, edit, store, opened } = cluster();
  const one = await add(PLAIN, "one");
  await one.answered("a");
  await one.order("block", "bob");
  expect(opened.stores).toBe(0);
  edit("llama", { savesCounts: true });
  await expect.poll(() => store.text).toContain("bob");
  await one.stop();
  await expectError(await (await add(PLAIN, "two")).chat("a", {}, as("bob")), 403, /blocked/);
  expect(store.writes).toBe(1);
});
