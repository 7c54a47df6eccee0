import fc from "fast-check";
import { expect, it } from "vitest";
import { MAX_CHECKPOINT_BYTES } from "../../../src/protocol/counts.ts";
import {
  decodeCheckpoint,
  EMPTY_CHECKPOINT,
  encodeCheckpoint,
  UnreadableCheckpoint,
  withDeltas,
} from "../../../src/router/limits/counts/checkpoint.ts";
import { countId } from "../../../src/router/limits/counts/count.ts";

const NOW = Date.parse("2031-01-30T12:00:00Z");
const FEBRUARY = Date.parse("2031-02-01T00:00:00Z");

function withCounts(length, amountOf = () => 1_234_567) {
  const counts = Array.from({ length }, (_, n) => ({
    id: countId(`person ${n}`, FEBRUARY),
    amount: amountOf(n),
    expiresAt: FEBRUARY,
    limit: 5_000_000,
  }));
  return { ...EMPTY_CHECKPOINT, counts: new Map(counts.map((count) => [count.id, count])) };
}

it("opens version 1 as it was written", () => {
  const block = { tenant: "web/ann", override: "blocked", on: true, at: NOW };
  const text = JSON.stringify({
    version: 1,
    overrides: [block],
    writers: { "llm-1/abc": 7 },
    counts: [{ expiresAt: FEBRUARY, limit: 100, amounts: { lA60OUKfBbt: 42 } }],
  });
  const checkpoint = decodeCheckpoint(text);
  expect(checkpoint.counts.get(countId('route limit:tenant "web":requestsPerMonth', FEBRUARY)).amount).toBe(42);
  expect(checkpoint.overrides).toEqual([block]);
  expect(encodeCheckpoint(checkpoint, NOW)).toBe(text);
});

it("holds four counts for each of 10,000 people, with 500 writers and 100 blocks", () => {
  const writers = new Map(Array.from({ length: 500 }, (_, n) => [`company-llm-6d5f7c9b8d-${n}xyz/abcdefgh`, 1234]));
  const overrides = Array.from({ length: 100 }, (_, n) => ({
    tenant: `web/person-${n}@example.com`,
    override: "blocked",
    on: true,
    at: NOW - n,
  }));
  const checkpoint = { ...withCounts(40_000), writers, overrides };
  const { counts, ...others } = decodeCheckpoint(encodeCheckpoint(checkpoint, NOW));
  expect([counts.size, others]).toEqual([40_000, { writers, overrides }]);
});

it("keeps the counts that are nearest their limits when it is full, and says so until their period ends", () => {
  const text = encodeCheckpoint(
    withCounts(60_000, (n) => 1_000_000 + n),
    NOW,
  );
  expect(Buffer.byteLength(text)).toBeLessThanOrEqual(MAX_CHECKPOINT_BYTES);
  const full = decodeCheckpoint(text);
  expect(full.counts.size).toBeGreaterThan(44_000);
  expect(full.counts.values().every(({ amount }) => amount >= 1_060_000 - full.counts.size)).toBe(true);
  expect(decodeCheckpoint(encodeCheckpoint(full, NOW)).incompleteUntil).toBe(FEBRUARY);
  expect(encodeCheckpoint(withDeltas(full, [], FEBRUARY), FEBRUARY)).not.toContain("incompleteUntil");
});

it("stays within its bound with the longest names, and keeps blocks before what was undone", () => {
  const overrides = Array.from({ length: 2000 }, (_, n) => ({
    tenant: `${n}${"\u0001".repeat(250)}`,
    override: "blocked",
    on: n < 1000,
    at: NOW + n,
  }));
  const text = encodeCheckpoint({ ...withCounts(40_000), overrides }, NOW);
  expect(Buffer.byteLength(text)).toBeLessThanOrEqual(MAX_CHECKPOINT_BYTES);
  expect(new Set(decodeCheckpoint(text).overrides.map(({ on }) => on))).toEqual(new Set([true]));
});

it.each([
  ["", /not JSON/],
  ["null", /"version"/],
  ['{"version":"1"}', /"version"/],
  ['{"version":2,"counts":"in another form"}', /version 2, and this release reads 1/],
  ['{"version":1,"counts":{}}', /"counts"/],
  ['{"version":1,"counts":[null]}', /"counts"/],
  ['{"version":1,"counts":[{"expiresAt":1,"limit":1,"amounts":{"a":-1}}]}', /"counts"/],
  ['{"version":1,"writers":[]}', /"writers"/],
  ['{"version":1,"overrides":[{"tenant":"a","override":"muted","on":true,"at":1}]}', /"overrides"/],
])("refuses %s", (text, message) => {
  expect(() => decodeCheckpoint(text)).toThrow(message);
});

it("reads or refuses any value in any field", () => {
  const field = fc.constantFrom("version", "counts", "writers", "overrides", "incompleteUntil");
  const failureOf = (stored) => {
    try {
      encodeCheckpoint(decodeCheckpoint(JSON.stringify(stored)), NOW);
    } catch (error) {
      return error instanceof UnreadableCheckpoint ? undefined : error;
    }
  };
  fc.assert(
    fc.property(field, fc.jsonValue(), (name, value) => {
      expect(failureOf({ version: 1, [name]: value })).toBeUndefined();
    }),
  );
});
