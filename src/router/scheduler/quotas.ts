import { Heap, type Comparator } from "./heap.ts";
import { newestFirst, type QueuedRequest } from "./queued-request.ts";
import { nameAmong, type Among, type SchedulerLimits } from "./types.ts";

/** What one tenant or person has waiting, for any model. */
interface Backlog {
  weight: number;
  bytes: number;
  readonly requests: Heap<QueuedRequest>;
  people?: QueueQuotas;
}

function largestFirst(amount: (backlog: Backlog) => number): Comparator<Backlog> {
  return (a, b) =>
    amount(b) / b.weight - amount(a) / a.weight ||
    (a.requests.first && b.requests.first ? newestFirst(a.requests.first, b.requests.first) : 0);
}

/** How much of the queue each tenant and person holds, and so who must leave when it is full. */
export class QueueQuotas {
  readonly #among: Among;
  readonly #backlogs = new Map<string, Backlog>();
  readonly #largest = {
    count: new Heap(largestFirst(({ requests }) => requests.size)),
    bytes: new Heap(largestFirst(({ bytes }) => bytes)),
  };
  #count = 0;
  #bytes = 0;

  constructor(among: Among = "tenants") {
    this.#among = among;
  }

  add(request: QueuedRequest): void {
    const { tenant, bodyBytes } = request;
    const name = nameAmong(this.#among, tenant);
    const backlog: Backlog = this.#backlogs.get(name) ?? { weight: 1, bytes: 0, requests: new Heap(newestFirst) };
    backlog.weight = tenant.weight;
    backlog.requests.set(request);
    if (this.#among === "tenants" && tenant.user !== undefined)
      (backlog.people ??= new QueueQuotas("people")).add(request);
    this.#count++;
    this.#resize(name, backlog, bodyBytes);
  }

  delete(request: QueuedRequest): void {
    const { tenant, bodyBytes } = request;
    const name = nameAmong(this.#among, tenant);
    const backlog = this.#backlogs.get(name);
    if (!backlog) return;
    backlog.requests.delete(request);
    if (tenant.user !== undefined) backlog.people?.delete(request);
    this.#count--;
    this.#resize(name, backlog, -bodyBytes);
  }

  /** While over a limit: the newest request of whoever holds most, so a flood shuts out only itself. */
  surplus({ maxDepth, maxBytes }: SchedulerLimits): QueuedRequest | undefined {
    if (this.#bytes > maxBytes) return this.#newestOfLargest("bytes");
    if (this.#count > maxDepth) return this.#newestOfLargest("count");
    return undefined;
  }

  #newestOfLargest(measure: "count" | "bytes"): QueuedRequest | undefined {
    const { people, requests } = this.#largest[measure].first ?? {};
    const newest = requests?.first;
    return people && newest?.tenant.user !== undefined ? people.#newestOfLargest(measure) : newest;
  }

  #resize(name: string, backlog: Backlog, bytes: number): void {
    const { count: byCount, bytes: byBytes } = this.#largest;
    this.#bytes += bytes;
    backlog.bytes += bytes;
    if (backlog.requests.size > 0) {
      this.#backlogs.set(name, backlog);
      byCount.set(backlog);
      byBytes.set(backlog);
    } else {
      this.#backlogs.delete(name);
      byCount.delete(backlog);
      byBytes.delete(backlog);
    }
  }
}
