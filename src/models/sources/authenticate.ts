import { ModelError } from "../common/failure.ts";
import { parseObject, textOf } from "../format/json.ts";
import type { RegistryCredential } from "./credentials.ts";
import type { HttpRequest, HttpSender } from "./http.ts";

/** The parameters of each challenge in a WWW-Authenticate header, by its scheme in lower case. */
export function parseChallenges(header: string): Map<string, Map<string, string>> {
  const challenges = new Map<string, Map<string, string>>();
  let parameters = new Map<string, string>();
  for (const [, word = "", quoted, bare] of header.matchAll(/([\w-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g)) {
    const value = quoted?.replaceAll(/\\(.)/g, "$1") ?? bare;
    if (value === undefined) challenges.set(word.toLowerCase(), (parameters = new Map<string, string>()));
    else parameters.set(word.toLowerCase(), value);
  }
  return challenges;
}

/** Answers one server's challenges, Basic or Bearer. Requests share a token, and renew it together when it expires. */
export function authenticated(
  send: HttpSender,
  credential: RegistryCredential | undefined,
  { scope, tokenHosts }: { scope?: string; tokenHosts?: readonly string[] },
): HttpSender {
  let current = Promise.resolve(credential?.registryToken && `Bearer ${credential.registryToken}`);

  async function answer(header: string, request: HttpRequest): Promise<string | undefined> {
    const challenges = parseChallenges(header);
    const bearer = challenges.get("bearer");
    const realm = URL.parse(bearer?.get("realm") ?? "");
    if (!realm) return credential?.basic && `Basic ${credential.basic}`;
    if (tokenHosts && ![request.url.host, ...tokenHosts].includes(realm.host)) {
      const message = `${request.url.host} asks for a token from ${realm.host}, which catalog.allow does not name`;
      throw new ModelError("Unauthorized", message);
    }
    if (credential && realm.protocol !== "https:" && request.url.protocol === "https:") {
      throw new ModelError("Unauthorized", `${request.url.origin} asks for credentials over plain HTTP`);
    }
    const query = { service: bearer?.get("service") ?? "", scope: bearer?.get("scope") ?? scope ?? "" };
    const response = await send({ ...tokenRequest(realm, query, credential), signal: request.signal });
    const grant = parseObject(await response.document());
    const token = textOf(grant?.token) ?? textOf(grant?.access_token);
    if (!token) throw new ModelError("Unauthorized", `${realm.origin} granted no token`);
    return `Bearer ${token}`;
  }

  return async (request) => {
    if (request.anonymous) return send(request);
    const used = current;
    const response = await send({ ...request, authorization: await used.catch(() => undefined) });
    // A host that we were redirected to has no right to ask.
    if (response.status !== 401 || response.url.origin !== request.url.origin) return response;
    await response.drain();
    if (current === used) current = answer(response.header("www-authenticate") ?? "", request);
    return send({ ...request, authorization: await current });
  };
}

function tokenRequest(realm: URL, query: Record<string, string>, credential: RegistryCredential | undefined) {
  const given = Object.entries(query).filter(([, value]) => value !== "");
  if (credential?.identityToken) {
    const grant = { grant_type: "refresh_token", refresh_token: credential.identityToken, client_id: "ollama-pool" };
    return { url: realm, form: new URLSearchParams([...given, ...Object.entries(grant)]) };
  }
  const url = new URL(realm);
  for (const [name, value] of given) url.searchParams.set(name, value);
  return { url, authorization: credential?.basic && `Basic ${credential.basic}` };
}
