import { setTimeout as sleep } from "node:timers/promises";
import type { AdminClient } from "../../../dashboard/shared/admin-client.ts";
import { callerName } from "../../../dashboard/shared/format.ts";
import { trafficReader } from "../../../dashboard/shared/series.ts";
import { orderOutcome } from "../../../dashboard/shared/tenants.ts";
import { withSilentRouters } from "../../../dashboard/shared/troubles.ts";
import { errorText } from "../../../log/error-text.ts";
import { RECENT_REQUESTS, type TenantAction } from "../../../protocol/admin.ts";
import { hasColours, paint } from "../text.ts";
import { overview, prompt } from "./frame.ts";
import { openScreen } from "./screen.ts";
import { press, type TopSnapshot, type TopState } from "./state.ts";

const EVERY_MS = 1000;
/** A look takes longer than this only if the router hangs, and what is on the screen is then out of date. */
const OVERDUE_MS = 7000;
/** Another admin may undo what an order did. */
const MESSAGE_MS = 10_000;
const PRINTED_SIZE = { columns: 160, rows: 60 };

function lookout(client: AdminClient): () => Promise<TopSnapshot> {
  const readTraffic = trafficReader(client);
  return async () => {
    const fleet = await client.fleet();
    const recent = await client.requests({ limit: RECENT_REQUESTS });
    return { fleet: withSilentRouters(fleet, recent), requests: recent.requests, ...(await readTraffic()) };
  };
}

/** One frame, for a pipe or a script. */
export async function printTop(client: AdminClient): Promise<void> {
  const lines = overview({ sight: await lookout(client)() }, PRINTED_SIZE);
  console.log(lines.map((line) => paint(line, { colours: hasColours() })).join("\n"));
}

/** Runs until the user ends the process. Only a failure of the first look is thrown. */
export async function runTop(client: AdminClient): Promise<never> {
  const look = lookout(client);
  let state: TopState = { sight: await look() };

  const update = (change: Partial<TopState>): void => {
    state = { ...state, ...change };
    const size = screen.size();
    const lines = overview(state, { ...size, rows: size.rows - 2 });
    const above = Array.from({ length: size.rows - 1 }, (_, row) => lines[row] ?? []);
    screen.draw([...above, prompt(state, size)]);
  };
  const refresh = async (): Promise<void> => {
    const overdue = setTimeout(() => update({ problem: "the router does not answer" }), OVERDUE_MS);
    await look().then(
      (sight) => update({ sight, problem: undefined }),
      (error: unknown) => update({ problem: errorText(error) }),
    );
    clearTimeout(overdue);
  };
  const give = async (order: TenantAction): Promise<void> => {
    const message = await client.order(order).then(
      (result) => refresh().then(() => orderOutcome(order, result)),
      (error: unknown) => `Could not ${order.action} ${callerName(order)}: ${errorText(error)}`,
    );
    update({ message });
    setTimeout(() => state.message === message && update({ message: undefined }), MESSAGE_MS);
  };

  const screen = openScreen({
    resize: () => update({}),
    interrupt: () => process.exit(),
    key(name) {
      const reaction = press(state, name);
      if (reaction.quit) process.exit();
      update(reaction.state);
      if (reaction.order) void give(reaction.order);
    },
  });
  update({});
  for (;;) {
    await sleep(EVERY_MS);
    await refresh();
  }
}
