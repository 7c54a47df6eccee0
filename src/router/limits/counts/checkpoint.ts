/** The saved form of counts, blocks and boosts. docs/limits.md describes it. */
import { MAX_CHECKPOINT_BYTES, type OverrideEntry } from "../../../protocol/counts.ts";
import { nearestLimitFirst, type Count } from "./count.ts";

const VERSION = 1;
/** A copy of a delta is gone within seconds of being saved, so only recent writers need to be remembered. */
const MAX_WRITERS = 500;
/** The rest is for counts. */
const MAX_OVERRIDE_BYTES = MAX_CHECKPOINT_BYTES / 2;

export interface Checkpoint {
  counts: ReadonlyMap<string, Count>;
  /** The number of each writer's last delta that `counts` includes. It is what keeps a delta from being added twice. */
  writers: ReadonlyMap<string, number>;
  overrides: readonly OverrideEntry[];
  /** Something had no room, and would have mattered until then. */
  incompleteUntil?: number;
}

/** What one process has counted between two saves. */
export interface Delta {
  writer: string;
  number: number;
  counts: ReadonlyMap<string, Count>;
}

interface Stored {
  version: number;
  /** People mostly have one limit and one period, so those are written once for all. */
  counts?: { expiresAt: number; limit: number; amounts: Record<string, number> }[];
  writers?: Record<string, number>;
  overrides?: readonly OverrideEntry[];
  incompleteUntil?: number;
}

export const EMPTY_CHECKPOINT: Checkpoint = { counts: new Map(), writers: new Map(), overrides: [] };

export class UnreadableCheckpoint extends Error {
  readonly reason: "Damaged" | "LaterVersion";

  constructor(reason: UnreadableCheckpoint["reason"], message: string) {
    super(message);
    this.reason = reason;
  }
}

export const includes = ({ writers }: Checkpoint, { writer, number }: Omit<Delta, "counts">): boolean =>
  number <= (writers.get(writer) ?? 0);

/** Adds the deltas that it does not include yet, and drops the counts of periods that have ended. */
export function withDeltas(checkpoint: Checkpoint, deltas: readonly Delta[], now: number): Checkpoint {
  const counts = new Map(checkpoint.counts);
  const writers = new Map(checkpoint.writers);
  for (const delta of deltas.toSorted((a, b) => a.number - b.number)) {
    if (includes(checkpoint, delta)) continue;
    for (const [id, count] of delta.counts) {
      counts.set(id, { ...count, amount: count.amount + (counts.get(id)?.amount ?? 0) });
    }
    writers.delete(delta.writer);
    writers.set(delta.writer, delta.number);
  }
  for (const [id, { amount, expiresAt }] of counts) if (amount <= 0 || expiresAt <= now) counts.delete(id);
  return { ...checkpoint, counts, writers: new Map([...writers].slice(-MAX_WRITERS)) };
}

/** At most MAX_CHECKPOINT_BYTES. If that leaves something out, the text says so. */
export function encodeCheckpoint(checkpoint: Checkpoint, now: number): string {
  const overrides = overridesThatFit(checkpoint.overrides);
  let counts = [...checkpoint.counts.values()];
  let incompleteUntil = checkpoint.incompleteUntil ?? 0;
  if (overrides.filter(({ on }) => on).length < checkpoint.overrides.filter(({ on }) => on).length) {
    incompleteUntil = Math.max(incompleteUntil, now + 24 * 3600_000);
  }
  for (;;) {
    const text = JSON.stringify({
      version: VERSION,
      incompleteUntil: incompleteUntil > now ? incompleteUntil : undefined,
      overrides,
      writers: Object.fromEntries(checkpoint.writers),
      counts: grouped(counts),
    } satisfies Stored);
    const bytes = Buffer.byteLength(text);
    if (bytes <= MAX_CHECKPOINT_BYTES) return text;
    counts = nearestLimitFirst(counts);
    const dropped = counts.splice(Math.floor((0.99 * counts.length * MAX_CHECKPOINT_BYTES) / bytes));
    for (const { expiresAt } of dropped) incompleteUntil = Math.max(incompleteUntil, expiresAt);
  }
}

/** Throws UnreadableCheckpoint, and never gives a part. */
export function decodeCheckpoint(text: string): Checkpoint {
  const { counts: groups = [], writers = {}, overrides = [], incompleteUntil } = storedIn(text);
  check("counts", Array.isArray(groups) && groups.every(isGroup));
  check("writers", hasWholeNumbers(writers));
  check("overrides", Array.isArray(overrides) && overrides.every(isOverride));
  check("incompleteUntil", incompleteUntil === undefined || isWhole(incompleteUntil));
  const counts = new Map<string, Count>();
  for (const { expiresAt, limit, amounts } of groups) {
    for (const [id, amount] of Object.entries(amounts)) counts.set(id, { id, amount, expiresAt, limit });
  }
  return { counts, writers: new Map(Object.entries(writers)), overrides, incompleteUntil };
}

function grouped(counts: Count[]): Stored["counts"] {
  const groups = new Map<string, NonNullable<Stored["counts"]>[number]>();
  for (const { id, amount, expiresAt, limit } of counts) {
    const name = `${expiresAt} ${limit}`;
    const group = groups.get(name) ?? { expiresAt, limit, amounts: {} };
    group.amounts[id] = amount;
    groups.set(name, group);
  }
  return [...groups.values()];
}

/** Those in force come before those that were undone, and then the newest first. */
export function overridesThatFit(entries: readonly OverrideEntry[]): OverrideEntry[] {
  let bytes = 0;
  return entries
    .toSorted((a, b) => Number(b.on) - Number(a.on) || b.at - a.at || (a.tenant < b.tenant ? -1 : 1))
    .filter((entry) => (bytes += Buffer.byteLength(JSON.stringify(entry)) + 1) <= MAX_OVERRIDE_BYTES);
}

function storedIn(text: string): Stored {
  let stored: Stored | null;
  try {
    stored = JSON.parse(text) as Stored | null;
  } catch {
    throw new UnreadableCheckpoint("Damaged", "it is not JSON");
  }
  if (stored?.version === VERSION) return stored;
  if (isWhole(stored?.version) && stored.version > VERSION) {
    throw new UnreadableCheckpoint(
      "LaterVersion",
      `it has version ${stored.version}, and this release reads ${VERSION}`,
    );
  }
  throw malformed("version");
}

const malformed = (field: keyof Stored) => new UnreadableCheckpoint("Damaged", `its "${field}" is malformed`);

function check(field: keyof Stored, isSound: boolean): void {
  if (!isSound) throw malformed(field);
}

type Unchecked = Record<string, unknown> | null;

const isWhole = (value: unknown): value is number => Number.isInteger(value) && (value as number) >= 0;

const hasWholeNumbers = (value: unknown): boolean =>
  typeof value === "object" && value !== null && !Array.isArray(value) && Object.values(value).every(isWhole);

const isGroup = (group: Unchecked): boolean =>
  isWhole(group?.expiresAt) && isWhole(group.limit) && hasWholeNumbers(group.amounts);

const isOverride = (entry: Unchecked): boolean =>
  typeof entry?.tenant === "string" &&
  (entry.override === "blocked" || entry.override === "boosted") &&
  typeof entry.on === "boolean" &&
  isWhole(entry.at);
