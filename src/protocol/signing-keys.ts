import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from "jose";

const MAX_AGE_MS = 10 * 60_000;
/** Tokens that name an unknown key can make us ask for the keys no more often than this. */
const COOLDOWN_MS = 2000;

/** How far an issuer's clock may be from ours. */
export const CLOCK_TOLERANCE_SECONDS = 60;

/** The keys that an issuer of tokens publishes. While it can't be reached, the last ones that it gave stand. */
export class SigningKeys {
  readonly #fetch: () => Promise<JSONWebKeySet>;
  #keys: JWTVerifyGetKey | undefined;
  #lastFetch: { at: number; done: Promise<void> } | undefined;
  /** Why the last fetch failed, if it did. */
  failure: unknown;

  constructor(fetch: () => Promise<JSONWebKeySet>) {
    this.#fetch = fetch;
  }

  get isLoaded(): boolean {
    return this.#keys !== undefined;
  }

  /** It never rejects. */
  load(): Promise<void> {
    if (!this.#lastFetch || Date.now() - this.#lastFetch.at > COOLDOWN_MS) {
      this.#lastFetch = { at: Date.now(), done: this.#replaceKeys() };
    }
    return this.#lastFetch.done;
  }

  /** For `jwtVerify`. A key that it does not know may be a new one, so it asks again. */
  readonly keyFor: JWTVerifyGetKey = async (header, token) => {
    if (this.#lastFetch && Date.now() - this.#lastFetch.at > MAX_AGE_MS) void this.load();
    try {
      if (this.#keys) return await this.#keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
    }
    await this.load();
    if (!this.#keys) throw new errors.JWKSNoMatchingKey();
    return this.#keys(header, token);
  };

  async #replaceKeys(): Promise<void> {
    try {
      this.#keys = createLocalJWKSet(await this.#fetch());
      this.failure = undefined;
    } catch (error) {
      this.failure = error;
    }
  }
}
