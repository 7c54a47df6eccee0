import { useCallback, useState } from "preact/hooks";
import { ADMIN_API, type FleetView } from "../../../protocol/admin.ts";
import type { Dimension, UsageTotal } from "../../../telemetry/usage/types.ts";
import type { AdminClient } from "../../shared/admin-client.ts";
import { Card } from "../common/card.tsx";
import { Choice } from "../common/choice.tsx";
import { Notice } from "../common/notice.tsx";
import { usePoll } from "../common/use-poll.ts";
import { Exports } from "./exports.tsx";
import { periodStarts, RANGES, type Range } from "./periods.ts";
import { UsageCharts } from "./usage-charts.tsx";
import { UsageTable } from "./usage-table.tsx";

const EVERY_MS = 30_000;
const RANGE_NAMES = { day: "Last 24 hours", week: "Last 7 days", month: "Last 30 days", quarter: "Last 90 days" };
const SPLITS = {
  tenant: "By tenant",
  user: "By person",
  model: "By model",
  backend: "By backend",
  servedModel: "By served model",
};

interface Props {
  client: AdminClient;
  fleet: FleetView;
}

export function Usage({ client, fleet }: Props) {
  if (fleet.features.usage) return <History client={client} fleet={fleet} />;
  return (
    <Card title="Usage">
      <p class="empty">
        <span>
          No usage history is kept. To keep one, {fleet.standalone ? "start serve with " : `set this ${fleet.role}'s `}
          <code>{fleet.standalone ? "--usage-file FILE" : "spec.usage.urlSecret"}</code>.
        </span>
      </p>
    </Card>
  );
}

function History({ client, fleet }: Props) {
  const [range, setRange] = useState<Range>("day");
  const [by, setBy] = useState<Dimension>("tenant");
  const starts = periodStarts(range, fleet.at);
  const from = new Date(Math.min(...starts)).toISOString();
  const { per } = RANGES[range];
  const askPeriods = useCallback(() => client.read<UsageTotal[]>(ADMIN_API.usage, { from, per }), [client, from, per]);
  const askSplit = useCallback(() => client.read<UsageTotal[]>(ADMIN_API.usage, { from, by }), [client, from, by]);
  const periods = usePoll(askPeriods, EVERY_MS);
  const split = usePoll(askSplit, EVERY_MS);
  const error = periods.error ?? split.error;

  return (
    <>
      <div class="controls">
        <Choice label="Period" options={RANGE_NAMES} value={range} onChange={setRange} />
        <Choice label="Split" options={SPLITS} value={by} onChange={setBy} />
        <Exports client={client} from={from} by={by} />
      </div>
      {error && <Notice>Usage can't be read: {error.message}</Notice>}
      {periods.value && <UsageCharts range={range} starts={starts} totals={periods.value} />}
      {split.value && (
        <Card title={SPLITS[by]}>
          <UsageTable by={by} totals={split.value} />
        </Card>
      )}
    </>
  );
}
