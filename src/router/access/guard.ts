import type { IncomingMessage, ServerResponse } from "node:http";
import { ApiError } from "../../ollama/errors.ts";
import type { AccessConfig } from "../../protocol/router-config.ts";
import { admitOrigin, isLocalName } from "./browsers.ts";
import { admitAddress, CallerBlocked, knownCaller, openCaller, type Caller } from "./caller.ts";
import { isFromConsole } from "./console.ts";
import type { Credentials } from "./credentials.ts";
import { overrideFor, type OverrideLookup } from "./override.ts";
import { policyOf } from "./policy.ts";

export interface GuardOptions {
  access: () => AccessConfig;
  credentials: Credentials;
  overrideOf: OverrideLookup;
  loopbackOnly: boolean;
}

/** Applies the access rules of the moment to requests. */
export class Guard {
  readonly #options: GuardOptions;

  constructor(options: GuardOptions) {
    this.#options = options;
  }

  /** Keeps out web pages that may not call, and gives those that may their CORS headers. */
  checkBrowser({ headers }: IncomingMessage, response: ServerResponse): void {
    const { loopbackOnly, access } = this.#options;
    if (loopbackOnly && !isLocalName(headers.host)) {
      throw new ApiError(403, "this server listens on loopback, and takes only local names in the Host header");
    }
    if (headers.origin === undefined) return;
    response.setHeaders(new Map(Object.entries(admitOrigin(headers.origin, headers, access().allowedOrigins))));
  }

  async identify({ headers, socket }: IncomingMessage): Promise<Caller> {
    const { access, credentials, overrideOf } = this.#options;
    const policy = policyOf(access());
    const address = admitAddress(headers, socket.remoteAddress ?? "", policy);
    const caller = policy.access.keys
      ? knownCaller(await credentials.holderOf(headers, policy.access), policy)
      : openCaller(headers, address, isFromConsole(headers, socket.remoteAddress), policy);
    const { tenant, user } = caller;
    const override = overrideFor(tenant, overrideOf);
    if (override === "boosted") tenant.priority = "high";
    if (override !== "blocked") return caller;
    throw new CallerBlocked({ tenant: tenant.name, user }, overrideOf(tenant.name) === "blocked" ? "tenant" : "user");
  }
}
