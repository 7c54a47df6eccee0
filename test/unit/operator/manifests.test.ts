import { describe, expect, it } from "vitest";
import { NEW_POOL, planPool } from "../../../src/operator/pool/plan.ts";
import { render } from "../../../src/operator/render.ts";
import { childOf, pool, route, SETTINGS } from "./fixtures.ts";
import { containerOf, deploymentOf, envOf, mountsOf, podOf, titles, volumeOf } from "./rendered.ts";

describe("a pool", () => {
  it("owns and labels all its children", () => {
    const children = render(pool({ autoscaling: { minReplicas: 0, maxReplicas: 2 } }), SETTINGS);
    expect(children).toHaveLength(11);
    for (const { metadata } of children) {
      expect(metadata).toMatchObject({
        namespace: "team",
        labels: { "ollamapool.dev/pool": "llama" },
        ownerReferences: [{ kind: "OllamaPool", name: "llama", uid: "uid", controller: true }],
      });
    }
  });

  it("starts its router as a sidecar, then preload, then Ollama on loopback", () => {
    const pod = podOf({ parallel: 3, maxLoadedModels: 5 });
    expect(pod.initContainers.map(({ name, restartPolicy }) => [name, restartPolicy])).toEqual([
      ["router", "Always"],
      ["preload", undefined],
    ]);
    expect(envOf(pod)).toMatchObject({
      OLLAMA_HOST: "127.0.0.1:11500",
      OLLAMA_NUM_PARALLEL: "3",
      OLLAMA_MAX_LOADED_MODELS: "5",
      OLLAMA_NO_CLOUD: "1",
    });
  });

  it("holds preload back with no start-up probe, and still gives the router time to start", () => {
    const { startupProbe, livenessProbe } = containerOf(podOf(), "router");
    expect(startupProbe).toBeUndefined();
    expect(livenessProbe.initialDelaySeconds).toBe(60);
  });

  it("keeps the probes of 0.1.0 until the routers' image changes", () => {
    const serversAfter = (deployment, settings) =>
      planPool(pool(), { ...NEW_POOL, servers: { deployment, pods: [] } }, settings).children.find(
        ({ kind }) => kind === "Deployment",
      );
    const routerIn = ({ spec }) => containerOf(spec.template.spec, "router");
    const initContainers = [{ name: "router", image: SETTINGS.image, startupProbe: {}, livenessProbe: {} }];

    const held = serversAfter({ spec: { template: { spec: { initContainers } } } }, SETTINGS);
    expect(routerIn(held).startupProbe).toMatchObject({ httpGet: { port: 11435 } });
    expect(serversAfter(held, SETTINGS)).toEqual(held);
    expect(routerIn(serversAfter(held, { ...SETTINGS, image: "next" })).startupProbe).toBeUndefined();

    const patch = { spec: { containers: [{ name: "router", startupProbe: { periodSeconds: 2 } }] } };
    const oncePatched = { spec: deploymentOf(pool({ podTemplate: patch })) };
    expect(routerIn(serversAfter(oncePatched, SETTINGS)).startupProbe).toBeUndefined();
  });

  it("gives Ollama no token and no Secret, and preload no API token or client key", () => {
    const pod = podOf({ access: { keysSecret: "keys" }, registry: { pullSecret: "creds", caConfigMap: "ca" } });
    expect(pod.automountServiceAccountToken).toBe(false);
    expect(mountsOf(pod, "ollama")).toEqual(["models", "home", "tmp"]);
    expect(mountsOf(pod, "preload")).toEqual(["identity", "models", "exchange", "pull-secret", "registry-ca"]);
    expect(mountsOf(pod, "router")).toEqual(expect.arrayContaining(["api-token", "client-keys", "pull-secret"]));
  });

  it("keeps its pod template through edits that the router can follow", () => {
    const edited = {
      models: [
        { name: "b", warm: true },
        { name: "c", from: "b", contextLength: 512 },
      ],
      replicas: 3,
      queue: { maxDepth: 5 },
      registry: { mirror: "http://mirror" },
      access: { tenants: [{ name: "a", weight: 2 }] },
    };
    expect(deploymentOf(pool(edited)).template).toEqual(deploymentOf(pool()).template);
  });

  it("gives routers, and only them, what usage history needs", () => {
    const owner = pool({ usage: { urlSecret: "db" }, autoscaling: { minReplicas: 0, maxReplicas: 1 } });
    const paths = (deployment, container) =>
      containerOf(deploymentOf(owner, deployment).template.spec, container)
        .volumeMounts.map(({ mountPath }) => mountPath)
        .filter((path) => /usage|secrets\/db/.test(path));
    const needs = ["/etc/ollama-pool/secrets/db", "/var/run/ollama-pool/usage"];
    expect([paths("llama", "router"), paths("llama-front", "router")]).toEqual([needs, needs]);
    expect([...paths("llama", "preload"), ...paths("llama", "ollama")]).toEqual([]);
  });

  it("has time to drain", () => {
    expect(podOf({ drainTimeout: "2m" }).terminationGracePeriodSeconds).toBe(135);
  });

  it.each([
    [{}, undefined],
    [{ resources: { limits: { cpu: "2500m" } } }, "2"],
    [{ resources: { limits: { cpu: "100m" } } }, "1"],
    [
      {
        resources: { limits: { cpu: 2 } },
        podTemplate: { spec: { containers: [{ name: "ollama", resources: { limits: { cpu: 6 } } }] } },
      },
      "6",
    ],
  ])("lets threads follow the CPU limit: %j", (spec, threads) => {
    expect(envOf(podOf(spec)).LLAMA_ARG_THREADS).toBe(threads);
  });

  it("keeps the prompt caches within a tenth of the memory limit", () => {
    expect(envOf(podOf({ resources: { limits: { memory: "10Gi" } } })).LLAMA_ARG_CACHE_RAM).toBe("512");
  });

  it("hands the operator's pull secrets on", () => {
    const { template } = deploymentOf(pool(), "llama", { ...SETTINGS, imagePullSecrets: ["hub"] });
    expect(template.spec.imagePullSecrets).toEqual([{ name: "hub" }]);
  });
});

describe("gpu", () => {
  it.each([
    [{ gpu: { count: 2 } }, { "nvidia.com/gpu": "2" }, "ollama/ollama:0.32.15"],
    [{ gpu: { vendor: "amd" } }, { "amd.com/gpu": "1" }, "ollama/ollama:0.32.15-rocm"],
    [{ gpu: { vendor: "amd" }, image: "mine:1.0.0" }, { "amd.com/gpu": "1" }, "mine:1.0.0"],
  ])("sets the resource, toleration and image, and rolls out with no spare GPU: %j", (spec, limits, image) => {
    const { strategy, template } = deploymentOf(pool(spec));
    expect(template.spec.containers[0]).toMatchObject({ image, resources: { limits } });
    expect(template.spec.tolerations).toMatchObject([{ key: Object.keys(limits)[0], operator: "Exists" }]);
    expect(strategy.rollingUpdate).toEqual({ maxSurge: 0, maxUnavailable: 1 });
  });

  it("hides the node's GPUs only from a pool that asks for none", () => {
    const specs = [{}, { gpu: {} }, { resources: { limits: { "nvidia.com/mig-1g.5gb": 1 } } }];
    expect(specs.map((spec) => envOf(podOf(spec)).NVIDIA_VISIBLE_DEVICES)).toEqual(["void", undefined, undefined]);
  });
});

describe("storage", () => {
  it.each([
    [undefined, { emptyDir: {} }],
    [
      { size: "5Gi", storageClassName: "fast" },
      { ephemeral: { volumeClaimTemplate: { spec: { accessModes: ["ReadWriteOnce"], storageClassName: "fast" } } } },
    ],
    [{ size: "5Gi", shared: true }, { persistentVolumeClaim: { claimName: "llama-models" } }],
    [{ claimName: "mine" }, { persistentVolumeClaim: { claimName: "mine" } }],
  ])("%j chooses the models' volume, and only `shared` makes a claim", (storage, volume) => {
    expect(volumeOf(podOf({ storage }), "models")).toMatchObject(volume);
    expect(titles(pool({ storage })).includes("PersistentVolumeClaim llama-models")).toBe(Boolean(storage?.shared));
  });
});

describe("a route", () => {
  it("mounts each Secret once, and starts without it", () => {
    const provider = (name) => ({ name, api: "openai", url: "https://provider.example", keysSecret: "keys.v2" });
    const redis = { url: "redis://valkey", passwordSecret: "redis" };
    const pod = deploymentOf(route({ providers: [provider("a"), provider("b")], redis })).template.spec;
    const mounts = pod.containers[0].volumeMounts.filter(({ name }) => volumeOf(pod, name).secret);
    expect(mounts.map(({ name, mountPath }) => [mountPath, volumeOf(pod, name).secret])).toEqual([
      ["/etc/ollama-pool/secrets/keys.v2", { secretName: "keys.v2", optional: true }],
      ["/etc/ollama-pool/secrets/redis", { secretName: "redis", optional: true }],
    ]);
  });

  it("has two spread routers, a budget, and its own Service settings and patch", () => {
    const owner = route({
      service: { type: "LoadBalancer", annotations: { a: "b" } },
      podTemplate: { spec: { priorityClassName: "high" } },
    });
    const { replicas, template } = deploymentOf(owner);
    expect(replicas).toBe(2);
    expect(template.spec).toMatchObject({
      priorityClassName: "high",
      containers: [{ args: ["router", "--route", "llm", "--report-to", "reports:8081"] }],
    });
    expect(template.spec.topologySpreadConstraints[0].topologyKey).toBe("kubernetes.io/hostname");
    expect(titles(owner)).toContain("PodDisruptionBudget llm");
    expect(childOf(render(owner, SETTINGS), "Service", "llm")).toMatchObject({
      metadata: { annotations: { a: "b" } },
      spec: { type: "LoadBalancer" },
    });
  });
});
