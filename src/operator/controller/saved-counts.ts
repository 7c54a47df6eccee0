/** A pass's part in saving counts: it makes their ConfigMap and tells how that goes. counts-route.ts writes them. */
import { CONFIG_MAP, type Pod } from "../../kube/kinds.ts";
import { countsConfigMapName } from "../../protocol/counts.ts";
import { conditionOf, type ConditionDraft } from "../conditions/condition.ts";
import { countsSaved } from "../conditions/counts.ts";
import { roleOf, type Owner } from "../manifests/owner.ts";
import type { ReconcileContext } from "./context.ts";

type Sources = Pick<ReconcileContext, "watches" | "reports">;

/** A block, a boost or a provider's daily quota shows only in reports. A ConfigMap that exists may hold any of them. */
export function hasCounts(owner: Owner, { watches, reports }: Sources): boolean {
  if (watches.child(owner, CONFIG_MAP, countsConfigMapName(owner.metadata.name))) return true;
  return reportsOf(owner, reports)
    .values()
    .some(({ hasAny }) => hasAny);
}

/** None for a resource that has nothing to save. */
export function countsConditions(owner: Owner, pods: readonly Pod[], sources: Sources): ConditionDraft[] {
  if (!hasCounts(owner, sources)) return [];
  const configMap = countsConfigMapName(owner.metadata.name);
  return [conditionOf("CountsSaved", countsSaved(configMap, pods, reportsOf(owner, sources.reports)))];
}

function reportsOf(owner: Owner, reports: Sources["reports"]) {
  const { namespace = "", name } = owner.metadata;
  return reports.counts({ role: roleOf(owner), namespace, name });
}
