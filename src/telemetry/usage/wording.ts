/** How the page and the files write a total. */
import type { Dimension } from "./types.ts";

export const DIMENSION_NAMES: Record<Dimension, string> = {
  tenant: "tenant",
  user: "person",
  model: "model",
  backend: "backend",
  servedModel: "served model",
};

const NOT_SENT = "answered from the cache, or ended before a backend was tried";

/** Why a request has none. */
export const BLANKS: Record<Dimension, string> = {
  tenant: "refused before the caller was known",
  user: "none was recorded",
  model: "an unknown model, or a request that was malformed or was refused unread",
  backend: NOT_SENT,
  servedModel: NOT_SENT,
};

/** To a billionth, the unit of costs, and never with an exponent. */
export function plainDecimal(value: number): string {
  const text = String(value);
  return text.includes("e") ? value.toFixed(9).replace(/\.?0+$/, "") : text;
}
