import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { expect, it, onTestFinished } from "vitest";
import { ADMIN_API } from "../../../src/protocol/admin.ts";
import { serving } from "../router/harness.ts";
import { as, sqliteUsage, withAdmin } from "./harness.ts";

async function connected({ usage, ...clientOptions }) {
  const router = await withAdmin(serving({ usage, pool: { telemetry: { requestLog: "none", mcp: true } } }));
  const client = new Client({ name: "test", version: "1" }, clientOptions);
  await client.connect(new StreamableHTTPClientTransport(new URL(ADMIN_API.mcp, router.adminUrl)));
  onTestFinished(() => client.close());
  return { ...router, client, call: (name, fields = {}) => client.callTool({ name, arguments: fields }) };
}

it.each(["legacy", "auto"])("answers the official client, which negotiates in mode %s", async (mode) => {
  const { answered, call } = await connected({ usage: await sqliteUsage(), versionNegotiation: { mode } });
  const answerTo = async (name, fields) => (await call(name, fields)).structuredContent;
  for (const tenant of ["alice", "bob"]) await answered("a", {}, as(tenant));

  expect(await answerTo("fleet_state")).toMatchObject({ pools: [{ pods: [{ loaded: [{ model: "a:latest" }] }] }] });
  expect(await answerTo("recent_requests", { tenant: "bob" })).toMatchObject({
    requests: [{ tenant: "bob", why: expect.stringMatching(/went to/i) }],
  });
  await expect
    .poll(() => answerTo("usage", { from: "1d", tenant: "alice", by: ["tenant", "model"] }))
    .toMatchObject({ totals: [{ tenant: "alice", requests: 1 }] });
  const [{ id }] = (await answerTo("recent_requests", { tenant: "alice" })).requests;
  expect(await answerTo("past_request", { id })).toMatchObject({ requests: [{ id, tenant: "alice" }] });
  expect(await call("usage", { from: "soon" })).toMatchObject({
    isError: true,
    content: [{ text: expect.stringContaining("soon") }],
  });
  expect(await call("recent_requests", { limit: 0 })).toMatchObject({ isError: true });
});

it("offers only tools that read, and none for a history that is not kept", async () => {
  const { tools } = await (await connected({})).client.listTools();
  expect(tools.map(({ name, annotations }) => [name, annotations.readOnlyHint])).toEqual([
    ["fleet_state", true],
    ["recent_requests", true],
  ]);
});
