/** The counting parts of several routers, joined by function calls, on fake timers. */
import { onTestFinished, vi } from "vitest";
import { TenantOverrides } from "../../../src/router/admin/overrides.ts";
import { CountSaver } from "../../../src/router/limits/counts/count-saver.ts";
import { CountSharing } from "../../../src/router/limits/counts/count-sharing.ts";
import { PeriodCounts } from "../../../src/router/limits/counts/period-counts.ts";
import { routeState } from "../../../src/router/limits/period-state.ts";
import { limited, recordingLog, START } from "../../support/shared-state/fixtures.ts";
import { MemoryStore } from "../../support/shared-state/memory-store.ts";

export const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

export function countingRouters() {
  vi.useFakeTimers({ now: START });
  vi.clearAllTimers();
  onTestFinished(() => void vi.useRealTimers());
  const store = new MemoryStore();
  const { log, logged } = recordingLog();
  /** In the order of leads. */
  const routers = [];
  const network = { calls: 0, losesAnswers: false };

  function list() {
    for (const [place, from] of routers.entries()) {
      const siblings = routers.filter((to) => to !== from).map((to) => ({ router: to.name, ask: askOf(from, to) }));
      from.sharing.setSiblings(siblings, place);
    }
  }

  const askOf = (from, to) => async (query) => {
    network.calls++;
    if (from.isDead || to.isDead || to.isReleased) throw new Error("no answer");
    const reply = to.sharing.answer(structuredClone(query));
    if (network.losesAnswers) throw new Error("no answer");
    return structuredClone(reply);
  };

  async function start(name, { first = false, isReleased = false } = {}) {
    const counts = new PeriodCounts(name, log);
    const sharing = new CountSharing(counts);
    const overrides = new TenantOverrides();
    const ownStore = {
      name: store.name,
      watch: (onText, signal) => store.watch(onText, signal),
      update: (change) => (router.isDead ? Promise.reject(new Error("dead")) : store.update(change)),
    };
    const goneAmong = (writers) => sharing.goneAmong(writers);
    const saver = new CountSaver({ store: ownStore, counts, overrides, goneAmong, log });
    const state = routeState(counts, (claims) => sharing.take(claims));
    const router = {
      name,
      counts,
      sharing,
      overrides,
      saver,
      state,
      isReleased,
      isDead: false,
      /** Whether one more request fits a monthly limit. */
      admits: (limit = 1e6) =>
        limited(state, { requestsPerMonth: limit })().then(
          () => true,
          () => false,
        ),
      used: () => state.used('limit:tenant "batch":requestsPerMonth'),
      /** It stays listed, as a pod does for a while. */
      kill: () => void (router.isDead = true),
      async stop() {
        await saver.close();
        await sharing.close();
        router.kill();
        routers.splice(routers.indexOf(router), 1);
        list();
      },
    };
    routers.splice(first ? 0 : routers.length, 0, router);
    list();
    await Promise.all([saver.start(), sharing.catchUp()]);
    return router;
  }
  return { store, network, routers, start, logged };
}
