/** The parts that `status` and `top` are made of. */
import {
  about,
  bytes,
  callerName,
  compact,
  counted,
  duration,
  shortModel,
  speedOf,
  timeOfDay,
  whole,
} from "../../dashboard/shared/format.ts";
import { modelOf, verdictOf } from "../../dashboard/shared/phases.ts";
import { isReady, poolSummary } from "../../dashboard/shared/pools.ts";
import { healthOf, keyText } from "../../dashboard/shared/providers.ts";
import { LAST_MINUTE, rateOf, sum, type Traffic } from "../../dashboard/shared/series.ts";
import type { Trouble } from "../../dashboard/shared/troubles.ts";
import type {
  FleetView,
  LoadedModel,
  PodState,
  RecentRequest,
  SeriesPoint,
  SeriesSummary,
  TenantState,
  UserState,
} from "../../protocol/admin.ts";
import { table } from "./table.ts";
import { styled, type TextLine, type TextSpan } from "./text.ts";

const BARS = "▁▂▃▄▅▆▇█";

const HEALTH_STYLES = { ok: "green", degraded: "yellow", down: "red" } as const;

/** A tenant's row, or one of its people's. */
export interface CallerRow extends UserState {
  tenant: string;
  user?: string;
}

/** Each tenant, and then its people. */
export const callerRows = (tenants: TenantState[]): CallerRow[] =>
  tenants.flatMap(({ users = [], ...row }) => [
    { ...row, tenant: row.name },
    ...users.map((user) => ({ ...user, tenant: row.name, user: user.name })),
  ]);

const hasOnlyPods = ({ standalone, pools }: FleetView): boolean =>
  !standalone && pools.every(({ pods }) => pods.every(({ outside }) => !outside));

export function headline(fleet: FleetView): TextLine {
  const { role, name, pools, tenants } = fleet;
  const title = styled("bold", `${role} ${name}`);
  if (role === "pool" && pools.some(({ problem }) => problem !== undefined)) return [title, ": its state is not known"];
  const pods = pools.flatMap((pool) => pool.pods);
  const servers = counted(pods.length, hasOnlyPods(fleet) ? "pod" : "server");
  const [running, queued] = [sum(tenants.map((t) => t.running)), sum(tenants.map((t) => t.queued))];
  return [
    title,
    `: ${pods.filter(isReady).length} of ${servers} ready, ${whole(running)} running, `,
    styled(queued > 0 ? "yellow" : undefined, `${whole(queued)} queued`),
  ];
}

/** Why each pool has its size. */
export const sizeLines = (fleet: FleetView): TextLine[] =>
  fleet.pools.flatMap((pool) => {
    const summary = poolSummary(pool, fleet);
    return summary === undefined ? [] : [[fleet.role === "route" ? `${pool.name}: ${summary}` : summary]];
  });

/** The figures are the last minute's. Each bar beside them is one step of the series. */
export function trafficLine({ points, lastMinute }: Traffic, sparkSteps: number): TextLine {
  if (!lastMinute)
    return [styled("dim", "This router is of an older release, and gives no figures for the last minute.")];
  const spark = (count: (point: SeriesPoint) => number): TextSpan => {
    const values = points.slice(-sparkSteps).map(count);
    const most = Math.max(...values) || 1;
    return styled("cyan", values.map((value) => BARS[Math.ceil((value / most) * (BARS.length - 1))]).join(""));
  };
  const { firstTokenMs } = lastMinute;
  return [
    styled("dim", `${LAST_MINUTE}: `),
    `${compact(rateOf(lastMinute, (point) => point.served))} served/s `,
    spark((point) => point.served),
    `  ${compact(rateOf(lastMinute, (point) => point.outputTokens))} tokens/s `,
    spark((point) => point.outputTokens),
    `  median first token ${firstTokenMs ? about(duration(firstTokenMs.p50)) : "-"} `,
    spark((point) => point.firstTokenMs?.p50 ?? 0),
  ];
}

/** What became of the last minute's requests. There is no line if there were none. */
export function outcomeLines(lastMinute: SeriesSummary | undefined): TextLine[] {
  if (!lastMinute?.requests) return [];
  const { served, refused, failed, abandoned, resumed } = lastMinute;
  const others = Object.entries({ refused, failed, abandoned }).filter(([, count]) => count > 0);
  return [
    [
      styled("dim", `${LAST_MINUTE}: `),
      `${whole(served)} served`,
      ...others.map(([outcome, count]) =>
        styled(outcome === "failed" ? "red" : "yellow", `, ${whole(count)} ${outcome}`),
      ),
      resumed > 0 ? `; ${counted(resumed, "stream")} resumed` : "",
    ],
  ];
}

export const troubleLine = ({ level, what }: Trouble): TextLine => [
  styled(level === "error" ? "red" : "yellow", `${level}:`),
  ` ${what}`,
];

export function podTable(fleet: FleetView, widest?: number): TextLine[] {
  const pods = fleet.pools.flatMap((pool) => pool.pods).toSorted((a, b) => a.name.localeCompare(b.name));
  const heads = [hasOnlyPods(fleet) ? "POD" : "SERVER", "STATE", "MEMORY", "MODELS, BUSY SLOTS AND ESTIMATED TOKENS/S"];
  return pods.length === 0 ? [] : table(heads, pods.map(podRow), widest);
}

function podRow({ name, phase, outside, loaded, loading, memoryBytes }: PodState): TextSpan[] {
  const models = loaded.map(modelText).sort();
  const used = bytes(sum(loaded.map((model) => model.bytes)));
  return [
    name,
    styled(phase === "ready" ? "green" : "red", outside ? `${phase}, outside` : phase),
    memoryBytes ? `${used} of ${bytes(memoryBytes)}` : used,
    [...models, ...(loading ? [`${shortModel(loading)} loading`] : [])].join(", ") || "-",
  ];
}

function modelText(loaded: LoadedModel): string {
  const speed = speedOf(loaded);
  return `${shortModel(loaded.model)} ${loaded.running}/${loaded.slots}${speed ? ` (${speed})` : ""}`;
}

export function pulledTable({ pools, at }: FleetView): TextLine[] {
  const rows = pools
    .flatMap(({ pulled = [] }) => pulled)
    .map(({ model, bytes: size, by, lastUsedAt }) => [
      shortModel(model),
      bytes(size),
      by,
      lastUsedAt === undefined ? "never" : about(`${duration(Math.max(0, at - lastUsedAt))} ago`),
    ]);
  return rows.length === 0 ? [] : table(["PULLED MODEL", "SIZE", "BY", "LAST USED"], rows);
}

export function providerTable({ providers, at }: FleetView, widest?: number): TextLine[] {
  const rows = providers.map((provider) => {
    const { level, text } = healthOf(provider);
    const keys = provider.keys?.map((key) => `${key.name} ${keyText(key, at)}`).join(", ");
    const detail = provider.breaker !== "closed" || (!keys && level === "down") ? text : keys || "-";
    return [provider.name, styled(HEALTH_STYLES[level], level), detail];
  });
  return rows.length === 0 ? [] : table(["PROVIDER", "HEALTH", "KEYS"], rows, widest);
}

export function tenantTable(callers: CallerRow[], widest?: number, selected?: CallerRow): TextLine[] {
  const rows = callers.map((caller) => {
    const { running, queued, oldestWaitMs, override, blockedInManifest } = caller;
    const standing = blockedInManifest ? "blocked in the manifest" : override;
    return [
      styled(caller === selected ? "inverse" : undefined, callerName(caller)),
      whole(running),
      styled(queued > 0 ? "yellow" : undefined, whole(queued)),
      queued > 0 ? duration(oldestWaitMs) : "-",
      standing ? styled(override === "blocked" ? "red" : "cyan", standing) : "-",
    ];
  });
  return rows.length === 0 ? [] : table(["TENANT", "RUNNING", "QUEUED", "LONGEST WAIT", "OVERRIDE"], rows, widest);
}

export function requestTable(requests: RecentRequest[], widest?: number): TextLine[] {
  const rows = requests.map((request) => [
    timeOfDay(request.at),
    callerName(request),
    modelOf(request),
    duration(request.durationMs),
    request.outcome === "complete"
      ? request.why
      : styled(request.outcome === "refused" ? "yellow" : "red", `[${verdictOf(request)}] ${request.why}`),
  ]);
  return rows.length === 0 ? [] : table(["ARRIVED", "TENANT", "MODEL", "TOOK", "WHY"], rows, widest);
}
