import type { ServerResponse } from "node:http";
import { unescape } from "node:querystring";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { errorText } from "../../log/error-text.ts";
import type { OllamaClient } from "../../ollama/client.ts";
import { ApiError, errorFrame, messageOfErrorBody } from "../../ollama/errors.ts";
import { modelKey } from "../../ollama/model-name.ts";
import { requireAdmin } from "../access/caller.ts";
import type { ClientRoutes, HttpContext } from "../access/http-context.ts";
import type { Gate } from "../gate/gate.ts";
import { jsonOf } from "../http/body.ts";

export interface OllamaServer {
  name: string;
  ollama: OllamaClient;
  gate: Gate;
}

const BLOBS_PATH = "/api/blobs/";

type ServerFailure = { server: string; status: number; message: string };

/** With no manifest to be the source of truth, an admin's pull, create, copy, push or delete goes to every server. */
export function addFanOutRoutes(routes: ClientRoutes, servers: readonly OllamaServer[]): void {
  const add = (
    method: string,
    path: string,
    handle: (servers: readonly OllamaServer[], context: HttpContext) => unknown,
  ): void => {
    routes.add(method, path, async (context) => {
      requireAdmin(await context.admit(), "`serve` has no use for `catalog`, and changing its servers' models");
      if (servers.length === 0) throw new ApiError(403, "there is no server to change: `serve` was given no --ollama");
      return handle(servers, context);
    });
  };
  for (const path of ["/api/pull", "/api/create", "/api/push"]) add("POST", path, withProgress);
  add("POST", "/api/copy", copyOrDelete);
  add("DELETE", "/api/delete", copyOrDelete);
  for (const method of ["HEAD", "POST"]) add(method, `${BLOBS_PATH}*`, forwardBlob);
}

async function copyOrDelete(servers: readonly OllamaServer[], { request, response, path }: HttpContext): Promise<void> {
  const method = request.method === "DELETE" ? "DELETE" : "POST";
  const body = await jsonOf(request);
  const signal = untilClosed(response);
  const failures = await onEach(servers, async ({ ollama, gate }) => {
    // Once deleted, a model's name no longer unloads it.
    if (method === "DELETE") await gate.withdraw(modelKey(body.modelName("model", "name")) ?? "");
    await expectOk(await ollama.request(method, path, body.with(new Map()), signal));
  });
  // Servers need not all have had the model.
  const anyDone = failures.length < servers.length;
  throwIfAny(failures.filter(({ status }) => !anyDone || status !== 404));
  response.end();
}

async function withProgress(servers: readonly OllamaServer[], context: HttpContext): Promise<unknown> {
  const { path } = context;
  const asked = await jsonOf(context.request);
  const body = asked.with(new Map([["stream", true]]));
  const response =
    asked.get("stream") === false
      ? undefined
      : context.response.writeHead(200, { "content-type": "application/x-ndjson" });
  const signal = untilClosed(context.response);
  const failures = await onEach(servers, async ({ ollama }) => {
    const answer = await ollama.request("POST", path, body, signal);
    if (answer.statusCode !== 200) await expectOk(answer);
    // Ollama reports these failures inside a 200, and only the last server's success is the client's.
    for await (const line of createInterface({ input: answer.body })) {
      const { status, error } = JSON.parse(line) as { status?: string; error?: string };
      if (error !== undefined) throw new ApiError(500, error);
      if (status === "success") return;
      response?.write(`${line}\n`);
    }
    throw new ApiError(502, "it stopped before it was done");
  });
  if (response)
    return void response.end(failures.length > 0 ? errorFrame("ollama", describe(failures)) : '{"status":"success"}\n');
  throwIfAny(failures);
  return { status: "success" };
}

/** `ollama create` uploads its files first. They can be gigabytes, so they stream to all servers at once. */
async function forwardBlob(servers: readonly OllamaServer[], { request, response, path }: HttpContext): Promise<void> {
  const method = request.method === "HEAD" ? "HEAD" : "POST";
  const digest = unescape(path.slice(BLOBS_PATH.length));
  if (!/^sha256[:-][0-9a-f]{64}$/i.test(digest))
    throw new ApiError(400, "the digest must be sha256: and 64 hex digits");
  const signal = untilClosed(response);
  const results = servers.map((server) =>
    onEach([server], async ({ ollama }) => {
      const copy = method === "POST" ? request.pipe(new PassThrough()) : undefined;
      try {
        await expectOk(await ollama.request(method, BLOBS_PATH + digest, copy, signal));
      } finally {
        // A server that has the file stops reading, and must not hold up the others.
        if (copy) request.unpipe(copy).resume();
      }
    }),
  );
  throwIfAny((await Promise.all(results)).flat());
  response.writeHead(method === "POST" ? 201 : 200).end();
}

/** One at a time, so that a progress bar makes sense. One server's failure doesn't stop the rest. */
async function onEach(
  servers: readonly OllamaServer[],
  work: (server: OllamaServer) => Promise<void>,
): Promise<ServerFailure[]> {
  const failures: ServerFailure[] = [];
  for (const server of servers) {
    await work(server).catch((error: unknown) => {
      failures.push({
        server: server.name,
        status: error instanceof ApiError ? error.status : 502,
        message: errorText(error),
      });
    });
    await server.gate.refresh();
  }
  return failures;
}

async function expectOk({ statusCode, body }: Awaited<ReturnType<OllamaClient["request"]>>): Promise<void> {
  const text = await body.text();
  if (statusCode >= 300) throw new ApiError(statusCode, messageOfErrorBody(text));
}

function throwIfAny(failures: ServerFailure[]): void {
  if (failures[0]) throw new ApiError(failures[0].status, describe(failures));
}

const describe = (failures: ServerFailure[]): string =>
  failures.map(({ server, message }) => `${server}: ${message}`).join("; ");

function untilClosed(response: ServerResponse): AbortSignal {
  const closed = new AbortController();
  response.on("close", () => closed.abort());
  return closed.signal;
}
