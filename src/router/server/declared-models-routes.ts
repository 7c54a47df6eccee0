import { ApiError } from "../../ollama/errors.ts";
import { MAX_MODEL_LENGTH } from "../../protocol/request-record.ts";
import { requireModel, type Caller } from "../access/caller.ts";
import type { ClientRoutes } from "../access/http-context.ts";
import { jsonOf } from "../http/body.ts";
import { sendValue } from "../http/respond.ts";
import type { ModelResolver } from "../proxy/model-resolver.ts";
import { notYetThere } from "./catalog-routes.ts";
import { pullInto, removeFrom } from "./pulled-models.ts";

const REFUSED = [
  ["POST", "/api/create", "add an entry with `from` or `url` to spec.models"],
  ["POST", "/api/blobs/*", "add an entry with `url` to spec.models"],
  ["POST", "/api/copy", "add an entry with `from` to spec.models"],
  ["POST", "/api/push", "push from an Ollama of your own, and add the new name to spec.models"],
] as const;

const noPullRight = ({ tenant }: Caller, action: string): ApiError =>
  new ApiError(403, `tenant ${JSON.stringify(tenant.name)} may not ${action}: that needs access.tenants[].pull`);

/** In a cluster, clients change only the models that `catalog` allows. Any other attempt is told which field to edit. */
export function addDeclaredModelsRoutes(routes: ClientRoutes, resolver: ModelResolver, resource: string): void {
  const refusal = (remedy: string): ApiError => new ApiError(403, `models are declared in ${resource}: ${remedy}`);

  routes.add("POST", "/api/pull", async (context) => {
    const caller = await context.admit();
    const body = await jsonOf(context.request);
    const name = body.modelName("model", "name");
    const streams = body.get("stream") !== false;
    requireModel(caller, name);
    await resolver.awaitOffers();
    const targets = resolver.pullTargets(name);
    if (targets.length > 0 && caller.mayPull) return pullInto(targets, caller, context.response, streams);

    // Many clients pull their model whenever they start.
    const [nearest] = resolver.destinations(name);
    if (!nearest) throw pullRefusal(name, caller, targets.length > 0);
    if ("pool" in nearest && nearest.model.failure !== undefined) throw notYetThere(nearest.model);
    sendValue(context.response, '{"status":"success"}\n', 200, streams ? "application/x-ndjson" : "application/json");
  });

  function pullRefusal(name: string, caller: Caller, isAllowed: boolean): ApiError {
    const quoted = JSON.stringify(name.slice(0, MAX_MODEL_LENGTH));
    if (isAllowed) return noPullRight(caller, `pull ${quoted}`);
    const unresolved = resolver.unresolvedError(name, caller.mayUse);
    if (unresolved.status !== 404) return unresolved;
    const patterns = resolver.pullPatterns.join(", ");
    if (!patterns) return refusal(`add ${quoted} to spec.models, or allow clients to pull it with spec.catalog`);
    return new ApiError(403, `${quoted} may not be pulled: catalog.allow in ${resource} allows only ${patterns}`);
  }

  routes.add("DELETE", "/api/delete", async (context) => {
    const caller = await context.admit();
    await resolver.awaitOffers();
    const isDeclared = refusal("remove the entry from spec.models");
    if (resolver.pullPatterns.length === 0) throw isDeclared;
    const name = (await jsonOf(context.request)).modelName("model", "name");
    requireModel(caller, name);
    const targets = resolver.pullTargets(name);
    if (targets.length > 0 && !caller.mayPull) throw noPullRight(caller, "delete models");
    if (await removeFrom(targets)) return void context.response.end();
    if (resolver.destinations(name).length > 0) throw isDeclared;
    const unresolved = resolver.unresolvedError(name, caller.mayUse);
    throw unresolved.status === 404 ? new ApiError(404, `model '${name}' not found`) : unresolved;
  });

  for (const [method, path, remedy] of REFUSED) {
    routes.add(method, path, async (context) => {
      await context.admit();
      throw refusal(remedy);
    });
  }
}
