import type { V1TopologySpreadConstraint } from "@kubernetes/client-node";
import type { PodTemplatePatch } from "../../api/pod-template.ts";
import type { OllamaPool } from "../../api/pool.ts";
import type { SizingStatus } from "../../api/status.ts";
import { asSidecar, preloadContainer, routerContainer } from "./containers.ts";
import { podTemplate, type PodParts, type PodTemplate } from "./deployment.ts";
import { gpuTolerations, ollamaContainer } from "./ollama-container.ts";
import { selectorFor, type Owner } from "./owner.ts";
import type { PodSettings } from "./settings.ts";
import { EXCHANGE, IDENTITY, modelsMount, OLLAMA_HOME, OLLAMA_TMP, registryMounts, routerMounts } from "./volumes.ts";

/**
 * The router and `preload` are init containers, and need the network. A mesh's proxy that is an ordinary container
 * would start after them, and stop before the router has drained. Without a mesh, these annotations do nothing.
 */
const NATIVE_MESH_SIDECAR = {
  "sidecar.istio.io/nativeSidecar": "true",
  "config.alpha.linkerd.io/proxy-enable-native-sidecar": "true",
  "config.beta.linkerd.io/proxy-enable-native-sidecar": "true",
};

const [HOST_LABEL, ZONE_LABEL] = ["kubernetes.io/hostname", "topology.kubernetes.io/zone"];

/** It reads nothing from `spec.models`, so that editing them restarts no pod. */
export function serverTemplate(pool: OllamaPool, settings: PodSettings, sizing?: SizingStatus): PodTemplate {
  const models = modelsMount(pool);
  const pulling = [models, EXCHANGE, ...registryMounts(pool)];
  const forRouter = [...routerMounts(pool), ...pulling];
  const forOllama = [models, OLLAMA_HOME, OLLAMA_TMP];
  return podTemplate(pool, "server", settings, {
    initContainers: [
      asSidecar(routerContainer(pool, "server", settings, forRouter), pool.spec.podTemplate, settings),
      preloadContainer(settings, [IDENTITY, ...pulling]),
    ],
    containers: [ollamaContainer(pool.spec, sizing, settings, forOllama)],
    tolerations: gpuTolerations(pool.spec),
    mounts: [...forRouter, ...forOllama],
    annotations: NATIVE_MESH_SIDECAR,
    patch: pool.spec.podTemplate,
  });
}

/** A router with no Ollama: a route's, or a pool's front. */
export function routerTemplate(owner: Owner, settings: PodSettings): PodTemplate {
  const component = owner.kind === "ModelRoute" ? "router" : "front";
  const mounts = routerMounts(owner);
  // A pool's own patch is written for its servers, and could pin a front to a GPU node.
  const patch = owner.kind === "ModelRoute" ? owner.spec.podTemplate : owner.spec.front?.podTemplate;
  return podTemplate(owner, component, settings, {
    containers: [routerContainer(owner, component, settings, mounts)],
    ...spread(selectorFor(owner, component), patch),
    mounts,
    patch,
  });
}

/**
 * The scheduler spreads only over the nodes that have the label of every constraint, and many clusters have no zones.
 * So zones are a preference, and a constraint only for a patch that names them, which may rely on our other fields.
 */
function spread(matchLabels: Record<string, string>, patch: PodTemplatePatch): Partial<PodParts> {
  const labelSelector = { matchLabels };
  const patched = [patch?.spec?.topologySpreadConstraints].flat() as (V1TopologySpreadConstraint | undefined)[];
  const keys = patched.some((each) => each?.topologyKey === ZONE_LABEL) ? [HOST_LABEL, ZONE_LABEL] : [HOST_LABEL];
  const apartByZone = { weight: 100, podAffinityTerm: { topologyKey: ZONE_LABEL, labelSelector } };
  return {
    topologySpreadConstraints: keys.map((topologyKey) => ({
      topologyKey,
      maxSkew: 1,
      whenUnsatisfiable: "ScheduleAnyway",
      labelSelector,
    })),
    affinity: { podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [apartByZone] } },
  };
}
