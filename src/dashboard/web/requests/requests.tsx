import { useState } from "preact/hooks";
import type { FleetView, RecentRequest } from "../../../protocol/admin.ts";
import type { AdminClient } from "../../shared/admin-client.ts";
import { counted, serverNoun, visible } from "../../shared/format.ts";
import { waitedFor } from "../../shared/phases.ts";
import { Choice } from "../common/choice.tsx";
import { Notice } from "../common/notice.tsx";
import { RequestTable } from "./request-table.tsx";
import { useSearch } from "./use-search.ts";

const KINDS = {
  all: "All requests",
  unanswered: "Not completed",
  refused: "Refused",
  failed: "Failed or cut",
  abandoned: "Abandoned by the client",
  wake: "Waited for a server",
  load: "Waited for a load",
  queue: "Waited in the queue",
  rerouted: "Retried or rerouted",
  resumed: "Resumed",
};
const IS_OF_KIND: Record<keyof typeof KINDS, (request: RecentRequest) => boolean> = {
  all: () => true,
  unanswered: ({ outcome }) => outcome !== "complete",
  refused: ({ outcome }) => outcome === "refused",
  failed: ({ outcome }) => outcome === "failed" || outcome === "cut",
  abandoned: ({ outcome }) => outcome === "abandoned",
  wake: (request) => waitedFor(request, "wake"),
  load: (request) => waitedFor(request, "load"),
  queue: (request) => waitedFor(request, "queue"),
  rerouted: (request) =>
    request.attempts.length > 0 ||
    request.reason === "fallback" ||
    request.reason === "hedge" ||
    waitedFor(request, "retry"),
  resumed: ({ resumed }) => Boolean(resumed),
};

interface Props {
  client: AdminClient;
  fleet: FleetView;
  /** The newest, with no search. */
  requests: RecentRequest[] | undefined;
}

export function Requests({ client, fleet, requests }: Props) {
  const [search, setSearch] = useState("");
  const [kind, setKind] = useState<keyof typeof KINDS>("all");
  const { value: found, error } = useSearch(client, search, fleet.features.usage);
  const candidates = search ? found?.requests : requests;
  const shown = candidates?.filter(IS_OF_KIND[kind]);

  const controls = (
    <>
      <div class="controls">
        <input
          type="search"
          class="wide"
          aria-label="Search"
          placeholder={`Tenant, person, model, ${serverNoun(fleet)} or id`}
          onInput={(event) => setSearch(event.currentTarget.value.trim())}
        />
        <Choice label="Show" options={KINDS} value={kind} onChange={setKind} />
      </div>
      {error && <Notice>The search failed: {visible(error.message)}.</Notice>}
      {found?.fromHistory && <p class="soft">No recent request matches. The usage history has this id.</p>}
      {found && found.unreachable.length > 0 && (
        <Notice>Not searched, as they did not answer: {found.unreachable.join(", ")}.</Notice>
      )}
    </>
  );
  const none = candidates?.length
    ? `Of ${counted(candidates.length, "request")}, none is of this kind.`
    : search
      ? `No recent request matches, and ${fleet.features.usage ? "the usage history has no such id" : "no usage history is kept"}.`
      : undefined;
  return <RequestTable requests={shown} query={`${kind} ${search}`} {...{ fleet, controls, none }} />;
}
