import type { ProviderState } from "../../protocol/admin.ts";
import type { KeyReport } from "../../protocol/report.ts";
import { counted, duration } from "./format.ts";

export interface ProviderHealth {
  /** One that is `down` can serve nothing that it is being asked for. */
  level: "ok" | "degraded" | "down";
  text: string;
}

export function healthOf({ breaker, problem, usableKeys, rejectedKeys, keys = [] }: ProviderState): ProviderHealth {
  if (breaker === "open") return { level: "down", text: "failing, and passed over" };
  if (breaker === "halfOpen") return { level: "down", text: "failing, until a trial request succeeds" };
  if (problem !== undefined) return { level: "down", text: problem };
  if (usableKeys === 0) return { level: "down", text: "no key can be used" };
  const hindered = Math.max(rejectedKeys.length, keys.filter(({ state }) => state !== "ready").length);
  if (hindered === 0) return { level: "ok", text: "healthy" };
  return { level: "degraded", text: `${hindered} of ${counted(keys.length, "key")} limited or refused` };
}

/** As in "cooling for 20 s: rate limited for gpt-4o". */
export function keyText({ state, until = 0, reason }: KeyReport, now: number): string {
  const lasts = until > now ? ` for ${duration(until - now)}` : "";
  return `${state}${lasts}${reason ? `: ${reason}` : ""}`;
}
