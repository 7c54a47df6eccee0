/** A pool and a route over it, each with a monthly limit. The steps build on each other. */
import { expect, it } from "vitest";
import { sharedNamespace } from "../../cluster/harness.ts";
import { expectCondition, routeTo } from "../../cluster/operator.ts";
import { tinyPool } from "../../cluster/tiny-pool.ts";

const LIMIT = 100;
const ns = sharedNamespace();
const body = JSON.stringify({ model: "tiny", prompt: "Hello", stream: false, options: { num_predict: 1 } });
const sent = { pool: 0, route: 0 };

const isLive = ({ metadata, status }) =>
  !metadata.deletionTimestamp && status.conditions?.some(({ type, status }) => type === "Ready" && status === "True");

/** Waits until the pool or route has just so many pods, and none of the former ones. */
async function podsOf(role, count, former = []) {
  const names = async () => {
    const pods = await ns.list("pods", `ollamapool.dev/${role}`);
    return pods.filter(isLive).flatMap(({ metadata: { name } }) => (former.includes(name) ? [] : name));
  };
  await expect.poll(names, { timeout: 180_000 }).toHaveLength(count);
  return names();
}

const ask = async (pod, headers = {}) =>
  fetch(`${await ns.reachPod(pod, 11434)}/api/generate`, { method: "POST", body, headers });

/** Sends one request through each pod, and expects every earlier one to have been counted, once. */
async function expectCounted(role, pods) {
  for (const pod of pods) {
    const response = await ask(pod);
    expect(response.status, await response.text()).toBe(200);
    sent.pool++;
    if (role === "route") sent.route++;
    expect(Number(response.headers.get("x-ratelimit-remaining-requests")), pod).toBe(LIMIT - sent[role]);
  }
}

const checkpointOf = async (name) => (await ns.get("configmap", `${name}-router-counts`)).data?.["counts.json"] ?? "{}";
const savedCount = async (name) => Object.values(JSON.parse(await checkpointOf(name)).counts?.[0]?.amounts ?? {})[0];

async function blockBob(pod) {
  const order = `fetch("http://localhost:11435/admin/tenants", {
    method: "POST", headers: { "content-type": "application/json" }, body: '{"tenant": "bob", "action": "block"}' })`;
  await ns.kubectl("exec", pod, "--", "/nodejs/bin/node", "-e", order);
}

let servers, routers;

it("counts across a pool's pods and a route's routers", async () => {
  const spec = { replicas: 2, access: { limits: { requestsPerMonth: LIMIT } } };
  const rules = [{ model: "tiny", backends: [{ pool: "p" }] }];
  await ns.apply(tinyPool("p", spec), routeTo("r", "p", { ...spec, rules }));
  [servers, routers] = [await podsOf("pool", 2), await podsOf("route", 2)];
  await expectCounted("pool", servers);
  await expectCounted("route", [...routers, ...routers]);
  for (const resource of ["opool/p", "mroute/r"]) await expectCondition(ns, resource, "CountsSaved=True/Saved");
});

it("holds through a scale-down and a rollout", async () => {
  await ns.patch("ollamapool", "p", { spec: { replicas: 1 } });
  await ns.patch("modelroute", "r", { spec: { replicas: 1 } });
  [servers, routers] = [await podsOf("pool", 1), await podsOf("route", 1)];
  await expectCounted("pool", servers);
  await expectCounted("route", routers);

  await ns.kubectl("rollout", "restart", "deployment/p", "deployment/r");
  [servers, routers] = [await podsOf("pool", 1, servers), await podsOf("route", 1, routers)];
  await expectCounted("pool", servers);
  await expectCounted("route", routers);
});

it("holds, with a block, through the deletion of every pod", async () => {
  await blockBob(routers[0]);
  // A pod that is deleted in the usual way saves as it stops, which would hide a failure to save as it runs.
  await expect.poll(() => checkpointOf("r"), { timeout: 10_000 }).toContain("bob");
  await expect
    .poll(() => Promise.all(["p", "r"].map(savedCount)), { timeout: 10_000 })
    .toEqual([sent.pool, sent.route]);
  await ns.kubectl("delete", "pods", ...servers, ...routers, "--grace-period=0", "--force");

  [servers, routers] = [await podsOf("pool", 1, servers), await podsOf("route", 1, routers)];
  expect((await ask(routers[0], { "x-user-id": "bob" })).status).toBe(403);
  await expectCounted("pool", servers);
  await expectCounted("route", routers);

  await ns.patch("modelroute", "r", { spec: { access: { limits: { requestsPerMonth: sent.route } } } });
  await expect.poll(async () => (await ask(routers[0])).text()).toContain(`requestsPerMonth: ${sent.route}`);
});

it("says that a checkpoint is damaged and leaves it alone, and writes its counts again once it is deleted", async () => {
  await ns.patch("configmap", "r-router-counts", { data: { "counts.json": "damaged" } });
  expect(await expectCondition(ns, "mroute/r", "CountsSaved=False/Damaged")).toContain("it is not JSON");
  expect([(await ask(routers[0])).status, await checkpointOf("r")]).toEqual([429, "damaged"]);

  await ns.kubectl("delete", "configmap", "r-router-counts");
  await expectCondition(ns, "mroute/r", "CountsSaved=True/Saved");
  await expect.poll(() => savedCount("r")).toBeGreaterThanOrEqual(sent.route);
});

it("keeps nothing for a route with no limits, until it has a block", async () => {
  await ns.kubectl("delete", "modelroute", "r");
  await ns.apply(routeTo("plain", "p", { replicas: 1 }));
  const [router] = await podsOf("route", 1, routers);
  expect(await ns.get("configmap", "plain-router-counts")).toBeUndefined();
  await blockBob(router);
  await expectCondition(ns, "mroute/plain", "CountsSaved=True/Saved");
  await expect.poll(() => checkpointOf("plain"), { timeout: 10_000 }).toContain("bob");
});
