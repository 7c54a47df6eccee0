import { generate } from "selfsigned";
import { Agent, request } from "undici";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { frontProxyOf } from "../../../src/operator/metrics-api/auth.ts";
import { issueKeyPair } from "../../../src/operator/metrics-api/certificate.ts";
import { MetricsServer } from "../../../src/operator/metrics-api/server.ts";
import { ReportStore, STALE_AFTER_MS } from "../../../src/operator/reports/store.ts";
import { leadReport, loadReport } from "../../unit/scaling/reports.ts";

const HOST = "metrics.ollama-pool.svc";
const BASE = "/apis/custom.metrics.k8s.io/v1beta2";
const POOL = `${BASE}/namespaces/ml/ollamapools.ollamapool.dev/llama`;
const ROUTE = `${BASE}/namespaces/ml/modelroutes.ollamapool.dev/llm`;
const PODS = `${BASE}/namespaces/ml/pods`;
const pool = { role: "pool", namespace: "ml", name: "llama" };
const route = { role: "route", namespace: "ml", name: "llm" };

async function certificate(commonName, ca) {
  const extensions = [{ name: "basicConstraints", cA: !ca }];
  const options = { keyType: "ec", algorithm: "sha256", extensions, ca };
  const { cert, private: key } = await generate([{ name: "commonName", value: commonName }], options);
  return { cert, key };
}

const serving = await issueKeyPair(HOST, Date.now());
const proxyCa = await certificate("front-proxy-ca");
const otherCa = await certificate("cluster-ca");
const proxyClient = await certificate("front-proxy-client", proxyCa);

const trusting = ({ cert }, allowedNames = ["front-proxy-client"]) =>
  frontProxyOf({
    "requestheader-client-ca-file": cert,
    "requestheader-allowed-names": JSON.stringify(allowedNames),
    "requestheader-username-headers": '["X-Remote-User"]',
    "requestheader-group-headers": '["X-Remote-Group"]',
    "requestheader-extra-headers-prefix": '["X-Remote-Extra-"]',
  });

let now, store, server, url, review, listPods;

beforeEach(async () => {
  now = 0;
  store = new ReportStore(() => now);
  store.record(pool, "a", leadReport({ running: 7, queued: 5, latencyP95Ms: 1500.4, desired: { pods: 3 } }));
  store.record(pool, "b", loadReport(4));
  store.record(pool, "c", loadReport(3));
  store.record(route, "r1", loadReport(2, 1));
  store.record(route, "r2", loadReport(6, 0));
  review = vi.fn(async ({ user }) => user === "hpa");
  listPods = vi.fn(async () => ["a", "b", "silent"]);
  server = new MetricsServer({ store, review, listPods });
  url = await server.listen("127.0.0.1", 0);
  server.trust(serving, trusting(proxyCa));
});
afterEach(() => server.close());

async function get(path, { client = proxyClient, headers = { "x-remote-user": "hpa" } } = {}) {
  const dispatcher = new Agent({ connect: { ca: serving.cert, servername: HOST, ...client } });
  const response = await request(url + path, { dispatcher, headers });
  const body = await response.body.json();
  await dispatcher.close();
  return { status: response.statusCode, body };
}

describe("values", () => {
  it.each([
    [`${POOL}/ollama_active_requests`, { llama: "12" }],
    [`${POOL}/ollama_active_requests?metricLabelSelector=state%3Drunning`, { llama: "7" }],
    [`${POOL}/ollama_queue_depth`, { llama: "5" }],
    [`${POOL}/ollama_inference_latency`, { llama: "1500m" }],
    [`${POOL}/ollama_desired_replicas`, { llama: "3" }],
    [`${ROUTE}/ollama_active_requests`, { llm: "9" }],
    [`${PODS}/c/ollama_active_requests`, { c: "3" }],
    [`${PODS}/*/ollama_active_requests`, { a: "5", b: "4" }],
    [`${PODS}/%2A/ollama_inference_latency`, { a: "1500m", b: "1500m" }],
    [`${POOL}/ollama_queue_depth?namespace=other&name=other`, { llama: "5" }],
  ])("%s", async (path, want) => {
    const { body } = await get(path);
    expect(Object.fromEntries(body.items.map((item) => [item.describedObject.name, item.value]))).toEqual(want);
  });

  it("selects pods by label", async () => {
    await get(`${PODS}/*/ollama_queue_depth?labelSelector=app%3Dllama`);
    expect(listPods).toHaveBeenCalledWith("ml", "app=llama");
  });

  it.each([POOL, ROUTE, `${PODS}/*`, `${PODS}/b`])("gives an error, not 0, when %s has gone silent", async (path) => {
    now = STALE_AFTER_MS + 1;
    store.record(pool, "b", loadReport(4));
    expect(await get(`${path}/ollama_active_requests`)).toMatchObject({
      status: 503,
      body: { kind: "Status", message: expect.stringContaining("no router has reported") },
    });
  });

  it.each([
    [`${POOL}/ollama_requests`, 404, "pods/ollama_active_requests"],
    [`${POOL}/ollama_queue_depth?metricLabelSelector=model%3Dx`, 400, "state=running"],
    ["/apis", 406, BASE],
    ["/version", 404, BASE],
  ])("refuses %s with %i", async (path, status, says) => {
    expect(await get(path)).toMatchObject({ status, body: { code: status, message: expect.stringContaining(says) } });
  });
});

describe("authentication", () => {
  it.each([
    { name: "no certificate", client: async () => ({}) },
    { name: "the proxy's name from another CA", client: () => certificate("front-proxy-client", otherCa) },
    { name: "another name from the proxy's CA", client: () => certificate("someone", proxyCa) },
  ])("refuses $name", async ({ client }) => {
    expect((await get(`${POOL}/ollama_queue_depth`, { client: await client() })).status).toBe(401);
    expect(review).not.toHaveBeenCalled();
  });

  it("refuses a proxy that names no user", async () => {
    expect((await get(BASE, { headers: {} })).status).toBe(401);
  });

  it("follows a change of CA, and allows any name when none is listed", async () => {
    server.trust(serving, trusting(otherCa, []));
    expect((await get(BASE)).status).toBe(401);
    expect((await get(BASE, { client: await certificate("anyone", otherCa) })).status).toBe(200);
  });
});

it("has the whole user and the request reviewed, and obeys a refusal", async () => {
  const headers = { "x-remote-user": "eve", "x-remote-group": ["a", "b,c"], "x-remote-extra-acme.com%2fproject": "p" };
  expect((await get(`${POOL}/ollama_queue_depth`, { headers })).status).toBe(403);
  expect(review).toHaveBeenCalledExactlyOnceWith({
    user: "eve",
    groups: ["a", "b,c"],
    extra: { "acme.com/project": ["p"] },
    resourceAttributes: {
      verb: "get",
      group: "custom.metrics.k8s.io",
      version: "v1beta2",
      namespace: "ml",
      resource: "ollamapools.ollamapool.dev",
      name: "llama",
      subresource: "ollama_queue_depth",
    },
  });
});

it("lists its metrics to the aggregator, which has no rights", async () => {
  const { body } = await get(BASE, { headers: { "x-remote-user": "system:kube-aggregator" } });
  expect(body.resources.map(({ name }) => name)).toContain("pods/ollama_active_requests");
});
