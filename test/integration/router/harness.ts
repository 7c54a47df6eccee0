import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { createLogger } from "../../../src/log/logger.ts";
import { defaultPoolConfig } from "../../../src/protocol/to-router-config.ts";
import { startStandalone } from "../../../src/router/standalone/standalone.ts";
import { startSimulatedOllama } from "../../support/simulated-ollama/index.ts";

export const log = createLogger(process.env.LOG_LEVEL ?? "silent");
export const LOOPBACK = { host: "127.0.0.1", port: 0, adminPort: 0, log };
export const HELLO = [{ role: "user" as const, content: "Hello" }];

export function poolConfig({ queue = {}, timeouts = {}, access = {}, ...others } = {}) {
  const base = defaultPoolConfig("llama");
  return {
    ...base,
    parallel: 1,
    drainTimeoutMs: 0,
    ...others,
    queue: { ...base.queue, ...queue },
    timeouts: { ...base.timeouts, ...timeouts },
    access: { ...base.access, ...access },
  };
}

export async function simulator(options = {}) {
  const ollama = await startSimulatedOllama({ models: ["a", "b"], ...options });
  onTestFinished(() => ollama.stop());
  return ollama;
}

/** `serve` over simulated servers. */
export async function serving({ servers = 1, ollama = {}, pool = {}, ...options } = {}) {
  const config = poolConfig(pool);
  const settings = { parallel: config.parallel, maxLoaded: config.maxLoadedModels, ...ollama };
  const ollamas = await Promise.all(Array.from({ length: servers }, () => simulator(settings)));
  const urls = ollamas.map(({ url }) => new URL(url));
  const router = await startStandalone({ ...LOOPBACK, servers: urls, pool: config, ...options });
  onTestFinished(() => router.stop());
  const servedBy = (response) => ollamas.find(({ url }) => url.endsWith(`/${podOf(response)}`));
  return { ...clientOf(router), ollamas, ollama: ollamas[0], servedBy };
}

export function clientOf({ listeners }) {
  const url = `http://127.0.0.1:${listeners.clients.port}`;
  const adminUrl = `http://127.0.0.1:${listeners.admin.port}`;
  const post = (path, body, init = {}) => fetch(url + path, { method: "POST", body: JSON.stringify(body), ...init });
  const chat = (model, fields = {}, init = {}) => post("/api/chat", { model, messages: HELLO, ...fields }, init);
  const admin = (path) => fetch(adminUrl + path);
  const demand = async () => (await admin("/demand")).json();
  return {
    url,
    adminUrl,
    post,
    chat,
    admin,
    get: async (path) => (await fetch(url + path)).json(),
    /** A whole answer, which must have succeeded. */
    answered: async (model, fields = {}, init = {}) => expectComplete(await chat(model, fields, init)),
    expectDemand: (totals) => expect.poll(demand).toMatchObject(totals),
  };
}

export async function expectComplete(response) {
  expect((await framesOf(response)).at(-1)).toMatchObject({ done: true });
  return response;
}

export async function framesOf(response) {
  const lines = (await response.text()).trim().split("\n");
  return lines.map((line) => JSON.parse(line));
}

export async function expectError(response, status, message) {
  expect({ status: response.status, ...(await response.json()) }).toEqual({
    status,
    error: expect.stringMatching(message),
  });
}

export const podOf = (response) => response.headers.get("x-ollama-pool-pod");

export async function keysFolder(files) {
  const folder = await mkdtemp(join(tmpdir(), "keys-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  for (const [tenant, keys] of Object.entries(files)) await writeFile(join(folder, tenant), keys);
  return folder;
}

export const withKey = (key) => ({ headers: { authorization: `Bearer ${key}` } });
