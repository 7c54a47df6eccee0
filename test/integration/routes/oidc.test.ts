import { decodeJwt, importJWK, SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { signingKey, startOpenIdProvider } from "../../support/openid-provider.ts";
import { expectError, withKey } from "../router/harness.ts";
import { chatRule, LOCAL, routing } from "./harness.ts";

const ANN = { email: "ann@example.com", groups: ["staff", "research"] };

async function company({ access = {}, secrets = {}, before = async () => {} } = {}) {
  const provider = await startOpenIdProvider();
  const prepared = await before(provider);
  const oidc = [{ issuer: provider.issuer, audience: "llm", tenantClaim: "groups", userClaim: "email" }];
  const router = await routing({ ...chatRule([LOCAL]), access: { oidc, ...access } }, { secrets });
  const list = (token) => fetch(`${router.url}/api/tags`, withKey(token));
  return { ...router, provider, prepared, list, statusOf: async (token) => (await list(token)).status };
}

describe("a token from a company's issuer", () => {
  it("names a tenant and a person, who gets that tenant's settings and can claim to be nobody else", async () => {
    const tenants = [{ name: "research", users: { limits: { requestsPerDay: 1 } } }];
    const { provider, answered, chat, admin } = await company({ access: { tenants } });
    const { headers } = withKey(await provider.token(ANN));
    await answered("chat", {}, { headers });
    const again = await chat("chat", {}, { headers: { ...headers, "x-user-id": "bob" } });
    await expectError(again, 429, /user "ann@example.com" of tenant "research"/);
    const { requests } = await (await admin("/admin/requests")).json();
    expect(requests.map(({ tenant, user }) => `${tenant} ${user}`)).toEqual(Array(2).fill("research ann@example.com"));
  });

  it("gets the settings of a group whose name no Secret's entry could have", async () => {
    const { provider, list } = await company({ access: { tenants: [{ name: "eng:Data Science", blocked: true }] } });
    await expectError(await list(await provider.token({ ...ANN, groups: "/eng/Data Science" })), 403, /is blocked/);
  });

  it("gets the next slot beside a flood on its tenant's key", async () => {
    const router = await company({ access: { keysSecret: "keys" }, secrets: { "keys/research": "key" } });
    const { provider, ollama, answered, expectDemand } = router;
    ollama.chunkGate.hold();
    const flood = Array.from({ length: 4 }, () => answered("chat", {}, withKey("key")));
    await expectDemand({ running: 1, queued: 3 });
    const light = answered("chat", { label: "light" }, withKey(await provider.token(ANN)));
    await expectDemand({ queued: 4 });
    ollama.chunkGate.release();
    await Promise.all([...flood, light]);
    expect(ollama.inferences.findIndex(({ body }) => body.label)).toBe(1);
  });

  it("works beside keys", async () => {
    const { provider, statusOf } = await company({
      access: { keysSecret: "keys" },
      secrets: { "keys/app": "app-key" },
    });
    expect([await statusOf("app-key"), await statusOf(await provider.token(ANN))]).toEqual([200, 200]);
  });

  it("is refused, with the cause, unless its signature, issuer, audience and expiry are all right", async () => {
    const { provider, list, url } = await company();
    const claims = decodeJwt(await provider.token(ANN));
    const signed = async (changes, key = provider.firstKey) =>
      new SignJWT({ ...claims, ...changes })
        .setProtectedHeader({ alg: "RS256", kid: key.kid })
        .sign(await importJWK(key));
    expect((await list(await signed({}))).status).toBe(200);
    const withPublicKeyAsSecret = new SignJWT(claims).setProtectedHeader({ alg: "HS256", kid: "first" });
    for (const [token, cause] of [
      [await provider.token(ANN, { audience: "wiki" }), /its audience must be "llm"/],
      [await (await startOpenIdProvider()).token(ANN), /its issuer, "http:.*", is not in access.oidc/],
      [await signed({ exp: claims.iat - 120 }), /it has expired/],
      [await signed({ exp: undefined }), /missing required "exp"/],
      [await signed({ nbf: claims.iat + 600 }), /"nbf"/],
      [await signed({}, await signingKey("first")), /signature verification failed/],
      [await signed({}, await signingKey("other")), /does not list the key/],
      [await withPublicKeyAsSecret.sign(Buffer.from(provider.firstKey.n)), /"alg"/],
      [new UnsecuredJWT(claims).encode(), /"alg"/],
      ["eyJ.junk.junk", /not a signed JWT/],
      ["guess", /^the key or token is not valid$/],
    ]) {
      await expectError(await list(token), 401, cause);
    }
    await expectError(await fetch(`${url}/api/tags`), 401, /a key or token is required/);
  });

  it("follows the issuer to a new key, and stops working once its own key is withdrawn", async () => {
    const { provider, statusOf } = await company();
    const old = await provider.token(ANN);
    expect(await statusOf(old)).toBe(200);
    provider.useKeys(await signingKey("second"));
    const renewed = await provider.token(ANN);
    await expect.poll(() => statusOf(renewed)).toBe(200);
    expect(await statusOf(old)).toBe(401);
  });

  it("stops working within five minutes of its key's withdrawal, though no newer token is seen", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "Date"], shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    const { provider, statusOf } = await company();
    const old = await provider.token(ANN, { seconds: 3600 });
    expect(await statusOf(old)).toBe(200);
    provider.useKeys(await signingKey("second"));
    vi.advanceTimersByTime(5 * 60_000);
    await expect.poll(() => statusOf(old)).toBe(401);
  });

  it("works through the issuer's outage, in which an unknown key is neither let in nor called wrong", async () => {
    const { provider, statusOf, list } = await company();
    const known = await provider.token(ANN);
    expect(await statusOf(known)).toBe(200);
    provider.useKeys(await signingKey("second"), provider.firstKey);
    const unknown = await provider.token(ANN);
    provider.state.isDown = true;
    await expect.poll(() => statusOf(unknown)).toBe(503);
    await expectError(await list(unknown), 503, /can't be checked while http:.* gives no signing keys/);
    expect(await statusOf(known)).toBe(200);
  });

  it("is not let in by a router that has never reached the issuer, until it does", async () => {
    const before = async (provider) => {
      const token = await provider.token(ANN);
      provider.state.isDown = true;
      return token;
    };
    const { provider, prepared: token, statusOf } = await company({ before });
    expect(await statusOf(token)).toBe(503);
    provider.state.isDown = false;
    await expect.poll(() => statusOf(token)).toBe(200);
  });
});
