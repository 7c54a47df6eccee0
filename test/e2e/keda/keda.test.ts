import { afterAll, beforeAll, expect, it } from "vitest";
import { sharedNamespace } from "../../cluster/harness.ts";
import { installKeda, uninstallKeda } from "../../cluster/keda/install.ts";
import { PROMPT_SCALE_DOWN, scaledPool } from "../../cluster/scaled-pool.ts";
import { broken, spike } from "../../cluster/streams.ts";

const ns = sharedNamespace();
const pool = scaledPool(ns, "llama");
const PATIENT = { timeout: 180_000 };

const scalers = async () =>
  (await ns.list("scaledobjects,hpa")).map(({ kind, metadata }) => `${kind}/${metadata.name}`).sort();
const KEDAS = ["HorizontalPodAutoscaler/keda-hpa-llama", "ScaledObject/llama"];

beforeAll(() =>
  pool.create({ autoscaling: { engine: "keda", maxReplicas: 2, burst: false, behavior: PROMPT_SCALE_DOWN } }),
);

afterAll(async () => {
  await ns.kubectl("delete", "ollamapool", "llama", "--cascade=foreground");
  await uninstallKeda();
});

it("says that KEDA is missing, serves meanwhile, and notices its arrival", async () => {
  await pool.ready();
  expect(await pool.condition("Autoscaling")).toBe("False KedaMissing");
  await installKeda();
  await expect.poll(() => pool.condition("Autoscaling")).toBe("True KedaReady");
  await expect.poll(scalers).toEqual(KEDAS);
});

it("is scaled up and down by KEDA alone, with no request failed or cut", async () => {
  const load = await pool.load(4, 8);
  await expect.poll(() => load.podsSince(), PATIENT).toHaveLength(2);
  await load.shrinkTo(1);
  await expect.poll(pool.pods, PATIENT).toHaveLength(1);
  expect(broken(await load.stop())).toEqual([]);
  expect(await pool.eventReasons()).not.toContain("Burst");
});

it("has one scaler after each switch of engine", async () => {
  await pool.edit({ autoscaling: { engine: "hpa" } });
  await expect.poll(scalers).toEqual(["HorizontalPodAutoscaler/llama"]);
  await pool.edit({ autoscaling: { engine: "keda" } });
  await expect.poll(scalers).toEqual(KEDAS);
});

it("parks, and wakes with a burst that KEDA does not undo", async () => {
  await pool.edit({ autoscaling: { minReplicas: 0, idleAfter: "3s", burst: true } });
  await expect.poll(() => pool.condition("Ready"), PATIENT).toBe("True Parked");
  await expect.poll(pool.pods).toEqual([]);

  const answers = spike(await pool.url(), 100, { tokens: 4 });
  await expect.poll(pool.pods).toHaveLength(2);
  const started = await pool.pods();
  const outcomes = await answers;
  expect(broken(outcomes)).toEqual([]);
  expect(started).toEqual(expect.arrayContaining(outcomes.map(({ pod }) => pod)));
  await expect.poll(pool.pods).toEqual([]);
});

it("holds a schedule's minimum with no request, and parks when it is gone", async () => {
  await pool.edit({ autoscaling: { schedules: [{ from: "00:00", to: "24:00", minReplicas: 2 }] } });
  await expect.poll(async () => (await ns.get("ollamapool", "llama")).status.readyReplicas, PATIENT).toBe(2);
  await expect.poll(async () => (await ns.get("hpa", "keda-hpa-llama"))?.spec.minReplicas).toBe(2);
  expect(await pool.scaling()).toMatchObject({ replicas: 2, reason: "Schedule" });

  await pool.edit({ autoscaling: { schedules: null } });
  await expect.poll(pool.pods, PATIENT).toEqual([]);
});

it("is scaled up and down by KEDA alone for a wait target", async () => {
  await pool.edit({ autoscaling: { targetWait: "100ms", idleAfter: "15m", burst: false } });
  await expect
    .poll(async () => (await ns.get("scaledobject", "llama")).spec.triggers.map(({ name }) => name))
    .toEqual(["desired"]);
  const load = await pool.load(6, 8);
  await expect.poll(() => load.podsSince(), PATIENT).toHaveLength(2);
  expect(await pool.condition("ScalingLimited")).toBe("True MaxReplicas");

  expect(broken(await load.stop())).toEqual([]);
  await expect.poll(pool.pods, PATIENT).toHaveLength(1);
  expect(await pool.condition("ScalingLimited")).toBeUndefined();
});
