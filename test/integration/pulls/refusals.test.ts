import { totalmem } from "node:os";
import { describe, expect, it, onTestFinished } from "vitest";
import { fakeGguf, fakeModel, layer, MiB, modelOf } from "../models/fake-model.ts";
import { listen } from "../models/mock-registry.ts";
import { mockRegistry } from "../models/pod.ts";
import { expectError, keysFolder, withKey } from "../router/harness.ts";
import { pullingPool } from "./harness.ts";

const [ONE, TWO] = [fakeModel("qwen:one", 2 * MiB), fakeModel("qwen:two", 2 * MiB)];
/** Its manifest claims this size. */
const huge = (size) => modelOf("qwen:huge", [{ ...layer("model", fakeGguf()), size }]);

describe("names", () => {
  it("are refused outside `allow`, with no call to any registry", async () => {
    const other = await mockRegistry();
    const { pod, registry } = await pullingPool();
    const calls = registry.requests.length;
    for (const name of ["llama3", "qwen3/x", `http://127.0.0.1:${other.port}/library/qwen3`]) {
      await expectError(
        await pod.pull(name),
        403,
        `^"${name}" may not be pulled: catalog.allow .* allows only qwen\\*$`,
      );
    }
    await expectError(await pod.pull("qwen3/../x"), 400, /not a valid model name/);
    await expectError(await pod.pull("qwen3:cloud"), 403, /may not be pulled/);
    expect([registry.requests.length, other.requests]).toEqual([calls, []]);
  });

  it("that are declared can be pulled to no effect, and never removed", async () => {
    const { pod, status } = await pullingPool({ catalog: { allow: ["*"] } });
    expect(await pod.pullFrames("a:latest")).toEqual([{ status: "success" }]);
    await expectError(await pod.rm("a"), 403, /remove the entry from spec.models/);
    expect([status().pulledModels, await pod.names()]).toEqual([undefined, ["a:latest"]]);
  });

  it("are all refused with no `catalog`, which the refusal mentions", async () => {
    const { pod } = await pullingPool({ spec: { catalog: undefined } });
    await expectError(await pod.pull("qwen3"), 403, /add "qwen3" to spec.models, .* spec.catalog/);
    await expectError(await pod.rm("qwen3"), 403, /remove the entry from spec.models/);
  });
});

it("lets an admin or a tenant with `pull` change models, and others only use them", async () => {
  const tenants = [
    { name: "research", pull: true, users: {} },
    { name: "narrow", pull: true, models: ["a"] },
    { name: "ops", admin: true },
  ];
  const keysDir = await keysFolder({ research: "r-key", narrow: "n-key", ops: "o-key", web: "w-key" });
  const { pod, status } = await pullingPool({
    models: [ONE],
    keysDir,
    spec: { access: { keysSecret: "keys", tenants } },
  });
  await expectError(await pod.pull(ONE.name), 401, /key/);
  await expectError(await pod.pull(ONE.name, withKey("w-key")), 403, /"web" may not pull "qwen:one".*\.pull$/);
  await expectError(await pod.pull(ONE.name, withKey("n-key")), 403, /may not use/);

  await pod.pull(ONE.name, { headers: { authorization: "Bearer r-key", "x-user-id": "ada" } });
  expect(status().pulledModels).toMatchObject([{ pulledBy: "research/ada" }]);
  await pod.answered(ONE.name, {}, withKey("w-key"));
  expect((await pod.pull(ONE.name, withKey("w-key"))).status).toBe(200);
  await expectError(await pod.rm(ONE.name, withKey("w-key")), 403, /may not delete/);
  const stop = async (model) => (await pod.post("/api/generate", { model, keep_alive: 0 }, withKey("r-key"))).status;
  expect([await stop(ONE.name), await stop("a")]).toEqual([200, 403]);
  expect((await pod.rm(ONE.name, withKey("o-key"))).status).toBe(200);
});

it("goes by a route's keys for a pull through it", async () => {
  const { addRoute, status } = await pullingPool({ models: [ONE] });
  const access = { keys: true, tenants: [{ name: "research", pull: true }], routes: [] };
  const route = await addRoute(undefined, { access, keysDir: await keysFolder({ research: "r-key", web: "w-key" }) });
  await expectError(await route.pull(ONE.name, withKey("w-key")), 403, /may not pull/);
  await route.pull(ONE.name, withKey("r-key"));
  expect(status().pulledModels).toMatchObject([{ pulledBy: "research" }]);
});

describe("before any weights are fetched", () => {
  it("only one of two pulls at once gets the last room under `maxSize`", async () => {
    const { pods, wasFetched } = await pullingPool({ models: [ONE, TWO], pods: 2, catalog: { maxSize: "3Mi" } });
    const responses = await Promise.all([pods[0].pull(ONE.name), pods[1].pull(TWO.name)]);
    const refused = responses.findIndex(({ ok }) => !ok);
    const [loser, winner] = refused === 0 ? [ONE, TWO] : [TWO, ONE];
    await expectError(
      responses[refused],
      403,
      `^${loser.name} takes 2.1 MB, other pulled models take 2.1 MB, and catalog.maxSize is 3Mi$`,
    );
    expect([wasFetched(loser.weights), responses[1 - refused].status]).toEqual([false, 200]);

    await pods[0].rm(winner.name);
    expect((await pods[0].pull(loser.name)).status).toBe(200);
  });

  it.each([
    [
      "the memory limit",
      { resources: { limits: { memory: "1Gi" } } },
      900 * MiB,
      /^qwen:huge needs about .* limit is 1Gi/,
    ],
    ["the volume", { storage: { size: "500Mi" } }, 600 * MiB, /^qwen:huge does not fit the pods' disk/],
    ["the node's memory", {}, totalmem() + 1, /^qwen:huge needs over .* of memory, and a pod's node has/],
    ["the free space on the disk", { gpu: {} }, 2 ** 50, /qwen:huge.* to spare/],
  ])("a model that exceeds %s is refused", async (_what, spec, size, message) => {
    const model = huge(size);
    const { pod, wasFetched } = await pullingPool({ models: [model], spec });
    expect((await pod.pullFrames(model.name)).at(-1)).toEqual({ error: expect.stringMatching(message) });
    expect(wasFetched(model.weights)).toBe(false);
  });

  it("a pool with no pods of its own says so", async () => {
    const { addFront } = await pullingPool({ pods: 0, spec: { replicas: 0, front: {} } });
    await expectError(await (await addFront()).pull(ONE.name), 403, /no pods of its own/);
  });
});

describe("a host that `allow` does not name", () => {
  async function bystander() {
    const calls = [];
    const server = await listen((request, response) => {
      calls.push(request.url);
      response.end('{"token":"granted"}');
    });
    onTestFinished(server.close);
    return { ...server, calls };
  }

  it("is not asked for a token", async () => {
    const { url, port, calls } = await bystander();
    const { pod, registry, edit } = await pullingPool({ models: [ONE] });
    registry.intercept = ({ headers }, response) =>
      !headers.authorization && response.writeHead(401, { "www-authenticate": `Bearer realm="${url}/token"` }).end();
    await expectError(await pod.pull(ONE.name), 500, `token from 127.0.0.1:${port}, which catalog.allow does not name`);
    expect(calls).toEqual([]);

    edit({ catalog: { allow: ["qwen*", `127.0.0.1:${port}/token/only`] } });
    expect((await pod.pull(ONE.name)).status).toBe(200);
  });

  it("is not asked for a layer that the manifest places there, but a redirect is followed", async () => {
    const { url, calls } = await bystander();
    const document = JSON.parse(ONE.manifest.toString());
    document.layers[0].urls = [`${url}/weights`];
    const models = [{ ...ONE, name: "team/x", manifest: Buffer.from(JSON.stringify(document)) }];
    const named = await mockRegistry({ models, redirects: true });
    const { pod } = await pullingPool({ catalog: { allow: [`${named.url}/team/*`] } });
    const name = `127.0.0.1:${named.port}/team/x`;
    expect((await pod.pull(name)).status).toBe(200);
    await pod.answered(name);
    expect([calls, named.requests.some(({ server }) => server === "cdn")]).toEqual([[], true]);
  });
});
