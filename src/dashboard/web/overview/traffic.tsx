import { useMemo } from "preact/hooks";
import { SERIES_STEP_MS, type FleetView, type SeriesPoint } from "../../../protocol/admin.ts";
import type { AdminClient } from "../../shared/admin-client.ts";
import { about, compact, duration, timeOfDay, whole } from "../../shared/format.ts";
import { isReady } from "../../shared/pools.ts";
import { LAST_MINUTE, perSecond, rateOf, sum, trafficReader } from "../../shared/series.ts";
import { Card } from "../common/card.tsx";
import { Chart } from "../common/chart.tsx";
import { Figure } from "../common/figure.tsx";
import { usePoll } from "../common/use-poll.ts";

const EVERY_MS = 2000;
const FEWEST_STEPS = 24;
const STEP = `${SERIES_STEP_MS / 1000} s`;
const OUTCOME_TONES = [
  ["served", "accent"],
  ["abandoned", "abandoned"],
  ["refused", "queue"],
  ["failed", "bad"],
] as const;

export function Traffic({ client, fleet }: { client: AdminClient; fleet: FleetView }) {
  const read = useMemo(() => trafficReader(client), [client]);
  const { value, error } = usePoll(read, EVERY_MS);
  const points = sinceFirstRequest(value?.points ?? []);
  const minute = value?.lastMinute;
  const steps = points.map(({ at }) => timeOfDay(at));
  const rates = (count: (point: SeriesPoint) => number) => points.map((point) => perSecond(count(point)));
  const figure = (text: string, unit: string) =>
    minute && <Figure value={text} unit={unit} period={error ? "out of date" : LAST_MINUTE} />;
  const median = minute?.firstTokenMs && about(duration(minute.firstTokenMs.p50));

  return (
    <div class="traffic">
      <Now fleet={fleet} />
      <Card title="Requests" aside={figure(whole(minute?.served ?? 0), `served of ${whole(minute?.requests ?? 0)}`)}>
        <Chart
          title={`Requests that ended in each ${STEP}`}
          caption={`in each ${STEP}`}
          shape="bars"
          steps={steps}
          format={compact}
          traces={OUTCOME_TONES.map(([name, tone]) => ({ name, tone, values: points.map((point) => point[name]) }))}
        />
      </Card>
      <Card title="First token" aside={figure(median ?? "–", "median")}>
        <Chart
          title={`Time to the first token in each ${STEP}, estimated`}
          caption={`in each ${STEP}, estimated`}
          shape="lines"
          steps={steps}
          format={duration}
          traces={[
            { name: "wait p95", tone: "queue", values: points.map((p) => p.waitMs?.p95) },
            { name: "p95", tone: "load", values: points.map((p) => p.firstTokenMs?.p95) },
            { name: "median", tone: "accent", values: points.map((p) => p.firstTokenMs?.p50) },
          ]}
        />
      </Card>
      <Card title="Tokens" aside={figure(compact(rateOf(minute, (p) => p.outputTokens)), "/s out")}>
        <Chart
          title="Tokens a second, counted when their request ends"
          caption="per second"
          shape="lines"
          steps={steps}
          format={compact}
          traces={[
            { name: "in", tone: "prompt", values: rates((p) => p.inputTokens) },
            { name: "out", tone: "accent", values: rates((p) => p.outputTokens), filled: true },
          ]}
        />
      </Card>
    </div>
  );
}

/** A router that has just started would otherwise squeeze its traffic into a corner. */
function sinceFirstRequest(points: SeriesPoint[]): SeriesPoint[] {
  const first = points.findIndex(({ requests }) => requests > 0);
  return points.slice(-Math.max(FEWEST_STEPS, first < 0 ? 0 : points.length - first));
}

function Now({ fleet: { role, tenants, pools, standalone } }: { fleet: FleetView }) {
  const pods = pools.flatMap((pool) => pool.pods);
  const longestWaitMs = Math.max(0, ...tenants.map(({ oldestWaitMs }) => oldestWaitMs));
  // Only a lead knows its pool's pods and queue. A route's routers count their own requests.
  const ofPods = (text: string): string => (pools.some(({ problem }) => problem !== undefined) ? "?" : text);
  const ofQueue = (text: string): string => (role === "pool" ? ofPods(text) : text);
  const ready = standalone || pods.some(({ outside }) => outside) ? "Servers up" : "Pods ready";
  const figures = {
    Running: ofQueue(whole(sum(tenants.map(({ running }) => running)))),
    Queued: ofQueue(whole(sum(tenants.map(({ queued }) => queued)))),
    ...(pools.length > 0 && { [ready]: ofPods(`${pods.filter(isReady).length}/${pods.length}`) }),
    "Longest wait": ofQueue(longestWaitMs > 0 ? duration(longestWaitMs) : "–"),
  };
  return (
    <Card title="Now">
      <dl class="figures">
        {Object.entries(figures).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
    </Card>
  );
}
