import { loadAnswer } from "../../ollama/empty-answers.ts";
import type { InferenceEndpoint } from "../../ollama/endpoints.ts";
import { ApiError, errorBody, isContextTooLong, messageOfErrorBody } from "../../ollama/errors.ts";
import type { Payload } from "../../ollama/inference-request.ts";
import { JsonBody } from "../../ollama/json-body.ts";
import { NO_USAGE } from "../../ollama/usage.ts";
import { dispatch, type Upstream, type UpstreamCall } from "../http/upstream.ts";
import type { AttemptResult, BackendAttempt } from "../proxy/backend-attempt.ts";
import type { ProviderDestination } from "../proxy/destination.ts";
import type { InferenceContext } from "../proxy/inference-context.ts";
import { Relay } from "../proxy/relay.ts";
import { ABANDONED, causeOfStatus, isFailure, type BackendFailure, type InferenceResult } from "../proxy/results.ts";
import type { Waited } from "../proxy/wait-clock.ts";
import { NothingToSend, translateRequest, Untranslatable, type Translation } from "../translate/translate.ts";
import { endpointAt, headersAt, pathAt } from "./addressing.ts";
import type { KeyLease, Unavailable } from "./keys/key-pool.ts";
import { ProviderAnswer, type Rejection } from "./provider-answer.ts";
import { ProviderRequest } from "./provider-request.ts";
import type { Provider, ProviderSettings } from "./provider.ts";

/** A bound on a provider that refuses key after key, each for too short a time to wait. */
const MAX_TRIES = 20;
/** The body is rewritten and then adjusted. A translation also keeps it parsed, and in both dialects. */
const UNTRANSLATED_COPIES = 2;
const TRANSLATED_COPIES = 4;
const MAX_DROPPED_NAMES = 20;
const JSON_TYPE = "application/json; charset=utf-8";
const TRACE_HEADERS = ["traceparent", "tracestate"];
const ANTHROPIC_HEADERS = [...TRACE_HEADERS, "anthropic-version", "anthropic-beta"];

/** Takes a key from a provider's pool, and relays the provider's answer in the client's dialect. */
export class ProviderAttempt {
  readonly #provider: Provider;
  /** An edit applies to the next request. */
  readonly #settings: ProviderSettings;
  readonly #context: InferenceContext;
  readonly #destination: ProviderDestination;
  readonly #attempt: BackendAttempt;
  /** The provider's, which may be of another dialect than the client's. */
  readonly #endpoint: InferenceEndpoint;

  constructor(
    provider: Provider,
    context: InferenceContext,
    destination: ProviderDestination,
    attempt: BackendAttempt,
  ) {
    this.#provider = provider;
    this.#settings = provider.settings;
    this.#context = context;
    this.#destination = destination;
    this.#attempt = attempt;
    this.#endpoint = endpointAt(this.#settings.spec, context.endpoint);
  }

  async run(): Promise<AttemptResult> {
    const { problem } = this.#settings;
    if (problem !== undefined) return { cause: "unavailable", status: 503, message: problem };
    try {
      return await this.#tryUntilTaken();
    } catch (error) {
      if (error instanceof NothingToSend) return this.#answerLoad();
      if (error instanceof Untranslatable) return { cause: "untranslatable", status: 400, message: error.message };
      // Ollama takes some bodies that the translator finds malformed, so a pool may yet serve this one.
      if (error instanceof ApiError && error.status === 400)
        return { cause: "invalid", status: 400, message: error.message };
      throw error;
    }
  }

  /** A refused key gives way to the next, and a refused parameter is left out or renamed. */
  async #tryUntilTaken(): Promise<AttemptResult> {
    const attempt = this.#attempt;
    const model = this.#destination.servedModel;
    this.#context.memory.take(this.#context.body.length * (this.#translates ? TRANSLATED_COPIES : UNTRANSLATED_COPIES));
    const { contentType, body } = await this.#payload();
    const translation = this.#translates ? this.#translate(body) : undefined;
    const request = new ProviderRequest(translation?.body ?? body, {
      spec: this.#settings.spec,
      endpoint: this.#endpoint,
      model,
      learned: this.#provider.learnedAdjustments,
    });
    const { input, output } = this.#context.request.estimate();
    const cancelled = new AbortController();
    const { signal } = cancelled;
    const keyRequest = { model, tokens: input + output, wait: !attempt.failoverDeadlines, since: Date.now(), signal };

    for (let tries = 1; !attempt.cancelled; tries++) {
      attempt.onCancel = () => cancelled.abort();
      this.#context.recorder.noteWaiting(attempt.clock, "queue");
      const lease = await this.#provider.keys.acquire(keyRequest);
      if ("unavailable" in lease) return failureOfKeys(lease);
      if (attempt.cancelled) {
        lease.finish(NO_USAGE);
        break;
      }
      const result = await this.#call(lease, request, contentType, translation);
      if (!("body" in result)) return result;

      const recourse = lease.rejected(result.status, result.headers, result.body);
      const rejection = { ...result, body: this.#scrub(lease, result.body) };
      const failure = failureOfRejection(rejection);
      const triesAgain = recourse === "otherKey" || (recourse === "otherRequest" && request.adjustTo(result.body));
      if (triesAgain && tries < MAX_TRIES) attempt.onRetry(failure);
      else if (recourse === "caller" || (recourse === "otherRequest" && !attempt.failoverDeadlines))
        return this.#passOn(rejection);
      else return failure;
    }
    return ABANDONED;
  }

  get #translates(): boolean {
    return this.#endpoint !== this.#context.endpoint;
  }

  /** Every request's tokens are recorded, so we ask for them where the client did not. */
  get #asksForUsage(): boolean {
    return this.#context.request.omitsUsage && !this.#translates;
  }

  async #payload(): Promise<Payload> {
    const { request, endpoint } = this.#context;
    const { redact } = this.#settings;
    if (redact && endpoint.work === "transcription") throw new Untranslatable("audio, which can't be redacted,");
    const numCtx = this.#endpoint.dialect === "ollama" ? request.numCtx : undefined;
    const plainReasoning = this.#settings.spec.api === "ollama";
    const edits = { model: this.#destination.servedModel, numCtx, plainReasoning, askForUsage: this.#asksForUsage };
    const { contentType, body } = await request.encode(edits);
    return { contentType, body: redact ? redact(body) : body };
  }

  #translate(body: Buffer): Translation {
    const { endpoint, request } = this.#context;
    if (endpoint.work === "transcription") throw new Untranslatable("a transcription");
    const { backend: provider, servedModel: model } = this.#destination;
    const paths = { from: endpoint.path, to: this.#endpoint.path };
    return translateRequest({ ...paths, body, provider, model, clientModel: request.model });
  }

  /** Resolves when the answer has ended. The lease has then ended too, unless this gives a rejection. */
  async #call(
    lease: KeyLease,
    sent: ProviderRequest,
    contentType: string,
    translation: Translation | undefined,
  ): Promise<AttemptResult | Rejection> {
    const { endpoint, request, body, writer, recorder } = this.#context;
    const { origin, timeouts } = this.#settings;
    const scrub = (text: string): string => this.#scrub(lease, text);
    const wantsBase64 = endpoint.path === "/v1/embeddings" && new JsonBody(body).get("encoding_format") === "base64";
    const dialects = { clientDialect: endpoint.dialect, providerDialect: this.#endpoint.dialect };
    let answer: ProviderAnswer | undefined;
    const upstream: Upstream = {
      send: (call, handler) => {
        answer = new ProviderAnswer(handler, {
          ...dialects,
          stream: request.stream,
          translation,
          wantsBase64,
          lease,
          scrub,
        });
        return dispatch(this.#provider.dispatcher, origin, call, answer);
      },
    };
    const waited = recorder.noteSent(this.#attempt.clock);
    const deadlineMs = this.#attempt.failoverDeadlines?.firstTokenMs;
    const relay = new Relay(upstream, this.#callWith(lease, { contentType, body: sent.body }), writer, {
      stream: request.stream,
      commit: () => {
        sent.accepted();
        return this.#commit(waited, [...(translation?.dropped ?? []), ...sent.dropped]);
      },
      hidesUsage: this.#asksForUsage,
      echoModel: this.#destination.rule.echoModel && !translation ? request.model : undefined,
      scrub,
      firstByteMs:
        request.stream || endpoint.work === "embedding" ? (deadlineMs ?? timeouts.firstTokenMs) : timeouts.unstreamedMs,
      idleMs: timeouts.idleMs,
      pings: { beforeOutput: deadlineMs === undefined, forMs: timeouts.unstreamedMs },
    });
    this.#attempt.onCancel = () => relay.abandon();

    const result = await relay.result;
    if (answer?.rejection) return answer.rejection;
    if (isFailure(result)) {
      lease.broke();
      return result;
    }
    const usage = translation?.usage ?? result.usage ?? NO_USAGE;
    if (result.outcome === "cut" && !result.clientStalled) lease.broke();
    else lease.finish(usage);
    return { ...result, usage, isEstimate: result.isEstimate && !translation?.usage };
  }

  #callWith({ secret }: KeyLease, { contentType, body }: Payload): UpstreamCall {
    const { spec } = this.#settings;
    const { headers: clientHeaders, recorder, endpoint } = this.#context;
    const headers = headersAt(spec, this.#endpoint, secret);
    for (const name of endpoint.dialect === "anthropic" && !this.#translates ? ANTHROPIC_HEADERS : TRACE_HEADERS) {
      const value = clientHeaders[name];
      if (typeof value === "string") headers[name] = value;
    }
    headers["content-type"] = contentType;
    headers["user-agent"] = "ollama-pool";
    headers["x-request-id"] = recorder.record.id;
    return { path: pathAt(spec, this.#endpoint, this.#destination.servedModel), headers, body };
  }

  /** The key pool no longer knows a key that was rotated out while this request ran. */
  #scrub({ secret }: KeyLease, text: string): string {
    return this.#provider.keys.scrub(secret === undefined ? text : text.replaceAll(secret, "****"));
  }

  #commit(waited: Waited, dropped: string[]): readonly string[] {
    const headers = this.#attempt.commit(waited);
    if (dropped.length === 0) return headers;
    // A name may be any text of the client's.
    const names = dropped.slice(0, MAX_DROPPED_NAMES).map((name) => name.slice(0, 80).replaceAll(/[^\w.[\] -]/g, "?"));
    this.#context.recorder.record.dropped = names;
    return [...headers, "x-ollama-pool-dropped", names.join(", ")];
  }

  /** A provider has nothing to load, so it is always ready. */
  #answerLoad(): InferenceResult {
    const { endpoint, request } = this.#context;
    this.#sendWhole(200, JSON.stringify(loadAnswer(endpoint, request.model)));
    return { outcome: "complete", usage: NO_USAGE };
  }

  #passOn({ status, body }: Rejection): InferenceResult {
    const message = messageOfErrorBody(body);
    const isInClientDialect = !this.#translates && body.startsWith("{");
    this.#sendWhole(status, isInClientDialect ? body : errorBody(this.#context.endpoint.dialect, status, message));
    return { outcome: "refused", usage: NO_USAGE, cause: causeOfStatus(status), error: message };
  }

  #sendWhole(status: number, json: string): void {
    const { writer, recorder } = this.#context;
    const { cancelled, clock } = this.#attempt;
    if (cancelled) return;
    const headers = this.#commit(clock.call ?? recorder.noteSent(clock), []);
    writer.sendWhole(status, headers, JSON_TYPE, Buffer.from(json), this.#settings.timeouts.idleMs);
  }
}

function failureOfKeys({ unavailable: message, quota, retryAfterMs }: Unavailable): BackendFailure {
  if (quota) return { cause: "quota", status: 429, message, retryAfterMs, onlyBusy: true };
  return { cause: "unavailable", status: 503, message, retryAfterMs };
}

/** The provider's 401 or 429 is about our key, so it never reaches the client as its own. */
function failureOfRejection({ status, body }: Rejection): BackendFailure {
  const words = messageOfErrorBody(body);
  const message = `it answered ${status}${words && `: ${words}`}`;
  if (isContextTooLong(status, body)) return { cause: "contextTooLong", status: 400, message };
  if (status === 404) return { cause: "unknownModel", status, message };
  if (status === 413) return { cause: "invalid", status, message };
  if (status === 429 || status === 402) return { cause: "quota", status: 502, message };
  return { cause: "error", status: 502, message };
}
