import { setTimeout as sleep } from "node:timers/promises";
import type { InferenceEndpoint } from "../../ollama/endpoints.ts";
import { isContextTooLong } from "../../ollama/errors.ts";
import type { Payload } from "../../ollama/inference-request.ts";
import { modelKey } from "../../ollama/model-name.ts";
import { NO_USAGE } from "../../ollama/usage.ts";
import { forwardedHeaders } from "../gate/remote-gate.ts";
import type { UpstreamCall } from "../http/upstream.ts";
import type { Grant, OfferedModel, Placement, SlotOutcome, SlotRequest } from "../link/messages.ts";
import type { AttemptResult, BackendAttempt } from "./backend-attempt.ts";
import type { PoolDestination } from "./destination.ts";
import type { InferenceContext } from "./inference-context.ts";
import { failureOfPods, failureOfRefusal, hasTimedOutOn, pauseBeforeRetry, podsAtFault } from "./pool-failures.ts";
import { Relay } from "./relay.ts";
import { ABANDONED, isFailure, type BackendFailure, type InferenceResult } from "./results.ts";
import type { Waited } from "./wait-clock.ts";

/** An unstreamed generation is silent until it is done, so the first-token timeout can't apply. */
const UNSTREAMED_TIMEOUT_MS = 2 * 60 * 60_000;
/** What we take a pod to need before it serves, when the pool has none that is ready. */
const WAKE_MS = 60_000;
const RETRY_AFTER_MS = 5000;
/** No model writes faster. Tokens that come faster were held back, as those of a tool call are. */
const LEAST_TOKEN_GAP_MS = 0.5;
/** With a usage, the lead counts the request against the pool's limits. Without one, it refunds it. */
const LEFT_THE_QUEUE: SlotOutcome = { completed: false, usage: NO_USAGE };

/** Asks a pool's lead for a slot, and relays from the pod that it names. If that pod fails, it asks for another. */
export async function tryPool(
  context: InferenceContext,
  destination: PoolDestination,
  attempt: BackendAttempt,
): Promise<AttemptResult> {
  const { endpoint, request, recorder } = context;
  const { pool, model } = destination;
  const placement = placementOf(context, model);
  const edits = { model: nameToSend(endpoint, request.model, model), numCtx: placement.numCtx };
  const call = callOf(
    context,
    placement,
    await request.encode({ ...edits, askForUsage: request.omitsUsage, plainReasoning: !pool.isOurs }),
  );
  if (call.body !== context.body) context.memory.take(call.body.length);
  let slotRequest = slotRequestOf(context, destination, placement, call.body.length, attempt);
  if (attempt.cancelled) return ABANDONED;
  if (cannotWakeInTime(destination, attempt)) {
    pool.wake(slotRequest);
    recorder.noteWaiting(attempt.clock, "wake");
    const message = `no server is ready for model "${model.key}"`;
    return { cause: "unavailable", status: 503, message, retryAfterMs: RETRY_AFTER_MS, onlyBusy: true };
  }

  const failures: BackendFailure[] = [];
  while (!attempt.cancelled) {
    const slot = pool.ask(slotRequest, recorder.arrivedAt, (kind) => recorder.noteWaiting(attempt.clock, kind));
    attempt.onCancel = () => pool.release(slot, context.writer.clientLeft ? LEFT_THE_QUEUE : undefined);
    const grant = await slot.answer;
    if (!grant || attempt.cancelled) break;
    // Behind a route, the limits that a caller is told of are the route's.
    if (pool.isOurs) context.writer.showAllowances(grant.allowances);
    if ("cause" in grant) return failureOfRefusal(model.key, grant, attempt.clock.kind);
    if (hasTimedOutOn(failures, grant.pod)) {
      pool.release(slot);
      return failureOfPods(failures);
    }

    const sentAt = performance.now();
    const digest = pool.models.get(model.key)?.tag?.digest;
    const waited = recorder.noteSent(attempt.clock, grant.pod);
    const relay = relayFrom(grant, waited, call, context, destination, attempt);
    attempt.onCancel = () => relay.abandon();
    slot.onPodSilent = () => relay.podSilent();
    const result = await relay.result;
    if (!isFailure(result)) {
      const outcome = slotOutcomeOf(result, context, grant.pod, failures);
      pool.release(slot, { ...outcome, ...timesOf(result, sentAt), waits: waited.waits });
      if (!relay.interrupted) return result;
      const { resumeStream } = await import("./resume.ts");
      return resumeStream(context, destination, attempt, {
        relay,
        result,
        call,
        slotRequest,
        pod: grant.pod,
        digest,
        sentAt,
      });
    }

    pool.release(slot);
    const failure = { ...result, pod: grant.pod };
    failures.push(failure);
    const pauseMs = pauseBeforeRetry(failures, attempt.failoverDeadlines !== undefined);
    if (pauseMs === undefined) return failureOfPods(failures);
    if (failure.kind !== "declined") attempt.onRetry(failure);
    slotRequest = { ...slotRequest, avoid: podsAtFault(failures) };
    await sleep(pauseMs);
  }
  return ABANDONED;
}

export function placementOf({ endpoint, request }: InferenceContext, model: OfferedModel): Placement {
  const wanted = endpoint.dialect === "ollama" ? (model.pinnedContext ?? request.numCtx) : undefined;
  return { model: model.key, numCtx: wanted === model.ownContext ? undefined : wanted, shift: request.shift };
}

/** Ollama echoes the name that it is given, so the client's own spelling goes through where it can. */
function nameToSend({ path }: InferenceEndpoint, requested: string, model: OfferedModel): string {
  const onDisk = model.tag?.name ?? model.key;
  const needsExactCase = path === "/api/embeddings";
  // Older releases take `:local` for a tag and don't trim, and no release knows a model by both of the registry's names.
  const plain = !/^\s|\s$|:local$|ollama\.com\//i.test(requested) && !onDisk.startsWith("ollama.com/");
  return plain && !needsExactCase && modelKey(requested) === model.key ? requested : onDisk;
}

function callOf(context: InferenceContext, placement: Placement, { contentType, body }: Payload): UpstreamCall {
  const headers = forwardedHeaders(context);
  headers["content-type"] = contentType;
  headers["x-request-id"] = context.recorder.record.id;
  return { path: context.endpoint.path, headers, body, placement };
}

function slotRequestOf(
  { caller, request, recorder }: InferenceContext,
  { pool, offer }: PoolDestination,
  { model, numCtx, shift }: Placement,
  bodyBytes: number,
  { failoverDeadlines }: BackendAttempt,
): SlotRequest {
  const slotRequest: SlotRequest = {
    model,
    numCtx,
    shift,
    tenant: caller.tenant,
    bodyBytes,
    conversation: recorder.record.session ?? request.conversation,
    prefixes: request.prefixes,
    maxWaitMs: failoverDeadlines?.maxWaitMs,
  };
  if (offer.metered) {
    slotRequest.estimate = request.estimate();
    slotRequest.account = pool.isOurs ? caller.account : undefined;
  }
  return slotRequest;
}

/** No pod is ready for the model, and the request would move to its next backend before one could be. */
function cannotWakeInTime({ pool, model }: PoolDestination, { failoverDeadlines }: BackendAttempt): boolean {
  const isDown = model.failure === undefined && (!pool.hasLeadOrJustHad || !model.shownBy);
  return isDown && failoverDeadlines !== undefined && failoverDeadlines.maxWaitMs <= WAKE_MS;
}

function relayFrom(
  { pod, origin, warm, returning, choice }: Grant,
  { waitMs, waits }: Waited,
  call: UpstreamCall,
  { endpoint, request, writer }: InferenceContext,
  { pool, offer, rule }: PoolDestination,
  attempt: BackendAttempt,
): Relay {
  const served = { pod, warm, returning, choice, waitMs, waits };
  const firstTokenMs = attempt.failoverDeadlines?.firstTokenMs ?? offer.timeouts.firstTokenMs;
  return new Relay(pool.gateAt({ pod, origin }), call, writer, {
    stream: request.stream,
    commit: () => attempt.commit(served),
    isUnsuitable: attempt.failoverDeadlines && isUnsuitable,
    hidesUsage: request.omitsUsage,
    resumable: offer.resume,
    echoModel: rule.echoModel ? request.model : undefined,
    firstByteMs: request.stream || endpoint.work === "embedding" ? firstTokenMs : UNSTREAMED_TIMEOUT_MS,
    idleMs: offer.timeouts.idleMs,
  });
}

const isUnsuitable = (status: number, text: string): boolean =>
  status === 408 || status === 429 || isContextTooLong(status, text);

function slotOutcomeOf(
  { outcome, usage, firstTokenAt }: InferenceResult,
  { recorder }: InferenceContext,
  servedBy: string,
  failures: readonly BackendFailure[],
): SlotOutcome {
  return {
    completed: outcome === "complete",
    usage,
    firstTokenMs: firstTokenAt === undefined ? undefined : recorder.sinceArrival(firstTokenAt),
    blame: failures.length > 0 ? podsAtFault(failures).filter((pod) => pod !== servedBy) : undefined,
  };
}

/** What the lead learns speeds from. The first byte marks the end of reading only if the answer then came bit by bit. */
function timesOf({ usage, firstTokenAt }: InferenceResult, sentAt: number): Pick<SlotOutcome, "runMs" | "readMs"> {
  const now = performance.now();
  const streamed = firstTokenAt !== undefined && now - firstTokenAt > (usage?.output ?? 0) * LEAST_TOKEN_GAP_MS + 1;
  return { runMs: Math.round(now - sentAt), readMs: streamed ? Math.round(firstTokenAt - sentAt) : undefined };
}
