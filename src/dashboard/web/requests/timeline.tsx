import type { RecentRequest } from "../../../protocol/admin.ts";
import { duration } from "../../shared/format.ts";
import { PHASE_NAMES, phasesOf } from "../../shared/phases.ts";

/** Where a request's time went. The whole width stands for `scaleMs`. */
export function Timeline({ request, scaleMs }: { request: RecentRequest; scaleMs: number }) {
  const phases = phasesOf(request);
  if (phases.length === 0) return null;
  const spoken = phases.map(({ kind, ms }) => `${PHASE_NAMES[kind]} ${duration(ms)}`).join(", ");
  return (
    <div class="bar timeline" role="img" aria-label={spoken} title={spoken}>
      {phases.map(({ kind, ms }) => (
        <span key={kind} class={kind} style={{ width: `${(100 * ms) / scaleMs}%` }} />
      ))}
    </div>
  );
}

/** What the colours mean; with a request, only its own phases, and how long each took. */
export function TimelineLegend({ request }: { request?: RecentRequest }) {
  const entries = request
    ? phasesOf(request).map(({ kind, ms }) => ({ kind, name: PHASE_NAMES[kind], took: duration(ms) }))
    : Object.entries(PHASE_NAMES).map(([kind, name]) => ({ kind, name, took: undefined }));
  return (
    <ul class="legend">
      {entries.map(({ kind, name, took }) => (
        <li key={kind} class={kind}>
          {name} {took && <b>{took}</b>}
        </li>
      ))}
    </ul>
  );
}
