import { DEFAULT_TELEMETRY, type TelemetryConfig } from "../../api/defaults.ts";
import type { Logger } from "../../log/logger.ts";
import { type TenantState } from "../../protocol/admin.ts";
import { routerMetrics } from "../../telemetry/metrics/router.ts";
import { sumTenants, tenantRowOf } from "../../telemetry/queue-rows.ts";
import { Telemetry } from "../../telemetry/telemetry.ts";
import type { UsageHistory, UsageSettings } from "../../telemetry/usage/types.ts";
import type { Credentials } from "../access/credentials.ts";
import { Gossip } from "./gossip.ts";
import { TenantOverrides } from "./overrides.ts";
import { readingsOf, type RouterParts } from "./router-parts.ts";
import type { SiblingQueries } from "./sibling-queries.ts";

/** What a router must keep all the time, so that it can answer an admin some time. The answering is loaded later. */
export class Admin {
  readonly parts: RouterParts;
  readonly telemetry: Telemetry;
  readonly overrides = new TenantOverrides();
  readonly gossip: Gossip;
  /** Set once the listeners are open. */
  credentials: Pick<Credentials, "problems" | "canCall"> | undefined;

  readonly siblingQueries: SiblingQueries = {
    steps: ({ since }) => this.telemetry.steps.since(since),
    requests: (filter) => this.telemetry.recent.find(filter),
    route: () => ({
      tenants: this.#ownTenants(),
      report: this.parts.route?.(),
      usageGaps: this.telemetry.usage?.gaps(this.parts.router),
    }),
    overrides: ({ entries }) => {
      this.overrides.merge(entries);
      return this.overrides.entries(Date.now());
    },
  };

  constructor(parts: RouterParts, usage: UsageHistory | undefined, log: Logger) {
    const { role, name } = parts.config();
    const metrics = routerMetrics(role, name);
    this.parts = parts;
    this.telemetry = new Telemetry({ config: () => this.settings, metrics, usage, log });
    this.gossip = new Gossip(this.overrides, () => parts.siblings());
    this.overrides.on("change", () => parts.lead?.lead.reconsider());
    for (const [server, gate] of parts.gates ?? []) {
      gate.on("load", (load) => metrics.loaded(server, load)).on("evict", (model) => metrics.evicted(server, model));
    }
  }

  get settings(): TelemetryConfig {
    return this.parts.config().telemetry ?? DEFAULT_TELEMETRY;
  }

  renderMetrics(): Promise<string> {
    return this.telemetry.metrics.render({ ...readingsOf(this.parts), usage: this.telemetry.usage?.health() });
  }

  async close(): Promise<void> {
    this.gossip.close();
    await this.telemetry.close();
  }

  #ownTenants(): TenantState[] {
    const now = Date.now();
    return sumTenants(
      [...this.telemetry.open].flatMap(({ tenant, user, at, waitMs }) =>
        tenant === undefined ? [] : tenantRowOf(tenant, user, waitMs === undefined ? now - at : undefined),
      ),
    );
  }
}

export async function openAdmin({
  usage,
  log,
  ...parts
}: RouterParts & { usage?: UsageSettings; log: Logger }): Promise<Admin> {
  const history = usage && (await import("../../telemetry/usage/history.ts")).openUsageHistory(usage, log);
  const admin = new Admin(parts, history, log);
  // A tenant that is blocked should find no moment in which a new router lets it in.
  await admin.gossip.round();
  return admin;
}
