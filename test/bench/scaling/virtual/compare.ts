/** `targetWait` against `targetActiveRequests`, over days of virtual time. */
import { Random } from "../../../../src/cli/load/random.ts";
import { mean, sum } from "../../../../src/cli/load/statistics.ts";
import { printTable } from "../../report.ts";
import { readServeGenRates } from "../../traffic/traces.ts";
import type { Request } from "./fleet.ts";
import { play, podMinutesWithHindsight, requestsAt, WARM_UP_WINDOWS } from "./play.ts";

const TARGET_MS = 2000;
const WAIT_TARGET = { targetWait: `${TARGET_MS}ms` };
const POD_STARTS_MS = [20_000, 180_000];
/** The share of ten-minute windows in which the target must hold. */
const ENOUGH = 0.95;
const WINDOWS_AN_HOUR = 6;

const STEADY_RATES = [0.25, 0.5, 1, 1.5, 2, 3, 4, 8];
const STEADY_HOURS = 12;

/** Each model's traffic is thinned to this mean, which about five pods serve. */
const TRACE_RATE = 2;
/** The first week is for tuning. */
const FIRST_REPORTED_WINDOW = 7 * 24 * WINDOWS_AN_HOUR;
const SCALE_DOWN_SECONDS = [60, 120, 180, 240, 300, 600, 900, 1800];

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

function scoreOf(pools: Request[][], settings: object, podStartMs: number) {
  const played = pools.map((requests) => play(requests, settings, podStartMs));
  const waits = played.flatMap(({ p95WaitsMs }) => p95WaitsMs);
  return {
    held: waits.filter((ms) => ms <= TARGET_MS).length / waits.length,
    podMinutes: sum(played.map(({ podMinutes }) => podMinutes)),
    changesAnHour: (sum(played.map(({ changes }) => changes)) * WINDOWS_AN_HOUR) / waits.length,
  };
}

/** For each `targetActiveRequests` that can hold often enough, the shortest scale-down window with which it does. */
function* perPodTargets(pools: Request[][], podStartMs: number) {
  for (let targetActiveRequests = 2, from = 0; from < SCALE_DOWN_SECONDS.length;) {
    const stabilizationWindowSeconds = SCALE_DOWN_SECONDS[from]!;
    const behavior = { scaleDown: { stabilizationWindowSeconds } };
    const score = scoreOf(pools, { targetActiveRequests, behavior }, podStartMs);
    // A higher target needs at least as long a window.
    if (score.held < ENOUGH) from++;
    else
      yield {
        ...score,
        name: `targetActiveRequests ${targetActiveRequests++}, down after ${stabilizationWindowSeconds} s`,
      };
  }
}

function printSteadyLoads(): void {
  const rows = STEADY_RATES.map((rate) => {
    const rates = Array<number>(WARM_UP_WINDOWS + STEADY_HOURS * WINDOWS_AN_HOUR).fill(rate);
    const requests = requestsAt(rates, new Random(`steady/${rate}`));
    const scores = POD_STARTS_MS.map((podStartMs) => scoreOf([requests], WAIT_TARGET, podStartMs));
    return [rate, ...scores.flatMap(({ changesAnHour, held }) => [changesAnHour.toFixed(1), percent(held)])];
  });
  const header = POD_STARTS_MS.flatMap((ms) => [`Changes an hour, ${ms / 1000} s start`, "Target held"]);
  printTable("Steady loads", ["Requests a second", ...header], rows);
}

function printTrace(path: string): void {
  const pools = readServeGenRates(path).map((rates, index) => {
    const reported = rates.slice(FIRST_REPORTED_WINDOW - WARM_UP_WINDOWS);
    if (!reported.slice(WARM_UP_WINDOWS).some(Boolean))
      throw new Error(`A model of ${path} has no traffic after a week.`);
    const scale = TRACE_RATE / mean(rates);
    return requestsAt(
      reported.map((rate) => rate * scale),
      new Random(`trace/${index}`),
    );
  });
  const hindsight = sum(pools.map((requests) => podMinutesWithHindsight(requests, TARGET_MS)));
  for (const podStartMs of POD_STARTS_MS) {
    const peers = [...perPodTargets(pools, podStartMs)];
    const best = Math.min(...peers.map(({ podMinutes }) => podMinutes));
    const ours = { ...scoreOf(pools, WAIT_TARGET, podStartMs), name: "targetWait" };
    const cost = (podMinutes: number) => [Math.round(podMinutes), percent(1 - podMinutes / best)];
    printTable(
      `Pods that start in ${podStartMs / 1000} s`,
      ["Setting", "Target held", "Pod-minutes", "Fewer than the best peer", "Changes an hour"],
      [
        ...[ours, ...peers].map((each) => [
          each.name,
          percent(each.held),
          ...cost(each.podMinutes),
          each.changesAnHour.toFixed(1),
        ]),
        ["Hindsight", percent(1), ...cost(hindsight), ""],
      ],
    );
  }
}

export function benchTargetWait(traces: string[] = []): void {
  printSteadyLoads();
  if (traces.length === 0) console.log("\nFor days of real traffic, give --traces the ServeGen trace.");
  for (const path of traces) printTrace(path);
}
