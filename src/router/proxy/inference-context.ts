import type { MemoryShare } from "../http/memory-budget.ts";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { InferenceEndpoint } from "../../ollama/endpoints.ts";
import { readJsonRequest, readMultipartRequest, type InferenceRequest } from "../../ollama/inference-request.ts";
import { CallerBlocked, type Caller } from "../access/caller.ts";
import type { HttpContext } from "../access/http-context.ts";
import { bytesOf } from "../http/body.ts";
import { queryOf } from "../http/route-table.ts";
import type { RequestRecorder } from "./request-recorder.ts";
import type { ResponseWriter } from "./response-writer.ts";

/** An inference request that has been admitted and read. Every later step takes this. */
export interface InferenceContext {
  endpoint: InferenceEndpoint;
  caller: Caller;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** What the body asks for. */
  request: InferenceRequest;
  /** Whatever holds a copy of the body takes the memory for it here. */
  memory: MemoryShare;
  writer: ResponseWriter;
  recorder: RequestRecorder;
}

/** Checks the caller before it reads the body, so that a caller with no key costs no memory. */
export async function admit(
  endpoint: InferenceEndpoint,
  http: HttpContext,
  writer: ResponseWriter,
  recorder: RequestRecorder,
  memory: MemoryShare,
): Promise<InferenceContext> {
  const caller = await http.admit().catch((error: unknown) => {
    if (error instanceof CallerBlocked) Object.assign(recorder.record, error.holder);
    throw error;
  });
  recorder.record.tenant = caller.tenant.name;
  recorder.record.user = caller.user;
  const body = await bytesOf(http.request, memory);
  // A form is parsed into a copy.
  if (endpoint.work === "transcription") memory.take(body.length);
  const request =
    endpoint.work === "transcription" ? await readForm(http.request, body) : readJsonRequest(endpoint, body);
  recorder.noteRequest(request.model, body);
  return { endpoint, caller, headers: http.request.headers, body, request, memory, writer, recorder };
}

function readForm({ headers, url }: IncomingMessage, body: Buffer): Promise<InferenceRequest> {
  const contentType = headers["content-type"] ?? "";
  return readMultipartRequest({ body, contentType }, queryOf(url).get("model") ?? undefined);
}
