import { randomBytes } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { InferenceEndpoint } from "../../ollama/endpoints.ts";
import {
  BODY_EXCERPT_BYTES,
  MAX_MODEL_LENGTH,
  type RequestObserver,
  type RequestRecord,
  type WaitKind,
} from "../../protocol/request-record.ts";
import type { ResponseWriter } from "./response-writer.ts";
import type { InferenceResult } from "./results.ts";
import { WaitClock, type Waited } from "./wait-clock.ts";

const MAX_ID_LENGTH = 128;
const MAX_ERROR_LENGTH = 1000;
/** nginx's status for a client that left first. */
const CLIENT_LEFT = 499;

/** A shorter upload is left in the wait. */
const SLOW_UPLOAD_MS = 1000;

const idPrefix = randomBytes(6).toString("hex");
let requestCount = 0;

/** Fills in one request's record, from its arrival to its end, and then hands it to the observer. */
export class RequestRecorder {
  readonly record: RequestRecord;
  readonly arrivedAt = performance.now();
  readonly #endpoint: InferenceEndpoint;
  readonly #writer: ResponseWriter;
  readonly #observer: RequestObserver | undefined;
  #answerExcerpt: Buffer[] | undefined;
  #unanswered: WaitClock | undefined;
  /** Only for a request that waited before any backend was tried. */
  #earlyClock: WaitClock | undefined;

  constructor(
    endpoint: InferenceEndpoint,
    headers: IncomingHttpHeaders,
    writer: ResponseWriter,
    observer: RequestObserver | undefined,
  ) {
    this.#endpoint = endpoint;
    this.#writer = writer;
    this.#observer = observer;
    const header = (name: string) => headers[name]?.toString().slice(0, MAX_ID_LENGTH) || undefined;
    this.record = {
      id: header("x-request-id") ?? `${idPrefix}-${(requestCount++).toString(36)}`,
      at: Date.now(),
      path: endpoint.path,
      session: header("x-session-id"),
      traceparent: header("traceparent"),
      attempts: [],
      durationMs: 0,
      inputTokens: 0,
      outputTokens: 0,
      cost: 0,
      status: CLIENT_LEFT,
      outcome: "abandoned",
    };
    writer.requestId = this.record.id;
    observer?.opened?.(this.record);
  }

  sinceArrival(moment = performance.now()): number {
    return Math.round(moment - this.arrivedAt);
  }

  noteRequest(model: string, body: Buffer): void {
    this.record.model = model.slice(0, MAX_MODEL_LENGTH);
    const uploadMs = this.sinceArrival();
    if (uploadMs >= SLOW_UPLOAD_MS) this.record.uploadMs = uploadMs;
    if (!this.#observer?.wantsBodies) return;
    if (this.#endpoint.work !== "transcription") this.record.prompt = body.toString("utf8", 0, BODY_EXCERPT_BYTES);
    const excerpt: Buffer[] = [];
    let room = BODY_EXCERPT_BYTES;
    this.#answerExcerpt = excerpt;
    this.#writer.taps.push((bytes) => {
      if (room > 0) excerpt.push(Buffer.from(bytes.subarray(0, room)));
      room -= bytes.length;
    });
  }

  /** Times a wait that comes before any backend is tried, such as that for a pull. The request may end in it. */
  async waitFor(kind: WaitKind, wait: Promise<void>): Promise<void> {
    const clock = (this.#earlyClock ??= this.#newClock());
    clock.waitFor(kind);
    this.#unanswered = clock;
    await wait;
    if (!this.#writer.clientLeft) this.#unanswered = undefined;
  }

  /** For the attempt at the first backend. */
  startClock(): WaitClock {
    return this.#earlyClock?.fork() ?? this.#newClock();
  }

  /** It waits for a slot or a key, as it may again after a call that failed. */
  noteWaiting(clock: WaitClock, kind: WaitKind): void {
    clock.waitFor(kind);
    this.record.waitMs = undefined;
  }

  /** The request is being sent to a pod or a provider. Gives how long it has waited. */
  noteSent(clock: WaitClock, pod?: string): Waited {
    const waited = clock.beginCall(pod);
    this.record.waitMs = waited.waitMs;
    return waited;
  }

  /** It is ending before any backend has answered. `clock` is that of the attempt that got furthest. */
  noteUnanswered(clock: WaitClock): void {
    this.#unanswered = clock;
  }

  finish({ outcome, usage, isEstimate, firstTokenAt, cause, error }: InferenceResult): void {
    const { record } = this;
    const { response } = this.#writer;
    record.outcome = outcome;
    record.durationMs = this.sinceArrival();
    record.error = error?.slice(0, MAX_ERROR_LENGTH);
    record.inputTokens = usage?.input ?? 0;
    record.outputTokens = usage?.output ?? 0;
    if (isEstimate) record.tokensEstimated = true;
    if (this.#unanswered)
      Object.assign(record, waitAtEnd(this.#unanswered, record.durationMs - (record.uploadMs ?? 0)));
    if (firstTokenAt !== undefined) record.firstTokenMs = this.sinceArrival(firstTokenAt);
    if (cause) record.cause = cause;
    if (response.headersSent) record.status = response.statusCode;
    if (this.#answerExcerpt) record.answer = Buffer.concat(this.#answerExcerpt).toString();
    this.#observer?.record(record);
  }

  #newClock(): WaitClock {
    return new WaitClock(this.arrivedAt + (this.record.uploadMs ?? 0));
  }
}

const waitAtEnd = (clock: WaitClock, durationMs: number): Partial<RequestRecord> =>
  clock.call ?? { ...clock.read(durationMs), waitingFor: clock.kind };
