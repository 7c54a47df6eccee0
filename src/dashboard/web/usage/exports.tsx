import { useState } from "preact/hooks";
import { ADMIN_API } from "../../../protocol/admin.ts";
import { USAGE_SHORT_HEADER } from "../../../protocol/usage.ts";
import type { UsageReport } from "../../../telemetry/usage/types.ts";
import type { AdminClient, QueryParameters } from "../../shared/admin-client.ts";
import { Choice } from "../common/choice.tsx";
import { Notice } from "../common/notice.tsx";
import { asError } from "../common/use-poll.ts";
import { rangeSlug } from "./periods.ts";

const FORMATS = { csv: "CSV", jsonl: "JSON lines" };
/** The browser needs a moment to start saving. */
const KEEP_FILE_MS = 60_000;

/** The files cover the same time as the report that is shown. */
export function Exports({ client, report }: { client: AdminClient; report: UsageReport | undefined }) {
  const [format, setFormat] = useState<keyof typeof FORMATS>("csv");
  const [error, setError] = useState<Error>();

  // A plain link could not carry the key.
  const save = async (path: string, subject: string, query: QueryParameters): Promise<void> => {
    if (!report) return;
    const { from, to, timeZone } = report;
    setError(undefined);
    try {
      const response = await client.get(path, { ...query, from, to, timeZone, format });
      const name = `${subject}_${rangeSlug(report)}${response.headers.has(USAGE_SHORT_HEADER) ? "_incomplete" : ""}`;
      const href = URL.createObjectURL(await response.blob());
      Object.assign(document.createElement("a"), { href, download: `${name}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
    } catch (thrown) {
      setError(asError(thrown));
    }
  };
  const by = report?.by ?? [];

  return (
    <div class="controls exports">
      {error && <Notice>The export failed: {error.message}</Notice>}
      <Choice label="Export format" options={FORMATS} value={format} onChange={setFormat} />
      <button
        disabled={!report}
        onClick={() => void save(ADMIN_API.usageTotals, `usage-by-${by.join("-")}`, { by: by.join() })}
      >
        Export totals
      </button>
      <button disabled={!report} onClick={() => void save(ADMIN_API.usageRequests, "requests", {})}>
        Export requests
      </button>
    </div>
  );
}
