import type { ComponentChildren } from "preact";
import { useRef, useState } from "preact/hooks";
import type { FleetView, RecentRequest } from "../../../protocol/admin.ts";
import { Card } from "../common/card.tsx";
import { Choice } from "../common/choice.tsx";
import { isInUse } from "../common/hold-still.ts";
import { COLUMNS, RequestRow } from "./request-row.tsx";
import { TimelineLegend } from "./timeline.tsx";

const ORDERS = { newest: "Newest first", slowest: "Slowest first", waited: "Longest wait first" };
const RANKS: Record<keyof typeof ORDERS, (request: RecentRequest) => number> = {
  newest: ({ at, durationMs }) => at + durationMs,
  slowest: ({ durationMs }) => durationMs,
  waited: ({ waitMs = 0 }) => waitMs,
};

interface Props {
  fleet: FleetView;
  /** Absent until they have been read. */
  requests: RecentRequest[] | undefined;
  /** What was searched for. A change ends any pause, so that the answer is never an old one. */
  query?: string;
  limit?: number;
  controls?: ComponentChildren;
  /** Shown in place of an empty list. */
  none?: string;
}

/** Clients choose ids, and may repeat them. */
const keyOf = ({ router, at, durationMs, id }: RecentRequest): string => `${router} ${at} ${durationMs} ${id}`;

/** It stands still under the pointer and the focus, while a row is open, and when it is paused. */
export function RequestTable({ fleet, requests, query, limit, controls, none = "No request has ended yet." }: Props) {
  const [order, setOrder] = useState<keyof typeof ORDERS>("newest");
  const [hold, setHold] = useState<{ query?: string; paused?: boolean; opened?: string }>({});
  if (hold.query !== query) setHold({ query });
  const { paused, opened } = hold.query === query ? hold : {};
  const stopped = paused === true || opened !== undefined;

  const body = useRef<HTMLTableSectionElement>(null);
  const held = useRef({ query, requests });
  const still = (stopped || isInUse(body.current)) && held.current.query === query && held.current.requests?.length;
  if (!still) held.current = { query, requests };
  const shown = held.current.requests?.toSorted((a, b) => RANKS[order](b) - RANKS[order](a)).slice(0, limit) ?? [];
  const scaleMs = Math.max(1, ...shown.map(({ durationMs }) => durationMs));
  const known = new Set(held.current.requests?.map(keyOf));
  const newer = requests?.filter((request) => !known.has(keyOf(request))).length ?? 0;

  const aside = (
    <div class="controls">
      <small class="newer">{newer > 0 && `${newer} newer`}</small>
      <Choice label="Order" options={ORDERS} value={order} onChange={setOrder} />
      <button class="small pause" onClick={() => setHold({ query, paused: !stopped })}>
        {stopped ? "Resume" : "Pause"}
      </button>
    </div>
  );

  return (
    <Card title="Recent requests" aside={aside}>
      {controls}
      <TimelineLegend />
      <table class="requests">
        <thead>
          <tr>
            {COLUMNS.map((name) => (
              <th key={name}>{name}</th>
            ))}
          </tr>
        </thead>
        <tbody ref={body} class="holds-still">
          {shown.map((request) => {
            const key = keyOf(request);
            const toggle = (): void => setHold({ query, paused, opened: key === opened ? undefined : key });
            return <RequestRow key={key} {...{ request, fleet, scaleMs }} open={key === opened} onToggle={toggle} />;
          })}
        </tbody>
      </table>
      {shown.length === 0 && <p class="empty">{requests ? none : "Looking…"}</p>}
    </Card>
  );
}
