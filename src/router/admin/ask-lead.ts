import { waitKindFor } from "../../dashboard/shared/pools.ts";
import type { PoolState, TenantState } from "../../protocol/admin.ts";
import type { LeadLink } from "../link/lead-link.ts";
import type { FromLead, PoolDescription } from "../link/messages.ts";
import type { PoolClient } from "../proxy/pool-client.ts";

const TIMEOUT_MS = 2000;

export async function askLead({ name, link }: PoolClient): Promise<{ state: PoolState; tenants: TenantState[] }> {
  const { lead } = link;
  const description = lead === undefined ? undefined : await descriptionOver(link);
  if (description) {
    const { state, tenants } = description;
    // A lead of an older release does not say.
    const waiting = state.waiting.map((row) => ({
      ...row,
      waitingFor: row.waitingFor ?? waitKindFor(state, row.model),
    }));
    return { state: { name, lead, ...state, waiting }, tenants };
  }
  const problem = link.refusal ?? (lead === undefined ? "none of its routers answers" : `${lead} does not answer`);
  return { state: { name, problem, running: 0, queued: 0, pods: [], waiting: [] }, tenants: [] };
}

function descriptionOver(link: LeadLink): Promise<PoolDescription | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => finish(undefined), TIMEOUT_MS);
    function finish(description: PoolDescription | undefined): void {
      clearTimeout(timer);
      link.off("message", hear);
      resolve(description);
    }
    function hear(message: FromLead): void {
      if (message.type === "description") finish(message.description);
    }
    link.on("message", hear);
    link.send({ type: "describe" });
  });
}
