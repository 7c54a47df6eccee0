import type { V1Probe } from "@kubernetes/client-node";
import type { PodTemplatePatch } from "../../api/pod-template.ts";
import type { Container, Deployment } from "../../kube/kinds.ts";
import { ADMIN_PATHS, ADMIN_PORT, CLIENT_PORT, PEER_PORT, ROUTER_ENV } from "../../protocol/names.ts";
import { roleOf, type Component, type Owner } from "./owner.ts";
import type { PodSettings } from "./settings.ts";
import type { Mount } from "./volumes.ts";

/** What Pod Security `restricted` asks of a container, and a last log line to explain a crash with. */
export function hardened(container: Container, mounts: Mount[]): Container {
  return {
    ...container,
    volumeMounts: mounts.map(({ at }) => at),
    terminationMessagePolicy: "FallbackToLogsOnError",
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ["ALL"] } },
  };
}

const fromPod = (name: string, fieldPath: string) => ({
  name,
  valueFrom: { fieldRef: { apiVersion: "v1", fieldPath } },
});

const probe = (path: string, periodSeconds: number, failureThreshold: number): V1Probe => ({
  httpGet: { path, port: ADMIN_PORT },
  periodSeconds,
  timeoutSeconds: 5,
  failureThreshold,
});

function ownContainer(verb: string, flags: string[], { image, imagePullPolicy }: PodSettings): Container {
  return {
    name: verb,
    image,
    imagePullPolicy,
    args: [verb, ...flags],
    env: [
      fromPod("POD_NAME", "metadata.name"),
      fromPod("POD_NAMESPACE", "metadata.namespace"),
      fromPod("POD_IP", "status.podIP"),
    ],
    resources: { requests: { cpu: "50m", memory: "128Mi" } },
  };
}

export const preloadContainer = (settings: PodSettings, mounts: Mount[]): Container =>
  hardened(ownContainer("preload", [], settings), mounts);

export function routerContainer(owner: Owner, component: Component, settings: PodSettings, mounts: Mount[]): Container {
  const flags = [`--${roleOf(owner)}`, owner.metadata.name, "--report-to", settings.reportTo];
  const base = ownContainer("router", component === "front" ? [...flags, "--front"] : flags, settings);
  const container = {
    ...base,
    env: [...Object.entries(ROUTER_ENV).map(([name, value]) => ({ name, value })), ...(base.env ?? [])],
    ports: [
      { name: "http", containerPort: CLIENT_PORT },
      { name: "admin", containerPort: ADMIN_PORT },
      { name: "peer", containerPort: PEER_PORT },
    ],
    startupProbe: probe(ADMIN_PATHS.alive, 1, 120),
    livenessProbe: probe(ADMIN_PATHS.alive, 10, 6),
    readinessProbe: probe(ADMIN_PATHS.ready, 1, 3),
  };
  return hardened(container, mounts);
}

/**
 * A sidecar's start-up probe would hold back `preload` for a second or two, and `preload` waits for the router anyway.
 * The probe stays only for a patch that names it, which may rely on our other fields.
 */
export function asSidecar(container: Container, patch: PodTemplatePatch, settings: PodSettings): Container {
  if (settings.preloadNeedsProbe) return { ...container, restartPolicy: "Always" };
  const { startupProbe, ...router } = container;
  const { containers = [], initContainers = [] } = patch?.spec ?? {};
  const isPatched = [...containers, ...initContainers].some((each) => each.name === router.name && each.startupProbe);
  // With its failures, this gives a router about as long to start as the start-up probe does.
  const livenessProbe = { ...router.livenessProbe, initialDelaySeconds: 60 };
  return { ...router, ...(isPatched && { startupProbe }), livenessProbe, restartPolicy: "Always" };
}

/**
 * The `preload` of 0.1.0 fails if it starts before the router is up, and an image's name does not tell its release.
 * So a Deployment that has the probes of 0.1.0 keeps them for as long as it keeps its image.
 */
export function settingsForServers(settings: PodSettings, existing: Deployment | undefined): PodSettings {
  const sidecars = existing?.spec?.template.spec?.initContainers;
  const { image, startupProbe, livenessProbe } = sidecars?.find(({ name }) => name === "router") ?? {};
  const hasOldProbes = startupProbe !== undefined && !livenessProbe?.initialDelaySeconds;
  return { ...settings, preloadNeedsProbe: hasOldProbes && image === settings.image };
}
