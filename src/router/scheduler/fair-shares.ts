import { LRUCache } from "lru-cache";
import { firstOf, Heap } from "./heap.ts";
import { oldestFirst, type QueuedRequest } from "./queued-request.ts";
import type { RequestGroup } from "./request-group.ts";
import { REMEMBERED, TUNING } from "./tuning.ts";
import { nameAmong, type Among, type Tenant } from "./types.ts";

/** What was noted as a request joined the queue. */
interface Enqueued {
  /** The virtual clock at its arrival. It stands no earlier, so time spent idle earns a tenant nothing. */
  readonly stamp: number;
  /** How far ahead of the clock its tenant may be before it loses its place. */
  readonly grace: number;
}

/** One tenant's or person's use of one runner. Amounts are tokens divided by the tenant's weight. */
interface Account {
  readonly name: string;
  readonly backlogs: Map<RequestGroup, Heap<QueuedRequest>>;
  running: number;
  used: number;
  /** What it was overcharged and could not be given back yet. */
  credit: number;
  /** Its oldest request, and where on the virtual clock that stands. */
  head: QueuedRequest | undefined;
  virtualTime: number;
  /** How a tenant's turns are shared among its people. */
  people: FairShares | undefined;
}

/** Ends a charge, with what it turned out to be short by. */
export type Settle = (correction: number) => void;

/** Enough to lose a tie. */
const EPSILON = 0.001;

/**
 * Fair shares among the tenants of one priority, by virtual token counter (arXiv 2401.00588): the next slot goes to the
 * tenant that has used least, and a virtual clock follows the use of those being served. Each tenant that has
 * people shares its own turns among them in the same way.
 */
export class FairShares {
  readonly #waiting = new Heap<Account>(
    (a, b) => a.virtualTime - b.virtualTime || (a.head && b.head ? oldestFirst(a.head, b.head) : 0),
  );
  readonly #enqueued = new Map<QueuedRequest, Enqueued>();
  readonly #active = new Map<string, Account>();
  /** Idle tenants that are ahead of the clock. To forget one is to forgive it its last few requests, no more. */
  readonly #idleAhead = new LRUCache<string, Account>({
    maxSize: REMEMBERED.tenantsPerRunner,
    sizeCalculation: () => 1,
  });
  readonly #among: Among;
  #clock = 0;

  constructor(among: Among = "tenants") {
    this.#among = among;
  }

  get size(): number {
    return this.#enqueued.size;
  }

  add(request: QueuedRequest, typicalAmount: number): void {
    const account = this.#open(request.tenant);
    const backlog = account.backlogs.get(request.group) ?? new Heap(oldestFirst);
    this.#enqueued.set(request, { stamp: this.#clock, grace: this.#graceRequests(backlog.size) * typicalAmount });
    backlog.set(request);
    account.backlogs.set(request.group, backlog);
    this.#peopleOf(request.tenant)?.add(request, typicalAmount);
    this.#reindex(account);
  }

  delete(request: QueuedRequest): void {
    const account = this.#open(request.tenant);
    const backlog = account.backlogs.get(request.group);
    backlog?.delete(request);
    if (backlog?.size === 0) account.backlogs.delete(request.group);
    this.#enqueued.delete(request);
    this.#peopleOf(request.tenant)?.delete(request);
    this.#reindex(account);
  }

  backlogOf(request: QueuedRequest): number {
    const { tenant, group } = request;
    return this.#peopleOf(tenant)?.backlogOf(request) ?? this.#activeOf(tenant)?.backlogs.get(group)?.size ?? 0;
  }

  /** About how many will start before a new request: each tenant gets a turn for each that its own tenant needs. */
  countAhead(request: QueuedRequest): number {
    const people = this.#peopleOf(request.tenant);
    const own = people ? people.countAhead(request) + 1 : this.backlogOf(request);
    const inTurns = (own - 1) * this.#waiting.size + Math.max(0, this.#waiting.size - 2);
    return Math.min(this.size - 1, inTurns);
  }

  next(groups: readonly RequestGroup[], skipped: ReadonlyMap<QueuedRequest, unknown>): QueuedRequest | undefined {
    const oldestOf = ({ backlogs }: Account): QueuedRequest | undefined =>
      oldest(groups.map((group) => backlogs.get(group)?.find((request) => !skipped.has(request))));
    const account = this.#waiting.find((each) => oldestOf(each) !== undefined);
    const first = account && oldestOf(account);
    return first && (this.#peopleOf(first.tenant)?.next(groups, skipped) ?? first);
  }

  /** Call it while the request that starts is still in the queue. */
  charge(tenant: Tenant, amount: number): Settle {
    const account = this.#open(tenant);
    const { stamp } = this.#enqueuedOf(account);
    this.#clock = Math.max(this.#clock, account.virtualTime);
    // Newcomers stand at the clock and would never move it, so a stream of them could starve everyone else.
    if (account.virtualTime === stamp && this.#waiting.size > 1) this.#clock += amount / this.#waiting.size;
    account.used = Math.max(account.used, stamp);
    account.running++;
    this.#bill(account, amount);
    const settlePerson = this.#peopleOf(tenant)?.charge(tenant, amount);
    return (correction) => {
      settlePerson?.(correction);
      account.running--;
      this.#bill(account, correction);
    };
  }

  /**
   * In a crowd, two or three requests close together are chance, not greed, and to send them to the back only lengthens
   * the tail. There is no grace in a short queue, nor for a tenant whose own backlog is as large as the crowd.
   */
  #graceRequests(ownBacklog: number): number {
    const crowd = ownBacklog === 0 ? this.size : this.#waiting.size - ownBacklog;
    return Math.max(0, Math.min(crowd - 1, TUNING.graceRequests));
  }

  /** A refund stops short of the clock, or it would put a flooding tenant ahead of one that has just arrived. */
  #bill(account: Account, amount: number): void {
    const owed = account.used + amount - account.credit;
    account.used = Math.max(owed, Math.min(account.used, this.#clock) + EPSILON);
    account.credit = account.used - owed;
    this.#reindex(account);
  }

  #activeOf(tenant: Tenant): Account | undefined {
    return this.#active.get(nameAmong(this.#among, tenant));
  }

  #peopleOf(tenant: Tenant): FairShares | undefined {
    const account = this.#among === "tenants" && tenant.user !== undefined ? this.#activeOf(tenant) : undefined;
    return account && (account.people ??= new FairShares("people"));
  }

  #open(tenant: Tenant): Account {
    const name = nameAmong(this.#among, tenant);
    const known = this.#active.get(name) ?? this.#idleAhead.get(name);
    const account = known ?? {
      name,
      backlogs: new Map(),
      running: 0,
      used: 0,
      credit: 0,
      head: undefined,
      virtualTime: 0,
      people: undefined,
    };
    this.#idleAhead.delete(name);
    this.#active.set(name, account);
    return account;
  }

  /** Puts an account where it belongs after any change to it. */
  #reindex(account: Account): void {
    account.head = oldest([...account.backlogs.values()].map(({ first }) => first));
    const { stamp, grace } = this.#enqueuedOf(account);
    account.virtualTime = Math.max(stamp, account.used - grace);
    if (account.head) return this.#waiting.set(account);
    this.#waiting.delete(account);
    if (account.running > 0) return;
    account.credit = 0;
    this.#active.delete(account.name);
    if (account.used > this.#clock) this.#idleAhead.set(account.name, account);
  }

  #enqueuedOf({ head }: Account): Enqueued {
    return (head && this.#enqueued.get(head)) ?? { stamp: this.#clock, grace: 0 };
  }
}

function oldest(requests: readonly (QueuedRequest | undefined)[]): QueuedRequest | undefined {
  return firstOf(
    requests.filter((request) => request !== undefined),
    oldestFirst,
  );
}
