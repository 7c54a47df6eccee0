import { useCallback, useEffect, useState } from "preact/hooks";
import { ADMIN_API, RECENT_REQUESTS, type RecentRequests } from "../../../protocol/admin.ts";
import type { StoredRequests } from "../../../protocol/usage.ts";
import type { AdminClient } from "../../shared/admin-client.ts";
import { usePoll, type Polled } from "../common/use-poll.ts";

const EVERY_MS = 2000;
/** Each search asks every router, so it waits for a pause in the typing. */
const TYPING_PAUSE_MS = 200;

interface Found extends RecentRequests {
  fromHistory: boolean;
}

/** Searches what the routers remember. Unless one of those has the text for its id, it also takes it for an id in the history. */
export function useSearch(client: AdminClient, typed: string, hasHistory: boolean): Partial<Polled<Found | undefined>> {
  const [search, setSearch] = useState(typed);
  useEffect(() => {
    const timer = setTimeout(() => setSearch(typed), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);

  const find = useCallback(async (): Promise<Found | undefined> => {
    if (!search) return undefined;
    const recent = await client.requests({ search, limit: RECENT_REQUESTS });
    if (recent.requests.some(({ id }) => id === search) || !hasHistory) return { ...recent, fromHistory: false };
    const hasRecent = recent.requests.length > 0;
    const stored = await client.read<StoredRequests>(ADMIN_API.usageRequest, { id: search }).catch((error: unknown) => {
      // A search for a name must still work while the database is down.
      if (hasRecent) return { requests: [] };
      throw error;
    });
    // The history does not keep which router took a request.
    const requests = stored.requests.map((request) => ({ ...request, router: "" }));
    return { ...recent, requests: [...requests, ...recent.requests], fromHistory: !hasRecent && requests.length > 0 };
  }, [client, search, hasHistory]);
  const polled = usePoll(find, EVERY_MS);
  return search === typed ? polled : {};
}
