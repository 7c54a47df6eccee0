import { useEffect, useRef, useState } from "preact/hooks";
import type { FleetView, TenantAction, TenantState } from "../../../protocol/admin.ts";
import type { AdminClient } from "../../shared/admin-client.ts";
import { callerName, visible, whole } from "../../shared/format.ts";
import { sum } from "../../shared/series.ts";
import { orderOutcome } from "../../shared/tenants.ts";
import { Card } from "../common/card.tsx";
import { isInUse } from "../common/hold-still.ts";
import { asError } from "../common/use-poll.ts";
import { CallerItem } from "./caller-item.tsx";
import { inPlace, keyOf, rowsOf, search, type Caller, type CallerRow } from "./callers.ts";
import { ConfirmBlock } from "./confirm-block.tsx";

/** One request alone should not fill its bar. */
const SHORTEST_SCALE = 8;
/** An outcome may also tell of what passes unseen, such as a router that could not be told yet. */
const OUTCOME_SHOWN_MS = 30_000;

interface Props {
  client: AdminClient;
  fleet: FleetView;
  /** The busiest first. */
  tenants: TenantState[];
  onChange: () => void;
}

/** What came of an order. It is shown while the caller's override stays as the order left it. */
interface Outcome {
  text: string;
  failed: boolean;
  caller: Caller;
  override: CallerRow["override"];
}

export function TenantQueue({ client, fleet, tenants, onChange }: Props) {
  const [text, setText] = useState("");
  const [expanded, setExpanded] = useState(false);
  const [toBlock, setToBlock] = useState<TenantAction>();
  const [outcome, setOutcome] = useState<Outcome>();

  const all = rowsOf(tenants, true);
  const notable = rowsOf(tenants, false);
  const wanted = text ? search(all, text) : expanded ? all : notable;
  const list = useRef<HTMLDivElement>(null);
  const query = `${expanded} ${text}`;
  const held = useRef({ query, rows: wanted });
  const still = isInUse(list.current) && held.current.query === query;
  const shown = still ? inPlace(held.current.rows, wanted, all) : wanted;
  held.current = { query, rows: shown };

  const overrideOf = (caller: Caller) => all.find((row) => keyOf(row) === keyOf(caller))?.override;
  // An order may have been refused for a block that the page had not shown yet.
  const holds = outcome && (overrideOf(outcome.caller) === outcome.override || (outcome.failed && !outcome.override));
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(undefined), OUTCOME_SHOWN_MS);
    return () => clearTimeout(timer);
  }, [outcome]);

  const give = async (order: TenantAction): Promise<void> => {
    try {
      const result = await client.order(order);
      setOutcome({ text: orderOutcome(order, result), failed: false, caller: order, override: result.override });
    } catch (thrown) {
      const text = `Could not ${order.action} ${callerName(order)}: ${asError(thrown).message}`;
      setOutcome({ text, failed: true, caller: order, override: overrideOf(order) });
    }
    onChange();
  };
  const ask = (order: TenantAction): void => (order.action === "block" ? setToBlock(order) : void give(order));

  const most = Math.max(SHORTEST_SCALE, ...shown.map(({ running, queued }) => running + queued));
  const unlisted = sum(tenants.map(({ moreUsers = 0 }) => moreUsers));
  const finder = (
    <input
      type="search"
      aria-label="Find a tenant or person"
      placeholder="Tenant or person"
      onInput={(event) => setText(event.currentTarget.value.trim())}
    />
  );

  return (
    <Card title="Queue by tenant" aside={finder}>
      {shown.length === 0 && <p class="empty">Nobody has asked for anything lately.</p>}
      <div ref={list} class="holds-still">
        <ul class="tenants">
          {shown.map((row) => (
            <CallerItem key={keyOf(row)} {...{ row, most, ask }} />
          ))}
        </ul>
        {toBlock && (
          <ConfirmBlock
            caller={toBlock}
            fleet={fleet}
            onConfirm={() => void give(toBlock)}
            onClose={() => setToBlock(undefined)}
          />
        )}
      </div>
      {!text && all.length > notable.length && (
        <button class="small" aria-expanded={expanded} onClick={() => setExpanded(!expanded)}>
          {expanded ? "Show only the busiest" : `Show all ${whole(all.length)}`}
        </button>
      )}
      {unlisted > 0 && (
        <small>Less busy people who are not listed: at least {whole(unlisted)}. Type tenant/person to reach one.</small>
      )}
      <p class={outcome?.failed ? "outcome bad" : "outcome"} role="status">
        {holds && visible(outcome.text)}
      </p>
    </Card>
  );
}
