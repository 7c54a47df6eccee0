import { ApiError } from "../../ollama/errors.ts";
import { requireModel } from "../access/caller.ts";
import type { ClientRoutes } from "../access/http-context.ts";
import { jsonOf } from "../http/body.ts";
import { sendValue } from "../http/respond.ts";
import type { ModelResolver } from "../proxy/model-resolver.ts";
import { notYetThere } from "./catalog-routes.ts";

const REFUSED = [
  ["POST", "/api/create", "add an entry with `from` or `url` to spec.models"],
  ["POST", "/api/blobs/*", "add an entry with `url` to spec.models"],
  ["POST", "/api/copy", "add an entry with `from` to spec.models"],
  ["DELETE", "/api/delete", "remove the entry from spec.models"],
  ["POST", "/api/push", "push from an Ollama of your own, and add the new name to spec.models"],
] as const;

/** In a cluster the manifest is the source of truth, so each way to change models says which field to edit. */
export function addDeclaredModelsRoutes(routes: ClientRoutes, resolver: ModelResolver, resource: string): void {
  const refusal = (remedy: string): ApiError => new ApiError(403, `models are declared in ${resource}: ${remedy}`);

  // Many clients pull their model whenever they start.
  routes.add("POST", "/api/pull", async (context) => {
    const caller = await context.admit();
    const body = await jsonOf(context.request);
    const name = body.modelName("model", "name");
    requireModel(caller, name);
    await resolver.awaitOffers();
    if (resolver.destinations(name).length === 0) throw refusal(`add ${JSON.stringify(name)} to spec.models`);
    const nearest = resolver.resolve(name, caller.mayUse);
    if ("pool" in nearest && nearest.model.failure !== undefined) throw notYetThere(nearest.model);
    const type = body.get("stream") === false ? "application/json" : "application/x-ndjson";
    sendValue(context.response, '{"status":"success"}\n', 200, type);
  });

  for (const [method, path, remedy] of REFUSED) {
    routes.add(method, path, async (context) => {
      await context.admit();
      throw refusal(remedy);
    });
  }
}
