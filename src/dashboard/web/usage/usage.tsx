import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { ADMIN_API, type FleetView } from "../../../protocol/admin.ts";
import { shortfallsOf } from "../../../telemetry/usage/shortfalls.ts";
import { REPORT_ROWS, type Dimension, type UsageCaveats, type UsageReport } from "../../../telemetry/usage/types.ts";
import { DIMENSION_NAMES } from "../../../telemetry/usage/wording.ts";
import type { AdminClient, QueryParameters } from "../../shared/admin-client.ts";
import { counted, timeOfDay, whole } from "../../shared/format.ts";
import { Card } from "../common/card.tsx";
import { Choice } from "../common/choice.tsx";
import { Notice } from "../common/notice.tsx";
import { usePoll } from "../common/use-poll.ts";
import { Exports } from "./exports.tsx";
import { PeriodPicker, usualPeriod } from "./period-picker.tsx";
import { dayAt, rangeOf, rangeText } from "./periods.ts";
import { UsageCharts } from "./usage-charts.tsx";
import { UsageTable } from "./usage-table.tsx";
import "./usage.css";

const EVERY_MS = 30_000;
const LIST = new Intl.ListFormat("en-GB");

const worded = (prefix: string) =>
  Object.fromEntries(Object.entries(DIMENSION_NAMES).map(([name, noun]) => [name, `${prefix} ${noun}`]));
const SPLITS = worded("By") as Record<Dimension, string>;
const SECOND_SPLITS = { none: "No second split", ...worded("Then by") } as Record<Dimension | "none", string>;

/** Two tenants may each have a person of the same name, so a person is always shown with their tenant. */
const dimensionsOf = (splits: (Dimension | "none")[]): Dimension[] => [
  ...new Set(
    splits.flatMap((name): Dimension[] => (name === "none" ? [] : name === "user" ? ["tenant", name] : [name])),
  ),
];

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

function useReport({ client, fleet }: Props, question: QueryParameters) {
  // Not a part of the question, so that the rows stay where they are while more are fetched.
  const limit = useRef(REPORT_ROWS.usual);
  const ask = useCallback(async () => {
    const query = { ...question, limit: limit.current };
    return { ...(await client.read<UsageReport & UsageCaveats>(ADMIN_API.usageReport, query)), readAt: Date.now() };
  }, [client, JSON.stringify(question)]);
  const { value: report, error, refresh } = usePoll(ask, EVERY_MS);

  // The fleet is read far more often, so it is the first to tell that writes fail, or work again.
  const troubled = JSON.stringify(fleet.usageGaps?.map(({ router, lost }) => [router, lost === undefined]).toSorted());
  const lastTroubled = useRef(troubled);
  useEffect(() => {
    if (lastTroubled.current !== troubled) refresh();
    lastTroubled.current = troubled;
  }, [troubled]);

  const showRows = (count: number): void => {
    limit.current = count;
    refresh();
  };
  return { report, error, showRows };
}

function History({ client, fleet }: Props) {
  const [period, setPeriod] = useState(() => usualPeriod(fleet.at));
  const [split, setSplit] = useState<Dimension>("tenant");
  const [secondSplit, setSecondSplit] = useState<Dimension | "none">("none");
  const today = dayAt(fleet.at, period.timeZone);
  const question = { ...rangeOf(period, today), by: dimensionsOf([split, secondSplit]).join() };
  const { report, error, showRows } = useReport({ client, fleet }, question);
  const shortfalls = error ? shortfallsOf(fleet.usageGaps ?? []) : (report?.shortfalls ?? []);

  return (
    <>
      <div class="controls usage-controls">
        <PeriodPicker period={period} today={today} onChange={setPeriod} />
        <Choice label="Split" options={SPLITS} value={split} onChange={setSplit} />
        <Choice label="Then by" options={SECOND_SPLITS} value={secondSplit} onChange={setSecondSplit} />
        <Exports client={client} report={report} />
      </div>
      {error && (
        <Notice>
          Usage can't be read: {error.message}.{report && ` What you see is from ${timeOfDay(report.readAt)}.`}
        </Notice>
      )}
      {shortfalls.map(({ summary, detail }) => (
        <Notice key={detail}>
          <b>{summary}</b> {detail}
        </Notice>
      ))}
      {!report && !error && <p class="empty">Adding up…</p>}
      {report && (
        <>
          <Coverage report={report} now={fleet.at} />
          <UsageCharts report={report} />
          <Card title={`By ${LIST.format(report.by.map((name) => DIMENSION_NAMES[name]))}`}>
            <UsageTable report={report} />
            <MoreRows report={report} showRows={showRows} />
          </Card>
        </>
      )}
    </>
  );
}

function Coverage({ report, now }: { report: UsageReport & UsageCaveats; now: number }) {
  const { to, timeZone, total, unreachable } = report;
  // A range that ends now may end a moment after the fleet was read.
  const isOpen = Date.parse(to) > now + EVERY_MS;
  return (
    <p class="coverage">
      <b>{rangeText(report)}</b>, in the time zone <b>{timeZone}</b>.{isOpen && " This period is not over."}
      {total.estimated > 0 &&
        ` Tokens and cost are estimates for ${counted(total.estimated, "request")}, whose backend gave no counts.`}
      {unreachable.length > 0 &&
        ` ${unreachable.join(", ")} did not answer, and may have requests that are not here yet.`}
    </p>
  );
}

/** One button for both ways, so that it keeps the focus. */
function MoreRows({ report: { rows, others }, showRows }: { report: UsageReport; showRows: (count: number) => void }) {
  const count = rows.length + (others?.rows ?? 0);
  const { usual, most } = REPORT_ROWS;
  if (count <= usual) return null;
  const isShort = rows.length <= usual;
  const more = count <= most ? `Show all ${whole(count)} rows` : `Show ${whole(most)} rows: the export has them all`;
  return <button onClick={() => showRows(isShort ? most : usual)}>{isShort ? more : `Show the first ${usual}`}</button>;
}
