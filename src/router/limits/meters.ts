/** Turns limits and usage into entries of the ledger. */
import type { Limits, Price } from "../../api/limits.ts";
import type { Usage } from "../../ollama/usage.ts";
import { HELD, type LedgerClaim, type LedgerEntry } from "./state/ledger.ts";

type Measure = "places" | "requests" | "tokens" | "spend";
type LimitPeriod = "second" | "minute" | "day" | "month";
export type Amounts = Record<Measure, number>;

/** One limit of one scope. */
export interface Meter {
  /** It leaves out the limit's value, so an edit keeps the count. */
  key: string;
  field: keyof Limits;
  measure: Measure;
  period?: LimitPeriod;
  limit: number;
  periodLimit?: number;
}

export interface MeterClaim extends LedgerClaim, Meter {}

const FIELDS: Record<keyof Limits, { measure: Measure; period?: LimitPeriod }> = {
  concurrency: { measure: "places" },
  requestsPerSecond: { measure: "requests", period: "second" },
  requestsPerMinute: { measure: "requests", period: "minute" },
  requestsPerDay: { measure: "requests", period: "day" },
  requestsPerMonth: { measure: "requests", period: "month" },
  tokensPerSecond: { measure: "tokens", period: "second" },
  tokensPerMinute: { measure: "tokens", period: "minute" },
  tokensPerDay: { measure: "tokens", period: "day" },
  tokensPerMonth: { measure: "tokens", period: "month" },
  spendPerDay: { measure: "spend", period: "day" },
  spendPerMonth: { measure: "spend", period: "month" },
};

/** Money is counted in billionths, so that sums are exact. */
export const MONEY_UNIT = 1e9;

/** Windows that slide. Expiries are rounded up to a step, which bounds the entries of a key whatever its traffic. */
const WINDOWS: Partial<Record<LimitPeriod, { spanMs: number; stepMs: number }>> = {
  second: { spanMs: 1000, stepMs: 20 },
  minute: { spanMs: 60_000, stepMs: 1000 },
};

const windowOf = ({ period }: Meter) => period && WINDOWS[period];

const isCalendar = (period: LimitPeriod | undefined) => period === "day" || period === "month";

/** The limit of a claim that is made whatever has been counted. */
export const NO_LIMIT = 2 ** 62;

export function metersOf(scope: string, limits: Limits): Meter[] {
  return (Object.keys(limits) as (keyof Limits)[]).flatMap((field) => {
    const value = limits[field];
    if (value === undefined) return [];
    const limit = FIELDS[field].measure === "spend" ? Math.round(value * MONEY_UNIT) : value;
    const periodLimit = isCalendar(FIELDS[field].period) ? limit : undefined;
    return { key: `${scope}:${field}`, field, limit, periodLimit, ...FIELDS[field] };
  });
}

export function amountsOf(usage: Usage, price: Price | undefined): Amounts {
  const [input, output] = [tokenCount(usage.input), tokenCount(usage.output)];
  const perMillion = price ? inputCost(usage, price) + output * price.output : 0;
  return { places: 1, requests: 1, tokens: input + output, spend: Math.round(perMillion * (MONEY_UNIT / 1e6)) };
}

/** Anthropic, which alone charges for writing to its cache, asks this much more than for plain input. */
const CACHE_WRITE_MARKUP = 1.25;

function inputCost(usage: Usage, { input: price, cachedInput = price }: Price): number {
  const input = tokenCount(usage.input);
  const cached = Math.min(tokenCount(usage.cached ?? 0), input);
  const written = Math.min(tokenCount(usage.cacheWritten ?? 0), input - cached);
  return (input - cached - written) * price + cached * cachedInput + written * price * CACHE_WRITE_MARKUP;
}

export const NOTHING: Amounts = { places: 0, requests: 0, tokens: 0, spend: 0 };

/** The counts come from clients and providers. One that is negative or NaN must not spoil a sum. */
function tokenCount(count: number): number {
  return count > 0 ? Math.min(Math.ceil(count), 2 ** 31) : 0;
}

/** `marginMs` keeps a claim for longer, for a limit that someone else enforces by a clock of their own. */
export function claimOf<M extends Meter>(meter: M, amounts: Amounts, now: number, marginMs = 0): M & MeterClaim {
  const window = windowOf(meter);
  const wanted = amounts[meter.measure];
  // What costs nothing is outside any budget. Of all else, a request needs at least one.
  if (meter.measure === "spend" && wanted === 0)
    return { ...meter, amount: 0, limit: NO_LIMIT, expiresAt: expiryOf(meter, now) };
  // A request larger than a whole window would never fit, so it takes an empty one.
  const amount = Math.max(1, window ? Math.min(wanted, meter.limit) : wanted);
  return { ...meter, amount, expiresAt: expiryOf(meter, window ? now + marginMs : now) };
}

/** The entries that turn what was claimed into what was used. */
export function corrections(claims: MeterClaim[], used: Amounts, now: number): LedgerEntry[] {
  return claims.flatMap((claim) => {
    const { key, measure, limit, periodLimit, expiresAt } = claim;
    const amount = used[measure] - claim.amount;
    if (expiresAt === HELD || amount === 0) return [];
    if (amount < 0) return { key, amount, periodLimit, expiresAt };
    // An excess counts from now, since a stream may outlive its window, and for as many windows as it fills.
    const laterWindowsMs = (windowOf(claim)?.spanMs ?? 0) * Math.max(0, amount / Math.max(1, limit) - 1);
    return { key, amount, periodLimit, expiresAt: expiryOf(claim, now + laterWindowsMs) };
  });
}

function expiryOf(meter: Meter, now: number): number {
  if (!meter.period) return HELD;
  const window = windowOf(meter);
  if (window) return Math.ceil((now + window.spanMs) / window.stepMs) * window.stepMs;
  return periodEnd(meter.period, now);
}

/** When the count of a meter's key starts again, if it is a day's or a month's. */
export function periodEndOf(key: string, now: number): number | undefined {
  const { period } = FIELDS[key.slice(key.lastIndexOf(":") + 1) as keyof Limits] ?? {};
  return isCalendar(period) ? periodEnd(period, now) : undefined;
}

function periodEnd(period: LimitPeriod, now: number): number {
  const date = new Date(now);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
  return period === "day" ? Date.UTC(year, month, date.getUTCDate() + 1) : Date.UTC(year, month + 1);
}
