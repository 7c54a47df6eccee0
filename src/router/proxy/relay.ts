import { answerWithModel, framesWithModel } from "../../ollama/echo-model.ts";
import { errorFrame, isNotEmbeddingModel, isRepetition, messageOfErrorBody } from "../../ollama/errors.ts";
import { errorIn, isUnfinished, StreamFrames, withErrorsEdited } from "../../ollama/stream-frames.ts";
import {
  estimatePromptTokens,
  hasUsageMember,
  NO_USAGE,
  usageReportedIn,
  withoutUsageFrame,
  withoutUsageMembers,
  type Usage,
} from "../../ollama/usage.ts";
import type { UpstreamCall, CallError, CallHandle, ResponseHandler, Upstream } from "../http/upstream.ts";
import type { AttemptResult } from "./backend-attempt.ts";
import type { ResponseWriter } from "./response-writer.ts";
import { callFailure, causeOfStatus, type InferenceResult } from "./results.ts";

/** Once its pod has stopped answering the lead, a stream has this long to send something. */
const SILENT_POD_GRACE_MS = 1000;
const MAX_ANSWER_BYTES = 256 * 2 ** 20;
const MAX_FRAME_BYTES = 16 * 2 ** 20;
const GIVEN_UP = "Ollama gave the answer up, as it does when a model repeats itself";

export interface RelayOptions {
  stream: boolean;
  /** Called once, just before the client is sent anything. It gives headers, as names and values in turn. */
  commit: () => readonly string[];
  /** Whether an error says that another backend might do better. */
  isUnsuitable?: (status: number, text: string) => boolean;
  /** We asked for the frame that reports usage, and the client did not. */
  hidesUsage?: boolean;
  /** Takes our keys out of a stream's errors, which may quote them. */
  scrub?: (text: string) => string;
  /** The name that the answer is to give for its model. */
  echoModel?: string;
  /** Bytes that hold no output put off the timeouts, for up to `forMs` since the last output. */
  pings?: { beforeOutput: boolean; forMs: number };
  /** If its server is lost in mid-stream, the stream stays open for `continueFrom` or `endInterrupted`. */
  resumable?: boolean;
  firstByteMs: number;
  idleMs: number;
}

/**
 * Passes one call's answer on to the client. Nothing is sent until there is a whole frame or a whole answer,
 * so that a failure before then can be tried elsewhere. A failure after then interrupts the stream.
 */
export class Relay implements ResponseHandler {
  /** Resolves when the answer has ended, or has failed before its first byte. */
  readonly result: Promise<AttemptResult>;
  readonly #writer: ResponseWriter;
  readonly #options: RelayOptions;
  #handle: CallHandle;
  readonly #promptBytes: number;
  readonly #isFromPool: boolean;
  readonly #buffered: Buffer[] = [];
  #bufferedBytes = 0;
  #settle: ((result: AttemptResult) => void) | undefined;
  #timer: NodeJS.Timeout;
  #status = 0;
  #contentType = "";
  #frames: StreamFrames | undefined;
  #firstTokenAt: number | undefined;
  #pingingSince: number | undefined;
  /** Set while the stream is open with no call behind it: the frame that ends it if no other call can go on. */
  #lastFrameIfEnded: string | undefined;
  #paused = false;
  #countsEveryFrame = false;

  constructor(upstream: Upstream, call: UpstreamCall, writer: ResponseWriter, options: RelayOptions) {
    this.#writer = writer;
    this.#options = options;
    this.result = new Promise((resolve) => (this.#settle = resolve));
    this.#promptBytes = call.body.length;
    this.#isFromPool = call.placement !== undefined;
    this.#timer = this.#failAfter(options.firstByteMs, "no answer began");
    this.#handle = upstream.send(call, this);
  }

  head(status: number, contentType: string): void {
    this.#status = status;
    this.#contentType = contentType;
    // A request that only loads a model gets plain JSON, even if it asked for a stream.
    const streams = status === 200 && this.#options.stream && !contentType.startsWith("application/json");
    if (streams) this.#frames = new StreamFrames(this.#writer.dialect, this.#options.resumable);
  }

  data(chunk: Buffer): boolean {
    if (!this.#settle) return true;
    if (!this.#frames) return this.#collect(chunk);
    const whole = this.#frames.push(chunk);
    if (!whole) {
      if (this.#frames.pendingBytes > MAX_FRAME_BYTES) this.fail({ kind: "error", message: "a frame has no end" });
      else this.#onPing();
      return true;
    }
    const { scrub, hidesUsage, echoModel } = this.#options;
    const scrubbed = scrub ? withErrorsEdited(whole, scrub) : whole;
    const frames = echoModel === undefined ? scrubbed : framesWithModel(scrubbed, echoModel);
    this.#pingingSince = undefined;
    if (this.#firstTokenAt !== undefined) this.#timer.refresh();
    else if (!this.#begin(frames)) return true;
    if (this.#writer.write(hidesUsage ? this.#withoutUsage(frames) : frames)) return true;
    this.#paused = true;
    return false;
  }

  end(): void {
    if (!this.#settle) return;
    if (!this.#frames) return this.#sendWhole(Buffer.concat(this.#buffered, this.#bufferedBytes));
    // Ollama holds a tool call back until it is whole, so it can give up with no output. A retry would end the same way.
    if (this.#isFromPool && this.#firstTokenAt === undefined) this.#beginStream();
    this.fail({ kind: "broken", message: "the stream ended early" });
  }

  /** Also the normal end of a stream: only its last frame tells whether it was whole. */
  fail({ kind, message }: { kind: CallError["kind"] | "timeout" | "error"; message: string }): void {
    if (!this.#settle) return;
    if (!this.#frames || this.#firstTokenAt === undefined) {
      return this.#finish(callFailure(kind, kind === "timeout" ? 504 : 502, message));
    }
    const { idleMs } = this.#options;
    const { withheldError } = this.#frames;
    const ending = withheldError === undefined ? this.#frames.ending() : "error";
    if (ending === "complete") {
      this.#writer.endStream(undefined, idleMs);
      return this.#deliver("complete", this.#frames.reportedUsage());
    }
    const error = ending === "cut" ? `the answer is incomplete: ${message}` : "the stream ended with an error";
    const lastFrame = ending === "cut" ? errorFrame(this.#writer.dialect, error) : withheldError;
    const clientStalled = kind === "timeout" && this.#paused;
    const isServerLost = !clientStalled && this.#frames.bytes > 0 && !isRepetition(withheldError ?? "");
    if (this.#options.resumable && isServerLost) this.#lastFrameIfEnded = lastFrame ?? "";
    else this.#writer.endStream(lastFrame, idleMs);
    this.#deliver("cut", undefined, error, clientStalled);
  }

  get interrupted(): boolean {
    return this.#lastFrameIfEnded !== undefined;
  }

  sentSoFar(): ReturnType<StreamFrames["sentSoFar"]> {
    return this.#frames?.sentSoFar();
  }

  /** Goes on with an interrupted stream. The upstream gives frames that follow on from the last, and no head. */
  continueFrom(upstream: Upstream, call: UpstreamCall): Promise<InferenceResult> {
    this.#lastFrameIfEnded = undefined;
    this.#paused = false;
    this.#frames?.startNextCall();
    return new Promise((resolve) => {
      // A stream that has begun can end only with a result.
      this.#settle = resolve as (result: AttemptResult) => void;
      this.#timer = this.#failAfter(this.#options.idleMs, "nothing came");
      this.#handle = upstream.send(call, this);
    });
  }

  endInterrupted(): void {
    this.#writer.endStream(this.#lastFrameIfEnded || undefined, this.#options.idleMs);
    this.#lastFrameIfEnded = undefined;
  }

  podSilent(): void {
    if (this.#firstTokenAt === undefined) return this.fail({ kind: "broken", message: "the server stopped answering" });
    if (this.#paused) return;
    // A stream that does move on was wrongly suspected, and keeps its usual idle timeout.
    const [seen, handle] = [this.#frames?.bytes, this.#handle];
    setTimeout(() => {
      const stalled = !this.#paused && handle === this.#handle && seen === this.#frames?.bytes;
      if (stalled) this.fail({ kind: "broken", message: "the server stopped answering" });
    }, SILENT_POD_GRACE_MS).unref();
  }

  /** The client has gone, or another attempt has won. Some clients hang up as soon as they have the last frame. */
  abandon(): void {
    if (!this.#settle) return;
    if (this.#frames?.ending() === "complete") this.#deliver("complete", this.#frames.reportedUsage());
    else this.#deliver("abandoned", undefined);
  }

  #onPing(): void {
    const { pings } = this.#options;
    if (!pings || (this.#firstTokenAt === undefined && !pings.beforeOutput)) return;
    this.#pingingSince ??= performance.now();
    if (performance.now() - this.#pingingSince < pings.forMs) this.#timer.refresh();
  }

  #collect(chunk: Buffer): true {
    this.#buffered.push(chunk);
    this.#bufferedBytes += chunk.length;
    if (this.#bufferedBytes > MAX_ANSWER_BYTES) this.fail({ kind: "error", message: "the answer has no end" });
    return true;
  }

  #begin(frames: Buffer): boolean {
    const error = errorIn(frames.toString("utf8", 0, 2048));
    if (error !== undefined) {
      this.#failWith(500, error);
      return false;
    }
    this.#countsEveryFrame = this.#options.hidesUsage === true && hasUsageMember(frames);
    this.#beginStream();
    return true;
  }

  #beginStream(): void {
    this.#firstTokenAt = performance.now();
    clearTimeout(this.#timer);
    this.#timer = this.#failAfter(this.#options.idleMs, "nothing came");
    this.#writer.beginStream(this.#options.commit(), this.#contentType, () => this.#resume());
  }

  #withoutUsage(frames: Buffer): Buffer {
    const others = withoutUsageFrame(frames);
    return this.#countsEveryFrame ? withoutUsageMembers(others) : others;
  }

  #resume(): void {
    this.#paused = false;
    if (!this.#settle) return;
    this.#timer.refresh();
    this.#handle.resume();
  }

  #sendWhole(body: Buffer): void {
    const { commit, echoModel, idleMs } = this.#options;
    const { dialect } = this.#writer;
    const status = this.#status;
    const text = status < 400 ? undefined : body.toString();
    if (text !== undefined && this.#mayFareBetterElsewhere(status, text)) return this.#failWith(status, text);
    const answer = echoModel === undefined ? body : answerWithModel(body, echoModel);
    this.#writer.sendWhole(status, commit(), this.#contentType, answer, idleMs);
    if (text !== undefined && isRepetition(text)) return this.#deliver("cut", undefined, messageOfErrorBody(text));
    if (text !== undefined) return this.#deliver("refused", NO_USAGE, messageOfErrorBody(text));
    this.#firstTokenAt = performance.now();
    const usage = usageReportedIn(dialect, body);
    if (!usage && this.#isFromPool && isUnfinished(dialect, body)) this.#deliver("cut", undefined, GIVEN_UP);
    else this.#deliver("complete", usage);
  }

  #mayFareBetterElsewhere(status: number, text: string): boolean {
    if (isRepetition(text) || isNotEmbeddingModel(text)) return false;
    return status >= 500 || this.#options.isUnsuitable?.(status, text) === true;
  }

  #failWith(status: number, text: string): void {
    const kind = this.#options.isUnsuitable?.(status, text) ? "unsuitable" : "error";
    this.#finish(callFailure(kind, status, messageOfErrorBody(text)));
  }

  #failAfter(ms: number, what: string): NodeJS.Timeout {
    return setTimeout(() => {
      const cause = this.#paused ? "the client read nothing" : what;
      this.fail({ kind: "timeout", message: `${cause} for ${ms / 1000}s` });
    }, ms);
  }

  #deliver(
    outcome: InferenceResult["outcome"],
    reported: Usage | undefined,
    error?: string,
    clientStalled?: boolean,
  ): void {
    const usage = reported ?? {
      input: estimatePromptTokens(this.#promptBytes),
      output: this.#frames?.output.estimatedTokens() ?? 0,
    };
    // A 5xx that is passed on as a refusal is the caller's doing too.
    const cause = outcome === "refused" ? causeOfStatus(Math.min(this.#status, 499)) : undefined;
    this.#finish({
      outcome,
      usage,
      isEstimate: !reported,
      firstTokenAt: this.#firstTokenAt,
      cause,
      error,
      clientStalled,
    });
  }

  #finish(result: AttemptResult): void {
    const settle = this.#settle;
    this.#settle = undefined;
    clearTimeout(this.#timer);
    this.#handle.cancel();
    settle?.(result);
  }
}
