import { availableParallelism, cpus, loadavg, totalmem } from "node:os";
import { join } from "node:path";
import { Argument, Command, Option } from "commander";
import { execaNode } from "execa";
import { wholeNumber } from "../../src/cli/flag-values.ts";
import { listOf } from "../../src/cli/load-flags.ts";
import { LINEUP, OURS } from "./contenders/lineup.ts";
import { benchDecisions } from "./decisions.ts";
import { benchLargePool } from "./large-pool/large-pool.ts";
import { benchCpu, benchCpuAgainstRelease } from "./overhead/cpu.ts";
import { benchMemory } from "./overhead/memory.ts";
import { benchStrain } from "./overhead/strain.ts";
import { benchTune } from "./peers/tune.ts";
import { benchCalibration } from "./real/calibrate.ts";
import { benchRealOllama } from "./real/comparison.ts";
import { chartOf } from "./replay/chart.ts";
import { benchScheduling, reportScheduling } from "./replay/scheduling.ts";
import { comparisonsOf } from "./replay/scores.ts";
import { saveResult } from "./report.ts";
import { benchTargetWait } from "./scaling/virtual/compare.ts";
import { LOADS, REPORT_SEEDS } from "./traffic/scenario.ts";
import type { Selection } from "./traffic/selection.ts";
import { SHAPES } from "./traffic/shapes.ts";
import { benchVirtual } from "./virtual/matrix.ts";
import { benchRoute } from "./virtual/route.ts";

interface Options extends Selection {
  soakSeconds: number;
  pods: number[];
  saved?: boolean;
}

const script = (path: string) => () => execaNode(join(import.meta.dirname, path), { stdio: "inherit" });

const PARTS: Record<string, (options: Options) => Promise<unknown>> = {
  scheduling: (options) => (options.saved ? reportScheduling(options) : benchScheduling(options)),
  tune: benchTune,
  route: async (selection) => benchRoute(selection),
  async virtual(selection) {
    const runs = benchVirtual(selection);
    if (!selection.traces) await saveResult("scheduling.svg", chartOf(comparisonsOf(runs)));
  },
  real: ({ seeds }) => benchRealOllama(seeds),
  calibrate: ({ seeds }) => benchCalibration(seeds),
  decisions: async ({ seeds }) => benchDecisions(seeds),
  cpu: benchCpu,
  "cpu-release": benchCpuAgainstRelease,
  memory: ({ soakSeconds }) => benchMemory(soakSeconds),
  strain: benchStrain,
  "large-pool": ({ pods }) => benchLargePool(pods),
  gateway: script("gateway/main.ts"),
  fleet: script("fleet/main.ts"),
  scaling: script("scaling/main.ts"),
  "target-wait": async ({ traces }) => benchTargetWait(traces),
  waking: script("waking/main.ts"),
  pull: script("pull/main.ts"),
};

const count = wholeNumber(1, 100_000);

const someOf = (flag: string, what: string, all: readonly string[]) =>
  new Option(`--${flag} <names...>`, what).choices(all).default(all, "all");

const PEERS = Object.keys(LINEUP).filter((name) => name !== OURS);

await new Command("npm run bench --")
  .description("Measures the figures of docs/performance.md, and prints them as Markdown.")
  .addArgument(
    new Argument("[parts...]", "what to measure; by default everything but tune").choices(Object.keys(PARTS)),
  )
  .addOption(someOf("shapes", "scheduling, virtual, tune: the traffic shapes", Object.keys(SHAPES)))
  .option(
    "--traces <paths...>",
    "scheduling, virtual, tune: public traces to play instead of the shapes; target-wait: ServeGen's",
  )
  .addOption(someOf("loads", "scheduling, virtual, route, tune: the loads", LOADS))
  .addOption(someOf("peers", "scheduling, virtual: whom to compare with", PEERS))
  .option(
    "--seeds <list>",
    "scheduling, virtual, route, real, calibrate, decisions: with commas",
    listOf(count),
    REPORT_SEEDS,
  )
  .option(
    "--seconds <count>",
    "scheduling, virtual: cuts the traffic short, the warm-up of 90 included",
    wholeNumber(120, 600),
  )
  .option("--soak-seconds <count>", "memory: the length of the soak", count, 300)
  .option("--pods <list>", "large-pool: the sizes, with commas", listOf(count), [100, 1000, 2000, 4000])
  .option("--saved", "scheduling: report on the last replay instead of running one")
  .action(async (parts: string[], { peers, ...options }) => {
    const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
    console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory}, Node ${process.version}`);
    for (const part of parts.length > 0 ? parts : Object.keys(PARTS).filter((name) => name !== "tune")) {
      console.log(`\n## ${part} (load average ${loadavg()[0]!.toFixed(1)})\n`);
      await PARTS[part]!({ ...options, contenders: [OURS, ...peers] });
    }
  })
  .parseAsync();
