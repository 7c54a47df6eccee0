import { hash } from "node:crypto";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import type { SecretContents } from "./secret-folder.ts";

const digestOf = (key: string): string => hash("sha256", key, "base64");

/** Whose each key is, from one version of a Secret with an entry for each tenant. */
export class Keyring {
  readonly problems: AccessProblem[] = [];
  readonly #tenants: ReadonlySet<string>;
  readonly #owners = new Map<string, string>();

  constructor({ entries, problem }: SecretContents) {
    this.#tenants = new Set(entries.keys());
    if (problem !== undefined) {
      const message = `The Secret in access.keysSecret is missing or empty, so no key works (${problem}).`;
      this.problems.push({ reason: "NoKeys", message, refusesCallers: true });
    }
    const holdings = [...entries].flatMap(([tenant, keys]) => [...new Set(keys)].map((key) => ({ tenant, key })));
    for (const [digest, holders] of Map.groupBy(holdings, ({ key }) => digestOf(key))) {
      const [owner = "", ...others] = holders.map(({ tenant }) => tenant);
      if (others.length === 0) this.#owners.set(digest, owner);
      else this.problems.push(sharedKey([owner, ...others]));
    }
  }

  /** Only digests are compared, so timing tells nothing about a key. */
  ownerOf(key: string): string | undefined {
    return this.#owners.get(digestOf(key));
  }

  has(tenant: string): boolean {
    return this.#tenants.has(tenant);
  }
}

function sharedKey(tenants: string[]): AccessProblem {
  const names = tenants.map((name) => `"${name}"`).join(" and ");
  const message = `Tenants ${names} have the same key, so that key is refused. Give each its own.`;
  return { reason: "SharedKey", message, refusesCallers: true };
}
