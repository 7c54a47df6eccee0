/**
 * Runs the commands of docs/tutorial.md, read from the page, in one shell. It differs from a reader in three ways:
 *
 * - It neither starts nor stops the cluster, which other tests share. See `CLUSTER_COMMANDS`.
 * - It works in a namespace of its own, through a copy of the kubeconfig.
 * - It forwards free ports in place of 8000 and 8001.
 */
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { CLUSTER_NAME, KUBECONFIG, REPOSITORY } from "../../../scripts/local-cluster/settings.ts";
import { cluster, sharedNamespace } from "../../cluster/harness.ts";
import { inventory } from "../../cluster/inventory.ts";
import { patternOf, readSections, tidy, withFreePorts, type Step } from "../../cluster/walk-through.ts";
import { startShell } from "../../support/shell.ts";

/** These are run with `--help`, to show that each is the command that the page takes it for. */
const CLUSTER_COMMANDS = new Map([
  ["npm run cluster -- deploy", { asHelp: "npm run -s cluster -- deploy --help", says: /install .*the chart/s }],
  ["npm stop", { asHelp: "npm stop -s -- --help", says: /stop the cluster/ }],
]);

const ns = sharedNamespace();
const folder = await mkdtemp(join(tmpdir(), "tutorial-"));
const ownKubeconfig = join(folder, "kubeconfig");
const config = JSON.parse(await cluster.kubectl("config", "view", "--minify", "--flatten", "--output=json"));
config.contexts[0].context.namespace = ns.name;
await writeFile(ownKubeconfig, JSON.stringify(config));
const shell = startShell({
  cwd: REPOSITORY,
  env: { ...cluster.env, OLLAMA_POOL_CLUSTER: CLUSTER_NAME, KUBECONFIG: ownKubeconfig, OWN_KUBECONFIG: ownKubeconfig },
});

afterAll(async () => {
  await shell.stop();
  await rm(folder, { recursive: true });
});

async function expectStep({ commands, output }: Step) {
  const clusterCommand = CLUSTER_COMMANDS.get(commands);
  const script = clusterCommand?.asHelp ?? withFreePorts(commands);
  const printed = tidy(await shell.run(script));
  if (commands.includes("cluster -- env")) await returnToOwnKubeconfig();

  const shown = clusterCommand?.says ?? (output && patternOf(output));
  // Where the page shows no output, it is enough that the commands succeeded.
  if (!shown) return;
  expect(printed, commands).toMatch(shown);
}

/** The page points the shell at the cluster's own kubeconfig, whose namespace is `default`. */
async function returnToOwnKubeconfig() {
  expect(await shell.run('printf %s "$KUBECONFIG"; KUBECONFIG="$OWN_KUBECONFIG"')).toBe(KUBECONFIG);
}

it.each(await readSections("docs/tutorial.md"))("$title", async ({ steps }) => {
  for (const step of steps) await expectStep(step);
});

it("leaves no object and no background job", async () => {
  await expect.poll(() => inventory(ns.name), { interval: 2000 }).toEqual([]);
  expect(await shell.run("jobs -r")).toBe("");
});
