import type { FleetView, RecentRequest } from "../../../protocol/admin.ts";
import { duration, timeOfDay, visible } from "../../shared/format.ts";
import { modelOf, verdictOf } from "../../shared/phases.ts";
import { Name } from "../common/name.tsx";
import { RequestStory } from "./request-story.tsx";
import { Timeline } from "./timeline.tsx";

export const COLUMNS = ["Ended", "Tenant", "Model", "Took", "Where the time went", "Why"];
const TONES = { complete: "good", refused: "warn", failed: "bad", cut: "bad", abandoned: "" };

interface Props {
  request: RecentRequest;
  fleet: FleetView;
  scaleMs: number;
  open: boolean;
  onToggle: () => void;
}

const dayOf = (at: number): string => new Date(at).toLocaleDateString("en-GB", { dateStyle: "medium" });

export function RequestRow({ request, fleet, scaleMs, open, onToggle }: Props) {
  const { at, tenant, user, durationMs, outcome, resumed, why } = request;
  const endedAt = at + durationMs;
  return (
    <>
      <tr class="request" onClick={onToggle}>
        <td class="ended">
          <button class="opener" aria-expanded={open}>
            {timeOfDay(endedAt)}
          </button>
          {dayOf(endedAt) !== dayOf(fleet.at) && <small>{dayOf(endedAt)}</small>}
        </td>
        <td class="caller">
          {tenant === undefined ? <span class="soft">no valid key</span> : <Name of={tenant} />}
          {user !== undefined && (
            <small>
              <Name of={user} />
            </small>
          )}
        </td>
        <td class="model">
          <Name of={modelOf(request)} />
        </td>
        <td class="took">{duration(durationMs)}</td>
        <td class="time">
          <Timeline request={request} scaleMs={scaleMs} />
        </td>
        <td class="why">
          {outcome !== "complete" && <span class={`pill ${TONES[outcome]}`}>{verdictOf(request)}</span>}{" "}
          {Boolean(resumed) && <span class="pill accent">resumed</span>} {visible(why)}
        </td>
      </tr>
      {open && (
        <tr>
          <td colSpan={COLUMNS.length}>
            <RequestStory request={request} fleet={fleet} />
          </td>
        </tr>
      )}
    </>
  );
}
