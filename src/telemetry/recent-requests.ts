import { RECENT_REQUESTS, type RequestFilter } from "../protocol/admin.ts";
import { isTurnedAway, subjectOf, type RequestRecord } from "../protocol/request-record.ts";

export const DEFAULT_LIMIT = 50;
/** A client that is turned away at once can ask again at once, and would soon fill the list. */
const LISTED_LIKE_REFUSALS = 5;

/** `unlisted` counts the earlier refusals like this one that were dropped from the list. */
export type ListedRecord = RequestRecord & { unlisted?: number };

/** The last requests to end at this router. */
export class RecentRecords {
  /** The last to end comes first. */
  #records: ListedRecord[] = [];

  add(record: RequestRecord): void {
    this.#records.unshift(record);
    if (isTurnedAway(record)) this.#records = withFewRefusals(this.#records);
    if (this.#records.length > RECENT_REQUESTS) this.#records.pop();
  }

  find(filter: RequestFilter): ListedRecord[] {
    return this.#records.filter(matcherOf(filter)).slice(0, filter.limit ?? DEFAULT_LIMIT);
  }
}

export function matcherOf(filter: RequestFilter): (record: RequestRecord) => boolean {
  const { id, tenant, user, model, outcome } = filter;
  const search = filter.search?.trim().toLowerCase();
  return (record) =>
    (id === undefined || record.id === id) &&
    (tenant === undefined || record.tenant === tenant) &&
    (user === undefined || record.user === user) &&
    (model === undefined || record.model === model || record.servedModel === model) &&
    (outcome === undefined || record.outcome === outcome) &&
    (!search || namesIn(record).some((name) => name?.toLowerCase().includes(search)));
}

function namesIn(record: RequestRecord): (string | undefined)[] {
  const { id, tenant, user, model, servedModel, backend, pod, session, traceparent } = record;
  return [id, tenant && subjectOf(tenant, user), model, servedModel, backend, pod, session, traceparent];
}

/** Keeps the newest few of each tenant's like refusals. The oldest that stays counts the rest. */
export function withFewRefusals<T extends ListedRecord>(newestFirst: readonly T[]): T[] {
  const kept: T[] = [];
  const places = new Map<string, number[]>();
  for (const record of newestFirst) {
    if (isTurnedAway(record)) {
      const likeness = likenessOf(record);
      const alike = places.get(likeness) ?? [];
      const place = alike[LISTED_LIKE_REFUSALS - 1];
      if (place !== undefined) {
        const oldest = kept[place] as T;
        kept[place] = { ...oldest, unlisted: (oldest.unlisted ?? 0) + 1 + (record.unlisted ?? 0) };
        continue;
      }
      places.set(likeness, [...alike, kept.length]);
    }
    kept.push(record);
  }
  return kept;
}

/** The error tells a blocked person's refusals from those of a tenant that is blocked as a whole. */
const likenessOf = ({ tenant, cause, error }: RequestRecord): string =>
  `${cause} ${tenant} ${cause === "forbidden" ? error : ""}`;
