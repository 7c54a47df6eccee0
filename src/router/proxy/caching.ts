/** A request's use of its rule's answer cache. */
import { NO_USAGE } from "../../ollama/usage.ts";
import { subjectOf } from "../../protocol/request-record.ts";
import type { AnswerCache, CachedAnswer, CacheFill } from "../cache/answer-cache.ts";
import type { InferenceContext } from "./inference-context.ts";
import { SKIP_HEADER, type Plan } from "./plan.ts";
import type { InferenceResult } from "./results.ts";

const SLOW_READER_TIMEOUT_MS = 60_000;

/**
 * Gives the stored answer, or else a fill that collects whatever the client is sent from now on. It gives neither if
 * the rule has no cache, or if the client left while it waited for an identical request's answer.
 */
export async function lookUpAnswer(
  { endpoint, caller, headers, body, writer, recorder }: InferenceContext,
  plan: Plan,
  cache: AnswerCache,
): Promise<{ hit?: CachedAnswer; fill?: CacheFill }> {
  const { cache: spec, model: rule, backends, fallbacks, echoModel } = plan[0].rule;
  if (!spec) return {};
  const variant = JSON.stringify([
    backends,
    fallbacks,
    headers[SKIP_HEADER],
    headers["anthropic-beta"],
    ...(echoModel ? ["echo"] : []),
  ]);
  const tenant = `${caller.account} ${subjectOf(caller.tenant.name, caller.user)}`;
  const request = { rule, spec, tenant, path: endpoint.path, body, variant };
  const outcome = await cache.lookup(request, writer.untilClosed()).catch(() => undefined);
  recorder.record.cache = outcome && "hit" in outcome ? "hit" : "miss";
  writer.headers.push("x-ollama-pool-cache", recorder.record.cache);
  if (!outcome || "hit" in outcome) return outcome ?? {};
  writer.taps.push((bytes) => outcome.miss.append(bytes));
  return { fill: outcome.miss };
}

export function sendCachedAnswer({ writer, recorder }: InferenceContext, answer: CachedAnswer): InferenceResult {
  writer.sendWhole(200, ["x-ollama-pool-reason", "cache"], answer.contentType, answer.body, SLOW_READER_TIMEOUT_MS);
  recorder.record.reason = "cache";
  return { outcome: "complete", usage: NO_USAGE, firstTokenAt: performance.now() };
}

export function storeAnswer({ writer }: InferenceContext, fill: CacheFill | undefined, result: InferenceResult): void {
  if (result.outcome === "complete") fill?.store(writer.contentType);
  else if (result.outcome === "abandoned") fill?.discard();
  else fill?.fail();
}
