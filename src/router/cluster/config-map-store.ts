import { setTimeout as sleep } from "node:timers/promises";
import { WatchCache } from "../../kube/cache.ts";
import type { KubeClient } from "../../kube/client.ts";
import { CONFIG_MAP, type ConfigMap } from "../../kube/kinds.ts";
import type { ObjectRef } from "../../kube/objects.ts";
import type { Logger } from "../../log/logger.ts";
import { messageOfErrorBody } from "../../ollama/errors.ts";
import { COUNTS_KEY, COUNTS_PATH, type CountsWrite, type CountsWriteReply } from "../../protocol/counts.ts";
import type { CountStore } from "../limits/counts/count-saver.ts";
import { operatorOrigins, postToOperator, type OperatorAccess } from "./operator-client.ts";

const TIMEOUT_MS = 3000;
/** Each conflict means that another router has saved, so a few tries see all of them through. */
const MAX_TRIES = 8;
const LONGEST_PAUSE_MS = 200;

/** A ConfigMap that the router reads from the API server, and has any replica of the operator write. */
export class ConfigMapStore implements CountStore {
  readonly name: string;
  readonly #client: KubeClient;
  readonly #ref: ObjectRef;
  readonly #operator: OperatorAccess;
  readonly #cache: WatchCache<ConfigMap>;
  /** The uid of the pool or route. */
  #owner: string | undefined;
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
      if (!this.#isOurs(configMap)) throw new Error("it belongs to a new pool or route of the same name");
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
    const configMap = this.#cache.get(this.#ref);
    if (!configMap || this.#isOurs(configMap)) this.#onText?.(configMap?.data?.[COUNTS_KEY]);
  }

  /** The routers of a deleted resource may still be draining when another takes its name, and must not pass it their counts. */
  #isOurs({ metadata }: ConfigMap): boolean {
    const owner = metadata.ownerReferences?.find(({ controller }) => controller)?.uid;
    this.#owner ??= owner;
    return owner === undefined || owner === this.#owner;
  }

  async #read(): Promise<ConfigMap> {
    const configMap = await this.#client.until(AbortSignal.timeout(TIMEOUT_MS)).get(CONFIG_MAP, this.#ref);
    if (!configMap) throw new Error("it does not exist");
    this.#cache.remember(configMap);
    return configMap;
  }

  /** Undefined if the ConfigMap has changed meanwhile. */
  async #write(write: CountsWrite): Promise<CountsWriteReply | undefined> {
    const { target } = this.#operator;
    if (target === undefined) throw new Error("this router was given no operator to report to");
    let failure: unknown;
    const origins = await operatorOrigins(target).catch((cause: unknown) => {
      throw new Error("no replica of the operator can be found", { cause });
    });
    for (const origin of origins) {
      try {
        const { statusCode, text } = await postToOperator(this.#operator, origin + COUNTS_PATH, write, TIMEOUT_MS);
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
