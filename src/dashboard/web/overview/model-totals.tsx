import type { PoolState } from "../../../protocol/admin.ts";
import { counted, duration, shortModel, whole } from "../../shared/format.ts";
import { sum } from "../../shared/series.ts";
import { Name } from "../common/name.tsx";

const WAITING = { wake: "waiting for a server", load: "waiting for a load", queue: "queued", retry: "queued" };

/** Each model that is in memory or waited for, over the whole pool. */
export function ModelTotals({ pool, hueOf }: { pool: PoolState; hueOf: (model: string) => string }) {
  const copies = Map.groupBy(
    pool.pods.flatMap(({ loaded }) => loaded),
    ({ model }) => shortModel(model),
  );
  const queues = new Map(pool.waiting.map((queue) => [shortModel(queue.model), queue]));
  const names = [...new Set([...copies.keys(), ...queues.keys()])].sort();
  if (names.length === 0) return null;

  const total = (name: string) => {
    const loaded = copies.get(name) ?? [];
    const [running, slots] = [sum(loaded.map((copy) => copy.running)), sum(loaded.map((copy) => copy.slots))];
    const queue = queues.get(name);
    return (
      <li key={name} class={hueOf(name)}>
        <Name of={name} />
        <small>
          {slots === 0 ? "not loaded" : `${running} of ${counted(slots, "slot")} busy`}{" "}
          {queue && (
            <span class="pill warn">
              {whole(queue.queued)} {WAITING[queue.waitingFor ?? "queue"]} · {duration(queue.oldestWaitMs)}
            </span>
          )}
        </small>
      </li>
    );
  };
  return (
    <ul class="models" aria-label="Models in the whole pool">
      {names.map(total)}
    </ul>
  );
}
