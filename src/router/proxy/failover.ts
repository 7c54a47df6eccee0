import { errorText } from "../../log/error-text.ts";
import { ApiError } from "../../ollama/errors.ts";
import type { Cause, Reason } from "../../protocol/request-record.ts";
import type { BackendAttempt, Served } from "./backend-attempt.ts";
import type { Destination } from "./destination.ts";
import type { InferenceContext } from "./inference-context.ts";
import type { Plan } from "./plan.ts";
import { tryPool } from "./pool-attempt.ts";
import { ABANDONED, errorOfFailures, isFailure, type BackendFailure, type InferenceResult } from "./results.ts";
import type { WaitClock } from "./wait-clock.ts";

const DEFAULT_MAX_WAIT_MS = 30_000;

/** Tries a plan's backends until one answers the client, and sends it an error if none does. It never rejects. */
export function tryBackends(context: InferenceContext, plan: Plan): Promise<InferenceResult> {
  if (context.writer.clientLeft) return Promise.resolve(ABANDONED);
  return new Promise((resolve) => new Failover(context, plan, resolve).start(plan[0]));
}

/** Runs one attempt at a time, or two while it hedges. The first with output gets the client. */
class Failover {
  readonly #context: InferenceContext;
  readonly #resolve: (result: InferenceResult) => void;
  readonly #untried: Destination[];
  /** Passed over for being busy. If all else fails, they get the time that they need. */
  readonly #lastResorts: Destination[] = [];
  readonly #running = new Map<BackendAttempt, Destination>();
  readonly #failures: (BackendFailure & { backend: string })[] = [];
  #hedgeTimer: NodeJS.Timeout | undefined;
  #winner: BackendAttempt | undefined;
  /** Of the attempt that began or failed last. */
  #clock: WaitClock | undefined;

  constructor(context: InferenceContext, plan: Plan, resolve: (result: InferenceResult) => void) {
    this.#context = context;
    this.#untried = [...plan];
    this.#resolve = resolve;
  }

  start({ weight, alias }: Destination): void {
    const { writer, request } = this.#context;
    writer.response.on("close", () => this.#onClientLeft());
    const isFirstName = request.model.trimStart().startsWith(alias.trim());
    this.#startNext(weight !== undefined && isFirstName ? "primary" : "fallback");
  }

  #startNext(reason: Reason): void {
    const isLastResort = this.#untried.length === 0;
    const destination = (this.#untried.shift() ?? this.#lastResorts.shift()) as Destination;
    const { maxWaitMs = DEFAULT_MAX_WAIT_MS, firstTokenMs, hedgeAfterMs } = destination.rule;
    const canFailOver = !isLastResort && this.#untried.length + this.#lastResorts.length > 0;
    this.#clock = this.#clock?.fork() ?? this.#context.recorder.startClock();
    const attempt: BackendAttempt = {
      clock: this.#clock,
      failoverDeadlines: canFailOver ? { maxWaitMs, firstTokenMs } : undefined,
      cancelled: false,
      onCancel: undefined,
      commit: (served) => this.#commit(attempt, destination, reason, served),
      onRetry: (failure) => this.#recordFailure(attempt, destination, failure),
    };
    this.#running.set(attempt, destination);
    this.#recordBackend(destination);
    void this.#run(attempt, destination);

    clearTimeout(this.#hedgeTimer);
    if (hedgeAfterMs !== undefined && this.#untried.length > 0 && this.#running.size === 1) {
      this.#hedgeTimer = setTimeout(() => this.#startNext("hedge"), hedgeAfterMs);
    }
  }

  async #run(attempt: BackendAttempt, destination: Destination): Promise<void> {
    try {
      const result = await ("pool" in destination
        ? tryPool(this.#context, destination, attempt)
        : destination.provider.try(this.#context, destination, attempt));
      if (!this.#running.delete(attempt)) return;
      if (isFailure(result)) this.#onFailure(attempt, destination, result);
      else this.#resolve({ ...result, servedAs: destination });
    } catch (error) {
      if (!attempt.cancelled || attempt === this.#winner) this.#fail(asApiError(error));
    }
  }

  #onFailure(attempt: BackendAttempt, destination: Destination, failure: BackendFailure): void {
    this.#failures.push({ ...failure, backend: `${destination.backend} (${destination.servedModel})` });
    this.#recordFailure(attempt, destination, failure);
    this.#clock = attempt.clock;
    if (attempt.failoverDeadlines && failure.onlyBusy) this.#lastResorts.push(destination);
    if (this.#untried.length > 0) return this.#startNext("fallback");
    if (this.#running.size > 0) return;
    if (this.#lastResorts.length > 0) return this.#startNext("fallback");
    this.#fail(errorOfFailures(this.#failures), failure.cause);
  }

  #commit(winner: BackendAttempt, destination: Destination, reason: Reason, served: Served): string[] {
    this.#winner = winner;
    this.#cancelAllBut(winner);
    this.#recordBackend(destination);
    const { waitMs, waits, pod, warm, returning, choice } = served;
    const { record } = this.#context.recorder;
    record.reason = reason;
    record.waitMs = waitMs;
    record.waits = waits;
    record.pod = pod;
    record.warm = warm;
    record.returning = returning;
    record.choice = choice;

    const causes = [...new Set(this.#failures.map(({ cause }) => cause))].join();
    const headers = ["x-ollama-pool-backend", destination.backend, "x-ollama-pool-model", destination.servedModel];
    headers.push("x-ollama-pool-reason", causes ? `${reason}; after=${causes}` : reason);
    headers.push("x-ollama-pool-wait-ms", String(waitMs));
    if (pod !== undefined) headers.push("x-ollama-pool-pod", pod, "x-ollama-pool-warm", String(warm));
    return headers;
  }

  /** An attempt that has begun to answer still gives its result, which says what the client used. */
  #onClientLeft(): void {
    if (this.#winner) return cancel(this.#winner);
    const running = [...this.#running];
    const sent = running.filter(([{ clock }]) => clock.call);
    // Of the two backends of a hedge, the provider is the one that sends a bill.
    const [attempt, servedAs] =
      sent.find(([, destination]) => "provider" in destination) ?? sent[0] ?? running[0] ?? [];
    if (!attempt || !servedAs) return this.#resolve(ABANDONED);
    const { request, recorder } = this.#context;
    recorder.noteUnanswered(attempt.clock);
    this.#recordBackend(servedAs);
    this.#cancelAllBut(undefined);
    if (sent.length === 0) return this.#resolve(ABANDONED);
    // A backend reads the prompt even if the client leaves.
    this.#resolve({ ...ABANDONED, servedAs, usage: { input: request.estimate().input, output: 0 }, isEstimate: true });
  }

  #fail(error: ApiError, cause?: Cause): void {
    if (this.#clock && !this.#winner) this.#context.recorder.noteUnanswered(this.#clock);
    this.#cancelAllBut(undefined);
    this.#resolve(this.#context.writer.sendError(error, cause));
  }

  #cancelAllBut(kept: BackendAttempt | undefined): void {
    clearTimeout(this.#hedgeTimer);
    for (const attempt of this.#running.keys()) {
      if (attempt === kept) continue;
      this.#running.delete(attempt);
      cancel(attempt);
    }
  }

  #recordBackend({ backend, servedModel }: Destination): void {
    const { record } = this.#context.recorder;
    record.backend = backend;
    record.servedModel = servedModel;
  }

  #recordFailure(attempt: BackendAttempt, { backend, servedModel }: Destination, failure: BackendFailure): void {
    const { cause, message, pod } = failure;
    const midStream = attempt === this.#winner || undefined;
    attempt.clock.call = undefined;
    this.#context.recorder.record.attempts.push({ backend, model: servedModel, pod, cause, message, midStream });
  }
}

function cancel(attempt: BackendAttempt): void {
  attempt.cancelled = true;
  attempt.onCancel?.();
}

const asApiError = (error: unknown): ApiError =>
  error instanceof ApiError ? error : new ApiError(500, errorText(error));
