import type { ServerResponse } from "node:http";
import type { Dialect } from "../../ollama/endpoints.ts";
import type { ApiError } from "../../ollama/errors.ts";
import type { Cause } from "../../protocol/request-record.ts";
import { ChunkWriter } from "../http/chunk-writer.ts";
import { sendError } from "../http/respond.ts";
import { rateLimitHeaders, type Allowance } from "../limits/allowances.ts";
import { ABANDONED, causeOfStatus, outcomeOfCause, type InferenceResult } from "./results.ts";

/** A reader may fall this far behind before it holds up its own stream, and so its slot. */
const READER_SLACK_BYTES = 256 * 1024;

/** Sends a client its answer, as a stream or whole, or its error. */
export class ResponseWriter {
  readonly response: ServerResponse;
  readonly dialect: Dialect;
  /** Each is given every byte of the answer's body. */
  readonly taps: ((bytes: Buffer) => void)[] = [];
  /** Names and values in turn, for whatever answer is sent. */
  readonly headers: string[] = [];
  requestId: string | undefined;
  contentType = "";
  #chunks: ChunkWriter | undefined;

  constructor(response: ServerResponse, dialect: Dialect) {
    this.response = response;
    this.dialect = dialect;
  }

  get clientLeft(): boolean {
    return this.response.destroyed;
  }

  /** A signal is costly to make, so this is only for a request that is about to wait. */
  untilClosed(): AbortSignal {
    if (this.clientLeft) return AbortSignal.abort();
    const closed = new AbortController();
    this.response.on("close", () => {
      if (!this.response.writableEnded) closed.abort();
    });
    return closed.signal;
  }

  /** Tells the caller what it has left, with whatever answer or error is sent. */
  showAllowances(allowances: readonly Allowance[] | undefined): void {
    if (allowances && !this.response.headersSent) this.response.setHeaders(rateLimitHeaders(allowances));
  }

  beginStream(headers: readonly string[], contentType: string, onDrain: () => void): void {
    // This header keeps an nginx in front of us from buffering the stream.
    this.#writeHead(200, headers, contentType, "x-accel-buffering", "no");
    this.#chunks = new ChunkWriter(this.response, READER_SLACK_BYTES, onDrain);
  }

  /** False asks for a pause until `onDrain`. */
  write(frames: Buffer): boolean {
    for (const tap of this.taps) tap(frames);
    return this.#chunks?.write(frames) ?? true;
  }

  endStream(lastFrame: string | undefined, readTimeoutMs: number): void {
    this.#chunks?.end(lastFrame);
    this.#dropIfUnread(readTimeoutMs);
  }

  sendWhole(
    status: number,
    headers: readonly string[],
    contentType: string,
    body: Buffer,
    readTimeoutMs: number,
  ): void {
    for (const tap of this.taps) tap(body);
    this.#writeHead(status, headers, contentType, "content-length", String(body.length));
    this.response.end(body);
    this.#dropIfUnread(readTimeoutMs);
  }

  sendError(error: ApiError, cause: Cause = causeOfStatus(error.status)): InferenceResult {
    if (this.clientLeft) return ABANDONED;
    if (this.response.headersSent) {
      this.response.destroy();
    } else {
      if (this.requestId !== undefined) this.response.setHeader("x-request-id", this.requestId);
      sendError(this.response, this.dialect, error);
    }
    return { outcome: outcomeOfCause(cause), cause, error: error.message };
  }

  #writeHead(status: number, headers: readonly string[], contentType: string, name: string, value: string): void {
    const all = [...this.headers, ...headers, "content-type", contentType, name, value];
    if (this.requestId !== undefined) all.push("x-request-id", this.requestId);
    this.contentType = contentType;
    this.response.writeHead(status, all);
  }

  /** The slot is free by now, but a reader that never takes the rest would keep its socket for ever. */
  #dropIfUnread(timeoutMs: number): void {
    const { response } = this;
    if (response.writableLength > READER_SLACK_BYTES) response.setTimeout(timeoutMs, () => response.destroy());
  }
}
