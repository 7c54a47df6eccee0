import { expect, it } from "vitest";
import { testNamespace } from "../../cluster/harness.ts";
import { scaledPool } from "../../cluster/scaled-pool.ts";
import { broken } from "../../cluster/streams.ts";

it("has an HPA add a pod for a wait target, and says that maxReplicas is too low", async () => {
  const ns = await testNamespace();
  const pool = scaledPool(ns, "llama");
  await pool.create({ autoscaling: { targetWait: "100ms", maxReplicas: 2, burst: false } });
  await pool.ready();
  await expect.poll(pool.scaling).toMatchObject({ replicas: 1, message: expect.stringContaining("need 1 pod") });

  const load = await pool.load(8, 8);
  await expect.poll(pool.replicas).toBe(2);
  await expect.poll(() => pool.condition("ScalingLimited")).toBe("True MaxReplicas");
  expect(await pool.scaling()).toMatchObject({ replicas: 2, reason: "MaxReplicas" });
  await expect.poll(() => pool.eventReasons()).toEqual(expect.arrayContaining(["TargetWait", "MaxReplicas"]));
  await expect.poll(() => pool.eventReasons("HorizontalPodAutoscaler/llama")).toContain("SuccessfulRescale");
  expect(broken(await load.stop())).toEqual([]);
});
