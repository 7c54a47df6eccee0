import { execa } from "execa";
import { beforeAll, beforeEach, expect, it } from "vitest";
import { CLIENT_PORT } from "../../../src/protocol/names.ts";
import { DELETION_COST_ANNOTATION } from "../../../src/operator/scaling/deletion-cost.ts";
import { cluster, sharedNamespace } from "../../cluster/harness.ts";
import { scaledPool } from "../../cluster/scaled-pool.ts";
import { broken } from "../../cluster/streams.ts";

const ns = sharedNamespace();
const pool = scaledPool(ns, "busy");
const PATIENT = { timeout: 180_000 };

function evict(name) {
  const eviction = JSON.stringify({ apiVersion: "policy/v1", kind: "Eviction", metadata: { name } });
  const path = `/api/v1/namespaces/${ns.name}/pods/${name}/eviction`;
  return execa("kubectl", ["create", "--raw", path, "--filename=-"], { env: cluster.env, input: eviction });
}

/** Pods go long before their grace period of half an hour ends, or the wait for it fails. */
async function expectUnbrokenThrough(disruption) {
  const load = await pool.load(5, 12);
  const before = await pool.pods();
  await expect.poll(() => load.podsSince()).toEqual(before);

  const leaving = await disruption(before);
  await expect.poll(async () => (await pool.pods()).filter((pod) => leaving.includes(pod)), PATIENT).toEqual([]);
  const gone = Date.now();
  await expect.poll(() => broken(load.outcomes).length > 0 || load.podsSince(gone).length === 2, PATIENT).toBe(true);
  expect(broken(await load.stop())).toEqual([]);
}

beforeAll(() => pool.create({ replicas: 2 }));
beforeEach(() => pool.ready());

it("fails and cuts nothing through an eviction", () =>
  expectUnbrokenThrough(async (pods) => {
    const lead = await pool.lead();
    const follower = pods.find((pod) => pod !== lead);
    await evict(follower);
    return [follower];
  }));

it("fails and cuts nothing through a change of lead", () =>
  expectUnbrokenThrough(async () => {
    const lead = await pool.lead();
    await ns.kubectl("delete", "pod", lead, "--wait=false");
    return [lead];
  }));

it("fails and cuts nothing through a rolling update", () =>
  expectUnbrokenThrough(async (pods) => {
    await pool.edit({ podTemplate: { metadata: { annotations: { revision: "2" } } } });
    return pods;
  }));

it("lets a leaving pod finish a long stream that it only relays", async () => {
  const [relay, runner] = await pool.pods();
  const [{ outcome }] = await pool.streamsOn([runner], await ns.reachPod(relay, CLIENT_PORT), 300);
  await ns.kubectl("delete", "pod", relay, "--wait=false");
  const deletedAt = Date.now();

  const { result, endedAt } = await outcome;
  expect(result).toBe("complete");
  expect(endedAt).toBeGreaterThan(deletedAt);
  await expect.poll(pool.pods).not.toContain(relay);
});

it("scales down by the idle pod that does not lead, where Kubernetes alone would take the newest", async () => {
  const [lead, before] = [await pool.lead(), await pool.pods()];
  const idle = before.find((pod) => pod !== lead);
  await pool.edit({ replicas: 3 });
  await expect.poll(async () => (await ns.get("ollamapool", "busy")).status.readyReplicas).toBe(3);
  const newest = (await pool.pods()).find((pod) => !before.includes(pod));
  // Entered through the idle pod, the stream would rightly keep it alive.
  await pool.streamsOn([newest], await ns.reachPod(newest, CLIENT_PORT));

  await pool.edit({ autoscaling: { maxReplicas: 3, behavior: { scaleDown: { selectPolicy: "Disabled" } } } });
  const costOf = async (pod) =>
    Number((await ns.get("pod", pod)).metadata.annotations?.[DELETION_COST_ANNOTATION] ?? 0);
  await expect.poll(async () => (await costOf(idle)) - (await costOf(newest))).toBeLessThan(0);
  await pool.edit({ autoscaling: { maxReplicas: 2 } });
  await expect.poll(async () => new Set(await pool.pods())).toEqual(new Set([lead, newest]));
});
