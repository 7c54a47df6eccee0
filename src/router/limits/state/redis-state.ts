import { randomUUID } from "node:crypto";
import { CacheBuckets, type CacheBucket } from "./cache-buckets.ts";
import {
  forgetOldest,
  HELD,
  Ledger,
  refusalOf,
  type LedgerClaim,
  type LedgerEntry,
  type LedgerGrant,
  type LedgerRefusal,
} from "./ledger.ts";
import { RedisLink, type RedisOptions } from "./redis-link.ts";
import type { SharedState } from "./shared-state.ts";

/** A replica that dies stops renewing its places, and after this long they are free. */
export const LEASE_MS = 15_000;
const RENEWAL_MS = 3000;

type HeldEntry = [key: string, holder: string];

/** Resolves whether or not Redis answers. */
export async function openRedisState(options: RedisOptions): Promise<SharedState> {
  const state = new RedisState(options);
  await state.link.connect();
  return state;
}

class RedisState implements SharedState {
  readonly link: RedisLink;
  /** Follows what Redis grants, so that an outage does not start the counts from zero. */
  readonly #ledger = new Ledger();
  readonly #buckets = new CacheBuckets();
  readonly #held = new Set<HeldEntry>();
  /** What Redis has missed: entries merged by key and expiry, and when each place was released. */
  readonly #unsent = new Map<string, LedgerEntry>();
  readonly #unreleased = new Map<HeldEntry, number>();
  readonly #renewal = setInterval(() => this.#catchUp(), RENEWAL_MS).unref();

  constructor(options: RedisOptions) {
    this.link = new RedisLink(options, () => this.#catchUp());
  }

  get mode(): "redis" | "degraded" {
    return this.link.isUp ? "redis" : "degraded";
  }

  async take<C extends LedgerClaim>(claims: C[]): Promise<LedgerGrant | LedgerRefusal<C>> {
    const holder = randomUUID();
    const now = Date.now();
    const values = claims.flatMap(({ amount, limit, expiresAt }) => [amount, limit, expiresAt]);
    const reply = await this.link.run((redis) =>
      redis.takeClaims(claims.length, keysOf(claims), now, [holder, now + LEASE_MS, ...values]),
    );
    const outcome = reply ? { ...this.#follow(claims, reply[0], reply[1]), sums: reply[2] } : this.#takeAlone(claims);
    if ("refused" in outcome) return outcome;

    const places = claims.filter(({ expiresAt }) => expiresAt === HELD).map(({ key }): HeldEntry => [key, holder]);
    for (const place of places) this.#held.add(place);
    return {
      sums: outcome.sums,
      release: () => {
        outcome.release();
        void this.#release(places.filter((place) => this.#held.delete(place)));
      },
    };
  }

  add(entries: LedgerEntry[]): void {
    this.#ledger.add(entries);
    void this.#send(entries);
  }

  used(key: string): number {
    return this.#ledger.used(key);
  }

  async read(bucket: CacheBucket, key: string): Promise<Buffer | undefined> {
    const value = await this.link.run((redis) => redis.readShelfBuffer(2, keysOfBucket(bucket), Date.now(), [key]));
    return value ?? this.#buckets.read(bucket, key);
  }

  write(bucket: CacheBucket, key: string, value: Buffer): void {
    if (!this.link.isUp) return this.#buckets.write(bucket, key, value);
    const now = Date.now();
    const values = [key, value, now + bucket.ttlMs, bucket.maxBytes];
    void this.link.run((redis) => redis.writeShelf(2, keysOfBucket(bucket), now, values));
  }

  async close(): Promise<void> {
    clearInterval(this.#renewal);
    await this.link.close();
  }

  #follow<C extends LedgerClaim>(claims: C[], waits: number[], amounts: number[]): LedgerGrant | LedgerRefusal<C> {
    const outcome = refusalOf(claims, waits) ?? this.#ledger.grant(claims);
    for (const [index, claim] of claims.entries()) {
      if (claim.expiresAt !== HELD) this.#ledger.set({ ...claim, amount: amounts[index] ?? 0 });
    }
    return outcome;
  }

  #takeAlone<C extends LedgerClaim>(claims: C[]): LedgerGrant | LedgerRefusal<C> {
    const outcome = this.#ledger.take(claims);
    if ("release" in outcome) this.#keep(claims.filter(({ expiresAt }) => expiresAt !== HELD));
    return outcome;
  }

  async #send(entries: LedgerEntry[]): Promise<void> {
    if (entries.length === 0) return;
    if (!this.link.isUp) return this.#keep(entries);
    const values = entries.flatMap(({ amount, expiresAt }) => [amount, expiresAt]);
    const reply = await this.link.run((redis) => redis.addEntries(entries.length, keysOf(entries), Date.now(), values));
    // They may have arrived all the same. A charge made twice is safe; a refund made twice is not.
    if (reply === undefined) this.#keep(entries.filter(({ amount }) => amount > 0));
  }

  #keep(entries: LedgerEntry[]): void {
    for (const { key, amount, expiresAt } of entries) {
      const id = `${expiresAt} ${key}`;
      if (amount !== 0) this.#unsent.set(id, { key, expiresAt, amount: amount + (this.#unsent.get(id)?.amount ?? 0) });
      forgetOldest(this.#unsent);
    }
  }

  async #release(places: HeldEntry[]): Promise<void> {
    if (places.length === 0) return;
    const { keys, holders } = columnsOf(places);
    const reply = await this.link.run((redis) => redis.releasePlaces(keys.length, keys, Date.now(), holders));
    if (reply === undefined) for (const place of places) this.#unreleased.set(place, Date.now());
  }

  /** Renews the leases, and tells Redis what it has missed. It also notices a silent server while no request would. */
  #catchUp(): void {
    const now = Date.now();
    for (const [id, { expiresAt }] of this.#unsent) if (expiresAt <= now) this.#unsent.delete(id);
    for (const [place, since] of this.#unreleased) if (since + LEASE_MS <= now) this.#unreleased.delete(place);
    if (!this.link.isUp) return;

    void this.#send([...this.#unsent.values()]);
    this.#unsent.clear();
    void this.#release([...this.#unreleased.keys()]);
    this.#unreleased.clear();
    const { keys, holders } = columnsOf([...this.#held]);
    void this.link.run((redis) => redis.renewPlaces(keys.length, keys, now, [now + LEASE_MS, ...holders]));
  }
}

const keysOf = (entries: LedgerEntry[]) => entries.map(({ key }) => key);
/** Routers of every release share these keys, so their spelling stays. */
const keysOfBucket = ({ name }: CacheBucket) => [`shelf:${name}:values`, `shelf:${name}:expiries`];

function columnsOf(places: HeldEntry[]): { keys: string[]; holders: string[] } {
  return { keys: places.map(([key]) => key), holders: places.map(([, holder]) => holder) };
}
