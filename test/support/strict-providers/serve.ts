import { FROM_SOURCE, serveRoute } from "../serve.ts";
import { KEY } from "./stand-in.ts";

/** Serves a route with `ollama` as its pool, and the stand-ins' key. */
export const routeOver = (ollama, spec) =>
  serveRoute(spec, { "keys/first": KEY }, FROM_SOURCE, ["--ollama", ollama.url]);
