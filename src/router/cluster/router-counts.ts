import { setTimeout as sleep } from "node:timers/promises";
import type { Dispatcher } from "undici";
import type { CountsReport } from "../../protocol/counts.ts";
import type { RouterConfig } from "../../protocol/router-config.ts";
import { CountSaver, type SavedOverrides } from "../limits/counts/count-saver.ts";
import { CountSharing } from "../limits/counts/count-sharing.ts";
import { PeriodCounts } from "../limits/counts/period-counts.ts";
import type { CountsQuery, CountsReply } from "../limits/counts/sibling-link.ts";
import { poolState, routeState } from "../limits/period-state.ts";
import type { SharedState } from "../limits/state/shared-state.ts";
import type { RouterOptions } from "./router-options.ts";
import { rankedRouters, siblingsOf } from "./siblings.ts";

/** The router has just read its config from the same API server. If this takes longer, it serves, and reports so. */
const FIRST_READ_MS = 10_000;

/** The day and month counts of a router in a pod: shared with its siblings, and saved with its blocks and boosts. */
export class RouterCounts {
  readonly #options: RouterOptions<RouterConfig>;
  readonly #dispatcher: Dispatcher;
  readonly #counts: PeriodCounts;
  readonly #sharing: CountSharing;
  #overrides: SavedOverrides | undefined;
  #saver: CountSaver | undefined;
  #closed = false;

  constructor(options: RouterOptions<RouterConfig>, dispatcher: Dispatcher) {
    this.#options = options;
    this.#dispatcher = dispatcher;
    this.#counts = new PeriodCounts(options.cluster.self.pod, options.log);
    this.#sharing = new CountSharing(this.#counts);
  }

  readonly answer = (query: CountsQuery): CountsReply => this.#sharing.answer(query);

  poolState(): SharedState {
    return poolState(this.#counts);
  }

  routeState(): SharedState {
    return routeState(this.#counts, (claims) => this.#sharing.take(claims));
  }

  /** Resolves once it has what was saved and what its siblings have counted since. A router listens only then. */
  async start(overrides: SavedOverrides): Promise<void> {
    const { cluster } = this.#options;
    this.#overrides = overrides;
    cluster.onChange(() => void this.#follow());
    const firstRead = this.#follow();
    if (!cluster.config().savesCounts) return;
    await Promise.all([this.#sharing.catchUp(), Promise.race([firstRead, sleep(FIRST_READ_MS, 0, { ref: false })])]);
  }

  /** Undefined for a router that has nothing to save, and nowhere to. */
  report(): CountsReport | undefined {
    const { checkpoint, own, copies } = this.#counts;
    const now = Date.now();
    const hasAny =
      own.length + copies.length + (this.#overrides?.entries(now).length ?? 0) > 0 ||
      checkpoint.counts.values().some(({ expiresAt }) => expiresAt > now);
    if (this.#saver) return { hasAny, fault: this.#saver.fault };
    return hasAny ? { hasAny, fault: { reason: "NotRead", message: "it has no ConfigMap for them yet" } } : undefined;
  }

  /** For after the last request. What can't be saved stays with the siblings. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#saver?.close();
    await this.#sharing.close();
  }

  async #follow(): Promise<void> {
    if (this.#closed || !this.#overrides) return;
    const { cluster, reportTo, log } = this.#options;
    const siblings = siblingsOf(cluster, this.#dispatcher);
    this.#sharing.setSiblings(
      siblings.map((sibling) => ({ router: sibling.router, ask: (query) => sibling.ask("counts", query) })),
      rankedRouters(cluster).findIndex(({ pod }) => pod === cluster.self.pod),
    );
    if (this.#saver || !cluster.config().savesCounts) return;
    const store = cluster.countStore({ target: reportTo, token: () => cluster.token(), dispatcher: this.#dispatcher });
    const goneAmong = (writers: ReadonlySet<string>) => this.#sharing.goneAmong(writers);
    this.#saver = new CountSaver({ store, counts: this.#counts, overrides: this.#overrides, goneAmong, log });
    await this.#saver.start();
  }
}
