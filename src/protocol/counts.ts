/**
 * Day and month counts, blocks and boosts are saved in a ConfigMap that their pool or route owns. Routers read it
 * themselves. They may write no object, so they POST each new version to an operator replica, which writes it.
 */
import type { Limits } from "../api/limits.ts";
import type { TenantOverride } from "./admin.ts";
import type { AccessConfig } from "./router-config.ts";

export const COUNTS_PATH = "/v1/counts";
export const COUNTS_KEY = "counts.json";
/** A ConfigMap holds 1 MiB. */
export const MAX_CHECKPOINT_BYTES = 1_000_000;

export const countsConfigMapName = (name: string): string => `${name}-router-counts`;

/** The token says whose counts they are. The answer is 409 if the ConfigMap is no longer at `resourceVersion`. */
export interface CountsWrite {
  resourceVersion: string;
  text: string;
}

export interface CountsWriteReply {
  resourceVersion: string;
}

export const COUNTS_FAULTS = ["NotRead", "Damaged", "LaterVersion", "SaveFailed", "TooManyCounts"] as const;

/** From a router that has something to save, or a place to save it. */
export interface CountsReport {
  /** It holds counts or overrides, so the ConfigMap should exist. */
  hasAny: boolean;
  fault?: { reason: (typeof COUNTS_FAULTS)[number]; message: string };
}

/** An admin's last order about one block or boost. */
export interface OverrideEntry {
  tenant: string;
  override: TenantOverride;
  on: boolean;
  at: number;
}

/** An `access` block, of a spec or of a router's config. */
type Limited = Partial<Pick<AccessConfig, "limits" | "tenantLimits" | "models">> & {
  tenants?: { limits?: Limits; users?: { limits?: Limits } }[];
};

/** The fields of all the limits in it. */
export function limitedFields({ limits, tenantLimits, tenants = [], models = [] }: Limited): string[] {
  const holders = [...tenants, ...tenants.flatMap(({ users }) => users ?? []), ...models];
  return [limits, tenantLimits, ...holders.map((each) => each.limits)].flatMap((each) => Object.keys(each ?? {}));
}

export const isPeriodField = (field: string): boolean => /Per(Day|Month)$/.test(field);

export const hasPeriodLimits = (access: Limited): boolean => limitedFields(access).some(isPeriodField);
