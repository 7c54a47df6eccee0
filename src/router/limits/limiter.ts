import type { Limits, Price } from "../../api/limits.ts";
import { ApiError } from "../../ollama/errors.ts";
import type { Usage } from "../../ollama/usage.ts";
import { allowancesOf, type Allowance } from "./allowances.ts";
import {
  amountsOf,
  claimOf,
  corrections,
  metersOf,
  MONEY_UNIT,
  NO_LIMIT,
  NOTHING,
  type Amounts,
  type MeterClaim,
} from "./meters.ts";
import type { SharedState } from "./state/shared-state.ts";

export interface Scope {
  /** As a refusal names it, such as `tenant "batch"`. It is also what the counts are kept under. */
  name: string;
  limits: Limits;
}

/** Whichever of the two is called first ends it. */
export interface Reservation {
  /** What is left, with the estimate counted. */
  allowances: Allowance[];
  /** Replaces the estimate with what the request used, at the price of the backend that served it. */
  settle(usage: Usage, price?: Price): void;
  /** Gives everything back, as if the request had never come. */
  refund(): void;
}

type ScopedClaim = MeterClaim & { scope: string };

export class LimitExceeded extends ApiError {
  /** Whether the limit is on spending, so that a backend without a price might still serve the request. */
  readonly budget: boolean;
  readonly allowances: Allowance[];

  constructor({ scope, field, measure, limit, amount }: ScopedClaim, retryAfterMs: number, allowances: Allowance[]) {
    const shown = (value: number) => (measure === "spend" ? value / MONEY_UNIT : value);
    const message =
      amount > limit
        ? `this request alone is estimated at ${shown(amount)}, over the limit for ${scope} (${field}: ${shown(limit)}); shorten it, or ask for fewer output tokens`
        : `the limit for ${scope} is reached (${field}: ${shown(limit)})`;
    super(429, message, retryAfterMs);
    this.budget = measure === "spend";
    this.allowances = allowances;
  }
}

const UNLIMITED: Reservation = { allowances: [], settle: () => {}, refund: () => {} };

export class Limiter {
  readonly #state: SharedState;

  constructor(state: SharedState) {
    this.#state = state;
  }

  /** Counts more tokens of a request that has been settled, whatever the limits. */
  charge(scopes: Scope[], usage: Usage, price?: Price): void {
    const now = Date.now();
    const meters = scopes.flatMap(({ name, limits }) => metersOf(`limit:${name}`, limits));
    const nothingYet = meters.map((meter) => ({ ...claimOf(meter, NOTHING, now), amount: 0 }));
    this.#state.add(corrections(nothingYet, { ...amountsOf(usage, price), requests: 0 }, now));
  }

  /** Reserves in every scope or in none, and then rejects with LimitExceeded. Budgets refuse only what has a price. */
  async reserve(scopes: Scope[], estimate: Usage, price?: Price): Promise<Reservation> {
    return this.#take(claimsOf(scopes, estimate, price));
  }

  /** Reserves whatever the limits, for a request that another lead admitted and that is already running. */
  adopt(scopes: Scope[], estimate: Usage, price?: Price): Reservation {
    const reservation = this.#take(claimsOf(scopes, estimate, price), (claim) => ({ ...claim, limit: NO_LIMIT }));
    return {
      allowances: [],
      settle: (usage, paid) => void reservation.then((made) => made.settle(usage, paid)),
      refund: () => void reservation.then((made) => made.refund()),
    };
  }

  async #take(claims: ScopedClaim[], asAsked = (claim: ScopedClaim) => claim): Promise<Reservation> {
    if (claims.length === 0) return UNLIMITED;
    const now = Date.now();
    const outcome = await this.#state.take(claims.map(asAsked));
    const allowances = allowancesOf(claims, outcome.sums ?? claims.map(({ key }) => this.#state.used(key)), now);
    if ("refused" in outcome) throw new LimitExceeded(outcome.refused, outcome.waitMs, allowances);
    const end = (used: Amounts) => {
      // Emptying the claims leaves a second call nothing to correct.
      this.#state.add(corrections(claims.splice(0), used, Date.now()));
      outcome.release();
    };
    return { allowances, settle: (usage, paid) => end(amountsOf(usage, paid)), refund: () => end(NOTHING) };
  }
}

function claimsOf(scopes: Scope[], estimate: Usage, price: Price | undefined): ScopedClaim[] {
  const now = Date.now();
  const amounts = amountsOf(estimate, price);
  return scopes.flatMap(({ name, limits }) =>
    metersOf(`limit:${name}`, limits).map((meter) => claimOf({ ...meter, scope: name }, amounts, now)),
  );
}
