import { describe, expect, it } from "vitest";
import { expectComplete, serving } from "../router/harness.ts";
import { expectAllComplete, LLAMA, loopbackCluster } from "../router/loopback-cluster.ts";

const waitGoal = { targetWaitMs: 200, podStartMs: 1000 };

describe("a pool with a wait target", () => {
  it("gives the pods that it needs at any router, keeps them under a new lead, and stops when the target goes", async () => {
    const { addPod, edit } = loopbackCluster();
    const config = { ...LLAMA, scaling: { waitGoal } };
    const [one, two] = [await addPod("one", config), await addPod("two", config)];
    await two.expectDemand({ desired: 1 });

    for (const { ollama } of [one, two]) ollama.chunkGate.hold();
    const asked = Array.from({ length: 6 }, () => two.chat("a"));
    await two.expectDemand({ active: 6, desired: expect.toSatisfy((pods) => pods > 2) });
    for (const { ollama } of [one, two]) ollama.chunkGate.release();
    await expectAllComplete(asked);

    edit("llama", { leads: ["two", "one"], scaling: { waitGoal, size: { pods: 9, reason: "Because." } } });
    await one.expectDemand({ active: 0, desired: 9 });
    expect(await (await two.admin("/metrics")).text()).toContain('ollama_desired_replicas{pool="llama"} 9');
    expect((await (await one.admin("/admin/fleet")).json()).pools[0].size).toEqual({ pods: 9, reason: "Because." });

    edit("llama", { scaling: undefined });
    await expect.poll(async () => (await one.admin("/demand")).json()).toEqual({ active: 0, running: 0, queued: 0 });
  });

  it("asks for no pod for a tenant that is over its limit", async () => {
    const access = { ...LLAMA.access, tenantLimits: { concurrency: 1 } };
    const { addPod, edit } = loopbackCluster();
    const pod = await addPod("one", { ...LLAMA, access, scaling: { waitGoal } });
    pod.ollama.chunkGate.hold();
    const admitted = pod.chat("a");
    await pod.expectDemand({ running: 1 });
    const refused = await Promise.all(Array.from({ length: 30 }, () => pod.chat("a")));
    expect(new Set(refused.map(({ status }) => status))).toEqual(new Set([429]));
    // The lead decides again at any edit, so there is no need to wait for its next beat.
    edit("llama", {});
    expect(await (await pod.admin("/demand")).json()).toMatchObject({ active: 1, desired: 1 });
    pod.ollama.chunkGate.release();
    await expectAllComplete([admitted]);
  });
});

describe("the latency metric", () => {
  it("leaves out a cold start, and counts the requests after it", async () => {
    const { chat, admin, expectDemand } = await serving({ ollama: { models: [{ name: "a", loadMs: 300 }] } });
    async function latencyAfterChat() {
      await expectComplete(await chat("a"));
      await expectDemand({ active: 0 });
      return Number(/^ollama_inference_latency\S* (\S+)$/m.exec(await (await admin("/metrics")).text())[1]);
    }
    expect(await latencyAfterChat()).toBe(0);
    expect(await latencyAfterChat()).toBeGreaterThan(0);
  });
});
