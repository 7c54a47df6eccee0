import type { ComponentChildren } from "preact";
import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { RECENT_REQUESTS } from "../../protocol/admin.ts";
import { needsKey } from "../shared/admin-client.ts";
import { timeOfDay, visible } from "../shared/format.ts";
import { withSilentRouters } from "../shared/troubles.ts";
import { useConnection } from "./common/connection.ts";
import { useScrollAnchor } from "./common/hold-still.ts";
import { Notice } from "./common/notice.tsx";
import { usePoll } from "./common/use-poll.ts";
import { Header, VIEWS, type View } from "./header.tsx";
import { KeyPrompt } from "./key-prompt.tsx";
import { Overview } from "./overview/overview.tsx";
import { Playground } from "./playground/playground.tsx";
import { useConversation } from "./playground/use-conversation.ts";
import { Requests } from "./requests/requests.tsx";
import { Usage } from "./usage/usage.tsx";

const FLEET_EVERY_MS = 1000;
const REQUESTS_EVERY_MS = 2000;

export function App() {
  const connection = useConnection();
  const { client } = connection;
  const view = useView();
  // Kept here, so that an answer goes on while another view is open.
  const conversation = useConversation(connection);
  const askFleet = useCallback(() => client.fleet(), [client]);
  const askRequests = useCallback(() => client.requests({ limit: RECENT_REQUESTS }), [client]);
  const { value: fleet, error, overdue, refresh } = usePoll(askFleet, FLEET_EVERY_MS);
  const recent = usePoll(askRequests, REQUESTS_EVERY_MS);
  const requests = recent.value?.requests;

  useEffect(() => {
    document.title = fleet ? `${fleet.name} · ollama-pool` : "ollama-pool";
  }, [fleet?.name]);

  if (needsKey(error)) return <KeyPrompt refusal={error} connection={connection} />;
  const contact = error ? "Not connected" : overdue ? "Not answering" : fleet && "Live";
  const stale = error !== undefined || overdue === true;
  return (
    <>
      <Header {...{ fleet, view, contact, connection }} />
      <Main stale={stale}>
        {stale && (
          <Notice>
            {error ? `Trying again: ${visible(error.message)}.` : "The router is not answering."}
            {fleet && ` What you see is from ${timeOfDay(fleet.at)}.`}
          </Notice>
        )}
        {!stale && recent.error && <Notice>Recent requests are out of date: {visible(recent.error.message)}.</Notice>}
        {fleet && view === "Overview" && (
          <Overview fleet={withSilentRouters(fleet, recent.value ?? fleet)} {...{ client, requests, refresh }} />
        )}
        {fleet && view === "Requests" && <Requests {...{ client, fleet, requests }} />}
        {fleet && view === "Usage" && <Usage client={client} fleet={fleet} />}
        {fleet && view === "Playground" && <Playground conversation={conversation} fleet={fleet} />}
      </Main>
    </>
  );
}

function Main({ stale, children }: { stale: boolean; children: ComponentChildren }) {
  const main = useRef<HTMLElement>(null);
  useScrollAnchor(main);
  return (
    <main ref={main} class={stale ? "stale" : undefined}>
      {children}
    </main>
  );
}

function useView(): View {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return VIEWS.find((view) => `#${view.toLowerCase()}` === hash) ?? "Overview";
}
