/** Scaling on the local cluster. Everything is real but Ollama, since two cores cannot run a fleet of those. */
import { parseArgs } from "node:util";
import { Random } from "../../../src/cli/load/random.ts";
import { median, percentile } from "../../../src/cli/load/statistics.ts";
import { setup, teardown } from "../../cluster/global-setup.ts";
import { broken, type Outcome } from "../../cluster/streams.ts";
import { printTable, seconds } from "../report.ts";
import { FLEETS, measureDay, type DayResult, type Fleet } from "./day.ts";
import { measureReactions, type Reactions } from "./reaction.ts";
import { arrivals, PEAK_PODS, SPIKE_REQUESTS } from "./workload.ts";

const { values } = parseArgs({
  options: {
    only: { type: "string" },
    trials: { type: "string", default: "5" },
    fleets: { type: "string", default: Object.keys(FLEETS).join() },
    seed: { type: "string", default: "1" },
  },
});
if (values.only !== undefined && !["reaction", "day"].includes(values.only)) {
  throw new Error(`--only is "${values.only}": use reaction or day`);
}
const fleets = values.fleets.split(",") as Fleet[];
if (!fleets.includes("fixed") || !fleets.every((fleet) => Object.hasOwn(FLEETS, fleet))) {
  throw new Error(`--fleets is "${values.fleets}": use some of ${Object.keys(FLEETS).join()}, with fixed among them`);
}

const CASES: Record<keyof Reactions, string> = {
  wake: "One request, parked: 0 to 1",
  parkedSpike: `${SPIKE_REQUESTS} at once, parked: 0 to ${PEAK_PODS}`,
  runningSpike: `${SPIKE_REQUESTS} at once: 1 to ${PEAK_PODS}`,
  hpaSpike: "The same, with the HPA alone",
};
const TITLES: Record<Fleet, string> = {
  fixed: "Fixed, of peak size",
  hpa: "HPA alone",
  parking: "Burst and parking",
  target: "Schedule and target",
};

function printReactions(reactions: Reactions): void {
  const rows = Object.entries(CASES).map(([key, title]) => {
    const times = reactions[key as keyof Reactions];
    return [title, seconds(median(times)), seconds(Math.max(...times))];
  });
  printTable("Seconds until the new replica count", ["Case", `Median of ${values.trials}`, "Worst"], rows);
}

/** A request that was not answered waited for ever. */
function p95Wait(outcomes: Outcome[]): string {
  const waits = outcomes.map((each) => (each.result === "complete" ? each.firstTokenAt! - each.sentAt : Infinity));
  return seconds(percentile(waits, 95));
}

function printDay(results: DayResult[]): void {
  const fixed = results.find(({ fleet }) => fleet === "fixed")!;
  const rows = results.map(({ fleet, podMinutes, spike, others }) => {
    const all = [...spike, ...others];
    const saved = `${Math.round(100 * (1 - podMinutes / fixed.podMinutes))}%`;
    const failures = `${broken(all).length} of ${all.length}`;
    return [TITLES[fleet], podMinutes.toFixed(1), saved, p95Wait(all), p95Wait(spike), p95Wait(others), failures];
  });
  const header = ["Fleet", "Pod-minutes", "Fewer", "p95 wait, s", "In the spike", "Outside it", "Failed or cut"];
  printTable("A compressed day", header, rows);
  console.log();
  for (const { fleet, podsByHour, spike, others } of results) {
    console.log(`${TITLES[fleet]}, pods by hour: ${podsByHour.map((pods) => pods.toFixed(1)).join(" ")}`);
    for (const { problem } of broken([...spike, ...others]).slice(0, 5)) console.log(`  ${problem}`);
  }
}

await setup();
try {
  if (values.only !== "day") printReactions(await measureReactions(Number(values.trials)));
  if (values.only !== "reaction") printDay(await measureDay(arrivals(new Random(`day/${values.seed}`)), fleets));
} finally {
  await teardown();
}
