/** `/api/pull` and `/api/delete` for the names that a pool's `catalog` allows. */
import type { ServerResponse } from "node:http";
import { ApiError } from "../../ollama/errors.ts";
import type { Caller } from "../access/caller.ts";
import { sendValue } from "../http/respond.ts";
import { changeModel, pullerName } from "../proxy/model-changes.ts";
import type { PullTarget } from "../proxy/model-resolver.ts";
import { ResponseWriter } from "../proxy/response-writer.ts";
import { PullStream } from "./pull-stream.ts";

/** Ollama's own words, by which its CLI knows that the registry has no such model. */
const NOT_IN_REGISTRY = "pull model manifest: file does not exist";

/** One pool at a time, so that a progress bar makes sense. One pool's failure doesn't stop the rest. */
export async function pullInto(
  targets: PullTarget[],
  caller: Caller,
  response: ServerResponse,
  streams: boolean,
): Promise<void> {
  const signal = new ResponseWriter(response, "ollama").untilClosed();
  const stream = streams ? new PullStream(response) : undefined;
  const errors: ApiError[] = [];
  for (const { pool, name } of targets) {
    stream?.begin();
    try {
      const change = { action: "pull", name, by: pullerName(caller), lasting: false } as const;
      await changeModel(pool, change, { signal, onProgress: (layers) => stream?.progress(layers) });
      stream?.complete();
    } catch (error) {
      const { status, message, retryAfterMs } = error as ApiError;
      const words = (targets.length > 1 ? `pool "${pool.name}": ` : "") + (status === 404 ? NOT_IN_REGISTRY : message);
      // Ollama answers 500 to whatever goes wrong with a registry.
      errors.push(new ApiError([404, 502].includes(status) ? 500 : status, words, retryAfterMs));
    }
  }
  const message = errors.length > 0 ? errors.map((error) => error.message).join("; ") : undefined;
  if (stream) return stream.end(message);
  if (errors[0] && message) throw new ApiError(errors[0].status, message, errors[0].retryAfterMs);
  sendValue(response, { status: "success" }, 200, "application/json");
}

/** False if none of the pools had it. */
export async function removeFrom(targets: PullTarget[]): Promise<boolean> {
  const removals = targets.map(({ pool, name }) =>
    changeModel(pool, { action: "remove", name }, {}).then(
      () => true,
      (error: ApiError) => (error.status === 404 ? false : Promise.reject(error)),
    ),
  );
  return (await Promise.all(removals)).includes(true);
}
