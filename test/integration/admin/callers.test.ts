/** What the admin API says of tenants and people, and of orders about them. */
import { describe, expect, it } from "vitest";
import { LISTED_USERS } from "../../../src/protocol/admin.ts";
import { expectComplete, expectError, keysFolder, serving } from "../router/harness.ts";
import { as, withAdmin } from "./harness.ts";

const tenant = (name, fields) => ({ name, weight: 1, priority: "normal", admin: false, blocked: false, ...fields });
const by = (name, user) => ({ headers: { authorization: `Bearer key-${name}`, ...(user && { "x-user-id": user }) } });

/** `webui` has people, `old` is blocked in the manifest, and `batch` has only a key. */
async function company() {
  const keysDir = await keysFolder({ webui: "key-webui", old: "key-old", batch: "key-batch" });
  const tenants = [tenant("webui", { users: {} }), tenant("old", { blocked: true })];
  return withAdmin(serving({ keysDir, pool: { access: { keys: true, tenants } } }));
}

describe("an order", () => {
  it.each([
    [{ action: "block", tenant: "batch " }, 400, /"batch " begins or ends with a space/],
    [{ action: "block", tenant: "bacth" }, 404, /no tenant "bacth"/],
    [{ action: "block", tenant: "batch", user: "ann" }, 409, /"batch" has no people/],
    [{ action: "boost", tenant: "old" }, 409, /would do nothing, because old is blocked in the manifest/],
    [{ action: "unblock", tenant: "old" }, 409, /blocked in the manifest/],
  ])("%j is refused, and changes nothing", async (order, status, message) => {
    const { send, tenants } = await company();
    await expectError(await send("tenants", order), status, message);
    expect(await tenants()).toMatchObject([{ name: "old", override: "blocked", blockedInManifest: true }]);
  });

  it("can't boost whom an admin has blocked, and a boost from before outlasts the block", async () => {
    const { order, send } = await company();
    await order("boost", "webui");
    expect(await order("block", "webui")).toMatchObject({ override: "blocked", boostSuspended: true });
    await expectError(await send("tenants", { action: "boost", tenant: "webui" }), 409, /unblock it first/);
    await expectError(await send("tenants", { action: "boost", tenant: "webui", user: "ann" }), 409, /all of webui/);
    expect(await order("unblock", "webui")).toMatchObject({ override: "boosted" });
    expect(await order("unblock", "webui")).toMatchObject({ message: "webui was not blocked." });
  });

  it("about a name that anyone may claim says whether it has been seen", async () => {
    const { order, answered } = await withAdmin(serving());
    await answered("a", {}, as("batch"));
    expect((await order("block", "batch")).message).toBe("batch is blocked: its requests are refused.");
    expect((await order("block", "bacth")).message).toMatch(/No recent request has that name/);
  });
});

it("a blocked tenant's refusals are found by its name, are all counted, and push no other request out", async () => {
  const { answered, chat, recent } = await company();
  await answered("a", {}, by("batch"));
  for (let count = 0; count < 210; count++) await expectError(await chat("a", {}, by("old")), 403, /blocked/);
  const listed = await recent();
  expect(listed.map(({ tenant }) => tenant)).toEqual(["old", "old", "old", "old", "old", "batch"]);
  expect(listed[4]).toMatchObject({ unlisted: 205, why: expect.stringMatching(/205 earlier refusals like it/) });
  expect(await recent("tenant=old")).toHaveLength(5);
});

it("a search finds the newest request first, by a part of a name in any case", async () => {
  const { answered, recent } = await company();
  const ids = [];
  for (const caller of [by("webui", "Ann@example.com"), by("batch"), by("webui", "Ann@example.com")]) {
    ids.unshift((await answered("a", {}, caller)).headers.get("x-request-id"));
  }
  const found = async (query) => (await recent(query)).map(({ id }) => id);
  expect(await found("search=WEBUI/ann")).toEqual([ids[0], ids[2]]);
  expect(await found("user=Ann@example.com&limit=1")).toEqual([ids[0]]);
  expect(await found(`search=${ids[1]}`)).toEqual([ids[1]]);
});

it("the queue lists a key's busiest people and its blocked ones, counts the rest, and no metric names any", async () => {
  const { chat, send, ollama, tenants, expectDemand, admin } = await company();
  await send("tenants", { action: "block", tenant: "webui", user: "eve/2" });
  ollama.chunkGate.hold();
  const people = ["ann", "ann", "ann", ...Array.from({ length: LISTED_USERS + 4 }, (_, index) => `person-${index}`)];
  const asked = people.map((user) => chat("a", {}, by("webui", user)));
  await expectDemand({ running: 1, queued: people.length - 1 });

  const [{ users, ...webui }] = await tenants();
  expect(webui).toMatchObject({ name: "webui", running: 1, queued: people.length - 1, moreUsers: 5 });
  expect(users).toHaveLength(LISTED_USERS + 1);
  expect([users[0], users.at(-1)]).toMatchObject([{ name: "ann" }, { name: "eve/2", override: "blocked" }]);
  ollama.chunkGate.release();
  for (const response of asked) await expectComplete(await response);
  expect(await (await admin("/metrics")).text()).not.toMatch(/person-|"ann"|webui/);
});
