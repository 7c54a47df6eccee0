import type { ModelRoute } from "../../api/route.ts";
import type { KubeObject } from "../../kube/objects.ts";
import { routeConfigOf } from "../../protocol/to-router-config.ts";
import { deployment, disruptionBudget } from "../manifests/deployment.ts";
import { networkPolicies, clientService, peersService } from "../manifests/networking.ts";
import { routerTemplate } from "../manifests/pod-templates.ts";
import { routerConfigAndAccount } from "../manifests/router-config.ts";
import type { PodSettings } from "../manifests/settings.ts";

/** What should exist for a route, but for its scaler. */
export function planRoute(route: ModelRoute, settings: PodSettings, stuckPods = 0, hasCounts = false): KubeObject[] {
  return [
    clientService(route, "router"),
    peersService(route),
    ...networkPolicies(route, settings),
    ...routerConfigAndAccount(routeConfigOf(route), hasCounts),
    deployment(route, "router", routerTemplate(route, settings)),
    disruptionBudget(route, "router", stuckPods),
  ];
}
