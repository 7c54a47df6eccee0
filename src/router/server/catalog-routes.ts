import { unescape } from "node:querystring";
import { openAiModelOf, type TagRow } from "../../ollama/catalog.ts";
import { estimateInputTokens } from "../../ollama/count-tokens.ts";
import { SHOW_PATH } from "../../ollama/endpoints.ts";
import { ApiError } from "../../ollama/errors.ts";
import { JsonBody } from "../../ollama/json-body.ts";
import { requireModel, type Caller } from "../access/caller.ts";
import type { ClientRoutes, HttpContext } from "../access/http-context.ts";
import { bytesOf, jsonOf } from "../http/body.ts";
import type { GateAddress, OfferedModel } from "../link/messages.ts";
import { providerShow, tagOf, type Destination, type PoolDestination } from "../proxy/destination.ts";
import type { ModelResolver } from "../proxy/model-resolver.ts";
import { Relay } from "../proxy/relay.ts";
import { ResponseWriter } from "../proxy/response-writer.ts";
import { isFailure } from "../proxy/results.ts";

const SHOW_TIMEOUT_MS = 60_000;
const RETRY_AFTER_MS = 5000;
const MODEL_PATH = "/v1/models/";

/** Questions about models. None takes a slot, so none wakes a parked pool. */
export function addCatalogRoutes(routes: ClientRoutes, resolver: ModelResolver): void {
  const add = (method: string, path: string, answer: (caller: Caller, context: HttpContext) => unknown): void => {
    routes.add(method, path, async (context) => {
      const caller = await context.admit();
      await resolver.awaitOffers();
      return answer(caller, context);
    });
  };
  const find = (name: string, caller: Caller): Destination => {
    requireModel(caller, name);
    return resolver.resolve(name, caller.mayUse);
  };
  const tags = ({ mayUse }: Caller): Promise<TagRow[]> => resolver.refreshProviders().then(() => resolver.tags(mayUse));

  routes.add("GET", "/api/version", () => resolver.awaitOffers().then(() => ({ version: resolver.version() })));
  add("GET", "/api/tags", async (caller) => ({ models: await tags(caller) }));
  add("GET", "/api/ps", ({ mayUse }) => ({ models: resolver.loaded(mayUse) }));
  add("GET", "/v1/models", async (caller) => ({
    object: "list",
    data: (await tags(caller)).map(openAiModelOf),
    has_more: false,
  }));

  add("GET", `${MODEL_PATH}*`, async (caller, { path }) => {
    const name = unescape(path.slice(MODEL_PATH.length));
    const destination = find(name, caller);
    if ("pool" in destination && !destination.model.tag) throw notYetThere(destination.model);
    await resolver.refreshProviders();
    const tag = resolver
      .destinations(name)
      .map(tagOf)
      .find((found) => found !== undefined);
    if (!tag) throw new ApiError(404, `model ${JSON.stringify(name)} not found`);
    return openAiModelOf({ ...tag, name });
  });

  add("POST", "/v1/messages/count_tokens", async (caller, { request }) => {
    const body = await bytesOf(request);
    find(new JsonBody(body).modelName("model"), caller);
    return { input_tokens: estimateInputTokens(body) };
  });

  add("POST", SHOW_PATH, async (caller, context) => {
    const asked = await jsonOf(context.request);
    const name = asked.modelName("model", "name");
    find(name, caller);
    // A client that can't be shown a model won't ask it anything, so this falls back as its question would.
    const errors: unknown[] = [];
    for (const destination of resolver.destinations(name)) {
      try {
        return await show(destination, asked, context);
      } catch (error) {
        errors.push(error);
      }
    }
    throw errors[0];
  });
}

function show(destination: Destination, asked: JsonBody, context: HttpContext): Promise<unknown> | object {
  if ("provider" in destination) {
    const { catalog } = destination.provider;
    return catalog?.show(asked.with(new Map([["model", destination.servedModel]]))) ?? providerShow(destination);
  }
  const { model } = destination;
  if (model.shownBy) return relayShow(destination, model.shownBy, asked, context);
  if (model.show) return model.show;
  throw notYetThere(model);
}

async function relayShow(
  { pool, model }: PoolDestination,
  gate: GateAddress,
  asked: JsonBody,
  { response }: HttpContext,
): Promise<void> {
  const call = { path: SHOW_PATH, headers: {}, body: asked.with(new Map([["model", model.tag?.name]])) };
  const options = { stream: false, commit: () => [], firstByteMs: SHOW_TIMEOUT_MS, idleMs: SHOW_TIMEOUT_MS };
  const relay = new Relay(pool.gateAt(gate), call, new ResponseWriter(response, "ollama"), options);
  response.on("close", () => relay.abandon());
  const result = await relay.result;
  if (isFailure(result)) throw new ApiError(result.status, result.message);
}

export function notYetThere({ key, failure }: OfferedModel): ApiError {
  if (failure !== undefined) return new ApiError(404, `model "${key}" is not available: ${failure}`);
  return new ApiError(503, `model "${key}" is not on any ready pod yet`, RETRY_AFTER_MS);
}
