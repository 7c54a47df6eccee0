/** The released program writes each of these itself. Status is in test/e2e/cluster/upgrade.test.ts. */
import { globSync, readFileSync } from "node:fs";
import { cp, mkdir, readFile, rename, rm, rmdir } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, it } from "vitest";
import { waitFor } from "../../../scripts/programs/wait.ts";
import { buildCommit, releases, withEdits, WORKING_TREE } from "../../release/releases.ts";
import { chatWith, serve, simulatedOllama } from "../../release/serving.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";
import { fakeModel, MiB } from "../models/fake-model.ts";
import { mockRegistry, startPod } from "../models/pod.ts";

const TENANTS = ["alice", '=Zoë, "the second"', "bob"];

async function serveWithUsage(build, folder: string) {
  return serve(build, ["--ollama", (await simulatedOllama()).url, "--usage-file", join(folder, "usage.db")]);
}

/** Each tenant gets an answer and a refusal. Then the program stops in good order. */
async function recordRequests(build, folder: string): Promise<void> {
  const { url, pid, stop } = await serveWithUsage(build, folder);
  for (const tenant of TENANTS) {
    for (const model of ["llama", "unknown"]) {
      const headers = { "x-user-id": tenant, "x-session-id": "session" };
      await (await fetch(`${url}/api/chat`, { method: "POST", body: JSON.stringify(chatWith(model)), headers })).text();
    }
  }
  process.kill(pid, "SIGTERM");
  await waitFor("serve to end", () => !isRunning(pid)).finally(stop);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** The same, while the database can't be opened. */
async function spoolRequests(build, folder: string): Promise<void> {
  const database = join(folder, "usage.db");
  const aside = await temporaryFolder();
  const files = globSync("usage.db*", { cwd: folder });
  for (const file of files) await rename(join(folder, file), join(aside, file));
  // A folder in its place cannot be opened, so requests go to the spool.
  await mkdir(database);
  await recordRequests(build, folder);
  await rmdir(database);
  await cp(aside, folder, { recursive: true });
  expect(globSync("*.spool", { cwd: folder })).toHaveLength(1);
}

/** A database, and a spool with as many requests again. */
async function usageWrittenBy(release): Promise<string> {
  const folder = await temporaryFolder();
  await recordRequests(release, folder);
  await spoolRequests(release, folder);
  return folder;
}

/** Reads a copy, once the spool has been delivered or refused. */
async function usageReadBy(build, written: string) {
  const folder = await temporaryFolder();
  await cp(written, folder, { recursive: true });
  const { adminUrl, log } = await serveWithUsage(build, folder);
  const isSettled = () => globSync("*.spool", { cwd: folder }).length === 0 || log().includes("cannot be written");
  await waitFor("the spool to be delivered", isSettled, { timeoutMs: 20_000 });
  const lines = await (await fetch(`${adminUrl}/admin/usage/requests?format=jsonl`)).text();
  return {
    requests: lines
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line)),
    totals: await (await fetch(`${adminUrl}/admin/usage?by=tenant,model`)).json(),
  };
}

/** Runs the release's init container, and gives the path of its report. `interruptWhen` stops it as the kubelet would. */
async function preload(release, storeDir: string, plan: object, interruptWhen?: () => boolean) {
  const folder = await temporaryFolder({
    "plan.json": JSON.stringify({ name: "pool", store: "own", siblings: [], ...plan }),
    token: "token",
  });
  const folders = ["exchange", "identity"].map((name) => `--${name}-dir=${folder}`);
  const absent = ["pull-secret", "registry-ca"].map((name) => `--${name}-dir=${join(folder, "none")}`);
  const flags = [`--store-dir=${storeDir}`, ...folders, ...absent];
  const child = execa(process.execPath, [release.main, "preload", ...flags], { reject: !interruptWhen });
  if (interruptWhen) await waitFor("the moment to interrupt", interruptWhen).finally(() => child.kill("SIGTERM"));
  await child;
  return join(folder, "progress.json");
}

/** A model from a registry, one that builds on it, and one from a file. The registry's tag moves on afterwards. */
async function storeWrittenBy(release) {
  const [base, file] = [fakeModel("base"), fakeModel("file")];
  const registry = await mockRegistry({ models: [base, file] });
  const models = [
    { name: "base" },
    { name: "derived", from: "base", system: "Be brief.", contextLength: 2048 },
    { name: "file", url: `${registry.url}/files/${file.weights.digest}`, digest: file.weights.digest },
  ];
  const storeDir = await temporaryFolder();
  const progressFile = await preload(release, storeDir, { models, registry: { mirror: registry.url } });
  const { states } = JSON.parse(await readFile(progressFile, "utf8"));
  expect(states.map(({ phase }) => phase)).toEqual(["Ready", "Ready", "Ready"]);
  registry.publish(fakeModel("base"));
  registry.requests.length = 0;
  return { storeDir, registry, models, states };
}

const manifestsIn = (storeDir: string) =>
  Object.fromEntries(
    globSync("manifests/*/*/*/*", { cwd: storeDir }).map((path) => [path, readFileSync(join(storeDir, path), "utf8")]),
  );

describe.each(await releases())("what $version stored", (release) => {
  it("in the usage database and its spool opens whole, and a change of format would be noticed", async () => {
    const written = await usageWrittenBy(release);
    const expected = await usageReadBy(release, written);
    expect(expected.requests).toHaveLength(4 * TENANTS.length);
    expect(await usageReadBy(WORKING_TREE, written)).toMatchObject(expected);

    const otherSpool = await withEdits(release, { "ollama-pool usage format": "usage format" });
    expect((await usageReadBy(otherSpool, written)).requests).toHaveLength(2 * TENANTS.length);
  });

  it("in the usage database, once today's program has added to it and its spool, opens whole in the release", async () => {
    const folder = await usageWrittenBy(release);
    await recordRequests(WORKING_TREE, folder);
    await spoolRequests(WORKING_TREE, folder);
    const rolledBack = await usageReadBy(release, folder);
    expect(rolledBack.requests).toHaveLength(8 * TENANTS.length);
    expect(await usageReadBy(WORKING_TREE, folder)).toMatchObject(rolledBack);
  });

  it("in a model store is served as it is, with nothing fetched", async () => {
    const { states, ...store } = await storeWrittenBy(release);
    const before = manifestsIn(store.storeDir);
    const pod = await startPod(store);
    for (const { name, digest } of states) expect(pod.state(name)).toMatchObject({ phase: "Ready", digest });
    expect(manifestsIn(store.storeDir)).toEqual(before);
    expect(store.registry.requests).toEqual([]);
  });

  it("in the store's pool/ folder is what that check depends on", async () => {
    const store = await storeWrittenBy(release);
    await rm(join(store.storeDir, "pool"), { recursive: true });
    await startPod(store);
    expect(store.registry.requests).not.toEqual([]);
  });

  it("of a download is not fetched again", async () => {
    const model = fakeModel("large", 8 * MiB);
    const registry = await mockRegistry({ models: [model] });
    const storeDir = await temporaryFolder();
    const plan = { models: [{ name: "large" }], registry: { mirror: registry.url } };
    const downloaded = () => globSync(join(storeDir, "pool/downloads/**/*"), { withFileTypes: true });
    registry.allow(6 * MiB);
    const tail = model.weights.bytes.subarray(4 * MiB, 4 * MiB + 64);
    await preload(release, storeDir, plan, () =>
      downloaded().some((file) => file.isFile() && readFileSync(join(file.parentPath, file.name)).includes(tail)),
    );

    const sentBefore = registry.blobBytesSent;
    registry.allow(Infinity);
    const pod = await startPod({ storeDir, registry, models: ["large"] });
    expect(pod.state("large")).toMatchObject({ phase: "Ready", digest: model.digest });
    expect(registry.blobBytesSent - sentBefore).toBeLessThan(6 * MiB);
  });
});

it("says how to fetch a release that a shallow clone lacks", async () => {
  const [clone, output] = [await temporaryFolder(), await temporaryFolder()];
  await execa("git", ["init"], { cwd: clone });
  await expect(buildCommit("1".repeat(40), output, clone)).rejects.toThrow("git fetch --unshallow");
});
