import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { SignJWT } from "jose";
import OpenAI from "openai";
import { describe, expect, it } from "vitest";
import { chatRule, LOCAL, routing } from "../routes/harness.ts";
import { expectComplete, expectError, HELLO, keysFolder, serving } from "./harness.ts";

const KEYS = { webui: "webui-key", app: "app-key" };
const as = (user, key = "webui-key", header = "x-user-id") => ({
  headers: { authorization: `Bearer ${key}`, ...(user && { [header]: user }) },
});

/** The same `access` on a pool, and on a route in front of one. */
const GATEWAYS = {
  async "a pool"(webui = {}, pool = {}) {
    const tenants = [{ name: "webui", weight: 1, priority: "normal", admin: false, users: {}, ...webui }];
    const [keysDir, secretsDir] = [await keysFolder(KEYS), await keysFolder({})];
    await mkdir(join(secretsDir, "jwt"));
    await writeFile(join(secretsDir, "jwt", "secret"), "old-secret\nnew-secret\n");
    const router = await serving({ keysDir, secretsDir, pool: { ...pool, access: { keys: true, tenants } } });
    return { ...router, model: "a" };
  },
  async "a route"(webui = {}) {
    const access = { keysSecret: "keys", tenants: [{ name: "webui", users: {}, ...webui }] };
    const secrets = { "keys/webui": KEYS.webui, "keys/app": KEYS.app, "jwt/secret": "old-secret\nnew-secret\n" };
    return { ...(await routing({ ...chatRule([LOCAL]), access }, { secrets })), model: "chat" };
  },
};

/** Queues the callers' requests behind a running one, and gives the labels in the order in which they were served. */
async function orderOf({ chat, model, ollama, expectDemand }, running, waiting, meanwhile = async () => {}) {
  ollama.chunkGate.hold();
  const answers = [chat(model, {}, running)];
  await expectDemand({ running: 1 });
  for (const [index, [label, caller]] of waiting.entries()) {
    answers.push(chat(model, { label }, caller));
    await expectDemand({ queued: index + 1 });
  }
  await meanwhile();
  ollama.chunkGate.release();
  await Promise.all(answers.map(async (answer) => (await answer).text()));
  return ollama.inferences.flatMap(({ body }) => body.label ?? []).join(" ");
}

const times = (count, label, caller) => Array.from({ length: count }, () => [label, caller]);

const order = (router, action) =>
  fetch(`${router.adminUrl}/admin/tenants`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ tenant: "webui", ...action }),
  });

const lastRecord = async ({ admin }) => (await (await admin("/admin/requests?limit=1")).json()).requests[0];

describe.each(Object.entries(GATEWAYS))("people behind a key, on %s,", (_, open) => {
  it("get the next slot beside a colleague's flood", async () => {
    const waiting = [...times(3, "flood", as("ann")), ["light", as("bob")]];
    expect(await orderOf(await open(), as("ann"), waiting)).toBe("light flood flood flood");
  });

  it("win their tenant no more turns by being many", async () => {
    const waiting = [...["ann", "bob", "cy"].map((name) => ["webui", as(name)]), ...times(2, "app", as("", "app-key"))];
    expect(await orderOf(await open(), as("dee"), waiting)).toBe("app webui app webui webui");
  });

  it("can't be named by any other key", async () => {
    const router = await open();
    const waiting = [...times(2, "flood", as("ann", "app-key")), ["light", as("bob", "app-key")]];
    expect(await orderOf(router, as("ann", "app-key"), waiting)).toBe("flood flood light");
    expect(await lastRecord(router)).toEqual(expect.not.objectContaining({ user: expect.anything() }));
  });

  it("each have their limits, under the tenant's own", async () => {
    const { chat, answered, model } = await open({
      limits: { requestsPerDay: 3 },
      users: { limits: { requestsPerDay: 2 } },
    });
    for (const name of ["Zoë", "Zo%C3%AB"]) await answered(model, {}, as(name));
    await expectError(
      await chat(model, {}, as("Zoë")),
      429,
      /user "Zoë" of tenant "webui" is reached \(requestsPerDay: 2/,
    );
    await answered(model, {}, as("bob"));
    await expectError(await chat(model, {}, as("cy")), 429, /limit for tenant "webui" is reached \(requestsPerDay: 3/);
  });

  it("are told what they have left, in the headers that OpenAI's client reads", async () => {
    const limits = { requestsPerMinute: 2, requestsPerMonth: 100, tokensPerMinute: 5000 };
    const { url, model } = await open({ users: { limits } });
    const client = new OpenAI({
      baseURL: `${url}/v1`,
      apiKey: KEYS.webui,
      maxRetries: 0,
      defaultHeaders: { "x-user-id": "ann" },
    });
    const ask = (stream) => client.chat.completions.create({ model, messages: HELLO, max_tokens: 1000, stream });
    const left = ({ headers }) =>
      Object.fromEntries(
        [...headers].flatMap(([name, value]) => (name.startsWith("x-ratelimit-") ? [[name.slice(12), value]] : [])),
      );
    const { data, response } = await ask(false).withResponse();
    expect(left(response)).toEqual({
      "limit-requests": "2",
      "remaining-requests": "1",
      "reset-requests": expect.stringMatching(/^1m[01]s$/),
      "limit-tokens": "5000",
      "remaining-tokens": expect.stringMatching(/^39\d\d$/),
      "reset-tokens": expect.stringMatching(/^1m[01]s$/),
    });
    const streamed = await ask(true).asResponse();
    await streamed.text();
    expect(left(streamed)["remaining-requests"]).toBe("0");
    const refused = await ask(false).catch((error) => error);
    expect([refused.status, left(refused)["remaining-requests"]]).toEqual([429, "0"]);
    expect(left(refused)["remaining-tokens"]).toBe(String(5000 - 2 * data.usage.total_tokens));
  });

  it("can be blocked one by one, and the refusal is on record under their name", async () => {
    const router = await open();
    const { chat, answered, model } = router;
    await order(router, { user: "ann", action: "block" });
    await expectError(await chat(model, {}, as("ann")), 403, /^user "ann" of tenant "webui" is blocked$/);
    expect(await lastRecord(router)).toMatchObject({ tenant: "webui", user: "ann", outcome: "refused" });
    await answered(model, {}, as("bob"));
    await order(router, { user: "ann", action: "unblock" });
    await answered(model, {}, as("ann"));
    await order(router, { action: "block" });
    await expectError(await chat(model, {}, as("ann")), 403, /^tenant "webui" is blocked$/);
  });

  it("can be boosted one by one", async () => {
    const router = await open();
    await order(router, { user: "bob", action: "boost" });
    const waiting = [["app", as("", "app-key")], ["ann", as("ann")], ...times(2, "bob", as("bob"))];
    expect(await orderOf(router, as("cy"), waiting)).toBe("bob bob app ann");
  });

  it("are in the record by Open WebUI's address for them, and in no metric", async () => {
    const router = await open();
    const { headers } = as("ann@example.com", KEYS.webui, "x-openwebui-user-email");
    await router.answered(router.model, {}, { headers: { ...headers, "x-openwebui-user-id": "7f3a" } });
    expect(await lastRecord(router)).toMatchObject({ tenant: "webui", user: "ann@example.com" });
    expect(await (await router.admin("/metrics")).text()).not.toMatch(/example\.com|7f3a/);
  });

  it("are believed only when signed, where the tenant has a jwtSecret", async () => {
    const router = await open({ users: { jwtSecret: "jwt" } });
    const signed = async (secret, expires = "5m") => {
      const claims = { sub: "7f3a", email: "ann@example.com", name: "Ann", role: "user", iss: "open-webui" };
      const token = new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).setIssuedAt().setExpirationTime(expires);
      return router.chat(
        router.model,
        {},
        as(await token.sign(Buffer.from(secret)), KEYS.webui, "x-openwebui-user-jwt"),
      );
    };
    for (const secret of ["old-secret", "new-secret"]) await expectComplete(await signed(secret));
    expect((await lastRecord(router)).user).toBe("ann@example.com");
    await expectError(await signed("another"), 401, /not signed with the tenant's users.jwtSecret/);
    await expectError(await signed("new-secret", "-5m"), 401, /X-OpenWebUI-User-Jwt is not valid: "exp"/);
    await router.answered(router.model, {}, as("bob"));
    expect((await lastRecord(router)).user).toBeUndefined();
  });
});

it("a full queue turns away the person who holds most of it, and not the colleague who came last", async () => {
  const router = await GATEWAYS["a pool"]({}, { queue: { maxDepth: 3 } });
  const light = Promise.withResolvers<Response>();
  const served = await orderOf(router, as("ann"), times(3, "flood", as("ann")), async () => {
    light.resolve(router.chat("a", { label: "light" }, as("bob")));
    await expect.poll(() => lastRecord(router)).toMatchObject({ user: "ann", cause: "queueFull" });
  });
  await expectComplete(await light.promise);
  expect(served).toBe("light flood flood");
});
