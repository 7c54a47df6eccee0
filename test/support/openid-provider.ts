/** A real OpenID provider, on loopback. It gives tokens by the client credentials grant. */
import { createServer } from "node:http";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { onTestFinished } from "vitest";
import { listenOnLoopback } from "../../scripts/programs/ports.ts";

const CLIENT = { client_id: "app", client_secret: "secret" };

export async function signingKey(kid: string) {
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  return { ...(await exportJWK(privateKey)), kid, alg: "RS256" };
}

export async function startOpenIdProvider() {
  let handle;
  let next = { claims: {}, audience: "", seconds: 0 };
  const state = { isDown: false };
  const server = createServer((request, response) => {
    if (state.isDown) return void request.destroy();
    handle(request, response);
  });
  const issuer = `http://127.0.0.1:${await listenOnLoopback(server)}`;
  onTestFinished(() => server.close().closeAllConnections());

  /** It lists all of these, and signs with the first. */
  function useKeys(...keys) {
    handle = new Provider(issuer, {
      clients: [{ ...CLIENT, grant_types: ["client_credentials"], redirect_uris: [], response_types: [] }],
      jwks: { keys },
      // A JWT is not stored, and the default store prints a warning.
      adapter: () => ({ find: async () => undefined, upsert: async () => {} }),
      extraTokenClaims: () => next.claims,
      ttl: { ClientCredentials: () => next.seconds },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: {
          defaultResource: () => "urn:api",
          getResourceServerInfo: () => ({ scope: "", audience: next.audience, accessTokenFormat: "jwt" }),
        },
      },
    }).callback();
  }
  const firstKey = await signingKey("first");
  useKeys(firstKey);

  async function token(claims = {}, { audience = "llm", seconds = 600 } = {}): Promise<string> {
    next = { claims, audience, seconds };
    const response = await fetch(`${issuer}/token`, {
      method: "POST",
      headers: { authorization: `Basic ${btoa(`${CLIENT.client_id}:${CLIENT.client_secret}`)}` },
      body: new URLSearchParams({ grant_type: "client_credentials" }),
    });
    const answer = await response.json();
    if (!response.ok) throw new Error(JSON.stringify(answer));
    return answer.access_token;
  }
  return { issuer, state, firstKey, useKeys, token };
}
