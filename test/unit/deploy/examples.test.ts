import { globSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parseAllDocuments } from "yaml";
import { DEFAULT_OLLAMA_IMAGE } from "../../../src/api/defaults.ts";
import { parseManifests } from "../../../src/api/manifest/read.ts";
import { render } from "../../../src/operator/render.ts";

const FOLDER = "deploy/examples";
const FILES = globSync("**/*.yaml", { cwd: FOLDER });
const SETTINGS = { image: "ours", imagePullSecrets: [], ollamaImage: "theirs", reportTo: "operator:8081" };

const textOf = (file) => readFileSync(`${FOLDER}/${file}`, "utf8");
const resourcesIn = (file) => parseManifests(textOf(file), file);
const objectsIn = (file) => parseAllDocuments(textOf(file)).map((document) => document.toJS());
const specOf = (file, kind) => objectsIn(file).find((object) => object.kind === kind).spec;
const renderedFrom = (file) => resourcesIn(file).flatMap((resource) => render(resource, SETTINGS));
const modelsOf = (pool) => pool.spec.models.map(({ name }) => name);

const addressesFrom = (file) =>
  renderedFrom(file)
    .filter(({ kind }) => kind === "Service")
    .flatMap(({ metadata, spec }) => spec.ports.map(({ port }) => `${metadata.name}:${port}`));

describe.each(FILES)("%s", (file) => {
  it("is valid, and gives a Service on Ollama's port", () => {
    expect(addressesFrom(file)).toContain(`${resourcesIn(file)[0].metadata.name}:11434`);
  });

  it("is in the index", () => {
    expect(textOf("README.md")).toContain(`](${file})`);
  });
});

it.each([
  ["gpu.yaml", '"nvidia.com/gpu"'],
  ["keda.yaml", '"kind":"ScaledObject"'],
  ["scale-to-zero.yaml", '"ReadWriteMany"'],
  ["air-gapped.yaml", `"image":"${DEFAULT_OLLAMA_IMAGE.replace("docker.io", "registry.corp.example")}"`],
  ["cloud-fallback.yaml", '"openai-keys"'],
])("%s renders %s", (file, text) => {
  expect(JSON.stringify(renderedFrom(file))).toContain(text);
});

it("routes ask the example pools only for models that they have", () => {
  const resources = FILES.flatMap(resourcesIn);
  const backends = resources.flatMap(({ spec }) => spec.rules ?? []).flatMap((rule) => rule.backends);
  expect(backends).not.toEqual([]);
  for (const { pool, model = expect.any(String) } of backends) {
    expect(modelsOf(resources.find(({ metadata }) => metadata.name === pool))).toContainEqual(model);
  }
});

it("mixed hardware balances one model over all its pools, of which the Macs' has fronts and no pods", () => {
  const [route, ...pools] = resourcesIn("mixed-hardware.yaml");
  const [{ model, balance, backends }] = route.spec.rules;
  expect(balance).toBe("soonest");
  expect(backends.map(({ pool }) => pool)).toEqual(pools.map(({ metadata }) => metadata.name));
  for (const pool of pools) expect(modelsOf(pool)).toEqual([model]);
  const deployments = renderedFrom("mixed-hardware.yaml").filter(({ kind }) => kind === "Deployment");
  const replicas = Object.fromEntries(deployments.map(({ metadata, spec }) => [metadata.name, spec.replicas]));
  expect(replicas).toMatchObject({ large: 1, "large-front": 2, macs: 0, "macs-front": 2 });
});

it("the Ingress and the HTTPRoute lead to a pool that asks for keys", () => {
  const { service } = specOf("ingress.yaml", "Ingress").rules[0].http.paths[0].backend;
  const [reference] = specOf("gateway-api/http-route.yaml", "HTTPRoute").rules[0].backendRefs;
  for (const [file, name, port] of [
    ["ingress.yaml", service.name, service.port.number],
    ["gateway-api/http-route.yaml", reference.name, reference.port],
  ]) {
    expect(addressesFrom(file)).toContain(`${name}:${port}`);
    expect(specOf(file, "OllamaPool").access).toHaveProperty("keysSecret");
  }
});

it("Open WebUI is pointed at its pool, and at a model there", () => {
  const [{ env }] = specOf("open-webui.yaml", "Deployment").template.spec.containers;
  const valueOf = (variable) => env.find(({ name }) => name === variable).value;
  expect(addressesFrom("open-webui.yaml")).toContain(new URL(valueOf("OLLAMA_BASE_URL")).host);
  expect(modelsOf(resourcesIn("open-webui.yaml")[0])).toContain(valueOf("RAG_EMBEDDING_MODEL"));
});

it("Open WebUI shows the key of a tenant that has people, and signs them with that tenant's Secret", () => {
  const [{ env }] = specOf("open-webui.yaml", "Deployment").template.spec.containers;
  const variable = (wanted) => env.find(({ name }) => name === wanted);
  const { keysSecret, tenants } = specOf("open-webui.yaml", "OllamaPool").access;
  const [, keyVariable] = /^\$\((.*)\)$/.exec(JSON.parse(variable("OLLAMA_API_CONFIGS").value)[0].key);
  expect(variable(keyVariable).valueFrom.secretKeyRef).toEqual({ name: keysSecret, key: tenants[0].name });
  expect(variable("FORWARD_USER_INFO_HEADER_JWT_SECRET").valueFrom.secretKeyRef.name).toBe(tenants[0].users.jwtSecret);
});

it("the coding agents ask for their pool's model, and know its context length", () => {
  const [{ name, contextLength }] = specOf("coding-agents.yaml", "OllamaPool").models;
  const settings = Object.entries(JSON.parse(textOf("clients/claude-code-settings.json")).env);
  const models = settings.filter(([variable]) => variable.endsWith("_MODEL")).map(([, model]) => model);
  expect(new Set(models)).toEqual(new Set([name]));
  expect(settings).toContainEqual(["CLAUDE_CODE_MAX_CONTEXT_TOKENS", String(contextLength)]);
  expect(textOf("clients/codex-config.toml").split("\n")).toEqual(
    expect.arrayContaining([`model = "${name}"`, `model_context_window = ${contextLength}`]),
  );
});
