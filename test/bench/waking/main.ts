/** How much later a parked pool's pod starts its first load than a bare Ollama pod does, on the local cluster. */
import { parseArgs } from "node:util";
import { wholeNumber } from "../../../src/cli/flag-values.ts";
import { setup, teardown } from "../../cluster/global-setup.ts";
import { printFigures, printTable, seconds } from "../report.ts";
import { measureRounds, type Round } from "./rounds.ts";

const TARGET_MS = 1500;

const STEPS = {
  hasAddress: "The pod's address is published",
  routerIsUp: "The router is up",
  ollamaListens: "Ollama listens",
  loadStarts: "The first load starts",
  firstToken: "The first token",
};
type Step = keyof typeof STEPS;

/** Not the median: where a start falls in the kubelet's period is spread evenly, and every place counts alike. */
const mean = (values: number[]): number => values.reduce((sum, value) => sum + value) / values.length;

function spreadOf(starts: Partial<Record<Step, number>>[], step: Step): string {
  const times = starts.flatMap((start) => start[step] ?? []);
  if (times.length === 0) return "";
  return `${seconds(mean(times))} (${seconds(Math.min(...times))} to ${seconds(Math.max(...times))})`;
}

function print(rounds: Round[]): void {
  const kinds = [rounds.map(({ bare }) => bare), rounds.map(({ pool }) => pool)];
  const rows = Object.entries(STEPS).map(([step, title]) => [
    title,
    ...kinds.map((starts) => spreadOf(starts, step as Step)),
  ]);
  printTable(`Seconds from the pod's creation: mean (range) of ${rounds.length}`, ["Step", "Bare pod", "Pool"], rows);

  const laterThan = (name: string, peerMs: (bare: Round["bare"]) => number) => {
    const ms = mean(rounds.map(({ pool, bare }) => pool.loadStarts - peerMs(bare)));
    return { name, measured: `${seconds(ms)} s`, target: `at most ${seconds(TARGET_MS)} s`, met: ms <= TARGET_MS };
  };
  const inOrder = rounds.filter(({ pool }) => pool.firstLoaded === "tiny:latest").length;
  printFigures("Waking", [
    laterThan("First load, after a bare pod that loads by itself", (bare) => bare.loadStarts),
    laterThan("After the earliest that a client could have it load", (bare) =>
      Math.max(bare.loadStarts, bare.hasAddress),
    ),
    {
      name: "Wakes that loaded the model that was waited for first",
      measured: `${inOrder} of ${rounds.length}`,
      target: "all",
      met: inOrder === rounds.length,
    },
  ]);
}

const { values } = parseArgs({ options: { rounds: { type: "string", default: "10" } } });
const count = wholeNumber(1, 1000)(values.rounds);

await setup();
try {
  print(await measureRounds(count));
} finally {
  await teardown();
}
