import { beforeAll, expect, it } from "vitest";
import { ADMIN_PORT, CLIENT_PORT } from "../../../src/protocol/names.ts";
import { sharedNamespace } from "../../cluster/harness.ts";
import { routeTo } from "../../cluster/operator.ts";
import { tinyPool } from "../../cluster/tiny-pool.ts";

const ns = sharedNamespace();
let url;

const setKeys = (stringData) => ns.apply({ apiVersion: "v1", kind: "Secret", metadata: { name: "keys" }, stringData });
/** The quicker way that docs/access.md gives. Without it the kubelet takes a minute or more. */
const nudgePods = () =>
  ns.kubectl("annotate", "pods", "--selector=ollamapool.dev/route=r", "--overwrite", `keys-changed=${Date.now()}`);

async function statusesWith(key) {
  const pods = await ns.list("pods", "ollamapool.dev/route=r");
  const headers = { authorization: `Bearer ${key}` };
  const ask = async ({ metadata }) => fetch(`${await ns.reachPod(metadata.name, CLIENT_PORT)}/api/tags`, { headers });
  return (await Promise.all(pods.map(ask))).map(({ status }) => status);
}

async function conditions() {
  const { status } = await ns.get("modelroute", "r");
  return Object.fromEntries(status.conditions.map(({ type, reason, message }) => [type, `${reason}: ${message}`]));
}

beforeAll(async () => {
  await setKeys({ webui: "webui-key", app: "old-key" });
  const access = { keysSecret: "keys", tenants: [{ name: "webui", users: {} }] };
  await ns.apply(tinyPool("p", { parallel: 1 }), routeTo("r", "p", { replicas: 2, access }));
  await ns.waitReady("opool/p", "mroute/r");
  url = await ns.reach("r");
});

it("a light user gets the next free slot beside a colleague's flood on the same key", async () => {
  const [server] = await ns.list("pods", "ollamapool.dev/pool=p");
  const admin = await ns.reachPod(server.metadata.name, ADMIN_PORT);
  const demand = async () => (await fetch(`${admin}/demand`)).json();
  const ask = (user, tokens, signal?) =>
    fetch(`${url}/api/generate`, {
      method: "POST",
      headers: { authorization: "Bearer webui-key", "x-openwebui-user-email": `${user}@example.com` },
      body: JSON.stringify({
        model: "chat",
        raw: true,
        prompt: "1, 2, 3, 4,",
        options: { num_predict: tokens, temperature: 0 },
      }),
      signal,
    });
  const answered = [];
  const queue = async (user) => {
    const response = await ask(user, 8);
    answered.push(user);
    expect(await response.text()).toContain('"done":true');
  };

  const holding = new AbortController();
  await ask("ann", 5000, holding.signal);
  const waiting = Array.from({ length: 5 }, () => queue("ann"));
  await expect.poll(demand, { interval: 50 }).toMatchObject({ running: 1, queued: 5 });
  waiting.push(queue("bob"));
  await expect.poll(demand, { interval: 50 }).toMatchObject({ running: 1, queued: 6 });
  holding.abort();
  await Promise.all(waiting);
  expect(answered).toEqual(["bob", ...Array(5).fill("ann")]);
});

it("a removed key stops working, and one that two tenants hold is named in status", async () => {
  await expect.poll(() => statusesWith("old-key")).toEqual([200, 200]);
  await setKeys({ webui: "webui-key\nshared-key", app: "shared-key" });
  await nudgePods();
  await expect.poll(() => statusesWith("old-key")).toEqual([401, 401]);
  expect([await statusesWith("shared-key"), await statusesWith("webui-key")]).toEqual([
    [401, 401],
    [200, 200],
  ]);
  const shared = expect.stringMatching(/^SharedKey: Tenants "app" and "webui"/);
  await expect.poll(conditions).toMatchObject({ Ready: shared, AccessValid: shared });
});

it("deleting the Secret revokes its keys, and status says so until it is back", async () => {
  await ns.kubectl("delete", "secret", "keys");
  await nudgePods();
  await expect.poll(() => statusesWith("webui-key")).toEqual([401, 401]);
  await expect.poll(conditions).toMatchObject({ Ready: expect.stringMatching(/^NoKeys/) });
  await setKeys({ webui: "webui-key" });
  await nudgePods();
  await ns.waitReady("mroute/r");
  await expect.poll(() => statusesWith("webui-key")).toEqual([200, 200]);
});
