import { expect, it } from "vitest";
import { bytes, duration, money, visible } from "../../../src/dashboard/shared/format.ts";
import { phasesOf } from "../../../src/dashboard/shared/phases.ts";
import { trafficReader } from "../../../src/dashboard/shared/series.ts";
import { barsPath, ceiling, linePath } from "../../../src/dashboard/web/common/plot.ts";
import { request, times } from "./fixtures.ts";

it("writes figures in the unit that suits them", () => {
  expect([0.2, 999.6, 9960, 119_000, 600_000, 9e6].map(duration).join()).toBe("0 ms,1.0 s,10 s,119 s,10 min,2.5 h");
  expect([0, 2 ** 30 - 1, 4.66 * 2 ** 30].map(bytes)).toEqual(["0 MiB", "1 GiB", "4.7 GiB"]);
  expect([0, 0.000_123, 1234.5].map(money)).toEqual(["0.00", "0.00012", "1,234.50"]);
});

it("spells out what would hide or steer, and leaves every script alone", () => {
  expect(visible("a\x1b[2J\x9b\r\u202e\u200b\ud800\nb")).toBe(String.raw`a\x1b[2J\x9b\x0d\u{202e}\u{200b}\u{d800} b`);
  expect(visible("日本語 می\u200cروم 👩\u200d💻")).toBe("日本語 می\u200cروم 👩\u200d💻");
});

it.each([
  ["a queued stream", { waitMs: 100, firstTokenMs: 400 }, { queue: 100, prompt: 300, answer: 600 }],
  [
    "a wake, a load and a queue",
    { waitMs: 900, waits: { wakeMs: 200, loadMs: 300, queueMs: 400, retryMs: 0 }, warm: false },
    { wake: 200, load: 300, queue: 400, prompt: 100 },
  ],
  ["a cold start under an older router", { waitMs: 900, firstTokenMs: 1000, warm: false }, { load: 900, prompt: 100 }],
  ["a fallback", { waitMs: 700, firstTokenMs: 700, attempts: [{}] }, { tries: 700, answer: 300 }],
  ["an answer in one piece", { waitMs: 0 }, { prompt: 1000 }],
  ["a request that never left the queue", { waitMs: 1000 }, { queue: 1000 }],
  ["a request that never reached a queue", {}, { prompt: 1000 }],
])("splits the time of %s", (_, fields, want) => {
  expect(Object.fromEntries(phasesOf(request(fields)).map(({ kind, ms }) => [kind, ms]))).toEqual(want);
});

it("asks only for new steps, takes corrections, and leaves out the step under way", async () => {
  const answers = [
    [0, 1, 2].map((at) => ({ at, requests: 5 })),
    [1, 2, 3].map((at) => ({ at, requests: 20 })),
    times(500, (index) => ({ at: 2 + index })),
  ];
  const asked = [];
  const read = trafficReader({
    series: async (since) => ({ points: answers[asked.push(since) - 1], unreachable: [] }),
  });
  await read();
  const { points } = await read();
  expect(points.map(({ requests }) => requests)).toEqual([5, 20, 20]);
  expect((await read()).points).toHaveLength(180);
  expect(asked).toEqual([undefined, 1, 2]);
});

it("asks again for the steps that lacked a router", async () => {
  const asked = [];
  const series = async (since) => {
    const turn = asked.push(since);
    return { points: [turn, turn + 1].map((at) => ({ at })), unreachable: turn === 2 ? ["hung"] : [] };
  };
  const read = trafficReader({ series });
  for (let turn = 0; turn < 4; turn++) await read();
  expect(asked).toEqual([undefined, 1, 1, 3]);
});

it("scales a chart to a round number, breaks a line at a gap, and stacks bars", () => {
  expect([[], [0], [0.25], [undefined, 41], [8100]].map(ceiling)).toEqual([1, 1, expect.closeTo(0.3), 60, 10_000]);
  expect(linePath([0, 10, undefined, 5], 10)).toBe("M12.50 100.00h0L37.50 0.00M87.50 50.00h0");
  expect(barsPath([0, 2], [0, 3], 10)).toBe("M57.00 70.00V50.00h36.00V70.00z");
});
