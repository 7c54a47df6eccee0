import { oldestVersion, type LoadedRow, type TagRow } from "../../ollama/catalog.ts";
import { ApiError } from "../../ollama/errors.ts";
import { modelKey, parseModelName, shortName } from "../../ollama/model-name.ts";
import { lookupKey } from "../../ollama/name-patterns.ts";
import { allowedName } from "../../ollama/pull-patterns.ts";
import type { RuleConfig, TargetConfig } from "../../protocol/router-config.ts";
import type { ModelFilter } from "../access/caller.ts";
import { inOrder, tagOf, type Destination, type ProviderClient } from "./destination.ts";
import type { PoolClient } from "./pool-client.ts";
import { Rules } from "./rules.ts";

const MAX_NAMES_IN_ERROR = 30;
const RETRY_AFTER_MS = 5000;
/** For a route with no Ollama behind it: the release whose API we translate. Clients refuse one that looks too old. */
const TRANSLATED_VERSION = "0.17.4";

/** A pool that may be asked to pull a model, and the name to pull there. */
export interface PullTarget {
  pool: PoolClient;
  name: string;
}

/** Finds the backends for a model name, and lists the names that have any, as if the backends were one Ollama. */
export class ModelResolver {
  #rules = new Rules([]);
  #pools: ReadonlyMap<string, PoolClient> = new Map();
  #providers: ReadonlyMap<string, ProviderClient> = new Map();

  configure(
    rules: readonly RuleConfig[],
    pools: ReadonlyMap<string, PoolClient>,
    providers: ReadonlyMap<string, ProviderClient> = new Map(),
  ): void {
    this.#rules = new Rules(rules);
    this.#pools = pools;
    this.#providers = providers;
  }

  offerAllOf(...pools: PoolClient[]): this {
    const backends = pools.map(({ name }) => ({ pool: name, weight: 1 }));
    this.configure([{ model: "*", backends }], new Map(pools.map((pool) => [pool.name, pool])));
    return this;
  }

  get hasAllOffers(): boolean {
    for (const pool of this.#pools.values()) if (!pool.offer) return false;
    return true;
  }

  get pullsOnFirstUse(): boolean {
    for (const pool of this.#pools.values()) if (pool.offer?.pulls?.pullOnFirstUse) return true;
    return false;
  }

  /** The patterns of every pool's `catalog.allow`. */
  get pullPatterns(): string[] {
    return [...new Set(this.#pools.values().flatMap(({ offer }) => offer?.pulls?.allow ?? []))];
  }

  /** Waits, just after a start or an edit, for pools that have not yet said what they offer. */
  async awaitOffers(): Promise<void> {
    for (const pool of this.#pools.values()) if (!pool.offer) await pool.firstOffer;
  }

  /** Before models are listed. */
  async refreshProviders(): Promise<void> {
    await Promise.all(this.#providers.values().flatMap(({ catalog }) => (catalog ? [catalog.refresh()] : [])));
  }

  /** A resolver that sends every name to this one backend, with no fallback and no cache. */
  only(target: TargetConfig): ModelResolver {
    const resolver = new ModelResolver();
    resolver.configure([{ model: "*", backends: [{ ...target, weight: 1 }] }], this.#pools, this.#providers);
    return resolver;
  }

  /** Those of the first matching rule that has any, in the order in which to try them. */
  destinations(name: string, conversation?: string): readonly Destination[] {
    const key = lookupKey(name);
    if (key === undefined) return [];
    let earlierPoolIsDown = false;
    for (const rule of this.#rules.matching(key)) {
      const found: Destination[] = [];
      for (const target of rule.fallbacks ? [...rule.backends, ...rule.fallbacks] : rule.backends) {
        const destination = this.#destinationOf(rule, target, name);
        // An earlier rule's pool may have this model, so its prompts must not go outside just because it is down.
        if (destination && !(earlierPoolIsDown && "provider" in destination)) found.push(destination);
      }
      if (found.length > 0) return inOrder(found, conversation);
      earlierPoolIsDown ||= this.#outageOf(rule) !== undefined;
    }
    return [];
  }

  /**
   * The backends that allow a pull of this name, in the first rule that has any. A rule that serves the name already, or
   * whose pool is down and may do so, hides the later ones as it would from a request.
   */
  pullTargets(name: string): PullTarget[] {
    const key = lookupKey(name);
    for (const rule of key === undefined ? [] : this.#rules.matching(key)) {
      const found = rule.backends.flatMap((target) => this.#pullTargetOf(target, name) ?? []);
      const serves = [...rule.backends, ...(rule.fallbacks ?? [])].some((target) =>
        this.#destinationOf(rule, target, name),
      );
      if (found.length > 0 || serves || this.#outageOf(rule) !== undefined) return found;
    }
    return [];
  }

  /** The backend that would be tried first. */
  resolve(name: string, mayUse: ModelFilter): Destination {
    const [first] = this.destinations(name);
    if (!first) throw this.unresolvedError(name, mayUse);
    return first;
  }

  tags(mayUse: ModelFilter): TagRow[] {
    return this.#list(mayUse, tagOf).toSorted((a, b) => Date.parse(b.modified_at) - Date.parse(a.modified_at));
  }

  loaded(mayUse: ModelFilter): LoadedRow[] {
    return this.#list(mayUse, (destination) =>
      "pool" in destination
        ? destination.pool.loaded.find(({ name }) => modelKey(name) === destination.model.key)
        : undefined,
    );
  }

  /** Clients choose features by version, so the oldest is the one that is safe to tell. */
  version(): string {
    const oldest = oldestVersion([...this.#pools.values()].map(({ offer }) => offer?.ollamaVersion));
    return oldest ?? (this.#providers.size > 0 ? TRANSLATED_VERSION : "0.0.0");
  }

  unresolvedError(name: string, mayUse: ModelFilter): ApiError {
    const quoted = JSON.stringify(name.slice(0, 200));
    const key = lookupKey(name);
    if (key === undefined || (this.#providers.size === 0 && modelKey(name) === undefined)) {
      return new ApiError(400, `${quoted} is not a valid model name`);
    }
    if (parseModelName(name)?.cloud) {
      return new ApiError(404, `model ${quoted} runs at ollama.com, and a pool sends no prompt there`);
    }
    for (const rule of this.#rules.matching(key)) {
      const cause = this.#outageOf(rule);
      if (cause !== undefined) return new ApiError(503, `model ${quoted} is not available: ${cause}`, RETRY_AFTER_MS);
    }
    const known = this.tags(mayUse).map((tag) => tag.name);
    const more = known.length > MAX_NAMES_IN_ERROR ? ` and ${known.length - MAX_NAMES_IN_ERROR} more` : "";
    const list = known.toSorted().slice(0, MAX_NAMES_IN_ERROR).join(", ") || "none";
    return new ApiError(404, `model ${quoted} not found; known models: ${list}${more}`);
  }

  #destinationOf(rule: RuleConfig, target: TargetConfig & { weight?: number }, alias: string): Destination | undefined {
    const { weight, model: served = alias } = target;
    if (weight === 0) return undefined;
    const backend = target.provider ?? target.pool ?? "";
    if (target.provider !== undefined) {
      const provider = this.#providers.get(backend);
      return provider && { rule, backend, alias, servedModel: served.trim(), weight, provider };
    }
    const pool = this.#pools.get(backend);
    const model = pool?.models.get(modelKey(served) ?? "");
    if (!pool?.offer || !model) return undefined;
    return { rule, backend, alias, servedModel: model.key, weight, pool, offer: pool.offer, model };
  }

  #pullTargetOf(target: TargetConfig & { weight: number }, alias: string): PullTarget | undefined {
    const pool = target.weight === 0 ? undefined : this.#pools.get(target.pool ?? "");
    const { allow = [], declared = [] } = pool?.offer?.pulls ?? {};
    const name = allowedName(allow, target.model ?? alias);
    return pool && name && !declared.includes(modelKey(name) ?? "") ? { pool, name } : undefined;
  }

  /** Why we don't know what one of the rule's pools has. */
  #outageOf({ backends, fallbacks = [] }: RuleConfig): string | undefined {
    for (const { pool: name } of [...backends, ...fallbacks]) {
      const pool = this.#pools.get(name ?? "");
      if (name === undefined || pool?.offer?.models.length) continue;
      const cause =
        pool?.link.refusal ??
        (pool?.offer ? pool.offer.outage : `pool "${name}" does not exist, or has no running pod`);
      if (cause !== undefined) return cause;
    }
    return undefined;
  }

  #list<Row extends { name: string }>(
    mayUse: ModelFilter,
    rowOf: (destination: Destination) => Row | undefined,
  ): Row[] {
    const offered = [...this.#pools.values()].flatMap(
      ({ offer }) => offer?.models.flatMap(({ tag }) => tag?.name ?? []) ?? [],
    );
    const outside = [...this.#providers.values()].flatMap(({ catalog }) => [...(catalog?.models?.values() ?? [])]);
    const names = new Map(
      [...outside.map(({ name }) => name), ...this.#rules.exactNames.map(listedName), ...offered].map((name) => [
        lookupKey(name),
        name,
      ]),
    );
    return [...names.values()].filter(mayUse).flatMap((name) => {
      const rows = this.destinations(name).map(rowOf);
      const row = rows.find((found) => found !== undefined);
      return row ? [{ ...row, name, model: name }] : [];
    });
  }
}

function listedName(alias: string): string {
  const parsed = parseModelName(alias);
  return parsed && !parsed.cloud ? shortName(parsed) : alias;
}
