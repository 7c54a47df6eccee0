import { mkdir, mkdtemp, readdir, readFile, rm, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished } from "vitest";
import { digestOfFile } from "../../../scripts/programs/digest.ts";
import { createLogger } from "../../../src/log/logger.ts";
import { startModelManager, type ModelManagerOptions, type ModelPlan } from "../../../src/models/model-manager.ts";
import { preload } from "../../../src/models/preload.ts";
import { parseModelName } from "../../../src/ollama/model-name.ts";
import type { ModelConfig } from "../../../src/protocol/router-config.ts";
import { listen, MockRegistry, type MockOptions } from "./mock-registry.ts";

export const IDENTITY = "identity-of-a-pod";
const MAIN = join(import.meta.dirname, "../../../src/cli/main.ts");
const BRISK = { requestRetryMs: 1, checkpointMs: 20, takeoverMs: 1000 };

type Declared = string | (Omit<ModelConfig, "warm"> & { warm?: boolean });

export interface PodOptions extends Partial<Pick<ModelManagerOptions, "storeDir" | "withdraw" | "tuning">> {
  models: Declared[];
  /** Stands in for Ollama's registry, so that no test can reach the real one. */
  registry: { url: string };
  pool?: string;
  ollamaVersion?: string;
  store?: ModelPlan["store"];
  siblings?: { url: string }[];
  dockerConfig?: object;
  ca?: string;
}

export async function temporaryFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "models-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

export async function mockRegistry(options?: MockOptions): Promise<MockRegistry> {
  const registry = await MockRegistry.start(options);
  onTestFinished(() => registry.stop());
  return registry;
}

function planOf({
  pool = "pool",
  models,
  registry,
  store = "own",
  siblings = [],
  ollamaVersion,
}: PodOptions): ModelPlan {
  return {
    name: pool,
    models: models.map((model) => ({ warm: false, ...(typeof model === "string" ? { name: model } : model) })),
    registry: { mirror: registry.url },
    store,
    ollamaVersion,
    siblings: siblings.map((sibling) => sibling.url),
  };
}

/** A pod's volumes and its sidecar's manager, with `preload` yet to run. It ends with the test. */
export async function createPod(options: PodOptions) {
  const home = await temporaryFolder();
  const folders = {
    storeDir: options.storeDir ?? join(home, "models"),
    handoffDir: join(home, "exchange"),
    identityDir: join(home, "identity"),
    pullSecretDir: join(home, "pull-secret"),
    registryCaDir: join(home, "ca"),
  };
  for (const folder of Object.values(folders)) await mkdir(folder, { recursive: true });
  await writeFile(join(folders.identityDir, "token"), IDENTITY);
  const setDockerConfig = (config: object) =>
    writeFile(join(folders.pullSecretDir, ".dockerconfigjson"), JSON.stringify(config));
  if (options.dockerConfig) await setDockerConfig(options.dockerConfig);
  if (options.ca) await writeFile(join(folders.registryCaDir, "ca.crt"), options.ca);

  const stopped = new AbortController();
  const common = {
    ...folders,
    identityToken: () => IDENTITY,
    log: createLogger("silent"),
    tuning: { ...BRISK, ...options.tuning },
  };
  /** The states at each `onChange`. */
  const history: ReturnType<typeof manager.states>[] = [];
  const manager = await startModelManager({
    ...common,
    plan: planOf(options),
    withdraw: options.withdraw ?? (() => Promise.resolve()),
    onChange: () => history.push(manager.states()),
  });
  const peerPort = await listen((request, response) => {
    if (request.headers.authorization === `Bearer ${IDENTITY}`) void manager.serveSibling(request, response);
    else response.writeHead(401).end();
  });
  const running: Promise<unknown>[] = [];
  const stop = async () => {
    stopped.abort();
    await Promise.all([Promise.allSettled(running), manager.close(), peerPort.close()]);
  };
  onTestFinished(stop);

  const state = (name: string) => manager.states().find((each) => each.name === name);
  return {
    ...folders,
    url: peerPort.url,
    history,
    state,
    stop,
    setDockerConfig,
    edit: (change: Partial<PodOptions>) => manager.update(planOf(Object.assign(options, change))),
    /** Resolves when the manager has heard how it went. */
    async preload(): Promise<void> {
      const run = preload({ ...common, signal: stopped.signal });
      running.push(run);
      await run;
      await this.settled();
    },
    settled: () =>
      expect.poll(() => manager.states().filter(({ phase }) => phase === "Pending" || phase === "Pulling")).toEqual([]),
    /** The init container as the process that it is, for tests that kill it or set its environment. */
    spawnPreload(env: Record<string, string> = {}) {
      const flag = (name: string) => `--${name.replaceAll(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
      const { handoffDir, ...others } = folders;
      const flags = Object.entries({ ...others, exchangeDir: handoffDir }).flatMap(([name, path]) => [
        flag(name),
        path,
      ]);
      const settings = { env, extendEnv: false, reject: false, cancelSignal: stopped.signal, killSignal: 9 };
      const child = execa(process.execPath, [MAIN, "preload", ...flags], settings);
      running.push(child);
      return child;
    },
    ...inspect(folders.storeDir),
  };
}

/** A pod whose init container has finished. */
export async function startPod(options: PodOptions) {
  const pod = await createPod(options);
  await pod.preload();
  return pod;
}

/** A `withdraw` that lasts until the test ends the model's requests. */
export function slowRequests() {
  const { promise, resolve } = Promise.withResolvers<void>();
  const withdrawn: string[] = [];
  const withdraw = (name: string) => {
    withdrawn.push(name);
    return promise;
  };
  return { withdrawn, withdraw, end: resolve };
}

/** Waits until a whole clean-up has run, by leaving an old stray blob for it. */
export async function nextGarbageCollection(pod: Awaited<ReturnType<typeof startPod>>): Promise<void> {
  const stray = `sha256:${"0".repeat(64)}`;
  await writeFile(pod.blobPath(stray), "");
  await utimes(pod.blobPath(stray), 0, 0);
  await expect.poll(pod.blobs).not.toContain(stray);
}

/** Reads a store as Ollama would, without the code under test. */
export function inspect(storeDir: string) {
  const blobPath = (digest: string) => join(storeDir, "blobs", digest.replace(":", "-"));
  const blobs = async () => (await readdir(join(storeDir, "blobs"))).map((name) => name.replace("-", ":"));
  const manifest = (name: string) => {
    const { host, namespace, model, tag } = parseModelName(name)!;
    return readFile(join(storeDir, "manifests", host, namespace, model, tag)).catch(() => undefined);
  };
  return {
    blobPath,
    blobs,
    manifest,
    /** Makes every blob too old for clean-up to spare it as new. */
    ageBlobs: async () => Promise.all((await blobs()).map((digest) => utimes(blobPath(digest), 0, 0))),
    downloads: () => readdir(join(storeDir, "pool/downloads")),
    /** The text of a model's layer of one kind, such as `params`. */
    async layer(name: string, kind: string) {
      const { layers } = JSON.parse(String(await manifest(name)));
      const found = layers.find(({ mediaType }: { mediaType: string }) => mediaType.endsWith(`.${kind}`));
      return found && readFile(blobPath(found.digest), "utf8");
    },
    /** Blobs whose content is not what their name says, and blobs that a manifest names in vain. */
    async corruption(): Promise<string[]> {
      const present = await blobs();
      const faults = [];
      for (const digest of present) {
        if ((await digestOfFile(blobPath(digest))) !== digest) faults.push(`${digest} is corrupt`);
      }
      for (const entry of await readdir(join(storeDir, "manifests"), { recursive: true, withFileTypes: true })) {
        if (!entry.isFile()) continue;
        const { config, layers } = JSON.parse(await readFile(join(entry.parentPath, entry.name), "utf8"));
        for (const { digest } of [config, ...layers])
          if (!present.includes(digest)) faults.push(`${digest} is missing`);
      }
      return faults;
    },
  };
}
