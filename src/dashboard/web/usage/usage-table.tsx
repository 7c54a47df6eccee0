import type { ComponentChildren } from "preact";
import { useRef } from "preact/hooks";
import type { Dimension, UsageReport, UsageSums, UsageTotal } from "../../../telemetry/usage/types.ts";
import { BLANKS, DIMENSION_NAMES } from "../../../telemetry/usage/wording.ts";
import { counted, whole } from "../../shared/format.ts";
import { isInUse } from "../common/hold-still.ts";
import { Name } from "../common/name.tsx";
import { costFormat } from "./costs.ts";

const COLUMNS: [keyof UsageSums, string][] = [
  ["requests", "Requests"],
  ["served", "Served"],
  ["refused", "Refused"],
  ["failed", "Failed"],
  ["abandoned", "Abandoned"],
  ["inputTokens", "Tokens in"],
  ["outputTokens", "Tokens out"],
  ["cost", "Cost"],
];

const keyOf = (by: Dimension[], row: UsageTotal): string => JSON.stringify(by.map((name) => row[name]));

/** While they are being read, rows keep their places and new ones go last. */
function useHeldOrder({ by, rows }: UsageReport, isHeld: boolean): UsageTotal[] {
  const places = useRef(new Map<string, number>());
  const placeOf = (row: UsageTotal): number => places.current.get(keyOf(by, row)) ?? places.current.size;
  const ordered = isHeld ? rows.toSorted((a, b) => placeOf(a) - placeOf(b)) : rows;
  places.current = new Map(ordered.map((row, place) => [keyOf(by, row), place]));
  return ordered;
}

export function UsageTable({ report }: { report: UsageReport }) {
  const { by, total, others } = report;
  const table = useRef<HTMLTableElement>(null);
  const rows = useHeldOrder(report, isInUse(table.current));
  if (rows.length === 0) return <p class="empty">The history has no request in this period.</p>;

  const costText = costFormat([total, ...rows].map(({ cost }) => cost));
  const figures = (sums: UsageSums) =>
    COLUMNS.map(([sum, label]) => (
      <td key={sum} data-label={label}>
        {sum === "cost" ? costText(sums.cost) : whole(sums[sum])}
      </td>
    ));
  const summary = (name: ComponentChildren, sums: UsageSums) => (
    <tr>
      <th scope="row" colSpan={by.length}>
        {name}
      </th>
      {figures(sums)}
    </tr>
  );

  return (
    <table class="usage-table holds-still" aria-label="Usage totals" tabIndex={0} ref={table}>
      <thead>
        <tr>
          {by.map((name) => (
            <th key={name} scope="col">
              {DIMENSION_NAMES[name]}
            </th>
          ))}
          {COLUMNS.map(([sum, label]) => (
            <th key={sum} scope="col" class="number">
              {label}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(by, row)}>
            {by.map((name) => (
              <RowName key={name} dimension={name} name={row[name]} />
            ))}
            {figures(row)}
          </tr>
        ))}
      </tbody>
      <tfoot>
        {others && summary(counted(others.rows, "other row"), others)}
        {summary("Total", total)}
      </tfoot>
    </table>
  );
}

function RowName({ dimension, name }: { dimension: Dimension; name: string | null | undefined }) {
  return (
    <th scope="row">
      {typeof name === "string" ? (
        <Name of={name} />
      ) : (
        <>
          <i>No {DIMENSION_NAMES[dimension]}</i> <small>({BLANKS[dimension]})</small>
        </>
      )}
    </th>
  );
}
