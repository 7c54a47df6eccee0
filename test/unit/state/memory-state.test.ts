import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { PeriodCounts } from "../../../src/router/limits/counts/period-counts.ts";
import { poolState, routeState } from "../../../src/router/limits/period-state.ts";
import { MAX_KEYS } from "../../../src/router/limits/state/ledger.ts";
import { memoryState } from "../../../src/router/limits/state/shared-state.ts";
import { sharedStateContract } from "../../support/shared-state/contract.ts";
import { limited, recordingLog, skip, tokens } from "../../support/shared-state/fixtures.ts";

const newCounts = () => new PeriodCounts("router", recordingLog().log);

describe.each([
  ["in memory", memoryState],
  ["of a pool's lead", () => poolState(newCounts())],
  ["of a route's router", () => routeState(newCounts())],
])("the state %s", (_, create) => {
  sharedStateContract(async () => {
    const state = create();
    return [state, state];
  });
});

it("never admits more than the limit in any minute, nor refuses what 61 seconds have room for", async () => {
  const arrival = fc.record({ gapMs: fc.nat(20_000), size: fc.integer({ min: 1, max: 100 }) });
  await fc.assert(
    fc.asyncProperty(fc.array(arrival, { maxLength: 80, size: "max" }), async (arrivals) => {
      const reserve = limited(memoryState(), { tokensPerMinute: 100 });
      const admitted: { at: number; size: number }[] = [];
      const sumOfLast = (ms) => admitted.reduce((sum, { at, size }) => sum + (at > Date.now() - ms ? size : 0), 0);
      for (const { gapMs, size } of arrivals) {
        skip(gapMs);
        const granted = await reserve(tokens(size)).catch(() => undefined);
        expect(granted ? sumOfLast(60_000) + size <= 100 : sumOfLast(61_000) + size > 100).toBe(true);
        if (granted) admitted.push({ at: Date.now(), size });
      }
    }),
  );
});

it("forgets the keys that were written longest ago, once it has too many", () => {
  const state = memoryState();
  const count = (key) => state.add([{ key, amount: 1, expiresAt: Date.now() + 60_000 }]);
  for (let person = 0; person <= MAX_KEYS; person++) {
    count(`person ${person}`);
    if (person % 10_000 === 0) count("tenant");
  }
  expect(["person 0", `person ${MAX_KEYS}`, "tenant"].map((key) => state.used(key))).toEqual([0, 1, 11]);
});
