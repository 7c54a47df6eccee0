import { describe, expect, it } from "vitest";
import { pool } from "./fixtures.ts";
import { containerOf, deploymentOf, envOf, podOf, volumeOf } from "./rendered.ts";

describe("podTemplate", () => {
  const patched = (spec, rest = {}) => podOf({ ...rest, podTemplate: { spec } });

  it("finds the router under `containers`, and merges its env by name", () => {
    const pod = patched({
      containers: [
        {
          name: "router",
          env: [
            { name: "HTTPS_PROXY", value: "p" },
            { name: "POD_IP", value: "x" },
          ],
        },
      ],
    });
    expect(pod.containers.map(({ name }) => name)).toEqual(["ollama"]);
    expect(containerOf(pod, "router").env.slice(-2)).toEqual([
      { name: "POD_IP", value: "x" },
      { name: "HTTPS_PROXY", value: "p" },
    ]);
  });

  it.each(["containers", "initContainers"])("completes a start-up probe for the router under `%s`", (list) => {
    const pod = patched({ [list]: [{ name: "router", startupProbe: { failureThreshold: 300 } }] });
    expect(containerOf(pod, "router").startupProbe).toMatchObject({ httpGet: { port: 11435 }, failureThreshold: 300 });
  });

  it("adds containers, the init ones first", () => {
    const pod = patched({
      initContainers: [{ name: "chown", image: "i" }],
      containers: [{ name: "logs", image: "i" }],
    });
    expect([...pod.initContainers, ...pod.containers].map(({ name }) => name)).toEqual([
      "chown",
      "router",
      "preload",
      "ollama",
      "logs",
    ]);
  });

  it("swaps a volume's source, instead of giving it two", () => {
    const models = { name: "models", nfs: { server: "nas", path: "/m" } };
    expect(volumeOf(patched({ volumes: [models] }), "models")).toEqual(models);
  });

  it("removes with null and with $patch, and replaces with $patch", () => {
    const ollama = { name: "ollama", livenessProbe: { $patch: "delete" }, env: [{ name: "HOME", $patch: "delete" }] };
    const pod = patched({ securityContext: { runAsUser: null }, containers: [ollama] });
    expect(pod.securityContext).toMatchObject({ runAsNonRoot: true });
    expect(pod.securityContext).not.toHaveProperty("runAsUser");
    expect(containerOf(pod, "ollama")).not.toHaveProperty("livenessProbe");
    expect(envOf(pod)).not.toHaveProperty("HOME");
    expect(patched({ securityContext: { $patch: "replace", runAsUser: 7 } }).securityContext).toEqual({ runAsUser: 7 });
    expect(
      envOf(patched({ containers: [{ name: "ollama", env: [{ $patch: "replace" }, { name: "A", value: "1" }] }] })),
    ).toEqual({ A: "1" });
  });

  it("keeps the GPU's toleration beside the user's", () => {
    expect(patched({ tolerations: [{ key: "spot" }] }, { gpu: {} }).tolerations.map(({ key }) => key)).toEqual([
      "nvidia.com/gpu",
      "spot",
    ]);
  });

  it("cannot take a pod out of its pool, or put it into another", () => {
    const labels = { team: "a", "ollamapool.dev/pool": "other", "ollamapool.dev/route": "other" };
    const { selector, template } = deploymentOf(pool({ podTemplate: { metadata: { labels } } }));
    expect(template.metadata.labels).toEqual({
      ...selector.matchLabels,
      team: "a",
      "app.kubernetes.io/managed-by": "ollama-pool",
    });
  });

  it("cannot change the account, even under the field's old name", () => {
    const pod = patched({ $patch: "replace", serviceAccount: "admin" });
    expect([pod.serviceAccountName, pod.serviceAccount]).toEqual(["llama-ollama-pool", undefined]);
  });

  it("does not reach the fronts, and nor does gpu", () => {
    const spec = {
      gpu: {},
      autoscaling: { minReplicas: 0, maxReplicas: 2 },
      podTemplate: { spec: { nodeSelector: { gpu: "yes" } } },
    };
    const { replicas, template } = deploymentOf(pool(spec), "llama-front");
    expect(replicas).toBe(2);
    expect(template.spec.containers).toMatchObject([{ args: expect.arrayContaining(["--front"]) }]);
    expect(JSON.stringify(template)).not.toContain("gpu");
  });
});
