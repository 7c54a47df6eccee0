import { describe, expect, it } from "vitest";
import { fakeModel, MiB } from "../models/fake-model.ts";
import { expectError, HELLO, keysFolder, withKey } from "../router/harness.ts";
import { clientsOf } from "../router/official-clients.ts";
import { pullingPool } from "./harness.ts";

const [ONE, TWO] = [fakeModel("qwen:one", 2 * MiB), fakeModel("qwen:two")];

describe("a pulled model", () => {
  it("expires when it is unused, and not while it is used", async () => {
    const { pod, operator } = await pullingPool({ models: [ONE, TWO], catalog: { unusedAfter: "5s" } });
    await pod.pull(ONE.name);
    await pod.pull(TWO.name);
    const afterUse = () => pod.answered(ONE.name).then(pod.names);
    await expect.poll(afterUse, { interval: 200 }).toEqual(["a:latest", ONE.name]);
    expect(operator.events.at(-1)).toMatch(/qwen:two was removed: nobody has used it for 5s/);
    await expect.poll(pod.blobs).not.toContain(TWO.weights.digest);
  });

  it("causes no write for its uses after the first", async () => {
    const { pod, operator, status, heard } = await pullingPool({ models: [ONE, TWO], spec: { resume: false } });
    for (const { name } of [ONE, TWO]) await pod.pull(name);
    await pod.answered(ONE.name);
    await expect.poll(() => [status().pulledModels[0].lastUsed, heard().uses]).toEqual([expect.any(String), []]);
    const { writes } = operator;
    for (let count = 0; count < 20; count++) await pod.answered(ONE.name);
    // The first use of another shows that the lead has reported since.
    await pod.answered(TWO.name);
    await expect.poll(() => [status().pulledModels[1].lastUsed, heard().uses]).toEqual([expect.any(String), []]);
    expect(operator.writes - writes, "one of the status, and one of the ConfigMap").toBe(2);
  });

  it("stays on the disk when it is declared, and goes when `catalog` does", async () => {
    const { pod, edit, status, registry } = await pullingPool({ models: [ONE, TWO] });
    for (const { name } of [ONE, TWO]) await pod.pull(name);
    const sent = registry.blobBytesSent;
    edit({ models: [{ name: "a" }, { name: ONE.name }] });
    await expect.poll(status).toMatchObject({ models: [{}, { phase: "Ready" }], pulledModels: [{ name: TWO.name }] });
    expect(registry.blobBytesSent).toBe(sent);

    edit({ catalog: undefined });
    await expect.poll(pod.blobs).not.toContain(TWO.weights.digest);
    expect([status().pulledModels, await pod.names()]).toEqual([undefined, ["a:latest", ONE.name]]);
  });

  it("comes back from the disk when its next version is refused after a pod has installed that", async () => {
    const { pod, status, registry, operator, edit } = await pullingPool({ models: [ONE] });
    const next = fakeModel(ONE.name, 3 * MiB);
    await pod.pull(ONE.name);
    const before = await pod.manifest(ONE.name);
    registry.publish(next);
    registry.allow(MiB);
    const pulling = pod.pull(ONE.name);
    await expect.poll(() => status().pulls).toMatchObject([{ phase: "Pulling" }]);
    operator.isDown = true;
    registry.allow(Infinity);
    await expect.poll(() => pod.manifest(ONE.name)).not.toEqual(before);

    await registry.stop();
    operator.isDown = false;
    edit({ catalog: { allow: ["qwen*"], maxSize: "2500Ki" } });
    await expectError(await pulling, 403, /maxSize/);
    await expect.poll(() => pod.manifest(ONE.name)).toEqual(before);
    await expect.poll(pod.blobs).not.toContain(next.weights.digest);
  });

  it("does not hold up a new pod", async () => {
    const { pod, addPod, registry, operator } = await pullingPool({ models: [ONE] });
    await pod.pull(ONE.name);
    await pod.leave();
    registry.intercept = ({ url }) => url.endsWith(ONE.weights.digest);
    const next = await addPod();
    await next.answered("a");
    await expect.poll(() => operator.conditions).toMatchObject({ Ready: "True Serving" });
  });
});

it("wakes a parked pool for a pull, lists the model while parked, and wakes with it and no registry", async () => {
  const autoscaling = { minReplicas: 0, maxReplicas: 1, idleAfter: "1s" };
  const { pod, addPod, addFront, operator, registry, config } = await pullingPool({
    models: [ONE],
    spec: { autoscaling },
  });
  const front = await addFront();
  const expectReplicas = (count) => expect.poll(() => operator.replicas).toBe(count);
  await expectReplicas(0);
  await pod.leave();

  const frames = front.pullFrames(ONE.name);
  await expectReplicas(1);
  const woken = await addPod(pod.storeDir);
  expect((await frames).at(-1)).toEqual({ status: "success" });
  await expect.poll(() => config().remembered.models).toHaveLength(2);
  await expectReplicas(0);
  await woken.leave();
  expect(await front.names()).toEqual(["a:latest", ONE.name]);
  expect(await front.sdk.show({ model: ONE.name })).toHaveProperty("capabilities");

  await registry.stop();
  const answered = front.answered(ONE.name);
  await expectReplicas(1);
  await addPod(pod.storeDir);
  await answered;
});

describe("pullOnFirstUse", () => {
  const catalog = { pullOnFirstUse: true };

  it("holds requests in every dialect for one pull", async () => {
    const { addRoute, operator } = await pullingPool({ models: [ONE], catalog });
    const { ollama, openai, anthropic } = clientsOf((await addRoute()).url);
    const question = { model: ONE.name, messages: HELLO };
    const answers = [
      ollama.chat(question),
      openai.chat.completions.create(question),
      anthropic.messages.create({ ...question, max_tokens: 5 }),
    ];
    expect(await Promise.all(answers)).toMatchObject([
      { done: true },
      { object: "chat.completion" },
      { type: "message" },
    ]);
    expect(operator.events).toHaveLength(1);
    await expect(openai.chat.completions.create({ ...question, model: "qwen:typo" })).rejects.toMatchObject({
      status: 404,
      message: expect.stringMatching(/"qwen:typo" could not be pulled: the registry has no/),
    });
  });

  it("tries a misspelt name once, however often a client asks for it", async () => {
    const { pod, operator } = await pullingPool({ catalog });
    for (let count = 0; count < 5; count++) await expectError(await pod.chat("qwen:typo"), 404, /could not be pulled/);
    expect(operator.events).toEqual([expect.stringMatching(/^PullFailed/)]);
  });

  it("answers 503 after `wakeTimeout`, and pulls on", async () => {
    const { pod, registry, edit, status } = await pullingPool({ models: [ONE], catalog });
    registry.allow(MiB);
    const patient = pod.answered(ONE.name);
    await expect.poll(() => status().pulls).toMatchObject([{ phase: "Pulling" }]);
    edit({ queue: { wakeTimeout: "100ms" } });
    await expectError(await pod.chat(ONE.name), 503, /still being pulled/);
    registry.allow(Infinity);
    await patient;
    const { requests } = await (await pod.admin("/admin/requests")).json();
    expect(requests.find(({ status }) => status === 200).waits.loadMs).toBeGreaterThanOrEqual(100);
  });

  it("pulls nothing for a name outside `allow`, a tenant without `pull`, an unload, or when it is off", async () => {
    const keysDir = await keysFolder({ ops: "o-key", web: "w-key" });
    const access = { keysSecret: "keys", tenants: [{ name: "ops", admin: true }] };
    const { pod, edit, wasFetched } = await pullingPool({ models: [ONE], catalog, keysDir, spec: { access } });
    await expectError(await pod.chat("llama3", {}, withKey("o-key")), 404, /not found/);
    await expectError(await pod.chat(ONE.name, {}, withKey("w-key")), 404, /not found/);
    await expectError(
      await pod.post("/api/generate", { model: ONE.name, keep_alive: 0 }, withKey("o-key")),
      404,
      /not found/,
    );
    edit({ catalog: { allow: ["qwen*"] } });
    await expectError(await pod.chat(ONE.name, {}, withKey("o-key")), 404, /not found/);
    expect(wasFetched(ONE.weights)).toBe(false);
  });
});
