import type { IncomingHttpHeaders } from "node:http";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "../../log/logger.ts";
import { ApiError } from "../../ollama/errors.ts";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import type { AccessConfig, TenantConfig } from "../../protocol/router-config.ts";
import type { Holder } from "./caller.ts";
import type { OwnCluster } from "./issuer-keys.ts";
import type { Issuers } from "./issuers.ts";
import { Keyring } from "./keyring.ts";
import { claimedPerson } from "./person.ts";
import { policyOf } from "./policy.ts";
import { readSecret, RELOAD_MS, type SecretContents } from "./secret-folder.ts";
import { mayName } from "./token-holder.ts";

const JWT = /^eyJ[\w-]*\.[\w-]+\.[\w-]*$/;

export interface CredentialsOptions {
  access: () => AccessConfig;
  /** It is read only while `access` asks for keys. If it can't be, no key works. */
  keysDir: () => string | undefined;
  /** Has a folder for each `users.jwtSecret`. */
  secretsDir?: string;
  cluster?: OwnCluster;
  log: Logger;
}

/** Tells whose a key or a token is. It follows `access`, and the Secrets and issuers that `access` names. */
export class Credentials {
  readonly #options: CredentialsOptions;
  readonly #timer = setInterval(() => void this.reload(), RELOAD_MS).unref();
  #keys: SecretContents = { entries: new Map() };
  #keyring = new Keyring(this.#keys);
  /** The lines of each `users.jwtSecret`, by its name. */
  #jwtSecrets = new Map<string, string[]>();
  #issuers: Issuers | undefined;
  #loading = Promise.resolve();
  /** The last version of `access` that a request has met, and when all that it names has been read. */
  #followed: { access: AccessConfig; loaded: Promise<void> } | undefined;
  #problems: AccessProblem[] = [];

  constructor(options: CredentialsOptions) {
    this.#options = options;
  }

  /** As of the last reload. */
  get problems(): readonly AccessProblem[] {
    return this.#problems;
  }

  reload(): Promise<void> {
    return (this.#loading = this.#loading.then(() => this.#load(this.#options.access())));
  }

  async holderOf(headers: IncomingHttpHeaders, access: AccessConfig): Promise<Holder> {
    // An edit may name an issuer or a Secret that has not been read yet.
    if (this.#followed?.access !== access) this.#followed = { access, loaded: this.reload() };
    await this.#followed.loaded;
    const bearer = /^bearer +(.+)/i.exec(headers.authorization ?? "")?.[1];
    // Some clients send a placeholder in one header and the key in the other.
    const shown = [bearer, headers["x-api-key"]].filter((key) => typeof key === "string");
    const tenant = shown.map((key) => this.#keyring.ownerOf(key)).find((owner) => owner !== undefined);
    if (tenant !== undefined) return { tenant, user: await this.#personOf(headers, policyOf(access).tenant(tenant)) };
    const token = access.oidc && shown.find((key) => JWT.test(key));
    if (token && this.#issuers) return this.#issuers.holderOf(token, access);
    const wanted = access.oidc ? "key or token" : "key";
    if (shown.length > 0) throw new ApiError(401, `the ${wanted} is not valid`);
    throw new ApiError(401, `a ${wanted} is required: send it as \`Authorization: Bearer\` or \`X-API-Key\``);
  }

  /** Whether a tenant has a key, or some issuer's tokens may name it. */
  canCall(tenant: string): boolean {
    return this.#keyring.has(tenant) || (this.#options.access().oidc ?? []).some((issuer) => mayName(issuer, tenant));
  }

  close(): void {
    clearInterval(this.#timer);
    this.#issuers?.close();
  }

  /** Whom a tenant's key speaks for, if it may speak for anyone. */
  async #personOf(headers: IncomingHttpHeaders, tenant: TenantConfig | undefined): Promise<string | undefined> {
    const secret = tenant?.users?.jwtSecret;
    if (secret === undefined) return tenant?.users && claimedPerson(headers);
    const token = headers["x-openwebui-user-jwt"];
    if (typeof token !== "string") return undefined;
    const { signedPerson } = await import("./signed-person.ts");
    return signedPerson(token, this.#jwtSecrets.get(secret) ?? []);
  }

  async #load(access: AccessConfig): Promise<void> {
    const { keysDir, secretsDir = "", cluster, log } = this.#options;
    const hasKeys = access.keys && !access.tokensOnly;
    this.#setKeys(await readSecret(hasKeys ? keysDir() : undefined));
    const jwtSecrets = new Map<string, string[]>();
    for (const name of new Set(access.tenants.flatMap(({ users }) => users?.jwtSecret ?? []))) {
      jwtSecrets.set(name, [...(await readSecret(join(secretsDir, name))).entries.values()].flat());
    }
    this.#jwtSecrets = jwtSecrets;
    if (access.oidc) this.#issuers ??= new (await import("./issuers.ts")).Issuers(cluster);
    this.#issuers?.configure(access.oidc ?? []);

    const known = new Set(this.#problems.map(({ message }) => message));
    this.#problems = access.keys ? this.#findProblems(access) : [];
    for (const { reason, message } of this.#problems) if (!known.has(message)) log.error({ reason }, message);
  }

  #setKeys(contents: SecretContents): void {
    if (!isDeepStrictEqual(contents, this.#keys)) this.#keyring = new Keyring(contents);
    this.#keys = contents;
  }

  #findProblems({ tenants }: AccessConfig): AccessProblem[] {
    const keyless = tenants.filter(({ name }) => !this.canCall(name)).map(({ name }) => `"${name}"`);
    const emptySecrets = [...this.#jwtSecrets].filter(([, lines]) => lines.length === 0);
    return [
      ...this.#keyring.problems,
      ...emptySecrets.map(([name]) => noJwtSecret(name)),
      ...(this.#issuers?.problems() ?? []),
      ...(keyless.length > 0 ? [tenantsWithoutKey(keyless)] : []),
    ];
  }
}

const noJwtSecret = (name: string): AccessProblem => ({
  reason: "NoJwtSecret",
  message: `The Secret ${name}, a tenant's users.jwtSecret, is missing or empty, so its signed users are refused.`,
  refusesCallers: true,
});

const tenantsWithoutKey = (names: string[]): AccessProblem => ({
  reason: "TenantWithoutKey",
  message: `access.tenants has settings for ${names.join(", ")}, but no key or token is theirs. Check the spelling.`,
  refusesCallers: false,
});
