import type { UsageReport, UsageSums } from "../../../telemetry/usage/types.ts";
import { compact, money, whole } from "../../shared/format.ts";
import { Card } from "../common/card.tsx";
import { Chart, type Trace } from "../common/chart.tsx";
import { Figure } from "../common/figure.tsx";
import { costFormat } from "./costs.ts";
import { stepName } from "./periods.ts";

export function UsageCharts({ report }: { report: UsageReport }) {
  const { total, periods, per } = report;
  const steps = periods.map(({ period }) => stepName(report, period));
  const trace = (name: string, tone: string, sum: keyof UsageSums): Trace => ({
    name,
    tone,
    values: periods.map((period) => period[sum]),
  });
  const chart = (title: string, figure: string, format: (value: number) => string, traces: Trace[]) => (
    <Card title={title} aside={<Figure value={figure} />}>
      <Chart title={`${title} by ${per}`} shape="bars" {...{ steps, traces, format }} />
    </Card>
  );

  return (
    <div class="thirds">
      {chart("Requests", whole(total.requests), compact, [
        trace("served", "accent", "served"),
        trace("refused", "queue", "refused"),
        trace("failed", "bad", "failed"),
        trace("abandoned", "abandoned", "abandoned"),
      ])}
      {chart("Tokens", whole(total.inputTokens + total.outputTokens), compact, [
        trace("out", "accent", "outputTokens"),
        trace("in", "prompt", "inputTokens"),
      ])}
      {chart("Cost", costFormat([total.cost])(total.cost), money, [
        trace("at the prices that you set", "load", "cost"),
      ])}
    </div>
  );
}
