import type { Traffic } from "../../../dashboard/shared/series.ts";
import { tenantsOf } from "../../../dashboard/shared/tenants.ts";
import type { FleetView, RecentRequest, TenantAction } from "../../../protocol/admin.ts";
import { callerRows, type CallerRow } from "../sections.ts";

export interface TopSnapshot extends Traffic {
  fleet: FleetView;
  /** The newest first. */
  requests: RecentRequest[];
}

export interface TopState {
  sight: TopSnapshot;
  /** Why `sight` is out of date. */
  problem?: string;
  /** A name and not a row: rows change places as queues do. */
  selected?: Pick<TenantAction, "tenant" | "user">;
  /** The selected caller is blocked if the next key is `y`. */
  confirming?: boolean;
  slowestFirst?: boolean;
  /** Shown in place of the keys' help until the next key, or for a few seconds. */
  message?: string;
}

export interface Reaction {
  state: TopState;
  order?: TenantAction;
  quit?: boolean;
}

/** The tenants and their people, and the place of the selected one, which stays listed when it falls silent. */
export function listedCallers({ sight, selected }: TopState): { callers: CallerRow[]; cursor: number } {
  const callers = callerRows(tenantsOf(sight.fleet, sight.requests));
  const cursor = callers.findIndex(({ tenant, user }) => tenant === selected?.tenant && user === selected.user);
  if (!selected || cursor >= 0) return { callers, cursor };
  const silent = { ...selected, name: selected.user ?? selected.tenant, running: 0, queued: 0, oldestWaitMs: 0 };
  return { callers: [...callers, silent], cursor: callers.length };
}

export function press(before: TopState, key: string): Reaction {
  const state = { ...before, confirming: false, message: undefined };
  const { callers, cursor } = listedCallers(state);
  const caller = callers[cursor];
  const move = (step: number): Reaction => {
    const next = callers[cursor + step] ?? caller ?? callers[0];
    return { state: { ...state, selected: next && { tenant: next.tenant, user: next.user } } };
  };
  const give = (action: TenantAction["action"]): Reaction =>
    state.selected
      ? { state, order: { ...state.selected, action } }
      : { state: { ...state, message: "Choose a tenant first, with ↑ and ↓." } };

  if (before.confirming) return key === "y" ? give("block") : { state };
  switch (key) {
    case "q":
      return { state, quit: true };
    case "up":
    case "k":
      return move(-1);
    case "down":
    case "j":
      return move(1);
    case "s":
      return { state: { ...state, slowestFirst: !state.slowestFirst } };
    case "b":
      return give(caller?.override === "boosted" || caller?.boostSuspended ? "unboost" : "boost");
    case "x":
      return caller ? { state: { ...state, confirming: true } } : give("block");
    case "u":
      return give("unblock");
    default:
      return { state };
  }
}
