import { expect, it } from "vitest";
import { parseManifests } from "../../../src/api/manifest/read.ts";
import { serveConfig, usageSettings } from "../../../src/cli/serve-config.ts";

const SPECS = {
  OllamaPool: { models: [{ name: "a" }] },
  ModelRoute: { rules: [{ model: "*", backends: [{ pool: "a" }] }] },
};

function configOf(kind, fields, flags = {}) {
  const spec = { ...SPECS[kind], ...fields };
  const text = JSON.stringify({ apiVersion: "ollamapool.dev/v1alpha1", kind, metadata: { name: "a" }, spec });
  return serveConfig(parseManifests(text, "test"), flags);
}

it.each(Object.keys(SPECS))("takes telemetry and usage from the %s, and lets flags win", (kind) => {
  const usage = { urlSecret: "db", retentionDays: 7, spoolBytes: "1Mi" };
  const flags = { requestLog: "none", usageFile: "u.db" };
  const config = configOf(kind, { telemetry: { requestLog: "bodies", mcp: true }, usage }, flags);
  expect((config.route ?? config.pool).telemetry).toEqual({ requestLog: "none", mcp: true });
  expect(usageSettings(config, flags, 80)).toMatchObject({ retentionDays: 7, spoolBytes: 2 ** 20 });
  expect(usageSettings(config, { ...flags, usageRetentionDays: 2 }, 80).retentionDays).toBe(2);
  expect(() => usageSettings(config, {}, 80)).toThrow("give --usage-file");
  expect(() => usageSettings(config, { secretsDir: "secrets" }, 80)).toThrow("--state-dir for PostgreSQL");
  expect(usageSettings(config, { secretsDir: "secrets", stateDir: "state" }, 80)).toMatchObject({
    database: { postgresSecret: "secrets/db" },
    spoolFile: "state/usage.80.spool",
  });
});

it("logs no bodies, serves no MCP and keeps no usage unless asked to", () => {
  for (const config of [serveConfig([], {}), configOf("OllamaPool", {})]) {
    expect(config.pool.telemetry).toEqual({ requestLog: "metadata", mcp: false });
    expect(usageSettings(config, {}, 80)).toBeUndefined();
  }
});
