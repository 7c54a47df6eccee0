/** What a caller has left, as OpenAI's rate-limit headers tell it. No I/O. */
import type { MeterClaim } from "./meters.ts";

const MEASURES = ["requests", "tokens"] as const;

export interface Allowance {
  measure: (typeof MEASURES)[number];
  limit: number;
  remaining: number;
  /** Until all of the limit is there again. */
  resetMs: number;
}

/** For requests and for tokens, the limit that has least left. `sums` has each claim's count. */
export function allowancesOf(claims: readonly MeterClaim[], sums: readonly number[], now: number): Allowance[] {
  const all = claims.map(({ measure, limit, expiresAt }, index) => ({
    measure,
    limit,
    remaining: Math.max(0, limit - (sums[index] ?? 0)),
    resetMs: expiresAt - now,
  }));
  const tightestFirst = all.toSorted((a, b) => a.remaining - b.remaining || b.resetMs - a.resetMs);
  return MEASURES.flatMap((measure) => {
    const tightest = tightestFirst.find((each) => each.measure === measure);
    return tightest ? { ...tightest, measure } : [];
  });
}

export function rateLimitHeaders(allowances: readonly Allowance[]): Map<string, string> {
  return new Map(
    allowances.flatMap(({ measure, limit, remaining, resetMs }) => [
      [`x-ratelimit-limit-${measure}`, String(limit)],
      [`x-ratelimit-remaining-${measure}`, String(remaining)],
      [`x-ratelimit-reset-${measure}`, goDuration(resetMs)],
    ]),
  );
}

/** Such as `1s`, `6m0s` or `23h59m0s`. */
function goDuration(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hours > 0 ? `${hours}h` : ""}${seconds >= 60 ? `${minutes}m` : ""}${seconds % 60}s`;
}
