/** The notice that usage is short, through the admin API of a pool's routers. */
import { mkdir, rmdir } from "node:fs/promises";
import { join } from "node:path";
import { expect, it } from "vitest";
import { troublesOf } from "../../../src/dashboard/shared/troubles.ts";
import { ADMIN_API } from "../../../src/protocol/admin.ts";
import { USAGE_SHORT_HEADER } from "../../../src/protocol/usage.ts";
import { scratchFolder } from "../../support/usage/fixtures.ts";
import { as, withAdmin } from "../admin/harness.ts";
import { LLAMA, loopbackCluster } from "../router/loopback-cluster.ts";

async function poolOfTwo(second = {}) {
  const [world, folder] = [loopbackCluster(), await scratchFolder()];
  const add = (pod, changes = {}) => {
    const files = { database: { sqliteFile: join(folder, "usage.db") }, spoolFile: join(folder, pod) };
    const usage = { ...files, source: "test", retentionDays: 90, spoolBytes: 2 ** 20, ...changes };
    return withAdmin(world.addPod(pod, LLAMA, { usage }));
  };
  return { one: await add("one"), two: await add("two", second) };
}

/** A folder in a file's place can't be opened. */
async function unwritableDatabase() {
  const sqliteFile = join(await scratchFolder(), "usage.db");
  await mkdir(sqliteFile);
  return { sqliteFile };
}

it("is given by a router that can write, for one that can't, and only for the times concerned", async () => {
  const database = await unwritableDatabase();
  const { one, two } = await poolOfTwo({ database });
  for (const router of [one, two]) await router.answered("a");
  const summary = "Usage is short: it can't be written to the database.";
  const shortfalls = [{ summary, detail: expect.stringMatching(/^Requests taken by two wait .*unable to open/) }];
  await expect.poll(() => one.view("usageReport")).toMatchObject({ total: { requests: 1 }, shortfalls });

  for (const path of [ADMIN_API.usage, ADMIN_API.usageTotals, ADMIN_API.usageRequests]) {
    expect((await one.admin(path)).headers.get(USAGE_SHORT_HEADER), path).toBe(summary);
    expect((await one.admin(`${path}?to=1d`)).headers.get(USAGE_SHORT_HEADER), path).toBeNull();
  }
  expect(await (await one.admin(ADMIN_API.usageTotals)).text()).toContain(summary);
  const fleet = await one.view("fleet");
  expect(fleet.usageProblem).toBeUndefined();
  expect(troublesOf(fleet, [])).toMatchObject([{ what: expect.stringContaining("taken by two") }]);

  await rmdir(database.sqliteFile);
  await expect.poll(async () => (await one.view("fleet")).usageGaps).toEqual([]);
  expect((await one.view("usageReport")).shortfalls).toEqual([]);
});

it("counts the requests that are lost, and warns of a period that is past the retention", async () => {
  const { one, two } = await poolOfTwo({ database: await unwritableDatabase(), spoolBytes: 0 });
  for (const _ of [1, 2, 3]) await two.answered("a");
  const shortfallsIn = async (query) => (await one.view("usageReport", query)).shortfalls;
  await expect
    .poll(() => shortfallsIn("from=90d"))
    .toContainEqual({
      summary: "Usage is short: requests were lost.",
      detail: "two could not keep 3 of them: the spool is full.",
    });
  expect(await shortfallsIn("from=90d&to=1d")).toEqual([]);
  expect(await shortfallsIn("from=91d&to=1d")).toMatchObject([{ summary: expect.stringContaining("after 90 days") }]);
});

it("finds a request by its id after its router has gone, and names a router that does not answer", async () => {
  const { one, two } = await poolOfTwo();
  await two.answered("a", {}, as("alice", { "x-request-id": "wanted" }));
  const [{ waits, pod }] = await one.recent("id=wanted");
  await two.stop();
  two.cut();

  expect(await one.recent("id=wanted")).toEqual([]);
  expect(await one.view("usageRequest", "id=wanted")).toMatchObject({
    requests: [{ id: "wanted", tenant: "alice", outputTokens: 3, waits, why: expect.stringContaining(pod) }],
  });
  expect(await one.view("usageReport")).toMatchObject({ total: { requests: 1 }, unreachable: ["two"] });
  expect(await (await one.admin("/admin/usage/totals?format=csv")).text()).toContain("not every router answered");
});
