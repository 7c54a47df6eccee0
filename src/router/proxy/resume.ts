/** Finishes a stream whose server was lost, from another that has the same model. It is loaded when one first is. */
import { setTimeout as sleep } from "node:timers/promises";
import { errorText } from "../../log/error-text.ts";
import {
  canBeContinued,
  continuationOf,
  renderedPromptIn,
  renderOnly,
  tokensLeft,
  type Render,
} from "../../ollama/continuation.ts";
import { messageOfErrorBody } from "../../ollama/errors.ts";
import { NO_USAGE } from "../../ollama/usage.ts";
import { callWhole, type ResponseHandler, type Upstream, type UpstreamCall } from "../http/upstream.ts";
import type { Grant, SlotRequest } from "../link/messages.ts";
import {
  canBeJoined,
  resumableRequestOf,
  spliceOnto,
  type InterruptedStream,
  type ResumableRequest,
} from "../translate/splice.ts";
import type { BackendAttempt } from "./backend-attempt.ts";
import type { PoolDestination } from "./destination.ts";
import type { InferenceContext } from "./inference-context.ts";
import type { Slot } from "./pool-client.ts";
import type { Relay } from "./relay.ts";
import type { InferenceResult } from "./results.ts";

/** For one request. A server that was lost may be asked again before the lead hears of it, and that counts too. */
const MAX_TRIES = 8;
const MAX_RESUMES = 3;
const PAUSE_STEP_MS = 100;
/** For a slot, on another server or on the same one once it is back. The client hears nothing meanwhile. */
const MAX_WAIT_MS = 2 * 60_000;
const RENDER_TIMEOUT_MS = 30_000;
/** A body is parsed, and written again with the text. */
const COPIES_OF_BODY = 4;
const LIMIT_REACHED = Buffer.from('{"done":true,"done_reason":"length"}\n');

/** A stream that the client has begun to get, and whose relay is `interrupted`. */
export interface LostStream {
  relay: Relay;
  result: InferenceResult;
  call: UpstreamCall;
  slotRequest: SlotRequest;
  pod: string;
  /** Of the model that began it. */
  digest: string | undefined;
  sentAt: number;
}

/** Always ends the client's stream: whole if it can, and else with the error that interrupted it. */
export async function resumeStream(
  context: InferenceContext,
  destination: PoolDestination,
  attempt: BackendAttempt,
  lost: LostStream,
): Promise<InferenceResult> {
  const { relay, call } = lost;
  const fits = context.memory.tryTake(COPIES_OF_BODY * call.body.length);
  const request = fits ? resumableRequestOf(call.path, call.body) : undefined;
  const isResumable = request && canBeContinued(request.native);
  const result = isResumable ? await new Resumption(context, destination, attempt, lost, request).run() : lost.result;
  if (!relay.interrupted) return result;
  relay.endInterrupted();
  return attempt.cancelled ? { ...result, outcome: "abandoned", error: undefined } : result;
}

class Resumption {
  readonly #context: InferenceContext;
  readonly #destination: PoolDestination;
  readonly #attempt: BackendAttempt;
  readonly #lost: LostStream;
  readonly #request: ResumableRequest;
  readonly #failedPods: Set<string>;
  #result: InferenceResult;

  constructor(
    context: InferenceContext,
    destination: PoolDestination,
    attempt: BackendAttempt,
    lost: LostStream,
    request: ResumableRequest,
  ) {
    this.#context = context;
    this.#destination = destination;
    this.#attempt = attempt;
    this.#lost = lost;
    this.#request = request;
    this.#failedPods = new Set([lost.pod]);
    this.#result = lost.result;
  }

  async run(): Promise<InferenceResult> {
    const { record } = this.#context.recorder;
    this.#noteFailure(this.#lost.pod, this.#result.error ?? "");
    for (let tries = 0; tries < MAX_TRIES && (record.resumed ?? 0) < MAX_RESUMES; tries++) {
      if (tries > 0) await sleep(tries * PAUSE_STEP_MS);
      const stream = this.#interruptedStream();
      if (!stream || !(await this.#tryOnce(stream)) || !this.#lost.relay.interrupted) break;
    }
    return this.#result;
  }

  #interruptedStream(): InterruptedStream | undefined {
    const { relay, sentAt, result } = this.#lost;
    const seen = this.#attempt.cancelled ? undefined : relay.sentSoFar();
    const stream = seen && { ...seen, startedAt: sentAt, firstOutputAt: result.firstTokenAt ?? sentAt };
    return stream && canBeJoined(this.#request.path, stream) ? stream : undefined;
  }

  /** False if no further try could do better. */
  async #tryOnce(stream: InterruptedStream): Promise<boolean> {
    const { tokens } = stream.sent;
    if (tokensLeft(this.#request.native, tokens) <= 0) {
      const splice = spliceOnto(this.#request, stream, { held: "", promptedTokens: tokens });
      this.#result = await this.#lost.relay.continueFrom(spliced(ALREADY_DONE, splice), this.#lost.call);
      return false;
    }
    const { pool } = this.#destination;
    const slot = this.#askForSlot();
    const grant = await slot.answer;
    try {
      const hasSameModel = pool.models.get(this.#destination.model.key)?.tag?.digest === this.#lost.digest;
      if (!grant || "cause" in grant || !hasSameModel || this.#attempt.cancelled) return false;
      return await this.#continueOn(grant, slot, stream).catch((error: unknown) => {
        this.#noteFailure(grant.pod, errorText(error));
        return true;
      });
    } finally {
      pool.release(slot);
    }
  }

  #askForSlot(): Slot {
    const { pool, offer } = this.#destination;
    const { slotRequest } = this.#lost;
    const tenant = { ...slotRequest.tenant, priority: "high" as const };
    const request = { ...slotRequest, tenant, resumes: true, avoid: [...this.#failedPods], maxWaitMs: undefined };
    const slot = pool.ask(request, performance.now());
    slot.deadline = setTimeout(() => pool.release(slot), Math.min(offer.timeouts.idleMs, MAX_WAIT_MS));
    this.#attempt.onCancel = () => pool.release(slot);
    return slot;
  }

  async #continueOn({ pod, origin }: Grant, slot: Slot, stream: InterruptedStream): Promise<boolean> {
    const { pool } = this.#destination;
    const { relay, call } = this.#lost;
    const gate = pool.gateAt({ pod, origin });
    const callFor = (path: string, body: object): UpstreamCall => ({
      ...call,
      path,
      body: Buffer.from(JSON.stringify(body)),
    });

    const stopped = new AbortController();
    this.#attempt.onCancel = slot.onPodSilent = () => stopped.abort(new Error("the server stopped answering"));
    const render: Render = async ({ path, body }) => {
      const signal = AbortSignal.any([stopped.signal, AbortSignal.timeout(RENDER_TIMEOUT_MS)]);
      const answer = await callWhole(gate, callFor(path, renderOnly(body)), signal);
      if (answer.status >= 500) throw new Error(messageOfErrorBody(answer.body.toString()));
      return renderedPromptIn(answer.body);
    };
    const continuation = await continuationOf(this.#request.native, stream.sent, render);
    if (!continuation || this.#attempt.cancelled) return false;

    const upstream = spliced(gate, spliceOnto(this.#request, stream, continuation));
    const finished = relay.continueFrom(upstream, callFor(continuation.path, continuation.body));
    this.#attempt.onCancel = () => relay.abandon();
    slot.onPodSilent = () => relay.podSilent();
    const before = this.#result.usage ?? NO_USAGE;
    this.#result = await finished;

    const { outcome, usage = before, error = "" } = this.#result;
    const output = Math.max(0, usage.output - before.output);
    const completed = outcome === "complete";
    // The first slot has been charged for the prompt and for what it wrote.
    pool.release(slot, { completed, usage: { input: 0, output } });
    const { record } = this.#context.recorder;
    if (completed || output > 0) record.resumed = (record.resumed ?? 0) + 1;
    if (relay.interrupted) this.#noteFailure(pod, error);
    return true;
  }

  #noteFailure(pod: string, message: string): void {
    this.#failedPods.add(pod);
    this.#attempt.onRetry({ cause: "unavailable", status: 502, message, pod });
  }
}

/** Stands in for a server when the client has had every token that it asked for, and lacks only the end. */
const ALREADY_DONE: Upstream = {
  send(_call, handler) {
    queueMicrotask(() => {
      handler.head(200, "application/x-ndjson", {});
      handler.data(LIMIT_REACHED);
      handler.end();
    });
    return { resume() {}, cancel() {} };
  },
};

/** Puts what an Ollama streams through `splice`. Its errors, with any status, come as lines that `splice` throws on. */
function spliced(ollama: Upstream, splice: (chunk: Buffer) => string): Upstream {
  const through = (relay: ResponseHandler): ResponseHandler => {
    const pass = (chunk: Buffer): boolean => {
      try {
        return relay.data(Buffer.from(splice(chunk)));
      } catch (error) {
        relay.fail({ kind: "broken", message: errorText(error) });
        return true;
      }
    };
    return {
      head() {},
      data: pass,
      end() {
        pass(Buffer.from("\n"));
        relay.end();
      },
      fail: (error) => relay.fail(error),
    };
  };
  return { send: (call, relay) => ollama.send(call, through(relay)) };
}
