/** How the dashboard and the terminal write figures, and text that clients chose. */
import type { FleetView, LoadedModel } from "../../protocol/admin.ts";
import { subjectOf } from "../../protocol/request-record.ts";

/** Controls, and the invisible characters that reorder or disguise text. Joiners stay: scripts and emoji need them. */
const HIDDEN = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** One line that shows all it holds, and cannot steer a terminal. */
export function visible(text: string): string {
  return text.replaceAll(/\r?\n|\t/g, " ").replaceAll(HIDDEN, (character) => {
    const code = character.codePointAt(0) ?? 0;
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u{${code.toString(16)}}`;
  });
}

export function duration(ms: number): string {
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 9950) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function bytes(size: number): string {
  const mebibytes = Math.round(size / 2 ** 20);
  return mebibytes < 1024 ? `${mebibytes} MiB` : `${Number((size / 2 ** 30).toFixed(1))} GiB`;
}

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat("en");
const CENTS = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const FRACTIONS_OF_CENTS = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

export const compact = (value: number): string => COMPACT.format(value);
export const whole = (value: number): string => WHOLE.format(value);

/** Prices are in the user's own currency, so there is no sign. */
export const money = (cost: number): string => (cost > 0 && cost < 0.1 ? FRACTIONS_OF_CENTS : CENTS).format(cost);

export const counted = (count: number, noun: string): string => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Marks an estimate. */
export const about = (text: string): string => `≈ ${text}`;

export const serverNoun = ({ standalone }: Pick<FleetView, "standalone">): string => (standalone ? "server" : "pod");

export const callerName = ({ tenant = "-", user }: { tenant?: string; user?: string }): string =>
  subjectOf(tenant, user);

export const timeOfDay = (at: number): string => new Date(at).toLocaleTimeString("en-GB");

/** Ollama's default tag only takes room. */
export const shortModel = (model: string): string => model.replace(/:latest$/, "");

/** `queueFull` becomes `queue full`. */
export const words = (name: string): string => name.replaceAll(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);

/** A model's tokens a second on one pod, as in "2.28K in, 71 out". */
export function speedOf({ readTokensPerSecond: read, writeTokensPerSecond: write }: LoadedModel): string | undefined {
  const parts = [read && `${compact(read)} in`, write && `${compact(write)} out`].filter(Boolean);
  return parts.length > 0 ? parts.join(", ") : undefined;
}
