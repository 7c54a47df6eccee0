import { errorText } from "../../../log/error-text.ts";
import type { Logger } from "../../../log/logger.ts";
import type { CountsReport, OverrideEntry } from "../../../protocol/counts.ts";
import {
  decodeCheckpoint,
  encodeCheckpoint,
  includes,
  overridesThatFit,
  UnreadableCheckpoint,
  withDeltas,
  type Delta,
} from "./checkpoint.ts";
import type { PeriodCounts } from "./period-counts.ts";

const TICK_MS = 1000;
/** A change is saved at the first tick after this long. */
const SAVE_AFTER_MS = 3000;
/** How much longer a copy waits, in which its writer normally saves it. */
const COPY_GRACE_MS = 2000;

/** Where the checkpoint is kept. Its text is undefined while there is none. */
export interface CountStore {
  /** For messages. */
  readonly name: string;
  /** Calls back with the text now, and with each newer one until the signal aborts. Resolves after the first call. */
  watch(onText: (text: string | undefined) => void, signal: AbortSignal): Promise<void>;
  /** Replaces the text with what `change` makes of it, if anything. It never overwrites one that `change` has not seen. */
  update(change: (text: string | undefined) => string | undefined): Promise<void>;
}

/** The blocks and boosts that are saved with the counts. */
export interface SavedOverrides {
  entries(now: number): OverrideEntry[];
  merge(entries: readonly OverrideEntry[]): void;
  on(event: "change", listener: () => void): unknown;
}

export interface CountSaverOptions {
  store: CountStore;
  counts: PeriodCounts;
  overrides: SavedOverrides;
  /** Which of these other writers will never save their deltas themselves. */
  goneAmong?: (writers: ReadonlySet<string>) => Promise<ReadonlySet<string>>;
  log: Logger;
}

/** Keeps a router's counts and overrides in step with their store. With nothing new, it writes nothing. */
export class CountSaver {
  readonly #options: CountSaverOptions;
  readonly #closed = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #saving: Promise<void> | undefined;
  #triedAt = -Infinity;
  /** Since when the store has lacked something other than a delta: an override, or its whole text. */
  #staleSince: number | undefined;
  /** The store's last readable text, and so `counts.checkpoint`. Undefined while it has none. */
  #text: string | undefined;
  #hasRead = false;
  #unreadable: UnreadableCheckpoint | undefined;
  #saveError: string | undefined;

  constructor(options: CountSaverOptions) {
    this.#options = options;
    options.overrides.on("change", () => this.#compare());
  }

  /** Resolves once what was saved has been read, or found unreadable. */
  start(): Promise<void> {
    this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
    return this.#options.store.watch((text) => this.#load(text), this.#closed.signal);
  }

  get fault(): CountsReport["fault"] {
    const { store, counts } = this.#options;
    if (!this.#hasRead) return { reason: "NotRead", message: `${store.name} has not been read yet` };
    if (this.#unreadable) {
      return { reason: this.#unreadable.reason, message: `${store.name} can't be read: ${this.#unreadable.message}` };
    }
    if (this.#saveError !== undefined && this.#unsavedSince() < Infinity) {
      return { reason: "SaveFailed", message: `${store.name} can't be written: ${this.#saveError}` };
    }
    const { incompleteUntil = 0 } = counts.checkpoint;
    return incompleteUntil > Date.now() ? { reason: "TooManyCounts", message: `${store.name} is full` } : undefined;
  }

  /** Saves what is left. It never rejects. */
  async close(): Promise<void> {
    const { counts } = this.#options;
    clearInterval(this.#timer);
    await this.#saving;
    if (this.#staleSince !== undefined || counts.own.length > 0) await this.#save();
    // There was a sealed delta, and an open one behind it.
    if (this.#saveError === undefined && counts.own.length > 0) await this.#save();
    this.#closed.abort();
  }

  #tick(): void {
    if (this.#saving || performance.now() < Math.max(this.#unsavedSince(), this.#triedAt) + SAVE_AFTER_MS) return;
    this.#triedAt = performance.now();
    this.#saving = this.#abandonedDeltas()
      .then((abandoned) => this.#save(abandoned))
      .finally(() => (this.#saving = undefined));
  }

  #unsavedSince(): number {
    const { own, copies } = this.#options.counts;
    const deltas = [...own.map(({ since }) => since), ...copies.map(({ since }) => since + COPY_GRACE_MS)];
    return Math.min(this.#staleSince ?? Infinity, ...deltas);
  }

  async #abandonedDeltas(): Promise<Delta[]> {
    const { counts, goneAmong } = this.#options;
    const overdue = counts.copies.filter(({ since }) => since + COPY_GRACE_MS + SAVE_AFTER_MS <= performance.now());
    const gone = await goneAmong?.(new Set(overdue.map(({ writer }) => writer)));
    return counts.copies.filter(({ writer }) => gone?.has(writer));
  }

  async #save(abandoned: Delta[] = []): Promise<void> {
    const { store, counts, log } = this.#options;
    const own = counts.seal();
    const deltas = own ? [own, ...abandoned] : abandoned;
    if (this.#unreadable || (deltas.length === 0 && this.#staleSince === undefined)) return;
    try {
      await store.update((text) => this.#updated(text, deltas));
      this.#saveError = undefined;
    } catch (cause) {
      const error = errorText(cause);
      if (error !== this.#saveError) log.warn({ store: store.name, error }, "could not save the counts; trying again");
      this.#saveError = error;
    }
  }

  /** Throws if the text is unreadable, so that it stays as it is. */
  #updated(text: string | undefined, deltas: Delta[]): string | undefined {
    const { counts, overrides } = this.#options;
    const now = Date.now();
    // An empty store may have been deleted and made again, so it gets back what it last held.
    const saved = text === undefined || text === this.#text ? counts.checkpoint : decodeCheckpoint(text);
    overrides.merge(saved.overrides);
    const entries = overrides.entries(now);
    const hasAll = deltas.every((delta) => includes(saved, delta)) && covers(saved.overrides, entries);
    if (hasAll && text !== undefined) return undefined;
    return encodeCheckpoint({ ...withDeltas(saved, deltas, now), overrides: entries }, now);
  }

  #load(text: string | undefined): void {
    const { counts, overrides, log } = this.#options;
    const known = this.fault?.message;
    this.#hasRead = true;
    // A router that started on an unreadable text has no earlier counts, so those that have them must write first.
    if (this.#unreadable && text === undefined && this.#text === undefined) {
      this.#triedAt = performance.now() + SAVE_AFTER_MS + TICK_MS;
    }
    try {
      if (text !== undefined) counts.rebase(decodeCheckpoint(text));
      this.#text = text;
      this.#unreadable = undefined;
    } catch (error) {
      if (!(error instanceof UnreadableCheckpoint)) throw error;
      this.#unreadable = error;
    }
    overrides.merge(counts.checkpoint.overrides);
    this.#compare();
    const { fault } = this;
    if (fault && fault.message !== known) log.error({ problem: fault.message }, "not all counts are being saved");
  }

  #compare(): void {
    const { checkpoint } = this.#options.counts;
    const entries = this.#options.overrides.entries(Date.now());
    const isStale =
      this.#text === undefined ? checkpoint.counts.size + entries.length > 0 : !covers(checkpoint.overrides, entries);
    this.#staleSince = isStale ? (this.#staleSince ?? performance.now()) : undefined;
  }
}

function covers(saved: readonly OverrideEntry[], entries: readonly OverrideEntry[]): boolean {
  const nameOf = ({ override, on, at, tenant }: OverrideEntry): string => `${override} ${on} ${at} ${tenant}`;
  const names = new Set(saved.map(nameOf));
  return overridesThatFit(entries).every((entry) => names.has(nameOf(entry)));
}
