/** Reads durations and quantities. It is apart from their schemas so that routers need not load zod. */

export const MIB = 2 ** 20;
export const GIB = 2 ** 30;

export type Quantity = string | number;

export const QUANTITY = /^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$/;

const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const DECIMAL = { m: 1e-3, k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15 };
const BINARY = { Ki: 2 ** 10, Mi: MIB, Gi: GIB, Ti: 2 ** 40, Pi: 2 ** 50 };
const SUFFIXES: Record<string, number> = { ...DECIMAL, ...BINARY };

/** Go's syntax, such as `1h30m` or `2m59.56s`. */
export function durationMs(text: string): number {
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)(ms|s|m|h)/g)];
  return parts.reduce((total, [, count, unit]) => total + Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS], 0);
}

/** In cores or bytes; NaN for text that is no quantity. */
export function quantityValue(amount: Quantity): number {
  if (typeof amount === "number") return amount;
  const [, digits, , suffix = ""] = QUANTITY.exec(amount) ?? [];
  return Number(digits) * (SUFFIXES[suffix] ?? 1);
}
