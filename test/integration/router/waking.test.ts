import { describe, expect, it, onTestFinished } from "vitest";
import { freePort } from "../../../scripts/programs/ports.ts";
import { catalogModelOf } from "../../../src/ollama/catalog.ts";
import { startPoolRouter } from "../../../src/router/cluster/pool-router.ts";
import { FakeCluster, managerOfPresentModels } from "./fake-cluster.ts";
import { clientOf, expectComplete, LOOPBACK, poolConfig, simulator } from "./harness.ts";

const MODELS = [
  { name: "a", warm: true },
  { name: "b", warm: false },
];

/** A front, and pods whose Ollama starts when the test says so. */
async function parkedPool(fields = {}) {
  const world = new FakeCluster();
  const config = poolConfig({ models: MODELS, leads: ["front"], maxLoadedModels: 2, ...fields });
  async function addRouter(pod, ollama?) {
    const peerPort = await freePort();
    const origin = `http://127.0.0.1:${peerPort}`;
    world.peers.set(config.name, [...(world.peers.get(config.name) ?? []), { pod, origin, serving: !ollama }]);
    const cluster = world.viewOf(config, pod, origin);
    const router = await startPoolRouter({ ...LOOPBACK, endpointLagMs: 0, keysDir: "", peerPort, cluster, ollama });
    onTestFinished(() => router.stop());
    world.changed();
    return clientOf(router);
  }
  async function addPod(pod) {
    const ollama = await simulator({ maxLoaded: config.maxLoadedModels });
    await ollama.stop();
    const client = await addRouter(pod, { url: new URL(ollama.url), startManager: managerOfPresentModels });
    return {
      ollama,
      /** The lead's beat tells the pod the queue's length, and with it what is waited for. */
      async startOllama(queued) {
        await expect
          .poll(async () => (await client.admin("/demand")).json(), { timeout: 5000 })
          .toMatchObject({ queued });
        await ollama.start();
      },
      ready: () => expect.poll(async () => (await client.admin("/readyz")).status).toBe(200),
      loads: () => ollama.requests.filter(({ path }) => path === "/api/generate").map(({ body }) => body),
    };
  }
  return { front: await addRouter("front"), addPod };
}

describe("a pod that wakes a pool", () => {
  it("serves the request that waits, with its context, and loads the warm model afterwards", async () => {
    const { front, addPod } = await parkedPool();
    const pod = await addPod("one");
    const answer = front.chat("b", { options: { num_ctx: 512 } });
    pod.ollama.loadGate.hold();
    pod.ollama.loadGate.release(1);
    await pod.startOllama(1);
    await expectComplete(await answer);
    await pod.ready();

    pod.ollama.loadGate.release();
    await expect.poll(() => pod.ollama.loaded, { timeout: 5000 }).toHaveLength(2);
    expect(pod.loads()).toEqual([{ model: "b:latest", options: { num_ctx: 512 } }, { model: "a:latest" }]);
  });

  it("starts although that load fails, and leaves the next try to the lead", async () => {
    const { front, addPod } = await parkedPool({ models: [{ name: "b", warm: false }] });
    const pod = await addPod("one");
    pod.ollama.faults.add({ type: "failLoad", error: "out of memory", times: Infinity });
    const answer = front.chat("b");
    await pod.startOllama(1);
    await pod.ready();
    pod.ollama.faults.clear();
    await expectComplete(await answer);
  });

  it("loads its warm models first if another pod is at work", async () => {
    const { front, addPod } = await parkedPool();
    const [one, two] = [await addPod("one"), await addPod("two")];
    await one.startOllama(0);
    await one.ready();
    one.ollama.chunkGate.hold();
    const answers = [front.chat("b"), front.chat("b")];
    await two.startOllama(1);
    await two.ready();
    expect(two.loads()[0]).toEqual({ model: "a:latest" });
    one.ollama.chunkGate.release();
    for (const answer of answers) await expectComplete(await answer);
  });
});

describe("a pod's first load", () => {
  async function catalogOfAnotherPod() {
    const { url } = await simulator();
    const json = async (path, init?) => (await fetch(url + path, init)).json();
    const shown = (tag) => json("/api/show", { method: "POST", body: JSON.stringify({ model: tag.name }) });
    const { models } = await json("/api/tags");
    return {
      ollamaVersion: (await json("/api/version")).version,
      models: await Promise.all(
        models
          .toSorted((a, b) => a.name.localeCompare(b.name))
          .map(async (tag) => catalogModelOf(tag, await shown(tag))),
      ),
    };
  }

  it.each([
    { remembers: "its models", edit: () => undefined, asked: [] },
    { remembers: "another build", edit: ({ models }) => (models[0].tag.digest = "0"), asked: ["a:latest"] },
    { remembers: "only a part", edit: ({ models }) => delete models[0].show.modelfile, asked: ["a:latest"] },
    { remembers: "another Ollama", edit: (all) => (all.ollamaVersion = "0.1.0"), asked: ["a:latest", "b:latest"] },
  ])("waits for /api/show of $asked if the pool remembers $remembers", async ({ edit, asked }) => {
    const remembered = await catalogOfAnotherPod();
    edit(remembered);
    const pod = await (await parkedPool({ remembered })).addPod("one");
    await pod.startOllama(0);
    await pod.ready();

    const { requests } = pod.ollama;
    const shown = (some) => some.filter(({ path }) => path === "/api/show").map(({ body }) => body.model);
    const firstReading = requests.slice(
      0,
      requests.findIndex(({ path }) => path === "/api/ps"),
    );
    expect(shown(firstReading).toSorted()).toEqual(asked);
    await expect.poll(() => new Set(shown(requests)), { timeout: 5000 }).toEqual(new Set(["a:latest", "b:latest"]));
  });
});
