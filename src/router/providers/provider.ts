import { join } from "node:path";
import type { Dispatcher } from "undici";
import type { ProviderSpec } from "../../api/provider.ts";
import { durationMs } from "../../api/units.ts";
import { errorText } from "../../log/error-text.ts";
import type { Logger } from "../../log/logger.ts";
import { watchSecret, type SecretContents, type SecretWatch } from "../access/secret-folder.ts";
import type { SharedState } from "../limits/state/shared-state.ts";
import type { AttemptResult, BackendAttempt } from "../proxy/backend-attempt.ts";
import type { ProviderClient, ProviderDestination } from "../proxy/destination.ts";
import type { InferenceContext } from "../proxy/inference-context.ts";
import { headersAt, pathAt } from "./addressing.ts";
import { KeyPool } from "./keys/key-pool.ts";
import { OllamaCatalog } from "./ollama-catalog.ts";
import { ProviderAttempt } from "./provider-attempt.ts";
import { noLearnedAdjustments } from "./provider-request.ts";
import { compileRedactor } from "./redaction.ts";

export interface ProviderSettings {
  spec: ProviderSpec;
  origin: string;
  timeouts: { firstTokenMs: number; idleMs: number; unstreamedMs: number };
  redact?: (body: Buffer) => Buffer;
  /** Why nothing may be sent to it. */
  problem?: string;
}

export interface ProviderOptions {
  /** Has a folder for each Secret. */
  secretsDir: string;
  state: SharedState;
  dispatcher: Dispatcher;
  log: Logger;
}

/** One of a route's providers, with its keys. What it has learned of them outlasts an edit. */
export class Provider implements ProviderClient {
  readonly keys: KeyPool;
  readonly dispatcher: Dispatcher;
  readonly learnedAdjustments = noLearnedAdjustments();
  readonly catalog: OllamaCatalog | undefined;
  readonly #secret: SecretWatch;
  readonly #log: Logger;
  settings: ProviderSettings;

  constructor(spec: ProviderSpec, { secretsDir, state, dispatcher, log }: ProviderOptions) {
    this.dispatcher = dispatcher;
    this.#log = log.child({ provider: spec.name });
    this.settings = this.#settingsOf(spec);
    this.keys = new KeyPool({ provider: spec.name, api: spec.api, spec: spec.keyPool, state, log });
    this.keys.misconfigured = this.settings.problem;
    const address = (path: string) => ({
      origin: this.settings.origin,
      path: pathAt(spec, { path }, ""),
      headers: headersAt(spec, { dialect: "ollama" }, this.keys.anySecret()),
    });
    const scrub = (text: string): string => this.keys.scrub(text);
    this.catalog = spec.api === "ollama" ? new OllamaCatalog({ dispatcher, address, scrub }) : undefined;
    const { keysSecret } = spec;
    this.#secret = watchSecret(
      () => keysSecret && join(secretsDir, keysSecret),
      (contents) => this.keys.setKeys(keysSecret === undefined ? undefined : this.#keysIn(contents)),
    );
  }

  readKeys(): Promise<void> {
    return this.#secret.reload();
  }

  /** With another address or Secret it is another provider: one server's keys must never reach the next. */
  canBecome({ api, url, keysSecret }: ProviderSpec): boolean {
    const { spec } = this.settings;
    return api === spec.api && url === spec.url && keysSecret === spec.keysSecret;
  }

  configure(spec: ProviderSpec): void {
    this.settings = this.#settingsOf(spec);
    this.keys.configure(spec.keyPool);
    this.keys.misconfigured = this.settings.problem;
  }

  try(context: InferenceContext, destination: ProviderDestination, attempt: BackendAttempt): Promise<AttemptResult> {
    return new ProviderAttempt(this, context, destination, attempt).run();
  }

  /** Requests that it has go on, those that wait for quota too. */
  close(): void {
    this.#secret.close();
  }

  #settingsOf(spec: ProviderSpec): ProviderSettings {
    const { firstToken, idle, unstreamed } = spec.timeouts;
    const timeouts = {
      firstTokenMs: durationMs(firstToken),
      idleMs: durationMs(idle),
      unstreamedMs: durationMs(unstreamed),
    };
    try {
      const redact = spec.redact && compileRedactor(spec.redact);
      return { spec, timeouts, origin: new URL(spec.url).origin, redact };
    } catch (error) {
      const problem = errorText(error);
      this.#log.error({ problem }, "sending the provider nothing");
      return { spec, timeouts, origin: "", problem };
    }
  }

  #keysIn({ entries, problem }: SecretContents): Map<string, string> {
    if (problem !== undefined) this.#log.error({ problem }, "the provider has no keys");
    const named = [...entries].flatMap(([entry, keys]) =>
      keys.map((key, index): [string, string] => [index === 0 ? entry : `${entry}#${index + 1}`, key]),
    );
    return new Map(named);
  }
}
