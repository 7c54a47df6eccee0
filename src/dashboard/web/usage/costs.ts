import { plainDecimal } from "../../../telemetry/usage/wording.ts";

/** Writes each of these costs in full and with as many decimals as the others, so that a column adds up as it reads. */
export function costFormat(costs: number[]): (cost: number) => string {
  const decimals = Math.max(2, ...costs.map((cost) => plainDecimal(cost).split(".")[1]?.length ?? 0));
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return (cost) => format.format(cost);
}
