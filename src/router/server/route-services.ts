import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import pLimit from "p-limit";
import { EnvHttpProxyAgent } from "undici";
import type { RedisSpec } from "../../api/redis.ts";
import type { Logger } from "../../log/logger.ts";
import type { RouteReport } from "../../protocol/report.ts";
import type { RouteConfig } from "../../protocol/router-config.ts";
import { watchSecret } from "../access/secret-folder.ts";
import { AnswerCache } from "../cache/answer-cache.ts";
import { DISPATCHER_OPTIONS } from "../http/upstream.ts";
import { Limiter } from "../limits/limiter.ts";
import type { SharedState } from "../limits/state/shared-state.ts";
import { Provider } from "../providers/provider.ts";

export interface ServiceOptions {
  /** Has a folder for each Secret that the route names. */
  secretsDir: string;
  /** Begins the route's keys in Redis, which routes of one name in several namespaces may share. */
  scope: string;
  log: Logger;
}

interface Store {
  limiter: Limiter;
  cache: AnswerCache;
  redis?: RedisSpec;
  state: SharedState;
  close(): Promise<void>;
}

/** What a route has besides its pools: providers, limits and a cache, and the state that those keep. */
export class RouteServices {
  readonly #options: ServiceOptions;
  readonly #dispatcher = new EnvHttpProxyAgent(DISPATCHER_OPTIONS);
  readonly #edits = pLimit(1);
  readonly #withoutRedis: Store;
  #store: Store;
  providers: ReadonlyMap<string, Provider> = new Map();

  /** `state` serves while the route names no Redis. */
  constructor(options: ServiceOptions, state: SharedState) {
    this.#options = options;
    this.#store = this.#withoutRedis = storeOf(state);
  }

  get current(): Pick<Store, "limiter" | "cache"> {
    return this.#store;
  }

  /** Requests use the old settings until all of the new are ready, and `onReady` is called in that same moment. */
  configure({ name, providers: specs = [], redis }: RouteConfig, onReady: () => void): Promise<void> {
    return this.#edits(async () => {
      const [oldStore, oldProviders] = [this.#store, this.providers];
      const store = isDeepStrictEqual(redis, oldStore.redis) ? oldStore : await this.#openStore(name, redis);
      const pairs = specs.map((spec) => {
        const old = store === oldStore ? oldProviders.get(spec.name) : undefined;
        const options = { ...this.#options, state: store.state, dispatcher: this.#dispatcher };
        return { spec, provider: old?.canBecome(spec) ? old : new Provider(spec, options) };
      });
      await Promise.all(pairs.map(({ provider }) => provider.readKeys()));

      for (const { spec, provider } of pairs)
        if (!isDeepStrictEqual(spec, provider.settings.spec)) provider.configure(spec);
      this.#store = store;
      this.providers = new Map(pairs.map(({ spec, provider }) => [spec.name, provider]));
      onReady();
      for (const [key, provider] of oldProviders) if (this.providers.get(key) !== provider) provider.close();
      if (store !== oldStore) await oldStore.close();
    });
  }

  report(): RouteReport {
    return { state: this.#store.state.mode, providers: [...this.providers.values()].map(({ keys }) => keys.report()) };
  }

  close(): Promise<void> {
    return this.#edits(async () => {
      for (const provider of this.providers.values()) provider.close();
      await Promise.all([this.#store.close(), this.#dispatcher.destroy()]);
    });
  }

  async #openStore(route: string, redis: RedisSpec | undefined): Promise<Store> {
    if (!redis) return this.#withoutRedis;
    const { secretsDir, scope, log } = this.#options;
    let password: string | undefined;
    const secret = watchSecret(
      () => redis.passwordSecret && join(secretsDir, redis.passwordSecret),
      ({ entries }) => (password = entries.get("password")?.[0]),
    );
    await secret.reload();
    const { openRedisState } = await import("../limits/state/redis-state.ts");
    const prefix = `ollama-pool:${scope}:${route}`;
    const state = await openRedisState({ url: redis.url, password: () => password, prefix, log });
    return { ...storeOf(state), redis, close: () => state.close().finally(() => secret.close()) };
  }
}

function storeOf(state: SharedState): Store {
  return { state, limiter: new Limiter(state), cache: new AnswerCache(state), close: () => state.close() };
}
