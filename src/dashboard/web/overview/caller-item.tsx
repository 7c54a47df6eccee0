import type { TenantAction } from "../../../protocol/admin.ts";
import { callerName, duration, visible, whole } from "../../shared/format.ts";
import { Name } from "../common/name.tsx";
import type { CallerRow } from "./callers.ts";

interface Props {
  row: CallerRow;
  /** How many requests fill the bar. */
  most: number;
  ask: (order: TenantAction) => void;
}

export function CallerItem({ row, most, ask }: Props) {
  const { tenant, user, running, queued, oldestWaitMs, override, boostSuspended } = row;
  const name = visible(callerName(row));
  const state = stateOf(row);
  const button = (action: TenantAction["action"]) => (
    <button class="small" aria-label={`${action} ${name}`} onClick={() => ask({ tenant, user, action })}>
      {action}
    </button>
  );
  return (
    <li class={user === undefined ? undefined : "person"} aria-label={name}>
      <div>
        <span>
          <Name of={user ?? tenant} />{" "}
          {user !== undefined && (
            <small class="owner">
              of <Name of={tenant} />
            </small>
          )}
        </span>
        <span class="orders">
          {button(override === "boosted" || boostSuspended ? "unboost" : "boost")}
          {button(override === "blocked" ? "unblock" : "block")}
        </span>
      </div>
      <div class="load-line">
        <span class="bar" aria-hidden="true">
          {running > 0 && <span class="accent" style={{ width: `${(100 * running) / most}%` }} />}
          {queued > 0 && <span class="queue" style={{ width: `${(100 * queued) / most}%` }} />}
        </span>
        <small>
          {running + queued === 0 ? (row.typed ? "not seen lately" : "idle") : `${whole(running)} running`}
          {queued > 0 && ` · ${whole(queued)} queued · ${duration(oldestWaitMs)}`}
        </small>
        {state && <span class={state === "boosted" ? "pill accent" : "pill bad"}>{state}</span>}
      </div>
    </li>
  );
}

function stateOf({ override, blockedInManifest, boostSuspended, tenantBlocked }: CallerRow): string | undefined {
  if (blockedInManifest) return "blocked in the manifest";
  if (boostSuspended) return "blocked, boost on hold";
  return override !== "blocked" && tenantBlocked ? "tenant blocked" : override;
}
