import type { FleetView, PoolState } from "../../../protocol/admin.ts";
import { shortModel, visible } from "../../shared/format.ts";
import { poolSummary } from "../../shared/pools.ts";
import { Card } from "../common/card.tsx";
import { ModelTotals } from "./model-totals.tsx";
import { Pod } from "./pod.tsx";
import { PulledModels } from "./pulled-models.tsx";

const HUES = 8;

export function PodMap({ pool, fleet }: { pool: PoolState; fleet: FleetView }) {
  const names = [...new Set(pool.pods.flatMap(({ models }) => models.map(shortModel)))].sort();
  const hueOf = (model: string): string => `hue-${Math.max(0, names.indexOf(shortModel(model))) % HUES}`;
  const summary = pool.problem ?? poolSummary(pool, fleet);

  return (
    <Card title={titleOf(pool, fleet)}>
      {summary && <p class={pool.pods.length > 0 ? "soft" : "empty"}>{visible(summary)}</p>}
      <div class="pods">
        {pool.pods
          .toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))
          .map((pod) => (
            <Pod key={pod.name} {...{ pod, hueOf, standalone: fleet.standalone }} leads={pod.name === pool.lead} />
          ))}
      </div>
      <ModelTotals pool={pool} hueOf={hueOf} />
      {pool.pulled && pool.pulled.length > 0 && <PulledModels models={pool.pulled} now={fleet.at} />}
    </Card>
  );
}

function titleOf({ name, pods }: PoolState, { standalone, role, pools }: FleetView): string {
  if (pools.length > 1 || (role === "route" && !standalone)) return `Pool ${name}`;
  if (standalone) return "Servers";
  return pods.some(({ outside }) => outside) ? "Pods and servers" : "Pods";
}
