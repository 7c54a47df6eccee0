/** A pool's pulls beside those of a real Ollama, from the same registry. */
import { execa } from "execa";
import { expect, it } from "vitest";
import { fakeModel, MiB } from "../../../integration/models/fake-model.ts";
import { mockRegistry } from "../../../integration/models/pod.ts";
import { pullingPool } from "../../../integration/pulls/harness.ts";
import { pythonWithOllama } from "../clients/python.ts";
import { ollamaOn } from "../models-ollama.ts";

async function ollamaAndPool() {
  const registry = await mockRegistry({ models: [fakeModel("team/x", MiB)], redirects: true });
  registry.bytesPerSecond = MiB;
  const { pod } = await pullingPool({ catalog: { allow: [`${registry.url}/team/*`] } });
  return { urls: [(await ollamaOn()).url, pod.url], prefix: `127.0.0.1:${registry.port}/team` };
}

/** The status, the type, and each step with its last frame. */
async function observe(url, method, path, body) {
  const response = await fetch(url + path, { method, body: JSON.stringify({ insecure: true, ...body }) });
  const frames = (await response.text())
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  // Ollama does not always send a layer's last frame.
  const steps = new Map(frames.map(({ completed: _completed, ...frame }) => [frame.status, frame]));
  // Ollama names a charset with some of its JSON and not with the rest, which means nothing to a client.
  const type = response.headers.get("content-type")?.replace("; charset=utf-8", "");
  return { status: response.status, type, steps: [...steps.values()] };
}

it("answers pulls and deletions as Ollama does", async () => {
  const { urls, prefix } = await ollamaAndPool();
  const [present, missing] = [`${prefix}/x`, `${prefix}/typo`];
  // Ollama shows no step for a layer that arrives within 60 ms. A second pull shows them all.
  const first = await Promise.all(urls.map((url) => observe(url, "POST", "/api/pull", { model: present })));
  const [fromOllama, fromPool] = first.map(({ steps }) => steps.filter(({ total = MiB }) => total === MiB));
  expect(fromPool).toEqual(fromOllama);
  expect(fromPool).toHaveLength(5);

  const calls = [
    ["POST", "/api/pull", { name: present, model: "" }],
    ["POST", "/api/pull", { model: present, stream: false }],
    ["POST", "/api/pull", { model: missing }],
    ["POST", "/api/pull", { model: missing, stream: false }],
    ["DELETE", "/api/delete", { model: present }],
    ["DELETE", "/api/delete", { model: present }],
  ];
  const seen = [];
  for (const call of calls) {
    const [ollama, pool] = await Promise.all(urls.map((url) => observe(url, ...call)));
    expect(pool, JSON.stringify(call)).toEqual(ollama);
    seen.push(ollama.steps.at(-1)?.status ?? ollama.status);
  }
  expect(seen).toEqual(["success", "success", 200, 500, 200, 404]);
});

const PYTHON = `
import json, sys, ollama
client, prefix = ollama.Client(host=sys.argv[1]), sys.argv[2]
client.pull(prefix + "/x", insecure=True)
steps = list(dict.fromkeys(step.status for step in client.pull(prefix + "/x", insecure=True, stream=True)))
try:
    client.pull(prefix + "/typo", insecure=True)
except ollama.ResponseError as error:
    print(json.dumps([steps, error.error, client.delete(prefix + "/x").status]))
`;

it("looks the same to Ollama's package for Python", async () => {
  const { urls, prefix } = await ollamaAndPool();
  const python = await pythonWithOllama();
  const run = async (url) => JSON.parse((await execa(python, ["-c", PYTHON, url, prefix])).stdout);
  const [ollama, pool] = await Promise.all(urls.map(run));
  expect(pool).toEqual(ollama);
  expect(pool.at(-1)).toBe("success");
});
