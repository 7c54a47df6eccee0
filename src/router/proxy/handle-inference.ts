import { MemoryShare } from "../http/memory-budget.ts";
import type { Logger } from "../../log/logger.ts";
import type { InferenceEndpoint } from "../../ollama/endpoints.ts";
import type { RequestObserver } from "../../protocol/request-record.ts";
import type { HttpContext } from "../access/http-context.ts";
import type { AnswerCache } from "../cache/answer-cache.ts";
import { apiErrorOf } from "../http/respond.ts";
import type { Limiter } from "../limits/limiter.ts";
import { lookUpAnswer, sendCachedAnswer, storeAnswer } from "./caching.ts";
import { tryBackends } from "./failover.ts";
import { pullOnFirstUse } from "./first-use.ts";
import { admit } from "./inference-context.ts";
import { reserveLimits, settleLimits } from "./limits.ts";
import type { ModelResolver } from "./model-resolver.ts";
import { planFor } from "./plan.ts";
import { RequestRecorder } from "./request-recorder.ts";
import { ResponseWriter } from "./response-writer.ts";
import { soonestFirst } from "./soonest.ts";
import { isUnload, unload } from "./unload.ts";

export interface InferenceOptions {
  resolver: ModelResolver;
  /** Only a route has these. A pool has no cache, and its lead keeps its limits. */
  services?: () => { limiter: Limiter; cache: AnswerCache } | undefined;
  observer?: RequestObserver;
  log: Logger;
}

/** The whole life of a request that runs a model. */
export async function handleInference(
  endpoint: InferenceEndpoint,
  http: HttpContext,
  { resolver, services, observer, log }: InferenceOptions,
): Promise<void> {
  const writer = new ResponseWriter(http.response, endpoint.dialect);
  const recorder = new RequestRecorder(endpoint, http.request.headers, writer, observer);
  const memory = new MemoryShare();
  try {
    const context = await admit(endpoint, http, writer, recorder, memory);
    if (!resolver.hasAllOffers) await recorder.waitFor("wake", resolver.awaitOffers());
    if (resolver.pullsOnFirstUse) await pullOnFirstUse(context, resolver);
    const fullPlan = planFor(context, resolver);
    if (isUnload(context)) return unload(context, resolver);

    const { limiter, cache } = services?.() ?? {};
    const reserved = limiter && (await reserveLimits(context, fullPlan, limiter));
    const plan = reserved?.plan ?? fullPlan;
    const cached = cache && (await lookUpAnswer(context, plan, cache));
    const ordered = plan[0].rule.balance === "soonest" && !cached?.hit ? await soonestFirst(context, plan) : plan;

    const result = cached?.hit ? sendCachedAnswer(context, cached.hit) : await tryBackends(context, ordered);

    storeAnswer(context, cached?.fill, result);
    settleLimits(context, reserved?.reservation, result);
    recorder.finish(result);
  } catch (error) {
    recorder.finish(writer.sendError(apiErrorOf(error, log)));
  } finally {
    memory.release();
  }
}
