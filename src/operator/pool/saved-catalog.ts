/** What a pool's pods last offered, which its fronts answer with while it is parked. It lives in the ConfigMap. */
import type { ModelStatus } from "../../api/status.ts";
import type { ConfigMap } from "../../kube/kinds.ts";
import { modelKey } from "../../ollama/model-name.ts";
import { ROUTER_CONFIG_KEY } from "../../protocol/names.ts";
import { runningPulls, type PullsConfig } from "../../protocol/pulls.ts";
import type { Catalog, CatalogModel } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";

/** A ConfigMap holds 1 MiB, and the models' settings need room too. */
const MAX_BYTES = 512 * 1024;
/** The parts of `/api/show` to give up, in this order, until the rest fits. */
const DROPPABLE_FIELDS = ["license", "modelfile", "model_info", "template", "system"];

export function savedCatalogIn(configMap: ConfigMap | undefined): Catalog | undefined {
  try {
    return (JSON.parse(configMap?.data?.[ROUTER_CONFIG_KEY] ?? "") as PoolConfig).remembered;
  } catch {
    // It is missing, or someone has edited it: either way it is about to be written afresh.
    return undefined;
  }
}

/** Whether a catalog is the one for these models, and not that of a pod halfway through an edit or a start. */
export function covers(
  catalog: Catalog | undefined,
  statuses: readonly ModelStatus[],
  pulls?: PullsConfig,
): catalog is Catalog {
  if (!catalog) return false;
  const offered = new Set(catalog.models.map(({ tag }) => modelKey(tag.name)));
  const known = new Set(
    [...statuses, ...(pulls?.models ?? []), ...runningPulls(pulls)].map(({ name }) => modelKey(name)),
  );
  const isAccountedFor = ({ name, phase }: ModelStatus) =>
    phase === "Failed" || (phase === "Ready" && offered.has(modelKey(name)));
  return statuses.every(isAccountedFor) && [...offered].every((key) => known.has(key));
}

/** A pod is Ready before it has the pulled models, so what was saved of those stands until it has. */
export function withPulledModels(catalog: Catalog, saved: Catalog | undefined, pulls: PullsConfig): Catalog {
  const keyOf = ({ tag }: CatalogModel) => modelKey(tag.name);
  const missing = new Set(pulls.models.map(({ name }) => modelKey(name))).difference(
    new Set(catalog.models.map(keyOf)),
  );
  const models = [...catalog.models, ...(saved?.models ?? []).filter((model) => missing.has(keyOf(model)))];
  return { ...catalog, models: models.sort((a, b) => (a.tag.name < b.tag.name ? -1 : 1)) };
}

export function withinBudget(catalog: Catalog): Catalog {
  let { models } = catalog;
  for (const field of DROPPABLE_FIELDS) {
    if (Buffer.byteLength(JSON.stringify(models)) <= MAX_BYTES) break;
    models = models.map((model) => ({ ...model, show: { ...model.show, [field]: undefined } }));
  }
  return { ...catalog, models };
}
