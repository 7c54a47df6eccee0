import type { AdminClient } from "../../dashboard/shared/admin-client.ts";
import { troublesOf, withSilentRouters } from "../../dashboard/shared/troubles.ts";
import { RECENT_REQUESTS } from "../../protocol/admin.ts";
import { usingAdminPortAt } from "./admin-port.ts";
import {
  callerRows,
  headline,
  outcomeLines,
  podTable,
  providerTable,
  pulledTable,
  sizeLines,
  tenantTable,
  troubleLine,
} from "./sections.ts";
import { indented, paragraphs } from "./table.ts";
import { styled, type TextLine } from "./text.ts";

/** What the routers have to say, for `status`. */
export async function fleetReport(client: AdminClient): Promise<{ title: TextLine; body: TextLine[] }> {
  const fleet = await client.fleet();
  const recent = await client.requests({ limit: RECENT_REQUESTS });
  const { lastMinute } = await client.series(fleet.at);
  const troubles = troublesOf(withSilentRouters(fleet, recent), recent.requests).flatMap((trouble) => [
    troubleLine(trouble),
    [`  ${trouble.remedy}`],
  ]);
  const verdict = troubles.length > 0 ? troubles : [[styled("green", "The routers see nothing wrong.")]];
  const notable = callerRows(fleet.tenants).filter(({ queued, override }) => queued > 0 || override);
  return {
    title: headline(fleet),
    body: indented(
      paragraphs(
        [...sizeLines(fleet), ...outcomeLines(lastMinute)],
        podTable(fleet),
        pulledTable(fleet),
        providerTable(fleet),
        tenantTable(notable),
        verdict,
      ),
    ),
  };
}

export async function reportAt(url: URL): Promise<TextLine[]> {
  const { title, body } = await usingAdminPortAt(url, fleetReport);
  return paragraphs([title], body);
}
