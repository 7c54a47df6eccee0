import { describe, expect, it, onTestFinished } from "vitest";
import { freePort } from "../../../scripts/programs/ports.ts";
import { startPoolRouter } from "../../../src/router/cluster/pool-router.ts";
import { startRouteRouter } from "../../../src/router/cluster/route-router.ts";
import { clientOf, expectComplete, expectError, LOOPBACK, poolConfig, simulator } from "../router/harness.ts";
import { managerOfPresentModels, FakeCluster, tokenOf } from "../router/fake-cluster.ts";
import { as, withAdmin } from "./harness.ts";

const LLAMA = poolConfig({ models: [{ name: "a", warm: false }], leads: ["one", "two"] });
const backends = ["llama", "missing"].map((pool) => ({ pool, weight: 1 }));
const LLM = { role: "route", name: "llm", rules: [{ model: "*", backends }], drainTimeoutMs: 0, access: LLAMA.access };

function cluster() {
  const world = new FakeCluster();

  async function add(config, pod) {
    const peerPort = await freePort();
    const origin = `http://127.0.0.1:${peerPort}`;
    const options = {
      ...LOOPBACK,
      endpointLagMs: 0,
      peerPort,
      cluster: world.viewOf(config, pod, origin),
    };
    const ollama = config.role === "pool" ? await simulator() : undefined;
    const router = await (ollama
      ? startPoolRouter({ ...options, ollama: { url: new URL(ollama.url), startManager: managerOfPresentModels } })
      : startRouteRouter({ ...options, secretsDir: "", scope: "test" }));
    let stopping;
    const stop = () => (stopping ??= router.stop());
    onTestFinished(stop);
    world.list(config, pod, origin);
    return { ...(await withAdmin(clientOf(router))), ollama, origin, stop };
  }
  return { add, list: world.list.bind(world) };
}

const phasesSeenBy = async ({ view }) => (await view("fleet")).pools[0].pods.map(({ phase }) => phase);

async function poolOfTwo() {
  const world = cluster();
  const [one, two] = [await world.add(LLAMA, "one"), await world.add(LLAMA, "two")];
  await expect.poll(() => phasesSeenBy(two)).toEqual(["ready", "ready"]);
  return { ...world, one, two };
}

describe("a pool's routers", () => {
  it("each tell of the whole pool, and say whose share is missing", async () => {
    const { one, two } = await poolOfTwo();
    await one.answered("a", {}, as("alice"));
    await two.answered("a", {}, as("bob"));
    for (const router of [one, two]) {
      expect((await router.view("fleet")).pools).toMatchObject([
        { lead: "one", pods: [{ name: "one" }, { name: "two" }] },
      ]);
      expect(await router.recent()).toMatchObject([{ router: "two", tenant: "bob" }, { router: "one" }]);
      const { points } = await router.view("series");
      expect(points.reduce((sum, { outputTokens }) => sum + outputTokens, 0)).toBe(6);
      expect(await router.sample("ollama_requests_total")).toBe(1);
    }
    expect([await one.sample("ollama_lead"), await two.sample("ollama_lead")]).toEqual([1, 0]);

    await one.stop();
    expect(await two.view("requests")).toMatchObject({ requests: [{ router: "two" }], unreachable: ["one"] });
  });

  it("keep a block through a rollout that replaces them all", async () => {
    const { one, two, add } = await poolOfTwo();
    await two.order("block", "bob");
    await expectError(await one.chat("a", {}, as("bob")), 403, /blocked/);
    const three = await add(LLAMA, "three");
    await Promise.all([one.stop(), two.stop()]);
    await expectError(await three.chat("a", {}, as("bob")), 403, /blocked/);
    expect(await three.order("unblock", "bob")).toEqual({
      tenant: "bob",
      message: "bob is no longer blocked.",
      unreachable: ["one", "two"],
    });
    await three.answered("a", {}, as("bob"));
  });

  it("tell one that missed an order", async () => {
    const { one, two, list } = await poolOfTwo();
    list(LLAMA, "two", `http://127.0.0.1:${one.url.split(":").at(-1)}`);
    expect(await one.order("boost", "bob")).toMatchObject({ unreachable: ["two"] });
    list(LLAMA, "two", two.origin);
    await expect.poll(two.tenants).toMatchObject([{ name: "bob", override: "boosted" }]);
  });
});

describe("a route's routers", () => {
  it("tell of its pools and its own tenants, and share a block; the pool can block those too", async () => {
    const { add } = cluster();
    const [pod, first, second] = [await add(LLAMA, "one"), await add(LLM, "llm-1"), await add(LLM, "llm-2")];
    await expect.poll(() => phasesSeenBy(first)).toEqual(["ready"]);
    pod.ollama.chunkGate.hold();
    const asked = [pod.chat("a", {}, as("insider"))];
    await pod.expectDemand({ running: 1 });
    asked.push(first.chat("a", {}, as("bob")), second.chat("a", {}, as("bob")));
    await pod.expectDemand({ queued: 2 });
    expect(await second.view("fleet")).toMatchObject({
      role: "route",
      sharedState: "memory",
      pools: [
        { name: "llama", running: 1, queued: 2 },
        { name: "missing", problem: "none of its routers answers" },
      ],
      tenants: [{ name: "bob", queued: 2 }],
    });

    await first.order("block", "carol");
    await expectError(await second.chat("a", {}, as("carol")), 403, /blocked/);
    await pod.order("block", "bob");
    for (const response of asked.slice(1)) await expectError(await response, 403, /admin of the pool has blocked/);
    pod.ollama.chunkGate.release();
    await expectComplete(await asked[0]);
  });
});

it.each([
  [LLAMA, LLM],
  [LLM, LLAMA],
])("a router of $name shares with its own siblings only", async (config, stranger) => {
  const { origin } = await cluster().add(config, "one");
  const statusFor = async (token, topic = "requests") => {
    const headers = { authorization: `Bearer ${token}` };
    return (await fetch(`${origin}/shares/v1/${topic}`, { method: "POST", headers, body: "{}" })).status;
  };
  const tokenFrom = ({ role, name }) => tokenOf({ role, name, pod: "two" });
  expect(await statusFor("none")).toBe(401);
  expect(await statusFor(tokenFrom(stranger))).toBeOneOf([403, 404]);
  expect(await statusFor(tokenFrom({ ...config, name: "other" }))).toBe(403);
  expect(await statusFor(tokenFrom(config), "constructor")).toBe(404);
  expect(await statusFor(tokenFrom(config))).toBe(200);
});
