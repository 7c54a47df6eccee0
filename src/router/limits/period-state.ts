/** SharedStates that keep day and month limits in PeriodCounts, and all else in this process's memory. */
import { countId, type Count } from "./counts/count.ts";
import { hasRoom, type PeriodCounts, type Verdict } from "./counts/period-counts.ts";
import { periodEndOf } from "./meters.ts";
import { HELD, Ledger, refusalOf, type LedgerClaim, type LedgerEntry } from "./state/ledger.ts";
import { memoryState, type SharedState } from "./state/shared-state.ts";

type PeriodEntry = LedgerEntry & { periodLimit: number };

const isPeriodic = <E extends LedgerEntry>(entry: E): entry is E & PeriodEntry => entry.periodLimit !== undefined;

const negated = (entries: LedgerEntry[]): LedgerEntry[] =>
  entries.map((entry) => ({ ...entry, amount: -entry.amount }));

/**
 * For a pool's lead. An estimate stays in its memory, and a request is counted only when it ends. A new lead hears of
 * the requests that wait or run from their entries, and only one lead hears of each end, so none is counted twice.
 * `scope` keeps apart the counts of pools that share `counts`.
 */
export function poolState(counts: PeriodCounts, scope = ""): SharedState {
  const { state, ledger, countOf } = splitState(counts, scope);
  async function take<C extends LedgerClaim>(claims: C[]) {
    const totals = claims.map((claim) => (isPeriodic(claim) ? counts.total(countOf(claim).id) : 0));
    const net = claims.map((claim, index) => ({ ...claim, limit: claim.limit - (totals[index] ?? 0), claim }));
    const outcome = ledger.take(net);
    const sums = claims.map(({ key }, index) => ledger.used(key) + (totals[index] ?? 0));
    if ("refused" in outcome) return { ...outcome, refused: outcome.refused.claim, sums };
    const estimates = claims.filter(isPeriodic);
    const release = (): void => {
      outcome.release();
      ledger.add(negated(estimates));
      counts.add(estimates.splice(0).map(countOf));
    };
    return { sums, release };
  }
  return { ...state, take };
}

/** For a route's router, which has no entries to ask. Estimates are counted at once, as `decide` allows. */
export function routeState(
  counts: PeriodCounts,
  decide: (claims: Count[]) => Verdict | Promise<Verdict> = (claims) => counts.take(claims),
): SharedState {
  const { state, ledger, countOf } = splitState(counts, "route");
  async function take<C extends LedgerClaim>(claims: C[]) {
    const [periodic, others] = [claims.filter(isPeriodic), claims.filter((claim) => !isPeriodic(claim))];
    const local = ledger.take(others);
    if (periodic.length === 0) return local;

    const wanted = periodic.map(countOf);
    const sumsOf = (totals: number[]): number[] =>
      claims.map((claim) => (isPeriodic(claim) ? (totals[periodic.indexOf(claim)] ?? 0) : ledger.used(claim.key)));
    if ("refused" in local) {
      // No other router need be asked, but a spent day's limit is the longer wait.
      const { totals } = counts.judge(wanted);
      return { ...(refusalOf<C>(periodic, waitsFor(wanted, totals)) ?? local), sums: sumsOf(totals) };
    }
    const { totals } = await decide(wanted);
    const refusal = refusalOf<C>(periodic, waitsFor(wanted, totals));
    if (!refusal) return { ...local, sums: sumsOf(wanted.map(({ amount }, index) => amount + (totals[index] ?? 0))) };
    local.release();
    ledger.add(negated(others.filter(({ expiresAt }) => expiresAt !== HELD)));
    return { ...refusal, sums: sumsOf(totals) };
  }
  return { ...state, take };
}

const waitsFor = (claims: Count[], totals: number[]): number[] =>
  claims.map((claim, index) => (hasRoom(claim, totals[index]) ? 0 : Math.max(1, claim.expiresAt - Date.now())));

/** All but `take`. */
function splitState(counts: PeriodCounts, scope: string) {
  const ledger = new Ledger();
  const idOf = (key: string, expiresAt: number): string => countId(`${scope} ${key}`, expiresAt);
  const countOf = ({ key, amount, expiresAt, periodLimit }: PeriodEntry): Count => ({
    id: idOf(key, expiresAt),
    amount,
    expiresAt,
    limit: periodLimit,
  });
  const state: Omit<SharedState, "take"> = {
    ...memoryState(),
    add(entries) {
      ledger.add(entries.filter((entry) => !isPeriodic(entry)));
      counts.add(entries.filter(isPeriodic).map(countOf));
    },
    used(key) {
      const end = periodEndOf(key, Date.now());
      return ledger.used(key) + (end === undefined ? 0 : counts.total(idOf(key, end)));
    },
  };
  return { state, ledger, countOf };
}
