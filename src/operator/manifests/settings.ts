import type { V1NetworkPolicyPeer } from "@kubernetes/client-node";

/** What the operator's own installation decides about the pods that it makes. */
export interface PodSettings {
  /** This program's image, for `router` and `preload`. */
  image: string;
  /** That image may be of 0.1.0. See `settingsForServers`. */
  preloadNeedsProbe?: boolean;
  imagePullPolicy: string;
  imagePullSecrets: string[];
  ollamaImage: string;
  /** `platform` leaves the pods' user and group to admission. The operator takes `auto` for that on OpenShift. */
  userIds: "auto" | "fixed" | "platform";
  /** The operator's headless Service, as HOST:PORT. */
  reportTo: string;
  /** Who besides routers may reach the clients' port and the admin port. Without it, no policy is made. */
  networkPolicy?: Record<"clientsFrom" | "adminFrom", V1NetworkPolicyPeer[]>;
}
