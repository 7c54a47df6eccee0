/** Only a router in a pod writes to PostgreSQL, so this calls the release's module and not its program. */
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import { createLogger } from "../../../src/log/logger.ts";
import { releases, WORKING_TREE } from "../../release/releases.ts";
import { startPostgres } from "../../support/postgres.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";

const RECORD = {
  id: "request",
  path: "/api/chat",
  tenant: "Zoë",
  session: "session",
  model: "llama",
  backend: "pool",
  servedModel: "llama:latest",
  pod: "pod",
  reason: "primary",
  status: 200,
  outcome: "complete",
  attempts: [],
  waitMs: 1,
  firstTokenMs: 2,
  durationMs: 3,
  inputTokens: 4,
  outputTokens: 5,
  cost: 0.25,
  user: "person",
};

async function openHistory({ folder }, url: string) {
  const { openUsageHistory } = await import(join(folder, "src/telemetry/usage/history.ts"));
  const secret = await temporaryFolder({ uri: url });
  const spool = { spoolFile: join(secret, "spool"), spoolBytes: 2 ** 20 };
  const settings = { database: { postgresSecret: secret }, source: "team/pool/chat", retentionDays: 90, ...spool };
  const history = openUsageHistory(settings, createLogger("silent"));
  onTestFinished(() => history.close());
  const requests = async () => {
    const { body } = await history.download("requests", new URLSearchParams("format=jsonl"));
    const lines = (await text(body)).split("\n").filter(Boolean);
    return lines.map((line) => JSON.parse(line));
  };
  const totals = (by: string) => history.totals(new URLSearchParams({ by }));
  return {
    requests,
    totals,
    health: () => history.health(),
    record: (id: string) => history.record({ ...RECORD, id, at: Date.now() }),
  };
}

describe.each(await releases())("a PostgreSQL database that $version wrote", (release) => {
  it("opens whole, and its routers can go on writing and reading beside today's", async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.stop());
    const released = await openHistory(release, postgres.url("postgres"));
    released.record("before");
    await expect.poll(released.requests).toHaveLength(1);
    const before = await released.requests();

    const today = await openHistory(WORKING_TREE, postgres.url("postgres"));
    await expect.poll(today.requests).toMatchObject(before);
    today.record("new");
    await expect.poll(today.requests).toHaveLength(2);
    released.record("old");
    await expect.poll(today.requests).toMatchObject(["before", "new", "old"].map((requestId) => ({ requestId })));

    expect(await released.requests()).toMatchObject([...before, { requestId: "new" }, { requestId: "old" }]);
    expect(await released.totals("tenant")).toMatchObject([{ tenant: "Zoë", requests: 3, cost: 0.75 }]);
    expect(released.health()).toEqual({ spoolBytes: 0, dropped: 0 });
    expect(await today.totals("user")).toMatchObject([
      { user: "person", requests: 1 },
      { user: null, requests: 2, served: 2, cost: 0.5 },
    ]);
  });
});
