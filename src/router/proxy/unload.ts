/** A request with no input and a `keep_alive` of zero, such as `ollama stop` sends. It takes no slot. */
import { loadAnswer } from "../../ollama/empty-answers.ts";
import { requireAdmin } from "../access/caller.ts";
import { sendValue } from "../http/respond.ts";
import type { InferenceContext } from "./inference-context.ts";
import type { ModelResolver } from "./model-resolver.ts";

/** A client that sends `keep_alive: 0` with every batch may send an empty one, and must not be refused for that. */
export function isUnload({ endpoint, request, caller }: InferenceContext): boolean {
  return request.unloads && (caller.admin || endpoint.work !== "embedding");
}

export function unload(
  { endpoint, caller, request, writer, recorder }: InferenceContext,
  resolver: ModelResolver,
): void {
  const destinations = resolver.destinations(request.model);
  // `ollama rm` begins with this, and whoever may remove a model may unload it.
  const mayRemove = caller.mayPull && destinations.every((each) => "pool" in each && each.model.pulled);
  if (!mayRemove) requireAdmin(caller, "unloading a model");
  for (const destination of destinations) {
    if ("pool" in destination) destination.pool.stop(destination.model.key);
  }
  sendValue(writer.response, loadAnswer(endpoint, request.model, "unload"));
  recorder.finish({ outcome: "complete" });
}
