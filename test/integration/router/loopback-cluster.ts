/** Pools' and routes' routers in one process, with simulated Ollamas. */
import { connect, createServer } from "node:net";
import { expect, onTestFinished } from "vitest";
import { freePort, listenOnLoopback } from "../../../scripts/programs/ports.ts";
import { startPoolRouter } from "../../../src/router/cluster/pool-router.ts";
import { startRouteRouter } from "../../../src/router/cluster/route-router.ts";
import { clientOf, expectComplete, LOOPBACK, poolConfig, simulator } from "./harness.ts";
import { managerOfPresentModels, FakeCluster } from "./fake-cluster.ts";

export const declared = (...names) => names.map((name) => ({ name, warm: false }));
export const NO_KEYS = { keys: false, tenants: [], routes: [] };

/** Stands before a router's peer port, so that a test can make the pod die or freeze for its peers. */
async function faultyProxy(port) {
  const sockets = new Set();
  let frozen = false;
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("data", (bytes) => frozen || to.write(bytes));
      from.on("error", () => undefined).on("close", () => frozen || to.end());
    }
  });
  const origin = `http://127.0.0.1:${await listenOnLoopback(server)}`;
  const cut = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(cut);
  return { origin, cut, freeze: () => (frozen = true) };
}

export function loopbackCluster() {
  const world = new FakeCluster();
  const common = { ...LOOPBACK, endpointLagMs: 200 };
  const started = (router) => {
    let stopping;
    const stop = () => (stopping ??= router.stop());
    onTestFinished(stop);
    return { ...clientOf(router), stop };
  };

  async function addPod(
    pod,
    config,
    {
      front = false,
      keysDir = "",
      managerFor = () => managerOfPresentModels,
      start = startPoolRouter,
      ...options
    } = {},
  ) {
    const peerPort = await freePort();
    const proxy = await faultyProxy(peerPort);
    const ollama = front ? undefined : await simulator({ models: ["a", "b", "c"] });
    const router = await start({
      ...common,
      ...options,
      keysDir,
      peerPort,
      cluster: world.viewOf(config, pod, proxy.origin),
      ollama: ollama && { url: new URL(ollama.url), startManager: managerFor(ollama) },
    });
    const client = started(router);
    await expect.poll(async () => (await client.admin("/readyz")).status).toBe(200);
    const peer = { pod, origin: proxy.origin, serving: true, terminating: false };
    world.peers.set(config.name, [...(world.peers.get(config.name) ?? []), peer]);
    world.changed();
    const terminate = () => {
      peer.terminating = true;
      world.changed();
    };
    return { ...client, ...proxy, pod, ollama, terminate };
  }

  async function addRoute(rules, { access = NO_KEYS, keysDir = "" } = {}) {
    const config = { role: "route", name: "llm", rules, drainTimeoutMs: 0, access };
    return started(
      await startRouteRouter({
        ...common,
        keysDir,
        secretsDir: "",
        scope: "test",
        cluster: world.viewOf(config, "llm-1"),
      }),
    );
  }

  function edit(name, fields) {
    world.configs.set(name, { ...world.configs.get(name), ...fields });
    world.changed();
  }

  function removePod(pool, pod) {
    world.peers.set(
      pool,
      world.peers.get(pool).filter((peer) => peer.pod !== pod),
    );
    world.changed();
  }

  function remove(pool) {
    world.peers.delete(pool);
    world.changed();
  }
  return { addPod, addRoute, edit, removePod, remove };
}

export const LLAMA = poolConfig({ models: declared("a", "b"), leads: ["front", "one", "two"], drainTimeoutMs: 10_000 });

/** Two pods, each with one stream running that goes on when its Ollama is released. */
export async function busyPool(entry) {
  const world = loopbackCluster();
  const [one, two] = [await world.addPod("one", LLAMA), await world.addPod("two", LLAMA)];
  const pods = { one, two };
  for (const { ollama } of [one, two]) {
    ollama.chunkGate.hold();
    ollama.chunkGate.release(1);
  }
  const asked = Array.from({ length: 6 }, () => pods[entry].chat("a"));
  await two.expectDemand({ running: 2, queued: 4 });
  await expect.poll(() => [one, two].map(({ ollama }) => ollama.chunkGate.waiting)).toEqual([1, 1]);
  const release = () => [one, two].forEach(({ ollama }) => ollama.chunkGate.release());
  return { ...world, one, two, asked, release };
}

export const expectAllComplete = (asked) => Promise.all(asked.map(async (response) => expectComplete(await response)));
