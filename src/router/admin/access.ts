import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { ApiError } from "../../ollama/errors.ts";
import type { AccessConfig } from "../../protocol/router-config.ts";
import { ANY_MODEL, type Caller } from "../access/caller.ts";
import { isFromConsole } from "../access/console.ts";
import type { Guard } from "../access/guard.ts";
import { policyOf } from "../access/policy.ts";

/** The tenant of what is done from the console, which shows no key. */
const CONSOLE = "console";

/** Lets in the console, and the holder of an admin's key from anywhere. Only the latter is a Caller with `admin`. */
export async function admitAdmin(request: IncomingMessage, guard: Guard, access: AccessConfig): Promise<Caller> {
  if (isFromConsole(request.headers, request.socket.remoteAddress)) {
    const tenant = { name: CONSOLE, weight: 1, priority: "normal" as const };
    return { tenant, account: CONSOLE, admin: false, mayPull: true, mayUse: ANY_MODEL, policy: policyOf(access) };
  }
  const caller = access.keys ? await guard.identify(request) : undefined;
  if (caller?.admin) return caller;
  const ways = "a direct call to localhost, as through a port-forward, or the key of a tenant with `admin: true`";
  throw new ApiError(403, `the admin API needs ${ways}`);
}

/** A form on another site can post text without the browser asking us first, but not JSON. */
export function requireJson(headers: IncomingHttpHeaders): void {
  if (/^application\/json\s*(;|$)/i.test(headers["content-type"] ?? "")) return;
  throw new ApiError(415, "send JSON, with `Content-Type: application/json`");
}
