/** The names of people, as callers send them. */
import { isUtf8 } from "node:buffer";
import type { IncomingHttpHeaders } from "node:http";

const MAX_NAME_LENGTH = 128;
const OPEN_WEBUI = { id: "x-openwebui-user-id", email: "x-openwebui-user-email", name: "x-openwebui-user-name" };

/** Where there are no keys, the name is a tenant's. Manifests give such tenants weights by Open WebUI's id. */
export const claimedTenant = (headers: IncomingHttpHeaders): string | undefined =>
  firstName(headers, ["x-user-id", OPEN_WEBUI.id, OPEN_WEBUI.email, OPEN_WEBUI.name]);

/** The address comes before Open WebUI's id, a UUID, because admins must know whom they block or bill. */
export const claimedPerson = (headers: IncomingHttpHeaders): string | undefined =>
  firstName(headers, ["x-user-id", OPEN_WEBUI.email, OPEN_WEBUI.id, OPEN_WEBUI.name]);

/** One spelling for each name, so that one person does not become two. Undefined for what is no name. */
export function nameFrom(value: unknown): string | undefined {
  if (typeof value !== "string" && typeof value !== "number") return undefined;
  const text = String(value).slice(0, 4 * MAX_NAME_LENGTH);
  const name = text.normalize().replaceAll(/\p{Cc}/gu, " ");
  return name.trim().slice(0, MAX_NAME_LENGTH).toWellFormed() || undefined;
}

function firstName(headers: IncomingHttpHeaders, candidates: readonly string[]): string | undefined {
  const header = candidates.find((name) => headers[name]);
  return header && nameFrom(decodeEscapes(decodeBytes(String(headers[header]))));
}

/** Node reads a header as Latin-1, which is what browsers send. curl and Go send UTF-8. */
function decodeBytes(latin1: string): string {
  const bytes = Buffer.from(latin1, "latin1");
  return isUtf8(bytes) ? bytes.toString() : latin1;
}

function decodeEscapes(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
