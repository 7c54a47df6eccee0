import type { V1PodSpec } from "@kubernetes/client-node";

/**
 * A pool's Ollama container alone, with the same image, settings and volumes. It has no probe, and loads the model by
 * itself, so that it waits neither for the kubelet to publish its address nor for a client.
 */
export function barePod(name: string, model: string, { containers: [ollama], volumes, securityContext }: V1PodSpec) {
  const script = 'until ollama run "$0" ""; do sleep 0.01; done & exec ollama serve';
  const { lifecycle: _hook, livenessProbe: _probe, ...container } = ollama!;
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name },
    spec: {
      containers: [{ ...container, command: ["sh", "-c", script, model] }],
      volumes: volumes!.filter((volume) => container.volumeMounts!.some((mount) => mount.name === volume.name)),
      securityContext,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
    },
  };
}
