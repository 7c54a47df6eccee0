/** `catalog.pullOnFirstUse`: a request for a model that no backend has pulls it, and waits. */
import { setTimeout as sleep } from "node:timers/promises";
import { ApiError } from "../../ollama/errors.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { InferenceContext } from "./inference-context.ts";
import { changeModel, pullerName } from "./model-changes.ts";
import type { ModelResolver, PullTarget } from "./model-resolver.ts";
import type { PoolClient } from "./pool-client.ts";

const RETRY_AFTER_MS = 30_000;
/** Each pull costs writes to the API server, which a client that retries a misspelt name would cause without end. */
const FAILURE_KEPT_MS = 30_000;

/** By model key. However many requests wait at this router, the lead hears of one. */
const pullsByPool = new WeakMap<PoolClient, Map<string | undefined, Promise<void>>>();

export async function pullOnFirstUse(context: InferenceContext, resolver: ModelResolver): Promise<void> {
  const { caller, request } = context;
  if (!caller.mayPull || request.unloads || !caller.mayUse(request.model)) return;
  if (resolver.destinations(request.model).length > 0) return;
  const targets = resolver.pullTargets(request.model).filter(({ pool }) => pool.offer?.pulls?.pullOnFirstUse);
  if (targets.length > 0) await context.recorder.waitFor("load", waitForAny(targets, context));
}

async function waitForAny(targets: PullTarget[], { caller, request, writer }: InferenceContext): Promise<void> {
  const quoted = JSON.stringify(request.model);
  const pulled = Promise.any(targets.map((target) => sharedPull(target, pullerName(caller)))).catch(
    ({ errors: [error] }: { errors: [ApiError] }) => {
      throw new ApiError(error.status, `model ${quoted} could not be pulled: ${error.message}`, error.retryAfterMs);
    },
  );
  const ended = new AbortController();
  const timeoutMs = Math.max(...targets.map(({ pool }) => pool.offer?.limits.wakeTimeoutMs ?? 0));
  const signal = AbortSignal.any([ended.signal, writer.untilClosed()]);
  const gaveUp = sleep(timeoutMs, undefined, { signal })
    .catch(() => undefined)
    .then(() => {
      throw new ApiError(503, `model ${quoted} is still being pulled`, RETRY_AFTER_MS);
    });
  await Promise.race([pulled, gaveUp]).finally(() => ended.abort());
}

/** It outlasts its requests, or a client with a short timeout would start it again and again and never see its end. */
function sharedPull({ pool, name }: PullTarget, by: string): Promise<void> {
  const pulls = pullsByPool.get(pool) ?? new Map<string | undefined, Promise<void>>();
  pullsByPool.set(pool, pulls);
  const key = modelKey(name);
  const known = pulls.get(key);
  if (known) return known;
  const pull = changeModel(pool, { action: "pull", name, by, lasting: true }, {});
  pulls.set(key, pull);
  const forget = (): void => void pulls.delete(key);
  pull.then(forget, () => setTimeout(forget, FAILURE_KEPT_MS).unref());
  return pull;
}
