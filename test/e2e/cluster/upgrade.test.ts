/** From each release to the working tree, by the steps in docs/install.md. The tests of one release run in order. */
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import {
  CHART,
  installChart,
  loadedImages,
  OPERATOR_NAMESPACE,
  RELEASE,
} from "../../../scripts/local-cluster/deploy.ts";
import { currentCluster } from "../../../scripts/local-cluster/lifecycle.ts";
import { waitFor } from "../../../scripts/programs/wait.ts";
import { CLIENT_PORT } from "../../../src/protocol/names.ts";
import { forwardAdminPort } from "../../cluster/admin-port.ts";
import { cluster, sharedNamespace } from "../../cluster/harness.ts";
import { leader, operatorMetrics, operatorNamespace } from "../../cluster/operator.ts";
import { PROMPT_SCALE_DOWN, scaledPool } from "../../cluster/scaled-pool.ts";
import { broken, stream, StreamingLoad } from "../../cluster/streams.ts";
import { about, lostFacts, metricFacts, shapeOf, valuesOf } from "../../release/facts.ts";
import { releases } from "../../release/releases.ts";

const PATIENT = { timeout: 300_000, interval: 1000 };
const TOKENS = 12;

const tagOf = (image: string) => image.split(":")[1];
const routerImageOf = ({ spec }) =>
  [...(spec.initContainers ?? []), ...spec.containers].find(({ name }) => name === "router").image;
const isReady = ({ metadata, status }) =>
  !metadata.deletionTimestamp && status.conditions?.some(({ type, status }) => type === "Ready" && status === "True");

function upgrade(values: Record<string, string>) {
  const settings = Object.entries(values).map(([name, value]) => `--set-string=${name}=${value}`);
  const flags = ["--namespace", OPERATOR_NAMESPACE, "--wait", "--reset-then-reuse-values"];
  return cluster.helm("upgrade", RELEASE, CHART, ...flags, ...settings);
}

afterAll(() => installChart());

describe.each(await releases())("an upgrade from $version", { timeout: 600_000 }, (release) => {
  const ns = sharedNamespace();
  const chat = scaledPool(ns, "chat");
  /** It parks, and the operator chooses its requests, so it has the most to remember. */
  const night = scaledPool(ns, "night");
  const newImage = loadedImages().operator;
  const loads: StreamingLoad[] = [];
  let oldImage: string, storedBefore: string[], metricsBefore: string[];

  const podsOf = (name: string, role = "pool") => ns.list("pods", `ollamapool.dev/${role}=${name}`);
  async function readyPods(image: string, name = "chat", role = "pool"): Promise<string[]> {
    const pods = (await podsOf(name, role)).filter((pod) => isReady(pod) && routerImageOf(pod) === image);
    return pods.map(({ metadata }) => metadata.name);
  }

  /** The type of each field of status, and the values that cannot be worked out again. */
  async function stored(): Promise<string[]> {
    return (await ns.list("ollamapools,modelroutes")).flatMap(({ metadata, spec, status }) => {
      const models = status.models?.map(({ name, source, digest, manifest }) => ({ name, source, digest, manifest }));
      const conditions = status.conditions.filter(({ type }) => type === "Ready").map(({ status }) => status);
      const kept = { spec, models, conditions, url: status.url, selector: status.selector };
      return about(metadata.name, [...shapeOf(status), ...valuesOf(kept)]);
    });
  }

  async function expectRolledOutTo(image: string): Promise<void> {
    // An edit shows when the operator that leads now has passed over each resource.
    for (const { kind, metadata } of await ns.list("ollamapools,modelroutes")) {
      const requestLog = image === newImage ? "metadata" : "none";
      await ns.patch(kind, metadata.name, { spec: { telemetry: { requestLog } } });
    }
    async function unfinished() {
      const objects = await ns.list("ollamapools,modelroutes,deployments,pods");
      const isFinished = (object) => {
        const { kind, metadata, spec, status } = object;
        if (kind === "Pod") return isReady(object) && routerImageOf(object) === image;
        if (status.observedGeneration !== metadata.generation) return false;
        if (kind !== "Deployment") return isReady(object);
        return [status.replicas, status.updatedReplicas].every((count = 0) => count === spec.replicas);
      };
      return objects.filter((object) => !isFinished(object)).map(({ kind, metadata }) => `${kind} ${metadata.name}`);
    }
    await expect.poll(unfinished, PATIENT).toEqual([]);
  }

  async function expectLoadUnbroken(): Promise<void> {
    const now = Date.now();
    const failures = () => broken(loads.flatMap(({ outcomes }) => outcomes));
    await expect.poll(() => failures().length > 0 || loads.every((load) => load.completedSince(now) > 0)).toBe(true);
    expect(failures()).toEqual([]);
  }

  /** Every router, of the pool and of the route, gets streams from pods of both releases. */
  async function expectReleasesToWorkTogether(): Promise<void> {
    const [oldPods, newPods] = [await readyPods(oldImage), await readyPods(newImage)];
    const routePods = [...(await readyPods(oldImage, "llm", "route")), ...(await readyPods(newImage, "llm", "route"))];
    expect([oldPods.length, newPods.length, routePods.length]).toEqual([1, 1, 2]);
    for (const entry of [...oldPods, ...newPods, ...routePods]) {
      const load = await chat.load(4, TOKENS, await ns.reachPod(entry, CLIENT_PORT));
      await expect.poll(() => broken(load.outcomes).length > 0 || load.podsSince().length === 2, PATIENT).toBe(true);
      expect(broken(await load.stop()), `through ${entry}`).toEqual([]);
    }
    for (const entry of [...oldPods, ...newPods]) {
      const adminUrl = await forwardAdminPort(ns.name, entry);
      const admin = async (path: string) => (await fetch(adminUrl + path)).json();
      const pods = [{ phase: "ready" }, { phase: "ready" }];
      await expect.poll(() => admin("/admin/fleet")).toMatchObject({ unreachable: [], pools: [{ pods }] });
      await expect.poll(() => admin("/admin/requests")).toMatchObject({ unreachable: [] });
    }
  }

  const expectParked = async () => {
    await expect.poll(() => night.condition("Ready"), PATIENT).toBe("True Parked");
  };

  async function expectParkedPoolToAnswerAndWake(): Promise<void> {
    await expectParked();
    const url = await night.url();
    expect(await (await fetch(`${url}/api/tags`)).json()).toMatchObject({ models: [{ name: "tiny:latest" }] });
    expect(await stream(url, { tokens: 1 })).toMatchObject({ result: "complete" });
    await expectParked();
  }

  /** A Deployment removes no old pod until a new one has been Ready for this long. */
  async function setMinReadySeconds(minReadySeconds: number): Promise<void> {
    for (const name of ["chat", "llm"]) await ns.patch("deployment", name, { spec: { minReadySeconds } });
  }

  beforeAll(async () => {
    oldImage = await currentCluster().provider.loadOperatorImage(release.folder);
    const image = { repository: oldImage.split(":")[0], tag: tagOf(oldImage) };
    await installChart({ image, replicas: 1 }, join(release.folder, "charts/ollama-pool"));
    await waitFor(
      "the release's operator to be alone",
      async () => (await operatorNamespace.list("pods")).length === 1,
    );
    await chat.create({ replicas: 1 });
    const autoscaling = { minReplicas: 0, maxReplicas: 1, idleAfter: "3s", behavior: PROMPT_SCALE_DOWN };
    await night.create({ autoscaling, resources: undefined });
    const spec = { replicas: 1, rules: [{ model: "tiny", backends: [{ pool: "chat" }] }] };
    await ns.apply({ apiVersion: "ollamapool.dev/v1alpha1", kind: "ModelRoute", metadata: { name: "llm" }, spec });
    const isParked = async () => (await night.condition("Ready")) === "True Parked";
    await waitFor("the pool to park", isParked, { timeoutMs: PATIENT.timeout, intervalMs: PATIENT.interval });
    await ns.waitReady("ollamapool/chat", "modelroute/llm");

    storedBefore = (await stored()).filter((fact) => !fact.includes(".telemetry."));
    metricsBefore = metricFacts(await operatorMetrics(await leader())).filter((fact) => fact.includes(" ollama_"));
    for (const service of ["chat", "llm"]) loads.push(new StreamingLoad(await ns.reach(service), 1, TOKENS));
  }, 600_000);

  afterAll(() => Promise.all(loads.map((load) => load.stop())));

  it("of the operator alone fails no request, while routerImage holds the old routers", async () => {
    await upgrade({ "image.tag": tagOf(newImage), routerImage: oldImage });
    const operatorImages = async () =>
      (await operatorNamespace.list("pods")).map(({ spec }) => spec.containers[0].image);
    await expect.poll(operatorImages).toEqual([newImage]);
    await expectRolledOutTo(oldImage);
    await expectLoadUnbroken();
  });

  it("keeps what the release stored in spec and status, and the operator's metrics", async () => {
    expect(storedBefore).toContain("night: .sizing.memory is a string");
    await expect.poll(async () => lostFacts(storedBefore, await stored())).toEqual([]);
    await expect
      .poll(async () => lostFacts(metricsBefore, metricFacts(await operatorMetrics(await leader()))))
      .toEqual([]);
  });

  it("wakes a parked pool for an old front", expectParkedPoolToAnswerAndWake);

  it("has new routers follow an old lead", async () => {
    await setMinReadySeconds(3000);
    await upgrade({ routerImage: "" });
    await expect.poll(() => readyPods(newImage), PATIENT).toHaveLength(1);
    await expect.poll(() => readyPods(newImage, "llm", "route"), PATIENT).toHaveLength(1);
    await expectReleasesToWorkTogether();
    const [lead] = await readyPods(oldImage);
    expect(await chat.gauge(lead, "ollama_lead")).toBe(1);
    await expectLoadUnbroken();
  });

  it("has old routers follow a new lead", async () => {
    // The oldest pod leads, and the one that replaces this one is younger than the new release's.
    const [former] = await readyPods(oldImage);
    await ns.kubectl("delete", "pod", former);
    await expect.poll(() => readyPods(oldImage), PATIENT).toHaveLength(1);
    await expectReleasesToWorkTogether();
    const [lead] = await readyPods(newImage);
    expect(await chat.gauge(lead, "ollama_lead")).toBe(1);
    await expectLoadUnbroken();
  });

  it("ends with only new routers, and no request failed or cut", async () => {
    await setMinReadySeconds(0);
    await expectRolledOutTo(newImage);
    await expectLoadUnbroken();
    await Promise.all(loads.map((load) => load.stop()));
    await expectParkedPoolToAnswerAndWake();
    await expect.poll(async () => lostFacts(storedBefore, await stored())).toEqual([]);
  });
});
