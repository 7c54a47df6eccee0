import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { expect, it, onTestFinished } from "vitest";
import { prometheusProgram } from "../../../support/prometheus.ts";
import { RULE_FILE, rules } from "./files.ts";

/**
 * Each alert's series, a sample a minute in promtool's notation. All but those with `labels` must stay quiet, and that
 * one too until `after` minutes have passed.
 */
const CASES = {
  OllamaQueueStuck: {
    series: {
      'ollama_queue_oldest_wait_seconds{pool="a",pod="lead"}': "90x99",
      'ollama_queue_oldest_wait_seconds{pool="a",pod="other"}': "0x99",
      'ollama_queue_oldest_wait_seconds{pool="busy"}': "20x99",
      'ollama_queue_oldest_wait_seconds{pool="waking"}': "0+60x8 0x90",
    },
    after: 10,
    labels: { pool: "a" },
    summary: "Requests to a have been waiting for over a minute",
  },
  OllamaModelThrash: {
    series: {
      'ollama_model_load_duration_seconds_sum{server="a",model="x"}': "0+15x99",
      'ollama_model_load_duration_seconds_sum{server="a",model="y"}': "0+15x99",
      'ollama_model_evictions_total{server="a",model="x"}': "0+1x99",
      'ollama_model_load_duration_seconds_sum{server="cheap-swaps"}': "0+2x99",
      'ollama_model_evictions_total{server="cheap-swaps"}': "0+2x99",
      'ollama_model_load_duration_seconds_sum{server="slow-loads"}': "0+30x99",
      'ollama_model_evictions_total{server="slow-loads"}': "0x99",
    },
    after: 15,
    labels: { server: "a" },
    summary: "a spends 50% of its time swapping models",
  },
  OllamaMemoryNearlyFull: {
    series: {
      'ollama_model_memory_bytes{server="a",model="x"}': "49x99",
      'ollama_model_memory_bytes{server="a",model="y"}': "49x99",
      'ollama_server_memory_limit_bytes{server="a"}': "100x99",
      'ollama_model_memory_bytes{server="roomy"}': "90x99",
      'ollama_server_memory_limit_bytes{server="roomy"}': "100x99",
      'ollama_model_memory_bytes{server="unlimited"}': "900x99",
    },
    after: 15,
    labels: { server: "a" },
    summary: "Models take 98% of the room for them on a",
  },
  OllamaCpuFallback: {
    series: {
      'ollama_model_cpu_fallback{server="a",model="x"}': "1x99",
      'ollama_model_cpu_fallback{server="a",model="unloaded"}': "1 1 stale",
    },
    after: 5,
    labels: { server: "a", model: "x" },
    summary: "a runs x partly or wholly on the CPU",
  },
  OllamaModelLoadsFailing: {
    series: {
      'ollama_model_loads_total{pool="a",model="x",outcome="error"}': "0+1x99",
      'ollama_model_loads_total{pool="a",model="once",outcome="error"}': "0 1x98",
      'ollama_model_loads_total{pool="a",model="fine",outcome="success"}': "0+1x99",
    },
    after: 15,
    labels: { pool: "a", model: "x" },
    summary: "x keeps failing to load in a",
  },
  OllamaServerDown: {
    series: {
      'ollama_server_up{server="a"}': "1 0x98",
      'ollama_server_up{server="fetching"}': "0x99",
      'ollama_server_up{server="restarted"}': "1 0 0 1x96",
    },
    after: 6,
    labels: { server: "a" },
    summary: "Ollama on a has stopped answering",
  },
  OllamaRequestsFailing: {
    series: {
      'ollama_requests_total{route="a",outcome="complete"}': "0+90x99",
      'ollama_requests_total{route="a",outcome="failed"}': "0+5x99",
      'ollama_requests_total{route="a",outcome="cut"}': "0+5x99",
      'ollama_requests_total{route="a",outcome="refused"}': "0+900x99",
      'ollama_requests_total{pool="rarely",outcome="complete"}': "0+99x99",
      'ollama_requests_total{pool="rarely",outcome="failed"}': "0+1x99",
      'ollama_requests_total{pool="idle",outcome="failed"}': "7x99",
    },
    after: 10,
    labels: { route: "a" },
    summary: "10% of requests to a fail",
  },
  OllamaOverloaded: {
    series: {
      'ollama_requests_total{pool="a"}': "0+100x99",
      'ollama_request_errors_total{pool="a",reason="queueFull"}': "0+10x99",
      'ollama_request_errors_total{pool="a",reason="deadline"}': "0+10x99",
      'ollama_requests_total{pool="limited"}': "0+100x99",
      'ollama_request_errors_total{pool="limited",reason="limit"}': "0+50x99",
    },
    after: 10,
    labels: { pool: "a" },
    summary: "a has no room for 20% of requests",
  },
  OllamaProviderKeyRejected: {
    series: {
      'ollama_provider_keys{route="a",provider="cloud",state="rejected"}': "2x99",
      'ollama_provider_keys{route="a",provider="fine",state="rejected"}': "0x99",
      'ollama_provider_keys{route="a",provider="fine",state="usable"}': "3x99",
    },
    after: 5,
    labels: { route: "a", provider: "cloud" },
    summary: "cloud rejects 2 of the keys of a",
  },
  OllamaProviderDown: {
    series: {
      'ollama_provider_up{route="a",provider="cloud"}': "0x99",
      'ollama_provider_up{route="a",provider="fine"}': "1x99",
    },
    after: 10,
    labels: { route: "a", provider: "cloud" },
    summary: "cloud can serve nothing for a",
  },
  OllamaSharedStateDegraded: {
    series: { 'ollama_shared_state_degraded{route="a"}': "1x99", 'ollama_shared_state_degraded{route="b"}': "0x99" },
    after: 5,
    labels: { route: "a" },
    summary: "a cannot reach Redis",
  },
  OllamaUsageDatabaseDown: {
    series: {
      'ollama_usage_database_up{pool="a",pod="cut-off"}': "0x99",
      'ollama_usage_database_up{pool="a",pod="fine"}': "1x99",
      'ollama_usage_database_up{pool="b"}': "1x99",
    },
    after: 10,
    labels: { pool: "a" },
    summary: "a cannot write its usage history",
  },
  OllamaUsageLost: {
    series: { 'ollama_usage_dropped_total{route="a"}': "0x19 3x79", 'ollama_usage_dropped_total{route="b"}': "3x99" },
    after: 20,
    labels: { route: "a" },
    summary: "The usage history of a is missing requests",
  },
  OllamaOperatorDown: {
    series: { 'ollama_operator_leader{pod="a"}': "1x19 stale", 'ollama_operator_leader{pod="b"}': "0x99" },
    after: 30,
    labels: {},
    summary: "No replica of the operator leads, or none is scraped",
  },
  OllamaResourceNotReady: {
    series: {
      'ollama_operator_resource_ready{kind="OllamaPool",resource_namespace="n",name="a",reason="One"}': "0x29 stale",
      'ollama_operator_resource_ready{kind="OllamaPool",resource_namespace="n",name="a",reason="Two"}': "_x30 0x69",
      'ollama_operator_resource_ready{kind="OllamaPool",resource_namespace="m",name="a"}': "0x40 1x58",
    },
    after: 60,
    labels: { kind: "OllamaPool", namespace: "n", name: "a" },
    summary: "OllamaPool a is not ready",
  },
  OllamaOperatorFailing: {
    series: {
      'ollama_operator_reconcile_seconds_count{namespace="a",outcome="error"}': "0+1x99",
      'ollama_operator_reconcile_seconds_count{namespace="b",outcome="error"}': "0 1x98",
      'ollama_operator_reconcile_seconds_count{namespace="b",outcome="success"}': "0+9x99",
    },
    after: 30,
    labels: { namespace: "a" },
    summary: "The operator keeps failing to reconcile a pool or a route",
  },
};

it("has a case and a line in the manual for each alert", async () => {
  const names = rules.map(({ alert }) => alert);
  const documented = (await readFile("docs/monitoring.md", "utf8")).matchAll(/^\| `(Ollama\w+)`/gm);
  expect(Object.keys(CASES)).toEqual(names);
  expect(Array.from(documented, ([, name]) => name)).toEqual(names);
});

it.each(Object.entries(CASES))("%s fires for its cause alone, and not early", async (alertname, story) => {
  const { series, after, labels, summary } = story;
  const rule = rules.find(({ alert }) => alert === alertname);
  const firing = { exp_labels: { ...rule.labels, ...labels }, exp_annotations: { ...rule.annotations, summary } };
  const test = {
    interval: "1m",
    input_series: Object.entries(series).map(([name, values]) => ({ series: name, values })),
    alert_rule_test: [
      { alertname, eval_time: `${after - 1}m`, exp_alerts: [] },
      { alertname, eval_time: `${after + 3}m`, exp_alerts: [firing] },
    ],
  };
  const folder = await mkdtemp(join(tmpdir(), "promtool-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  const file = join(folder, "test.json");
  await writeFile(file, JSON.stringify({ rule_files: [RULE_FILE], tests: [test] }));

  const promtool = await prometheusProgram("promtool");
  const { all, exitCode } = await execa(promtool, ["test", "rules", file], { all: true, reject: false });
  expect(exitCode, all).toBe(0);
});
