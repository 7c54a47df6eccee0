/** Manifests that both the offline check and the API server are tested on, so that the two are seen to agree. */
import { API_VERSION } from "../../../src/api/group.ts";

export const DIGEST = `sha256:${"a".repeat(64)}`;

const resource = (kind: string, spec: object, name: string) => ({
  apiVersion: API_VERSION,
  kind,
  metadata: { name },
  spec,
});

export const poolManifest = (spec: object = {}, name = "llama") =>
  resource("OllamaPool", { models: [{ name: "llama3.2:3b" }], ...spec }, name);

export const routeManifest = (spec: object = {}, name = "llm") =>
  resource("ModelRoute", { rules: [{ model: "*", backends: [{ pool: "llama" }] }], ...spec }, name);

const withModels = (...models: object[]) => poolManifest({ models });
const withScaling = (autoscaling: object) => poolManifest({ autoscaling: { maxReplicas: 3, ...autoscaling } });
const CLOUD = { name: "cloud", api: "openai", url: "https://provider.example/v1" };
const withRule = (rule: object) =>
  routeManifest({ providers: [CLOUD], rules: [{ model: "a", backends: [{ pool: "a" }], ...rule }] });
const cpuMetric = {
  type: "Resource",
  resource: { name: "cpu", target: { type: "Utilization", averageUtilization: 70 } },
};

export const VALID = [
  poolManifest({}, "least"),
  poolManifest(
    {
      models: [
        { name: "llama3.2:3b", warm: true, contextLength: 8192 },
        { name: "nomic-embed-text", digest: DIGEST },
        {
          name: "support",
          from: "llama3.2:3b",
          system: "Be kind.",
          template: "{{ .Prompt }}",
          parameters: { temperature: 0.2, stop: ["END"] },
        },
        { name: "mine", url: "https://models.example/mine.gguf", digest: DIGEST },
        { name: "hf.co/user/repo:Q4_K_M" },
        { name: "http://registry:5000/team/sky-cloud" },
      ],
      catalog: {
        allow: ["qwen3*", "hf.co/bartowski/*", "http://lab:5000/*/*:q4*"],
        maxSize: "200Gi",
        unusedAfter: "720h",
      },
      parallel: 2,
      image: "ollama/ollama:0.32.15",
      gpu: {},
      resources: { requests: { cpu: "500m" }, limits: { cpu: 4, memory: "8Gi" } },
      storage: { size: "50Gi", storageClassName: "fast", shared: true },
      registry: { mirror: "http://mirror:5000", pullSecret: "creds", caConfigMap: "ca" },
      autoscaling: { minReplicas: 0, maxReplicas: 10, metrics: [cpuMetric] },
      queue: { timeout: "1m30s" },
      access: { keysSecret: "keys", tenants: [{ name: "ops", admin: true, priority: "high" }], routes: ["most"] },
      service: { type: "NodePort", annotations: { "example.com/note": "Off" } },
      podTemplate: {
        spec: {
          nodeSelector: { disk: "ssd" },
          containers: [{ name: "router", env: [{ name: "LOG_LEVEL", value: "debug" }] }],
        },
      },
    },
    "m".repeat(54),
  ),
  poolManifest({ storage: { size: "5Gi" }, gpu: { vendor: "amd" } }, "per-pod"),
  routeManifest(
    {
      rules: [
        {
          model: "chat",
          backends: [
            { pool: "a", model: "llama3.2:3b", weight: 9 },
            { pool: "b", model: "qwen3", weight: 0 },
          ],
        },
        { model: "llama*", backends: [{ pool: "a" }] },
      ],
      autoscaling: { maxReplicas: 5 },
      access: { tenants: [{ name: "batch", weight: 3 }] },
    },
    "most",
  ),
  routeManifest(
    {
      rules: [
        { model: "chat", backends: [{ pool: "a" }], fallbacks: [{ provider: "cloud", model: "large" }], cache: {} },
        { model: "*", backends: [{ provider: "cloud" }] },
      ],
      providers: [{ ...CLOUD, keysSecret: "cloud.keys", redact: {}, keyPool: { keys: { first: { weight: 2 } } } }],
      redis: { url: "redis://valkey:6379", passwordSecret: "valkey" },
      access: {
        keysSecret: "keys",
        tenantLimits: { requestsPerMinute: 60, spendPerDay: 2.5 },
        models: [{ name: "large", price: { input: 0.15, output: 1 } }],
        trustedProxies: ["10.0.0.0/8", "fd00::/8"],
      },
    },
    "outside",
  ),
];

/** Each breaks one CEL rule: what it is, the field that is blamed, and the start of the message. */
export const INVALID = (
  [
    ["a dot in the name", poolManifest({}, "llama3.2"), "metadata.name", "the name is also a Service's"],
    ["a name that starts with a digit", routeManifest({}, "7b"), "metadata.name", "the name is also a Service's"],
    [
      "a name too long for KEDA's HPA",
      poolManifest({}, "m".repeat(55)),
      "metadata.name",
      "the name is also a Service's",
    ],
    [
      "a digest in a model's name",
      withModels({ name: `llama3@${DIGEST}` }),
      "spec.models[0].name",
      "write a model's name as",
    ],
    [
      "a host without a namespace",
      withModels({ name: "a", from: "example.com/m" }),
      "spec.models[0].from",
      "write a model's name as",
    ],
    ["a path that climbs", withModels({ name: "../../etc/passwd" }), "spec.models[0].name", "write a model's name as"],
    [
      "a cloud model",
      withModels({ name: "gpt-oss:120b-Cloud" }),
      "spec.models[0].name",
      "a cloud model runs at ollama.com",
    ],
    [
      "url beside from",
      withModels({ name: "a", from: "b", url: "https://x.example/a", digest: DIGEST }),
      "spec.models[0].from",
      "a model comes from one place",
    ],
    [
      "url without digest",
      withModels({ name: "a", url: "https://x.example/a" }),
      "spec.models[0].digest",
      "a file from a URL must be verified",
    ],
    [
      "one model twice",
      withModels({ name: "Phi:latest" }, { name: "phi" }),
      "spec.models",
      "two models have the same name",
    ],
    [
      "more warm models than fit",
      poolManifest({
        maxLoadedModels: 1,
        models: [
          { name: "a", warm: true },
          { name: "b", warm: true },
        ],
      }),
      "spec.maxLoadedModels",
      "more models are warm",
    ],
    [
      "one server twice",
      poolManifest({ servers: ["one", "two"].map((name) => ({ name, url: "http://one.example" })) }),
      "spec.servers",
      "two servers have the same name or the same url",
    ],
    [
      "a size for the user's claim",
      poolManifest({ storage: { claimName: "mine", size: "1Gi" } }),
      "spec.storage.claimName",
      "claimName uses a claim as it is",
    ],
    [
      "a shared volume of no size",
      poolManifest({ storage: { shared: true } }),
      "spec.storage.size",
      "a volume needs a size",
    ],
    [
      "pulled models that expire at once",
      poolManifest({ catalog: { allow: ["*"], unusedAfter: "0s" } }),
      "spec.catalog.unusedAfter",
      "unusedAfter must be more than 0s",
    ],
    ["a timeout of zero", poolManifest({ timeouts: { idle: "0s" } }), "spec.timeouts.idle", "a time limit must be"],
    [
      "a timeout beyond any timer",
      routeManifest({ drainTimeout: "9999h" }),
      "spec.drainTimeout",
      "a time limit must be",
    ],
    [
      "one tenant twice",
      routeManifest({ access: { tenants: [{ name: "a" }, { name: "a" }] } }),
      "spec.access.tenants",
      "two tenants have the same name",
    ],
    [
      "an admin without keys",
      poolManifest({ access: { tenants: [{ name: "a", admin: true }] } }),
      "spec.access.tenants",
      "without keys anyone can claim",
    ],
    [
      "people without keys",
      poolManifest({ access: { tenants: [{ name: "a", users: {} }] } }),
      "spec.access.tenants",
      "without keys anyone can claim",
    ],
    [
      "a misspelt container",
      poolManifest({ podTemplate: { spec: { containers: [{ name: "olama" }] } } }),
      "spec.podTemplate.spec.containers[0].name",
      "the pod has no container of this name: choose from router, preload, ollama",
    ],
    [
      "a pool's container in a route",
      routeManifest({ podTemplate: { spec: { containers: [{ name: "ollama" }] } } }),
      "spec.podTemplate.spec.containers[0].name",
      "the pod has no container of this name: choose from router, or",
    ],
    [
      "another ServiceAccount",
      poolManifest({ podTemplate: { spec: { serviceAccountName: "admin" } } }),
      "spec.podTemplate.spec.serviceAccountName",
      "routers prove who they are",
    ],
    [
      "a rule with no weight",
      routeManifest({ rules: [{ model: "a", backends: [{ pool: "a", weight: 0 }] }] }),
      "spec.rules[0].backends",
      "every backend has weight 0",
    ],
    [
      "one rule twice",
      routeManifest({ rules: ["chat", "Chat"].map((model) => ({ model, backends: [{ pool: "a" }] })) }),
      "spec.rules",
      "two rules have the same model",
    ],
    [
      "a pool that is also a provider",
      withRule({ backends: [{ pool: "a", provider: "cloud" }] }),
      "spec.rules[0].backends[0]",
      "set either pool or provider",
    ],
    [
      "a fallback to nothing",
      withRule({ fallbacks: [{ model: "a" }] }),
      "spec.rules[0].fallbacks[0]",
      "set either pool or provider",
    ],
    ["an unknown provider", withRule({ backends: [{ provider: "b" }] }), "spec.rules", "a backend names a provider"],
    [
      "a fallback to an unknown provider",
      withRule({ fallbacks: [{ provider: "b" }] }),
      "spec.rules",
      "a fallback names a provider",
    ],
    [
      "one provider twice",
      routeManifest({ providers: [CLOUD, CLOUD] }),
      "spec.providers",
      "two providers have the same name",
    ],
    [
      "an apiVersion for OpenAI",
      routeManifest({ providers: [{ ...CLOUD, apiVersion: "1" }] }),
      "spec.providers[0].apiVersion",
      "only api: azure takes",
    ],
    [
      "two terms for one model",
      poolManifest({ access: { models: [{ name: "a" }, { name: "a" }] } }),
      "spec.access.models",
      "two entries name the same model",
    ],
    [
      "a minimum above the maximum",
      withScaling({ minReplicas: 4 }),
      "spec.autoscaling.minReplicas",
      "minReplicas is above maxReplicas",
    ],
    [
      "a schedule above the maximum",
      withScaling({ schedules: [{ from: "08:00", to: "18:00", minReplicas: 4 }] }),
      "spec.autoscaling.schedules",
      "a schedule's minReplicas is above",
    ],
    [
      "a window of no length",
      withScaling({ schedules: [{ from: "08:00", to: "08:00", minReplicas: 1 }] }),
      "spec.autoscaling.schedules[0].to",
      "from equals to",
    ],
    [
      "HPA metrics for KEDA",
      withScaling({ engine: "keda", metrics: [cpuMetric] }),
      "spec.autoscaling.metrics",
      "KEDA takes no HPA metrics",
    ],
    [
      "parking at once",
      withScaling({ idleAfter: "500ms" }),
      "spec.autoscaling.idleAfter",
      "set idleAfter to 1s or more",
    ],
    [
      "a wait that no number of pods could keep",
      withScaling({ targetWait: "0s" }),
      "spec.autoscaling.targetWait",
      "set targetWait to 100ms or more",
    ],
    [
      "two autoscalers on the CPU",
      withScaling({ vertical: {}, metrics: [cpuMetric] }),
      "spec.autoscaling.vertical",
      "the vertical and horizontal autoscalers would fight",
    ],
    [
      "a metric of the wrong type",
      withScaling({ metrics: [{ ...cpuMetric, type: "Pods" }] }),
      "spec.autoscaling.metrics[0]",
      "set the one field that type names",
    ],
    [
      "a target with no value",
      withScaling({ metrics: [{ type: "Resource", resource: { name: "cpu", target: { type: "Value" } } }] }),
      "spec.autoscaling.metrics[0].resource.target",
      "set averageUtilization for type Utilization",
    ],
  ] as const
).map(([what, manifest, field, message]) => ({ what, manifest, field, message }));
