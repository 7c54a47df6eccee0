/**
 * A pool that takes pulls, on loopback. Its routers, model managers, report server and the operator's planners are the
 * real ones. Ollama is simulated, and a loop stands in for Kubernetes.
 */
import { join } from "node:path";
import { mkdir } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import { Ollama } from "ollama";
import { expect, onTestFinished } from "vitest";
import { startModelManager } from "../../../src/models/model-manager.ts";
import { preload } from "../../../src/models/preload.ts";
import { poolConditions } from "../../../src/operator/pool/conditions.ts";
import { planPool } from "../../../src/operator/pool/plan.ts";
import { reportServer } from "../../../src/operator/reports/server.ts";
import { ReportStore } from "../../../src/operator/reports/store.ts";
import { Autoscaler } from "../../../src/operator/scaling/autoscaler.ts";
import { ROUTER_CONFIG_KEY } from "../../../src/protocol/names.ts";
import { childOf, inBrief, pool as storedPool, READY, SETTINGS, viewOf } from "../../unit/operator/fixtures.ts";
import { fakeModel } from "../models/fake-model.ts";
import { inspect, mockRegistry, temporaryFolder } from "../models/pod.ts";
import { tokenOf } from "../router/fake-cluster.ts";
import { framesOf, log } from "../router/harness.ts";
import { loopbackCluster } from "../router/loopback-cluster.ts";

/** Every pool here declares it. */
export const DECLARED = fakeModel("a");

export async function pullingPool({
  catalog = {},
  spec = {},
  models = [],
  pods = 1,
  name = "llama",
  world = loopbackCluster(),
  keysDir = "",
} = {}) {
  const registry = await mockRegistry({ models: [DECLARED, ...models] });
  const operator = await startOperator(name, world, {
    registry: { mirror: registry.url },
    catalog: { allow: ["qwen*"], ...catalog },
    ...spec,
  });
  const { routers } = operator;
  let count = 0;

  async function addRouter(options, store = {}) {
    const pod = `router-${count++}`;
    const router = await world.addPod(pod, operator.config(), { ...options(pod), keysDir, reportTo: operator.address });
    routers.push({ pod, front: !router.ollama });
    operator.pass();
    const leave = async () => {
      routers.splice(
        routers.findIndex((each) => each.pod === pod),
        1,
      );
      world.removePod(name, pod);
      operator.pass();
      router.cut();
      await router.stop();
    };
    return { ...router, ...store, ...pullClient(router), leave };
  }

  async function addPod(storeDir?: string) {
    const home = await temporaryFolder();
    const folders = { storeDir: storeDir ?? join(home, "models"), handoffDir: join(home, "exchange") };
    await mkdir(folders.handoffDir);
    const managerFor = (pod) => (ollama) => managerOn(ollama, folders, tokenOf({ role: "pool", name, pod }));
    return addRouter((pod) => ({ managerFor: managerFor(pod) }), { ...folders, ...inspect(folders.storeDir) });
  }

  const started = [];
  for (let index = 0; index < pods; index++) started.push(await addPod());
  if (pods > 0) await expect.poll(() => operator.status().models[0].phase).toBe("Ready");
  return {
    ...operator,
    world,
    registry,
    pods: started,
    pod: started[0],
    addPod,
    addRouter,
    addFront: () => addRouter(() => ({ front: true })),
    /** Whether any pod has asked the registry for this blob. */
    wasFetched: ({ digest }) => registry.requests.some(({ path }) => path.endsWith(digest)),
    addRoute: async (rules = [{ model: "*", backends: [{ pool: name, weight: 1 }] }], options = {}) => {
      const route = await world.addRoute(rules, options);
      return { ...route, ...pullClient(route) };
    },
  };
}

function pullClient({ url, post, get }) {
  return {
    sdk: new Ollama({ host: url }),
    pull: (model, init = {}) => post("/api/pull", { model, stream: false }, init),
    pullFrames: async (model) => framesOf(await post("/api/pull", { model })),
    rm: (model, init = {}) => post("/api/delete", { model }, { method: "DELETE", ...init }),
    names: async () => (await get("/api/tags")).models.map((model) => model.name).toSorted(),
  };
}

/** A model manager and its `preload`. The simulated Ollama lists whatever they have installed. */
const managerOn = (ollama, folders, token) => async (options) => {
  const common = {
    ...folders,
    pullSecretDir: join(folders.handoffDir, "none"),
    registryCaDir: join(folders.handoffDir, "none"),
    identityToken: () => token,
    tuning: { requestRetryMs: 1, checkpointMs: 20 },
    log,
  };
  const onChange = () => {
    for (const { name, phase, digest } of manager.pulledStates()) {
      if (phase === "Ready") ollama.disk.add({ name, weights: digest });
    }
    options.onChange();
  };
  const manager = await startModelManager({ ...options, ...common, onChange });
  await preload({ ...common, signal: new AbortController().signal });
  return manager;
};

async function startOperator(name, world, spec) {
  const ref = { role: "pool", namespace: "test", name };
  const stored = (status?) => {
    const pool = storedPool(spec);
    return { ...pool, metadata: { ...pool.metadata, name }, status };
  };
  const store = new ReportStore();
  const autoscaler = new Autoscaler();
  const server = reportServer({ store, verify: async (token) => JSON.parse(token), log });
  const { host: address } = new URL(await server.listen({ host: "127.0.0.1", port: 0 }));
  const routers = [];
  const state = { isDown: false, writes: 0, replicas: 1, events: [], conditions: {} };
  let [pool, configMap, timer] = [stored(), undefined, undefined];
  const config = () => ({ ...JSON.parse(configMap.data[ROUTER_CONFIG_KEY]), leads: leads(), drainTimeoutMs: 0 });
  const leads = () => routers.toSorted((a, b) => b.front - a.front).map(({ pod }) => pod);

  function pass() {
    if (state.isDown) return;
    const { true: fronts = [], false: servers = [] } = Object.groupBy(routers, ({ front }) => String(front));
    const gates = store.gates(ref).filter(({ pod }) => servers.some((each) => each.pod === pod));
    const demand = store.demand(ref);
    const now = Date.now();
    const view = {
      ...viewOf(storedPool(spec), { servers: servers.map(() => READY), fronts: fronts.map(() => READY) }),
      podReports: gates.map((each) => ({ ...each, ready: true })),
      pullsReport: demand?.pulls,
      catalog: store.catalog(ref),
      configMap,
      now,
    };
    const plan = planPool(pool, view, SETTINGS);
    const scaling = autoscaler.planPool({
      pool,
      deployment: { spec: { replicas: state.replicas } },
      pods: [],
      demand,
      settled: plan.modelsAreOffered,
      apis: {},
      metricsApi: { kind: "serving" },
      now,
    });
    state.replicas = scaling.replicas ?? state.replicas;
    state.conditions = inBrief(poolConditions(pool, view, plan, { parked: scaling.parked, proven: true }));

    const next = childOf(plan.children, "ConfigMap", `${name}-router`);
    if (!isDeepStrictEqual(next, configMap)) state.writes++;
    configMap = next;
    world.edit(name, { pulls: undefined, ...config() });

    const status = JSON.parse(JSON.stringify({ models: plan.models, sizing: plan.sizing, ...plan.pulls.status }));
    const hasChanged = !isDeepStrictEqual(status, pool.status);
    if (hasChanged) {
      state.writes++;
      state.events.push(...plan.pulls.events.map(({ reason, message }) => `${reason}: ${message}`));
      pool = stored(status);
    }
    clearTimeout(timer);
    timer = setTimeout(pass, hasChanged ? 0 : Math.min(plan.pulls.recheckInMs ?? 1e6, scaling.recheckInMs ?? 1e6));
  }
  store.onChange(pass);
  pass();
  onTestFinished(async () => {
    state.isDown = true;
    clearTimeout(timer);
    await server.close();
  });

  return {
    address,
    routers,
    operator: state,
    config,
    pass,
    status: () => pool.status,
    heard: () => store.demand(ref)?.pulls,
    edit: (change) => {
      Object.assign(spec, change);
      pool = stored(pool.status);
      pass();
    },
  };
}
