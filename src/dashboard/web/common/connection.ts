import { useMemo, useState } from "preact/hooks";
import { AdminClient, type Transport } from "../../shared/admin-client.ts";

const KEY_ITEM = "ollama-pool.key";

/** Relative to the page, so that a proxy may put both under a prefix. */
const sameOrigin: Transport = (path, call) =>
  fetch(`.${path}`, call).catch((cause: unknown) => {
    throw new Error("the router does not answer", { cause });
  });

export interface AdminConnection {
  client: AdminClient;
  /** Its requests are recorded under this id, so that one can be found even if it got no answer. */
  clientWithId: (requestId: string) => AdminClient;
  hasKey: boolean;
  /** The key is kept until the tab is closed. */
  setKey: (key: string | undefined) => void;
}

export function useConnection(): AdminConnection {
  const [key, holdKey] = useState(sessionStorage.getItem(KEY_ITEM) ?? undefined);
  const client = useMemo(() => new AdminClient(sameOrigin, key), [key]);
  const setKey = (next: string | undefined): void => {
    if (next === undefined) sessionStorage.removeItem(KEY_ITEM);
    else sessionStorage.setItem(KEY_ITEM, next);
    holdKey(next);
  };
  const clientWithId = (id: string): AdminClient =>
    new AdminClient(
      (path, call) => sameOrigin(path, { ...call, headers: { ...call.headers, "x-request-id": id } }),
      key,
    );
  return { client, clientWithId, hasKey: key !== undefined, setKey };
}
