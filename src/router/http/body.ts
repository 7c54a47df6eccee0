import type { IncomingMessage } from "node:http";
import { promisify } from "node:util";
import { zstdDecompress } from "node:zlib";
import pLimit from "p-limit";
import { MIB } from "../../api/units.ts";
import { ApiError } from "../../ollama/errors.ts";
import { JsonBody } from "../../ollama/json-body.ts";
import { MemoryShare } from "./memory-budget.ts";

export const MAX_BODY_BYTES = 64 * MIB;
/** Of a JSON object or a multipart form. */
const PLAIN_START = /^\s*(\{|--)/;
const OTHER_COMPRESSIONS = ["gzip", "deflate", "br"];

const tooLarge = (limit: number): ApiError => new ApiError(413, `the body is larger than ${limit / MIB} MiB`);
const cutShort = (): ApiError => new ApiError(400, "the body was cut short");
const decompress = promisify(zstdDecompress);
/** A body's size is unknown until it is decompressed, so each may have all the memory that is free, in turn. */
const oneAtATime = pLimit(1);

/** For a body that is done with as soon as it is read. */
function briefly(read: (memory: MemoryShare) => Promise<Buffer>): Promise<Buffer> {
  const memory = new MemoryShare();
  return read(memory).finally(() => memory.release());
}

/** The bytes as they were sent. Ollama ignores Content-Type, and `curl -d` relies on that. */
export function readBody(request: IncomingMessage, limit: number, memory?: MemoryShare): Promise<Buffer> {
  if (!memory) return briefly((share) => readBody(request, limit, share));
  const declared = Number(request.headers["content-length"] ?? 0);
  if (declared > limit) return Promise.reject(tooLarge(limit));
  // Only what has arrived is counted, or a few callers who send nothing could hold the whole budget.
  if (!memory.fits(declared)) return Promise.reject(memory.refusal(declared));
  if (request.destroyed) return Promise.reject(cutShort());
  return new Promise((resolve, reject) => {
    let body: Buffer | undefined;
    let size = 0;
    let isOver = false;
    const fail = (error: ApiError): void => {
      isOver = true;
      body = undefined;
      reject(error);
    };
    request.on("data", (chunk: Buffer) => {
      if (isOver) return;
      if (size + chunk.length > limit) return fail(tooLarge(limit));
      if (!memory.tryTake(chunk.length)) return fail(memory.refusal(chunk.length));
      body = appended(body, size, chunk, declared);
      size += chunk.length;
    });
    request.on("end", () => {
      isOver = true;
      resolve(body?.subarray(0, size) ?? Buffer.alloc(0));
      body = undefined;
    });
    request.on("close", () => isOver || fail(cutShort()));
  });
}

/** Joining the chunks at the end would hold the body twice. Room that is not yet written to takes no memory. */
function appended(body: Buffer | undefined, size: number, chunk: Buffer, declared: number): Buffer {
  if (!body) return chunk;
  const needed = size + chunk.length;
  const room = needed <= body.length ? body : Buffer.allocUnsafe(declared || 4 * needed);
  if (room !== body) body.copy(room, 0, 0, size);
  chunk.copy(room, size);
  return room;
}

/** Ollama ignores every Content-Encoding but zstd, and some clients name a charset there. So the body decides. */
export function bytesOf(request: IncomingMessage, memory?: MemoryShare): Promise<Buffer> {
  if (!memory) return briefly((share) => bytesOf(request, share));
  const encoding = request.headers["content-encoding"]?.toLowerCase();
  const sent = readBody(request, MAX_BODY_BYTES, memory);
  if (encoding === undefined) return sent;
  return sent.then((bytes) => {
    if (PLAIN_START.test(bytes.toString("latin1", 0, 64))) return bytes;
    if (encoding === "zstd") return oneAtATime(() => decompressed(bytes, memory));
    if (!OTHER_COMPRESSIONS.includes(encoding)) return bytes;
    throw new ApiError(400, `Content-Encoding ${JSON.stringify(encoding)} is not supported; use zstd or none`);
  });
}

async function decompressed(bytes: Buffer, memory: MemoryShare): Promise<Buffer> {
  // zlib holds its output twice as it ends.
  const maxOutputLength = Math.max(1, Math.min(MAX_BODY_BYTES, Math.floor(memory.freeBytes / 2)));
  const body = await decompress(bytes, { maxOutputLength }).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ERR_BUFFER_TOO_LARGE") throw new ApiError(400, `the body is not zstd: ${error.message}`);
    throw maxOutputLength === MAX_BODY_BYTES ? tooLarge(MAX_BODY_BYTES) : memory.refusal(2 * maxOutputLength + 2);
  });
  memory.take(body.length);
  return body;
}

export async function jsonOf(request: IncomingMessage): Promise<JsonBody> {
  return new JsonBody(await bytesOf(request));
}
