import type { Priority } from "../../protocol/router-config.ts";
import { Mean } from "./estimates.ts";
import { FairShares, type Settle } from "./fair-shares.ts";
import type { QueuedRequest } from "./queued-request.ts";
import type { RequestGroup } from "./request-group.ts";
import { TUNING } from "./tuning.ts";
import type { Tenant } from "./types.ts";

const PRIORITIES: readonly Priority[] = ["high", "normal", "low"];

interface PriorityLevel {
  readonly shares: FairShares;
  /** How many slots in a row have gone to higher priorities while this one waited. */
  passedOver: number;
}

/** What a request was charged as it started. */
export interface Charge {
  readonly tenant: Tenant;
  readonly settle: Settle;
  readonly advance: number;
}

/** Decides whose turn it is on one runner: by priority, then by fair shares among tenants and their people, then age. */
export class FairQueue {
  readonly #levels: Partial<Record<Priority, PriorityLevel>> = {};
  readonly #tokens = new Mean(64);
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(request: QueuedRequest): void {
    const { tenant } = request;
    this.#levelOf(tenant).shares.add(request, this.#typicalTokens / tenant.weight);
    this.#size++;
  }

  delete(request: QueuedRequest): void {
    const level = this.#levelOf(request.tenant);
    level.shares.delete(request);
    if (level.shares.size === 0) level.passedOver = 0;
    this.#size--;
  }

  /** How many of its tenant's or its person's requests are in a request's group. Whatever others do, the older ones go before it. */
  backlogOf(request: QueuedRequest): number {
    return this.#levelOf(request.tenant).shares.backlogOf(request);
  }

  /** About how many will start before a new request. */
  countAhead(request: QueuedRequest): number {
    const { tenant } = request;
    const higher = PRIORITIES.slice(0, PRIORITIES.indexOf(tenant.priority)).map((each) => this.#levels[each]);
    return higher.reduce(
      (sum, level) => sum + (level?.shares.size ?? 0),
      this.#levelOf(tenant).shares.countAhead(request),
    );
  }

  /** The request whose turn it is, among the groups that can start one now, leaving out those `skipped`. */
  next(groups: readonly RequestGroup[], skipped: ReadonlyMap<QueuedRequest, unknown>): QueuedRequest | undefined {
    let next: QueuedRequest | undefined;
    for (const priority of PRIORITIES) {
      const level = this.#levels[priority];
      if (level && (!next || level.passedOver >= TUNING.passesBeforeTurn))
        next = level.shares.next(groups, skipped) ?? next;
    }
    return next;
  }

  /** Charges a typical request in advance, so that slots that free together don't all go to one tenant. */
  charge(tenant: Tenant): Charge {
    for (const lower of PRIORITIES.slice(PRIORITIES.indexOf(tenant.priority) + 1)) {
      const passed = this.#levels[lower];
      if (passed && passed.shares.size > 0) passed.passedOver++;
    }
    const level = this.#levelOf(tenant);
    const advance = this.#typicalTokens;
    level.passedOver = 0;
    return { tenant, advance, settle: level.shares.charge(tenant, advance / tenant.weight) };
  }

  /** A request that was cut before its tokens could be counted reports none, and its advance stands. */
  settle({ tenant, settle, advance }: Charge, tokens: number): void {
    if (tokens > 0) this.#tokens.add(tokens);
    settle(tokens > 0 ? (tokens - advance) / tenant.weight : 0);
  }

  get #typicalTokens(): number {
    return this.#tokens.value ?? 1;
  }

  #levelOf({ priority }: Tenant): PriorityLevel {
    return (this.#levels[priority] ??= { shares: new FairShares(), passedOver: 0 });
  }
}
