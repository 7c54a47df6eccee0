import type { FleetView, RecentRequest } from "../../../protocol/admin.ts";
import { about, compact, counted, money, shortModel, timeOfDay, visible, whole, words } from "../../shared/format.ts";
import { phasesOf } from "../../shared/phases.ts";
import { Timeline, TimelineLegend } from "./timeline.tsx";

/** All that is known of one request. */
export function RequestStory({ request, fleet }: { request: RecentRequest; fleet: FleetView }) {
  return (
    <div class="story">
      <Timeline request={request} scaleMs={request.durationMs} />
      <TimelineLegend request={request} />
      {request.attempts.length > 0 && (
        <ol aria-label="Failed tries">
          {request.attempts.map(({ backend, pod, cause, message }, turn) => (
            <li key={turn}>
              <span class="pill bad">{words(cause)}</span> {visible(`${pod ?? backend}: ${message}`)}
            </li>
          ))}
        </ol>
      )}
      <dl>
        {Object.entries(factsOf(request, fleet)).map(
          ([name, value]) =>
            value && (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{visible(value)}</dd>
              </div>
            ),
        )}
      </dl>
    </div>
  );
}

const isRenamed = ({ model = "", servedModel = model }: RecentRequest): boolean =>
  shortModel(model.toLowerCase()) !== shortModel(servedModel.toLowerCase());

function factsOf(request: RecentRequest, fleet: FleetView): Record<string, string | undefined> {
  const { inputTokens, outputTokens, tokensEstimated, cost, resumed, pod } = request;
  const marked = (text: string): string => (tokensEstimated ? about(text) : text);
  const answeringMs = phasesOf(request).find(({ kind }) => kind === "answer")?.ms ?? 0;
  // An answer that came in one piece shows no speed. The first token came before `answeringMs` began.
  const speed = answeringMs >= 100 && outputTokens > 1 && (1000 * (outputTokens - 1)) / answeringMs;
  const outside = fleet.pools.some(({ pods }) => pods.some(({ name, outside }) => outside && name === pod));
  return {
    Status: `${request.status} ${request.outcome}`,
    Arrived: timeOfDay(request.at),
    Path: request.path,
    Person: request.user,
    Backend: request.backend,
    [resumed ? "Began on" : fleet.standalone || outside ? "Server" : "Pod"]: pod,
    Resumed: resumed ? counted(resumed, "time") : "",
    "Served as": isRenamed(request) ? request.servedModel : "",
    "Left out": request.dropped?.join(", "),
    Tokens: marked(`${whole(inputTokens)} in, ${whole(outputTokens)} out`),
    Speed: speed ? marked(`${compact(speed)} tokens/s`) : "",
    Cost: cost > 0 ? marked(money(cost)) : "",
    Cache: request.cache,
    Session: request.session,
    Router: fleet.standalone ? "" : request.router,
    "Request id": request.id,
    Trace: request.traceparent,
    Error: request.error,
  };
}
