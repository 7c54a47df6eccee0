import { describe, expect, it } from "vitest";
import { fakeModel, MiB } from "../models/fake-model.ts";
import { expectError, framesOf } from "../router/harness.ts";
import { DECLARED, pullingPool } from "./harness.ts";

const QWEN = fakeModel("qwen3:8b", 4 * MiB);
const MOVED = fakeModel("qwen3:8b");

describe("a pull", () => {
  it("puts one version on every pod, through a route and the official SDK, and `rm` takes it away", async () => {
    const { pods, addRoute, status, operator } = await pullingPool({ models: [QWEN], pods: 2 });
    const route = await addRoute();
    const { sizing } = status();
    const progress = await Array.fromAsync(await route.sdk.pull({ model: "qwen3:8b", stream: true }));

    expect(progress).toContainEqual(expect.objectContaining({ digest: QWEN.weights.digest, completed: 4 * MiB }));
    expect(progress.at(-1)).toEqual({ status: "success" });
    for (const pod of pods) expect(await pod.manifest("qwen3:8b")).toEqual(QWEN.manifest);
    expect(await route.sdk.show({ model: "qwen3:8b" })).toHaveProperty("capabilities");
    await route.answered("qwen3:8b");
    await expect
      .poll(() => status().pulledModels)
      .toMatchObject([
        {
          name: "qwen3:8b",
          phase: "Ready",
          digest: QWEN.digest,
          sizeBytes: QWEN.totalBytes,
          pulledBy: "127.0.0.1",
          lastUsed: expect.any(String),
        },
      ]);
    await expect
      .poll(async () => (await (await route.admin("/admin/fleet")).json()).pools[0].pulled)
      .toEqual([
        {
          model: "qwen3:8b",
          by: "127.0.0.1",
          bytes: QWEN.totalBytes,
          pulledAt: expect.any(Number),
          lastUsedAt: expect.any(Number),
        },
      ]);
    expect(status()).toMatchObject({ sizing, models: [{ name: "a" }] });

    await route.sdk.delete({ model: "qwen3:8b" });
    expect(await route.names()).toEqual(["a:latest"]);
    for (const pod of pods) await expect.poll(pod.blobs).not.toContain(QWEN.weights.digest);
    expect(operator.events).toEqual([
      `ModelPulled: 127.0.0.1 pulled qwen3:8b, at ${QWEN.digest}.`,
      "ModelRemoved: The pulled model qwen3:8b was removed: a client deleted it.",
    ]);
    await expectError(await route.rm("qwen3:8b"), 404, /^model 'qwen3:8b' not found$/);
  });

  it("shows its progress, serves two clients with one download, and leaves the pool Ready meanwhile", async () => {
    const { pod, registry, status, operator } = await pullingPool({ models: [QWEN] });
    const before = registry.blobBytesSent;
    registry.allow(2 * MiB);
    const [stream, second] = [await pod.sdk.pull({ model: "qwen3:8b", stream: true }), pod.pull("Qwen3:8B")];
    const frames = stream[Symbol.asyncIterator]();
    let frame;
    do frame = (await frames.next()).value;
    while (!frame.completed);

    expect(frame.completed).toBeLessThan(frame.total);
    await expect.poll(() => status().pulls).toMatchObject([{ name: "qwen3:8b", phase: "Pulling" }]);
    expect(operator.conditions).toMatchObject({ Ready: "True Serving", ModelsReady: "True Pulled" });
    registry.allow(Infinity);
    expect((await Array.fromAsync(frames)).at(-1)).toEqual({ status: "success" });
    expect(await (await second).json()).toEqual({ status: "success" });
    expect(registry.blobBytesSent - before).toBeLessThanOrEqual(QWEN.totalBytes);
  });

  it("follows a tag that has moved only when it is repeated, and keeps the old version if that fails", async () => {
    const { pod, addPod, registry, status } = await pullingPool({ models: [QWEN] });
    await pod.pull("qwen3:8b", { headers: { "x-user-id": "ada" } });
    const sent = registry.blobBytesSent;
    expect((await pod.pullFrames("qwen3:8b")).at(-1)).toEqual({ status: "success" });
    expect([registry.blobBytesSent, status().pulledModels]).toMatchObject([sent, [{ pulledBy: "ada" }]]);

    registry.publish(MOVED);
    const later = await addPod();
    await expect.poll(() => later.manifest("qwen3:8b")).toEqual(QWEN.manifest);

    registry.intercept = ({ url }, response) => url.endsWith(MOVED.weights.digest) && response.writeHead(403).end();
    await expectError(await pod.pull("qwen3:8b"), 500, /answered 403/);
    expect(status().pulledModels).toMatchObject([{ digest: QWEN.digest }]);
    await pod.answered("qwen3:8b");

    registry.intercept = undefined;
    expect((await pod.pull("qwen3:8b")).status).toBe(200);
    for (const each of [pod, later]) expect(await each.manifest("qwen3:8b")).toEqual(MOVED.manifest);
    await expect.poll(pod.blobs).not.toContain(QWEN.weights.digest);
  });

  it("goes on through a change of lead", async () => {
    const { pods, addRoute, registry, status } = await pullingPool({ models: [QWEN], pods: 2 });
    const route = await addRoute();
    registry.allow(MiB);
    const frames = route.pullFrames("qwen3:8b");
    await expect.poll(() => status().pulls).toMatchObject([{ phase: "Pulling" }]);
    await pods[0].leave();
    registry.allow(Infinity);
    expect((await frames).at(-1)).toEqual({ status: "success" });
    expect(await route.names()).toContain("qwen3:8b");
  });

  it("waits for an operator that is away for a while", async () => {
    const { pod, operator, pass, heard, wasFetched } = await pullingPool({ models: [QWEN] });
    operator.isDown = true;
    const frames = pod.pullFrames("qwen3:8b");
    await expect.poll(() => heard()?.requests).toHaveLength(1);
    expect(wasFetched(QWEN.weights)).toBe(false);
    operator.isDown = false;
    pass();
    expect((await frames).at(-1)).toEqual({ status: "success" });
  });

  it("reaches the pools that a route's rule names, under the rule's name for the model", async () => {
    const one = await pullingPool({ models: [QWEN], name: "one" });
    const [two, other] = [
      await pullingPool({ models: [QWEN], name: "two", world: one.world }),
      await pullingPool({ models: [QWEN], name: "other", world: one.world }),
    ];
    const route = await one.addRoute([
      { model: "chat", backends: ["one", "two"].map((pool) => ({ pool, model: "qwen3:8b", weight: 1 })) },
      { model: "*", backends: [{ pool: "other", weight: 1 }] },
    ]);
    const frames = await route.pullFrames("chat");
    expect(frames.findIndex(({ status }) => status === "success")).toBe(frames.length - 1);
    const counts = () => [one, two, other].map(({ status }) => status().pulledModels?.length ?? 0);
    expect(counts()).toEqual([1, 1, 0]);
    await route.answered("chat");
    expect((await route.rm("chat")).status).toBe(200);
    expect(counts()).toEqual([0, 0, 0]);
  });
});

describe("a pull that does not finish", () => {
  async function expectNothingLeft({ pods, status, operator }) {
    const declared = [DECLARED.digest, ...DECLARED.blobs.map(({ digest }) => digest)].toSorted();
    for (const pod of pods) {
      await expect.poll(async () => [(await pod.blobs()).toSorted(), await pod.downloads()]).toEqual([declared, []]);
      await expect.poll(pod.names).toEqual(["a:latest"]);
    }
    await expect.poll(() => [status().pulls, status().pulledModels]).toEqual([undefined, undefined]);
    expect(operator.conditions).toMatchObject({ Ready: "True Serving" });
  }

  it("leaves nothing behind when the weights are corrupt, and can be tried again at once", async () => {
    const pool = await pullingPool({ pods: 2 });
    const { pod, registry, operator } = pool;
    registry.publish({ ...QWEN, blobs: [...QWEN.blobs, { ...QWEN.weights, bytes: Buffer.alloc(4 * MiB) }] });
    expect((await pod.pullFrames("qwen3:8b")).at(-1)).toEqual({ error: expect.stringMatching(/digest/) });
    expect(operator.events).toEqual([expect.stringMatching(/^PullFailed: 127.0.0.1 could not pull qwen3:8b/)]);
    await expectNothingLeft(pool);

    await expectError(await pod.pull("qwen3:8b"), 500, /digest/);
    registry.publish(QWEN);
    expect((await pod.pull("qwen3:8b")).status).toBe(200);
  });

  it("is cancelled after its client has hung up", async () => {
    const pool = await pullingPool({ models: [QWEN] });
    pool.registry.allow(MiB);
    const stream = await pool.pod.sdk.pull({ model: "qwen3:8b", stream: true });
    await expect.poll(pool.pod.downloads).not.toEqual([]);
    stream.abort();
    await expectNothingLeft(pool);
  });

  it("is ended by `rm`", async () => {
    const pool = await pullingPool({ models: [QWEN] });
    pool.registry.allow(MiB);
    const response = await pool.pod.post("/api/pull", { model: "qwen3:8b" });
    await expect.poll(pool.pod.downloads).not.toEqual([]);
    expect((await pool.pod.rm("qwen3:8b")).status).toBe(200);
    expect((await framesOf(response)).at(-1)).toEqual({ error: "qwen3:8b was deleted during its pull" });
    await expectNothingLeft(pool);
  });
});
