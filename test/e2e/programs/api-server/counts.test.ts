/** Routers save counts through two replicas of the operator's report server, into a real API server. */
import { Agent } from "undici";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { API_VERSION } from "../../../../src/api/group.ts";
import { CONFIG_MAP } from "../../../../src/kube/kinds.ts";
import { createLogger } from "../../../../src/log/logger.ts";
import { addCountsRoute } from "../../../../src/operator/controller/counts-route.ts";
import { Watches } from "../../../../src/operator/controller/watches.ts";
import { MANAGED_BY } from "../../../../src/operator/manifests/owner.ts";
import { reportServer } from "../../../../src/operator/reports/server.ts";
import { ReportStore } from "../../../../src/operator/reports/store.ts";
import { COUNTS_KEY, COUNTS_PATH, MAX_CHECKPOINT_BYTES } from "../../../../src/protocol/counts.ts";
import { ConfigMapStore } from "../../../../src/router/cluster/config-map-store.ts";
import { startApiServer } from "../../../support/api-server.ts";

const log = createLogger("silent");

let apiServer, kube;
beforeAll(async () => {
  apiServer = await startApiServer();
  kube = apiServer.kube;
  await apiServer.installCrds();
});
afterAll(() => apiServer?.stop());

/** A token here is a router's role and its resource's name. Only the route `llm` has a ConfigMap of counts. */
async function setUp() {
  const namespace = await apiServer.createNamespace();
  const ref = { namespace, name: "llm-router-counts" };
  const labels = { ...MANAGED_BY, "ollamapool.dev/route": "llm" };
  function apply(uid = "first") {
    const ownerReferences = [{ apiVersion: API_VERSION, kind: "ModelRoute", name: "llm", uid, controller: true }];
    return kube.apply(CONFIG_MAP, {
      apiVersion: "v1",
      kind: "ConfigMap",
      metadata: { ...ref, labels, ownerReferences },
    });
  }
  await apply();
  const finished = new AbortController();
  const dispatcher = new Agent();
  onTestFinished(() => (finished.abort(), dispatcher.destroy()));
  const watches = new Watches(kube, { namespace, log, onChange: () => {} });
  await watches.start(finished.signal);

  async function startReplica() {
    const verify = async (token) => {
      const [role, name] = token.split("/");
      return name && { role, name, namespace, pod: "pod" };
    };
    const app = reportServer({ store: new ReportStore(), verify, log });
    addCountsRoute(app, kube, watches);
    onTestFinished(() => app.close());
    return { app, target: new URL(await app.listen({ host: "127.0.0.1", port: 0 })).host };
  }

  async function openStore({ target }) {
    const store = new ConfigMapStore(kube, ref, { target, token: () => "route/llm", dispatcher }, log);
    const seen = [];
    await store.watch((text) => seen.push(text), finished.signal);
    return { store, seen };
  }
  const stored = async () => (await kube.get(CONFIG_MAP, ref)).data?.[COUNTS_KEY];
  return { ref, apply, startReplica, openStore, stored };
}

it("loses no write when routers save at once through different replicas, and shows each router the last", async () => {
  const { startReplica, openStore, stored, apply } = await setUp();
  const replicas = [await startReplica(), await startReplica()];
  const routers = await Promise.all([0, 1, 0, 1].map((index) => openStore(replicas[index])));
  await Promise.all(routers.map(({ store }) => store.update((text = "0") => String(Number(text) + 1))));
  await apply();
  expect(await stored()).toBe("4");
  await expect.poll(() => routers.map(({ seen }) => seen.at(-1))).toEqual(["4", "4", "4", "4"]);
});

it("holds a text of the largest size, and tells of a deletion and of an operator that is down", async () => {
  const { startReplica, openStore, stored, ref, apply } = await setUp();
  const replica = await startReplica();
  const { store, seen } = await openStore(replica);
  await store.update(() => '"'.repeat(MAX_CHECKPOINT_BYTES));
  expect(await stored()).toHaveLength(MAX_CHECKPOINT_BYTES);

  await kube.delete(CONFIG_MAP, ref);
  await expect.poll(() => seen.at(-1)).toBeUndefined();
  await expect(store.update(() => "a")).rejects.toThrow("it does not exist");
  await apply();
  await replica.app.close();
  await expect(store.update(() => "a")).rejects.toThrow("no answer from the operator");
});

it("writes nothing into the ConfigMap of a new route that has the name of its own", async () => {
  const { startReplica, openStore, stored, ref, apply } = await setUp();
  const { store } = await openStore(await startReplica());
  await kube.delete(CONFIG_MAP, ref);
  await apply("second");
  await expect(store.update(() => "a")).rejects.toThrow("a new pool or route of the same name");
  expect(await stored()).toBeUndefined();
});

it("writes only for the resource that owns the ConfigMap, and only over the version that was read", async () => {
  const { startReplica, stored, ref } = await setUp();
  const { app } = await startReplica();
  const { resourceVersion } = (await kube.get(CONFIG_MAP, ref)).metadata;
  async function statusFor(token, fields = {}) {
    const headers = { authorization: `Bearer ${token}` };
    const body = { resourceVersion, text: "a", ...fields };
    return (await app.inject({ method: "POST", url: COUNTS_PATH, headers, body })).statusCode;
  }
  expect([
    await statusFor("junk"),
    await statusFor("pool/llm"),
    await statusFor("route/other"),
    await statusFor("route/llm", { resourceVersion: "" }),
    await statusFor("route/llm", { text: "a".repeat(MAX_CHECKPOINT_BYTES + 1) }),
    await statusFor("route/llm", { text: "first" }),
    await statusFor("route/llm"),
  ]).toEqual([401, 404, 404, 400, 400, 200, 409]);
  expect(await stored()).toBe("first");
});
