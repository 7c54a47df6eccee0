/** Members of a pool that know nothing of pulled models. */
import { join } from "node:path";
import { expect, it } from "vitest";
import { releases } from "../../release/releases.ts";
import { fakeModel } from "../models/fake-model.ts";
import { expectError, podOf, simulator } from "../router/harness.ts";
import { pullingPool } from "./harness.ts";

const QWEN = fakeModel("qwen3:8b");
const { folder } = (await releases()).find(({ version }) => version === "0.1.0");
const { startPoolRouter } = await import(join(folder, "src/router/cluster/pool-router.ts"));

it("gives an outside server no pulled model", async () => {
  const studio = await simulator({ models: ["a"], registry: ["a", QWEN.name] });
  const { pod } = await pullingPool({ models: [QWEN], spec: { servers: [{ name: "studio", url: studio.url }] } });
  expect((await pod.pull(QWEN.name)).status).toBe(200);
  expect(podOf(await pod.answered(QWEN.name))).toBe(pod.pod);
  expect(studio.requests).not.toEqual([]);
  expect(studio.requests.filter(({ body }) => body?.model === QWEN.name)).toEqual([]);
});

it("pulls beside a router of release 0.1.0, which serves the model from other pods, even as the lead", async () => {
  const start = async ({ cluster, ollama, ...options }) => {
    const kept = { url: ollama.url, startKeeper: ollama.startManager };
    const router = await startPoolRouter({ ...options, surroundings: cluster, ollama: kept });
    return { listeners: router.doors, stop: () => router.stop() };
  };
  const { pod, addRouter, routers, pass } = await pullingPool({ models: [QWEN] });
  const released = await addRouter(() => ({ start }));

  expect((await pod.pull(QWEN.name)).status).toBe(200);
  await expect.poll(released.names).toContain(QWEN.name);
  expect(podOf(await released.answered(QWEN.name))).toBe(pod.pod);

  routers.reverse();
  pass();
  // That lead offers no patterns, so the refusal is the one of a pool with no catalog.
  await expect.poll(async () => (await pod.pull("other")).text()).toContain("spec.catalog");
  await expect.poll(released.names).toContain(QWEN.name);
  expect(podOf(await released.answered(QWEN.name))).toBe(pod.pod);
  await expectError(await released.rm(QWEN.name), 403, /spec.models/);
});
