import { EventEmitter } from "node:events";
import { ApiError } from "../../ollama/errors.ts";
import type { TenantAction, TenantOverride } from "../../protocol/admin.ts";
import type { OverrideEntry } from "../../protocol/counts.ts";

export const MAX_OVERRIDES = 1000;
/** An undone override is remembered for this long, so that a router that missed the undoing can't bring it back. */
const UNDONE_KEPT_MS = 24 * 3600_000;

const EFFECTS = {
  boost: { override: "boosted", on: true },
  unboost: { override: "boosted", on: false },
  block: { override: "blocked", on: true },
  unblock: { override: "blocked", on: false },
} as const;

/** Which tenants are boosted or blocked. The latest change wins, so routers agree in whatever order they hear of them. */
export class TenantOverrides extends EventEmitter<{ change: [] }> {
  readonly #entries = { boosted: new Map<string, OverrideEntry>(), blocked: new Map<string, OverrideEntry>() };

  of(tenant: string): TenantOverride | undefined {
    if (this.#entries.blocked.get(tenant)?.on) return "blocked";
    return this.#entries.boosted.get(tenant)?.on ? "boosted" : undefined;
  }

  /** The tenants that have an override. */
  tenants(): Set<string> {
    return new Set(this.#all().flatMap(({ tenant, on }) => (on ? tenant : [])));
  }

  obey({ tenant, action }: TenantAction, now: number): void {
    const { override, on } = EFFECTS[action];
    const last = this.#entries[override].get(tenant);
    if (on && !last?.on && this.#all().filter((entry) => entry.on).length >= MAX_OVERRIDES) {
      throw new ApiError(409, `there are ${MAX_OVERRIDES} boosts and blocks already; undo some first`);
    }
    // The last order may have come from a router whose clock is ahead.
    this.merge([{ tenant, override, on, at: Math.max(now, (last?.at ?? 0) + 1) }]);
  }

  merge(entries: readonly OverrideEntry[]): void {
    let changed = false;
    for (const entry of entries) {
      const last = this.#entries[entry.override].get(entry.tenant);
      if (last && (last.at > entry.at || (last.at === entry.at && (last.on || !entry.on)))) continue;
      this.#entries[entry.override].set(entry.tenant, entry);
      changed ||= entry.on !== (last?.on ?? false);
    }
    if (changed) this.emit("change");
  }

  /** What to tell another router. Old undone entries are forgotten on the way. */
  entries(now: number): OverrideEntry[] {
    const undone = this.#all()
      .filter(({ on }) => !on)
      .toSorted((a, b) => b.at - a.at);
    for (const [index, { tenant, override, at }] of undone.entries()) {
      if (index >= MAX_OVERRIDES || at < now - UNDONE_KEPT_MS) this.#entries[override].delete(tenant);
    }
    return this.#all();
  }

  #all(): OverrideEntry[] {
    return [...this.#entries.boosted.values(), ...this.#entries.blocked.values()];
  }
}
