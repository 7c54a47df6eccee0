/** A request's share of a route's limits and budgets: reserved on an estimate, and settled on what it used. */
import type { Price } from "../../api/limits.ts";
import { NO_USAGE } from "../../ollama/usage.ts";
import type { Policy } from "../access/policy.ts";
import { LimitExceeded, type Limiter, type Reservation } from "../limits/limiter.ts";
import { amountsOf, MONEY_UNIT } from "../limits/meters.ts";
import type { Destination } from "./destination.ts";
import type { InferenceContext } from "./inference-context.ts";
import type { Plan } from "./plan.ts";
import type { InferenceResult } from "./results.ts";

/**
 * Reserves at the plan's highest price. Once a budget is spent, the plan narrows to the backends that cost nothing.
 * Gives nothing where there are no limits, and throws LimitExceeded where one is reached.
 */
export async function reserveLimits(
  { caller: { policy, account, user }, request, writer }: InferenceContext,
  plan: Plan,
  limiter: Limiter,
): Promise<{ plan: Plan; reservation: Reservation } | undefined> {
  if (!policy.hasLimits) return undefined;
  const estimate = request.estimate();
  const aliases = plan.map(({ alias }) => alias);
  const scopes = policy.scopesFor(account, aliases, user);
  const spendAt = (destination: Destination): number => amountsOf(estimate, priceOf(policy, destination)).spend;
  const costliest = plan.reduce((a, b) => (spendAt(b) > spendAt(a) ? b : a));
  const reserve = async (price?: Price): Promise<Reservation> => {
    const reservation = await limiter.reserve(scopes, estimate, price).catch((error: LimitExceeded) => {
      writer.showAllowances(error.allowances);
      throw error;
    });
    writer.showAllowances(reservation.allowances);
    return reservation;
  };
  try {
    return { plan, reservation: await reserve(priceOf(policy, costliest)) };
  } catch (error) {
    const [free, ...others] = plan.filter((destination) => spendAt(destination) === 0);
    if (!(error instanceof LimitExceeded && error.budget && free)) throw error;
    return { plan: [free, ...others], reservation: await reserve() };
  }
}

/** Also records the cost, which a priced request has with or without limits. */
export function settleLimits(
  { caller, recorder }: InferenceContext,
  reservation: Reservation | undefined,
  { outcome, usage, servedAs }: InferenceResult,
): void {
  const price = servedAs && priceOf(caller.policy, servedAs);
  if (price && usage) recorder.record.cost = amountsOf(usage, price).spend / MONEY_UNIT;
  // A client that hangs up still counts against its request rate. A failure of ours costs it nothing.
  if (usage || outcome === "abandoned") reservation?.settle(usage ?? NO_USAGE, price);
  else reservation?.refund();
}

function priceOf(policy: Policy, { servedModel, alias }: { servedModel: string; alias: string }): Price | undefined {
  return policy.priceOf(servedModel) ?? policy.priceOf(alias);
}
