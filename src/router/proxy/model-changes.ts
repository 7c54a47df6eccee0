/** An entry's side of pulling a model into a pool, and of removing it. */
import { randomUUID } from "node:crypto";
import { ApiError } from "../../ollama/errors.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { LayerProgress, PullFailure } from "../../protocol/pulls.ts";
import { subjectOf } from "../../protocol/request-record.ts";
import type { Caller } from "../access/caller.ts";
import type { FromLead } from "../link/messages.ts";
import type { ModelChange } from "../link/pull-messages.ts";
import type { PoolClient } from "./pool-client.ts";

const LEAD_TIMEOUT_MS = 30_000;
/** The pods' gates follow the ConfigMap within moments. */
const OFFER_TIMEOUT_MS = 5000;
const RETRY_AFTER_MS = 5000;

/** Any other reason is the registry's or a pod's failure. */
const STATUSES: Record<string, number> = {
  NotAllowed: 403,
  TooLarge: 403,
  UnknownModel: 404,
  Removed: 409,
  Unavailable: 503,
};

export const pullerName = ({ tenant, user }: Caller): string => subjectOf(tenant.name, user);

export interface ChangeOptions {
  /** Aborts when the client has left. */
  signal?: AbortSignal;
  /** Called several times a second, with no layers until the manifest is known. */
  onProgress?: (layers: LayerProgress[]) => void;
}

/** Resolves once the change is stored and the pool's offer shows it. It rejects with an ApiError. */
export async function changeModel(pool: PoolClient, change: ModelChange, options: ChangeOptions): Promise<void> {
  const failure = await askLead(pool, change, options);
  if (failure) {
    const status = STATUSES[failure.reason] ?? 502;
    throw new ApiError(status, failure.message, status === 503 ? RETRY_AFTER_MS : undefined);
  }
  const key = modelKey(change.name) ?? "";
  await untilOffered(pool, () =>
    change.action === "pull" ? Boolean(pool.models.get(key)?.shownBy) : !pool.models.has(key),
  );
}

async function askLead({ name, link }: PoolClient, change: ModelChange, { signal, onProgress }: ChangeOptions) {
  const id = randomUUID();
  const { promise, resolve } = Promise.withResolvers<PullFailure | undefined>();
  const silence = setTimeout(
    () => resolve({ reason: "Unavailable", message: `pool "${name}" does not answer` }),
    LEAD_TIMEOUT_MS,
  ).unref();
  let timesAsked = 0;
  const ask = (): void => {
    timesAsked++;
    link.send({ type: "change", id, change });
  };
  const hear = (message: FromLead): void => {
    if (message.type !== "changeUpdate" || message.id !== id) return;
    silence.refresh();
    if (!message.failure) onProgress?.(message.layers);
    // An earlier lead may have removed it without living to say so.
    const wasRemoved = change.action === "remove" && timesAsked > 1 && message.failure?.reason === "UnknownModel";
    if (message.done) resolve(wasRemoved ? undefined : message.failure);
  };
  const leave = (): void => {
    link.send({ type: "changeAbandoned", id });
    resolve({ reason: "Unavailable", message: "the client has left" });
  };
  link.on("open", ask).on("message", hear);
  signal?.addEventListener("abort", leave);
  if (signal?.aborted) leave();
  else ask();
  const failure = await promise;
  clearTimeout(silence);
  link.off("open", ask).off("message", hear);
  signal?.removeEventListener("abort", leave);
  return failure;
}

async function untilOffered({ link }: PoolClient, isShown: () => boolean): Promise<void> {
  if (isShown()) return;
  const { promise, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, OFFER_TIMEOUT_MS);
  const check = (): void => (isShown() ? resolve() : undefined);
  link.on("message", check);
  await promise;
  clearTimeout(timer);
  link.off("message", check);
}
