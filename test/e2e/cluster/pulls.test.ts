/** The real `ollama` command, through a route, to a pool with `catalog`. The steps build on each other. */
import { execa } from "execa";
import { expect, it } from "vitest";
import { ollamaProgram } from "../../../scripts/programs/ollama.ts";
import { testModel } from "../../../scripts/test-model/model.ts";
import { sharedNamespace } from "../../cluster/harness.ts";
import { routeTo } from "../../cluster/operator.ts";
import { tinyPool } from "../../cluster/tiny-pool.ts";

const ns = sharedNamespace();
const MANIFEST = "/models/manifests/registry.ollama.ai/library/small/latest";

const poolWith = (catalog = {}) =>
  tinyPool("p", { models: [{ name: "tiny" }], replicas: 2, contextLength: 512, catalog: { allow: ["*"], ...catalog } });
const pool = () => ns.get("ollamapool", "p");
const pods = async () =>
  (await ns.list("pods", "ollamapool.dev/pool=p"))
    .filter(({ metadata }) => !metadata.deletionTimestamp)
    .map(({ metadata }) => metadata.name);
const onEachPod = async (...command) =>
  Promise.all((await pods()).map((pod) => ns.kubectl("exec", pod, "--container=ollama", "--", ...command)));

async function ollama(...args) {
  return execa(await ollamaProgram(), args, {
    env: { OLLAMA_HOST: await ns.reach("r") },
    stdin: "ignore",
    reject: false,
  });
}

it("refuses what `catalog` has no room for, or does not allow", async () => {
  const rules = [{ model: "*", backends: [{ pool: "p" }] }];
  await ns.apply(poolWith({ maxSize: "1Mi" }), routeTo("r", "p", { rules, replicas: 1 }));
  await ns.waitReady("ollamapool/p");
  await ns.waitReady("mroute/r");
  await expect.poll(async () => (await ollama("list")).stdout).toContain("tiny:latest");

  expect((await ollama("pull", "small")).stderr).toMatch(/Error: small:latest takes .* catalog.maxSize is 1Mi/);
  expect((await ollama("pull", "someone/small")).stderr).toMatch(/Error: .*"someone\/small" may not be pulled/);
  expect((await ollama("pull", "typo")).stderr).toContain("Error: pull model manifest: file does not exist");
});

it("pulls a model to every pod at one digest, with no edit of the spec and no new pod", async () => {
  await ns.apply(poolWith());
  const [small, before, { metadata }] = [await testModel("small"), await pods(), await pool()];
  const { exitCode, stderr } = await ollama("pull", "small");
  expect({ exitCode, stderr }).toMatchObject({
    exitCode: 0,
    stderr: expect.stringMatching(/pulling [0-9a-f]{12}: 100%[^]*success/),
  });
  expect(await onEachPod("cat", MANIFEST)).toEqual(Array(2).fill(small.manifest.toString()));
  expect((await ollama("run", "small", "What is the capital of France?")).stdout).toContain("Paris");

  await expect.poll(pool).toMatchObject({
    metadata: { generation: metadata.generation },
    status: {
      pulledModels: [
        { name: "small:latest", digest: small.digest, pulledBy: expect.any(String), lastUsed: expect.any(String) },
      ],
    },
  });
  expect(await pods()).toEqual(before);
});

it("keeps it through another apply and the loss of every pod", async () => {
  await ns.apply(poolWith({ unusedAfter: "720h" }));
  const before = await pods();
  await ns.kubectl("delete", "pods", ...before, "--wait=false");
  const { manifest } = await testModel("small");
  await expect.poll(() => onEachPod("cat", MANIFEST)).toEqual(Array(2).fill(manifest.toString()));
  expect(new Set(await pods()).isDisjointFrom(new Set(before))).toBe(true);
  await ns.waitReady("ollamapool/p");
  expect((await ollama("run", "small", "What is the capital of France?")).stdout).toContain("Paris");
});

it("removes it with `ollama rm`, and no declared model", async () => {
  expect(await ollama("rm", "small")).toMatchObject({ exitCode: 0, stderr: expect.not.stringContaining("Warning") });
  expect((await ollama("rm", "tiny")).stderr).toContain("remove the entry from spec.models");
  expect((await ollama("list")).stdout.match(/\w+:latest/g)).toEqual(["tiny:latest"]);
  const weights = (await testModel("small")).weights.digest.replace(":", "-");
  await expect.poll(async () => (await onEachPod("ls", "/models/blobs")).join()).not.toContain(weights);
  expect((await pool()).status.pulledModels).toBeUndefined();
});
