import type { ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { ApiError } from "../../ollama/errors.ts";
import { USAGE_SHORT_HEADER, type StoredRequests } from "../../protocol/usage.ts";
import { explain } from "../../telemetry/explain.ts";
import { silentRouters, summaryOf } from "../../telemetry/usage/shortfalls.ts";
import type {
  UsageCaveats,
  UsageHistory,
  UsageReport,
  UsageShortfall,
  UsageTotal,
} from "../../telemetry/usage/types.ts";
import type { Overview } from "./overview.ts";

/** The usage history, with what any router of the pool or route has not been able to put there. */
export class UsageApi {
  readonly #kept: UsageHistory | undefined;
  readonly #overview: Overview;

  constructor(history: UsageHistory | undefined, overview: Overview) {
    this.#kept = history;
    this.#overview = overview;
  }

  async totals(query: URLSearchParams): Promise<{ totals: UsageTotal[]; shortfalls: UsageShortfall[] }> {
    const shortfalls = asShortfalls(await this.#shortfalls(query));
    return { totals: await this.#history.totals(query), shortfalls };
  }

  async report(query: URLSearchParams): Promise<UsageReport & UsageCaveats> {
    const caveats = await this.#shortfalls(query);
    return { ...(await this.#history.report(query)), ...caveats };
  }

  async find(query: URLSearchParams): Promise<StoredRequests> {
    const records = await this.#history.find(query);
    return { requests: records.map((record) => ({ ...record, why: explain(record) })) };
  }

  /** The body is a bare list, which has no place for shortfalls. */
  async listTotals(query: URLSearchParams, response: ServerResponse): Promise<UsageTotal[]> {
    const { totals, shortfalls } = await this.totals(query);
    markShort(response, shortfalls);
    return totals;
  }

  async download(view: "totals" | "requests", query: URLSearchParams, response: ServerResponse): Promise<void> {
    const shortfalls = asShortfalls(await this.#shortfalls(query));
    const { contentType, fileName, body } = await this.#history.download(view, query, shortfalls);
    markShort(response, shortfalls);
    response.writeHead(200, {
      "content-type": contentType,
      "content-disposition": `attachment; filename="${fileName}"`,
    });
    await pipeline(body, response);
  }

  get #history(): UsageHistory {
    if (this.#kept) return this.#kept;
    throw new ApiError(404, "no usage history is kept: set spec.usage, or give `serve` a --usage-file");
  }

  /** Comes before the figures: a spool that is delivered in between must not leave short ones with no notice. */
  async #shortfalls(query: URLSearchParams): Promise<UsageCaveats> {
    const history = this.#history;
    const { gaps, unreachable } = await this.#overview.usageGaps();
    return { shortfalls: history.shortfalls(query, gaps), unreachable };
  }
}

/** For an answer that has no field for `unreachable`. */
const asShortfalls = ({ shortfalls, unreachable }: UsageCaveats): UsageShortfall[] =>
  unreachable.length > 0 ? [...shortfalls, silentRouters(unreachable)] : shortfalls;

function markShort(response: ServerResponse, shortfalls: UsageShortfall[]): void {
  if (shortfalls.length > 0) response.setHeader(USAGE_SHORT_HEADER, summaryOf(shortfalls));
}
