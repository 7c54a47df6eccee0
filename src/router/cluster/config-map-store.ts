import { setTimeout as sleep } from "node:timers/promises";
import type { Dispatcher } from "undici";
import { WatchCache } from "../../kube/cache.ts";
import type { KubeClient } from "../../kube/client.ts";
import { CONFIG_MAP, type ConfigMap } from "../../kube/kinds.ts";
import type { ObjectRef } from "../../kube/objects.ts";
import type { Logger } from "../../log/logger.ts";
import { messageOfErrorBody } from "../../ollama/errors.ts";
import { COUNTS_KEY, COUNTS_PATH, type CountsWrite, type CountsWriteReply } from "../../protocol/counts.ts";
import type { CountStore } from "../limits/counts/count-saver.ts";
import { operatorOrigins } from "./reporter.ts";

const TIMEOUT_MS = 3000;
/** Each conflict means that another router has saved, so a few tries see all of them through. */
const MAX_TRIES = 8;
const LONGEST_PAUSE_MS = 200;

/** How a router reaches the operator. */
export interface OperatorAccess {
  /** `host:port` of its headless Service. */
  target: string | undefined;
  token: () => string;
  dispatcher: Dispatcher;
}

/** A ConfigMap that the router reads from the API server, and has any replica of the operator write. */
export class ConfigMapStore implements CountStore {
  readonly name: string;
  readonly #client: KubeClient;
  readonly #ref: ObjectRef;
  readonly #operator: OperatorAccess;
  readonly #cache: WatchCache<ConfigMap>;
  #onText: ((text: string | undefined) => void) | undefined;

  constructor(client: KubeClient, ref: ObjectRef, operator: OperatorAccess, log: Logger) {
    this.name = `ConfigMap ${ref.name}`;
    this.#client = client;
    this.#ref = ref;
    this.#operator = operator;
    this.#cache = new WatchCache(client, CONFIG_MAP, {
      namespace: ref.namespace,
      fieldSelector: `metadata.name=${ref.name}`,
      log,
      onChange: () => this.#announce(),
    });
  }

  async watch(onText: (text: string | undefined) => void, signal: AbortSignal): Promise<void> {
    this.#onText = onText;
    void this.#cache.run(signal);
    await this.#cache.synced;
    if (!this.#cache.get(this.#ref)) this.#announce();
  }

  async update(change: (text: string | undefined) => string | undefined): Promise<void> {
    let configMap = this.#cache.get(this.#ref) ?? (await this.#read());
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const text = change(configMap.data?.[COUNTS_KEY]);
      if (text === undefined) return;
      const written = await this.#write({ resourceVersion: configMap.metadata.resourceVersion ?? "", text });
      if (written) {
        const metadata = { ...configMap.metadata, resourceVersion: written.resourceVersion };
        return this.#cache.remember({ ...configMap, metadata, data: { [COUNTS_KEY]: text } });
      }
      await sleep(Math.random() * LONGEST_PAUSE_MS);
      configMap = await this.#read();
    }
    throw new Error(`it changed under ${MAX_TRIES} writes in a row`);
  }

  #announce(): void {
    this.#onText?.(this.#cache.get(this.#ref)?.data?.[COUNTS_KEY]);
  }

  async #read(): Promise<ConfigMap> {
    const configMap = await this.#client.until(AbortSignal.timeout(TIMEOUT_MS)).get(CONFIG_MAP, this.#ref);
    if (!configMap) throw new Error("it does not exist");
    this.#cache.remember(configMap);
    return configMap;
  }

  /** Undefined if the ConfigMap has changed meanwhile. */
  async #write(write: CountsWrite): Promise<CountsWriteReply | undefined> {
    const { target, token, dispatcher } = this.#operator;
    if (target === undefined) throw new Error("this router was given no operator to report to");
    let failure: unknown;
    for (const origin of await operatorOrigins(target)) {
      try {
        const { statusCode, body } = await dispatcher.request({
          origin,
          path: COUNTS_PATH,
          method: "POST",
          headers: { authorization: `Bearer ${token()}`, "content-type": "application/json" },
          body: JSON.stringify(write),
          signal: AbortSignal.timeout(TIMEOUT_MS),
        });
        const text = await body.text();
        if (statusCode === 409) return undefined;
        if (statusCode === 200) return JSON.parse(text) as CountsWriteReply;
        failure = new Error(`the operator answered ${statusCode}: ${messageOfErrorBody(text)}`);
      } catch (cause) {
        failure ??= new Error("no answer from the operator", { cause });
      }
    }
    throw failure;
  }
}
