/** An amount that counts against `key` until `expiresAt`. Rates, budgets and cooldowns are all sums of these. */
export interface LedgerEntry {
  key: string;
  /** A whole number. A negative one takes back from the entries that have the same key and expiry. */
  amount: number;
  expiresAt: number;
  /** Set if the key is a day's or a month's count: its limit. */
  periodLimit?: number;
}

/** An entry that is made only if its key's sum stays within `limit`. */
export interface LedgerClaim extends LedgerEntry {
  limit: number;
}

/** Each claim's count after a `take`, from a state whose `used` would not know all of it. */
interface Sums {
  sums?: number[];
}

export interface LedgerGrant extends Sums {
  /** Gives back the claims that were HELD. */
  release(): void;
}

export interface LedgerRefusal<C extends LedgerClaim> extends Sums {
  /** Of the claims that did not fit, the one that will take longest to. */
  refused: C;
  waitMs: number;
}

/** The expiry of a claim on one place, which lasts until it is released. */
export const HELD = Infinity;
/** Nobody knows when a place will be released. */
export const HELD_RETRY_MS = 1000;

const SWEEP_INTERVAL_MS = 60_000;
/** A caller may name any number of people. Beyond this, the keys that were written longest ago are forgotten. */
export const MAX_KEYS = 100_000;

/** The counts of one process. */
export class Ledger {
  /** Amounts by key, then by expiry. */
  readonly #accounts = new Map<string, Map<number, number>>();
  #sweepAt = 0;

  take<C extends LedgerClaim>(claims: C[]): LedgerGrant | LedgerRefusal<C> {
    const waits = claims.map((claim) => this.#waitFor(claim));
    return refusalOf(claims, waits) ?? this.grant(claims);
  }

  /** Records claims without checking them. */
  grant(claims: LedgerClaim[]): LedgerGrant {
    this.add(claims);
    const held = claims.filter(({ expiresAt }) => expiresAt === HELD);
    return { release: () => this.add(held.splice(0).map((claim) => ({ ...claim, amount: -claim.amount }))) };
  }

  add(entries: LedgerEntry[]): void {
    for (const { key, amount, expiresAt } of entries) {
      this.set({ key, expiresAt, amount: amount + (this.#accounts.get(key)?.get(expiresAt) ?? 0) });
    }
  }

  set({ key, amount, expiresAt }: LedgerEntry): void {
    this.#sweep();
    const account = this.#accounts.get(key) ?? new Map<number, number>();
    if (amount > 0) account.set(expiresAt, amount);
    else account.delete(expiresAt);
    this.#accounts.delete(key);
    if (account.size > 0) this.#accounts.set(key, account);
    forgetOldest(this.#accounts);
  }

  used(key: string): number {
    const account = this.#accounts.get(key);
    if (!account) return 0;
    const now = Date.now();
    let sum = 0;
    for (const [expiresAt, amount] of account) {
      if (expiresAt > now) sum += amount;
      else account.delete(expiresAt);
    }
    return sum;
  }

  /** 0 if it fits now. TAKE in redis-scripts.ts does the same sum. */
  #waitFor({ key, amount, limit, expiresAt }: LedgerClaim): number {
    let excess = this.used(key) + amount - limit;
    if (excess <= 0) return 0;
    if (expiresAt === HELD) return HELD_RETRY_MS;
    const soonestFirst = [...(this.#accounts.get(key) ?? [])].sort(([a], [b]) => a - b);
    const [fitsAt] = soonestFirst.find(([, freed]) => (excess -= freed) <= 0) ?? [expiresAt];
    return Math.max(1, fitsAt - Date.now());
  }

  #sweep(): void {
    if (Date.now() < this.#sweepAt) return;
    this.#sweepAt = Date.now() + SWEEP_INTERVAL_MS;
    for (const key of this.#accounts.keys()) if (this.used(key) === 0) this.#accounts.delete(key);
  }
}

export function forgetOldest(byKey: Map<string, unknown>): void {
  if (byKey.size <= MAX_KEYS) return;
  for (const key of byKey.keys().take(MAX_KEYS / 100)) byKey.delete(key);
}

export function refusalOf<C extends LedgerClaim>(claims: C[], waits: number[]): LedgerRefusal<C> | undefined {
  const waitMs = Math.max(0, ...waits);
  const refused = claims[waits.indexOf(waitMs)];
  return waitMs > 0 && refused ? { refused, waitMs } : undefined;
}
