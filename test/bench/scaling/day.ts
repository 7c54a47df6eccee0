/** The same compressed day, sent to several pools at once. */
import { setTimeout as sleep } from "node:timers/promises";
import { spike, stream, type Outcome } from "../../cluster/streams.ts";
import { openTestBed, type TestPool } from "./test-bed.ts";
import {
  HOUR_MS,
  HOURLY_SHARES,
  MEAN_TOKENS,
  PEAK_PODS,
  SPIKE_HOUR,
  SPIKE_REQUESTS,
  type Arrival,
} from "./workload.ts";

const SAMPLE_MS = 250;
const DAY_MS = HOURLY_SHARES.length * HOUR_MS;

/** The HPA's five minutes would be ten hours of this day. One of its hours is two of the HPA's samples. */
const behavior = { scaleDown: { stabilizationWindowSeconds: HOUR_MS / 1000 } };
const scaled = { maxReplicas: PEAK_PODS, behavior };

const parking = { ...scaled, minReplicas: 0, idleAfter: `${HOUR_MS / 2}ms` };

const MINUTE_MS = 60_000;
/** A schedule starts its pods this long before its window opens, and a window lasts a minute or more. */
const SCHEDULE_LEAD_MS = 2 * MINUTE_MS;
/** From midnight to the opening of a window whose pods are started an hour before the spike. */
const WINDOW_OPENS_MS = (SPIKE_HOUR - 1) * HOUR_MS + SCHEDULE_LEAD_MS;
/** For one pool to start, and park. */
const PREPARATION_MS = 90_000;

/** What the busiest hour fills. The target adds what the spike needs beyond that. */
const SCHEDULED_PODS = 5;

function morningSchedule(midnight: number): object {
  const timeOf = (ms: number) => new Date(midnight + ms).toISOString().slice(11, 16);
  return { from: timeOf(WINDOW_OPENS_MS), to: timeOf(WINDOW_OPENS_MS + MINUTE_MS), minReplicas: SCHEDULED_PODS };
}

export const FLEETS = {
  fixed: () => ({ replicas: PEAK_PODS }),
  hpa: () => ({ autoscaling: { ...scaled, burst: false } }),
  parking: () => ({ autoscaling: parking }),
  target: (midnight: number) => ({
    autoscaling: {
      ...parking,
      targetWait: "2s",
      schedules: [morningSchedule(midnight)],
      // The lead itself keeps a spare pod for one hour of this day.
      behavior: { scaleDown: { stabilizationWindowSeconds: 0 } },
    },
  }),
};

export type Fleet = keyof typeof FLEETS;

export interface DayResult {
  fleet: Fleet;
  podMinutes: number;
  /** The mean number of pods in each hour. */
  podsByHour: number[];
  spike: Outcome[];
  others: Outcome[];
}

async function countPods(pool: TestPool, midnight: number): Promise<number[]> {
  const samples: number[][] = HOURLY_SHARES.map(() => []);
  for (let now = Date.now(); now < midnight + DAY_MS; now = await sleep(SAMPLE_MS).then(Date.now)) {
    samples[Math.floor((now - midnight) / HOUR_MS)]!.push(pool.pods().length);
  }
  return samples.map((counts) => counts.reduce((sum, count) => sum + count) / counts.length);
}

async function liveThrough(fleet: Fleet, pool: TestPool, arrivals: Arrival[], midnight: number): Promise<DayResult> {
  const at = (ms: number) => sleep(Math.max(0, midnight + ms - Date.now()));
  const [podsByHour, spiked, others] = await Promise.all([
    countPods(pool, midnight),
    at(SPIKE_HOUR * HOUR_MS).then(() => spike(pool.url, SPIKE_REQUESTS, { tokens: MEAN_TOKENS })),
    Promise.all(arrivals.map(({ atMs, tokens }) => at(atMs).then(() => stream(pool.url, { tokens })))),
  ]);
  const podMinutes = (podsByHour.reduce((sum, pods) => sum + pods) * HOUR_MS) / MINUTE_MS;
  return { fleet, podMinutes, podsByHour, spike: spiked, others };
}

export async function measureDay(arrivals: Arrival[], fleets: Fleet[]): Promise<DayResult[]> {
  await using testBed = await openTestBed("day");
  const earliest = Date.now() + fleets.length * PREPARATION_MS;
  const midnight = Math.ceil((earliest + WINDOW_OPENS_MS) / MINUTE_MS) * MINUTE_MS - WINDOW_OPENS_MS;
  const pools = new Map<Fleet, TestPool>();
  for (const fleet of fleets) pools.set(fleet, await testBed.addPool(fleet, FLEETS[fleet](midnight)));
  for (const pool of [pools.get("parking"), pools.get("target")]) {
    await pool?.until("to park, as it would have by midnight", () => pool.pods().length === 0);
  }
  if (Date.now() > midnight)
    throw new Error("The pools were not ready by the midnight for which the schedule was set.");

  await sleep(midnight - Date.now());
  return await Promise.all([...pools].map(([fleet, pool]) => liveThrough(fleet, pool, arrivals, midnight)));
}
