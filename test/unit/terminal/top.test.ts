import fc from "fast-check";
import stringWidth from "string-width";
import { expect, it } from "vitest";
import { table } from "../../../src/cli/terminal/table.ts";
import { paint, styled } from "../../../src/cli/terminal/text.ts";
import { overview, prompt } from "../../../src/cli/terminal/top/frame.ts";
import { press } from "../../../src/cli/terminal/top/state.ts";
import { fleet, loaded, pod, pool, request, tenant, times } from "../dashboard/fixtures.ts";

const seeing = (tenants, requests = [], others = {}) => ({
  sight: { fleet: fleet({ tenants, ...others }), requests, points: [] },
});
const shown = (state, size = { columns: 80, rows: 22 }) => overview(state, size).map((line) => paint(line, size));
const after = (state, ...keys) => keys.reduce((last, key) => press(last.state, key), { state });

it("keeps within any screen and sends no control character, whatever clients call things", () => {
  const text = fc.string({
    unit: fc.oneof(fc.string({ unit: "binary", maxLength: 1 }), fc.constantFrom("\x1b", "\x9b", "\n", "\r", "語")),
  });
  const size = fc.record({ columns: fc.integer({ min: 1, max: 200 }), rows: fc.integer({ min: 6, max: 60 }) });
  const holds = (names, { columns, rows }) => {
    const pools = [pool({ pods: names.map((name) => pod({ name, loaded: [loaded({ model: name })] })) })];
    const requests = names.map((name) => request({ tenant: name, model: name, why: name, outcome: "failed" }));
    const state = { ...seeing([], requests, { pools }), selected: names[0] && { tenant: names[0] }, confirming: true };
    const lines = [...shown(state, { columns, rows }), paint(prompt(state, { columns, rows }), { columns })];
    expect(lines.length).toBeLessThanOrEqual(rows + 1);
    expect(lines.join("")).not.toMatch(/\p{Cc}/u);
    expect(Math.max(...lines.map((line) => stringWidth(line)))).toBeLessThanOrEqual(columns);
  };
  fc.assert(fc.property(fc.array(text, { maxLength: 12 }), size, holds), { numRuns: 40, seed: 1 });
});

it("aligns columns that hold wide characters, and colours only when asked", () => {
  const lines = table(
    ["A", "B"],
    [
      ["日本語日本語", styled("red", "x")],
      ["a", "y"],
    ],
    7,
  );
  expect(lines.map((line) => paint(line))).toEqual(["A        B", "日…本語  x", "a        y"]);
  expect(paint(lines[1], { colours: true })).toBe("日…本語  \x1b[31mx\x1b[39m");
});

it("scrolls to the selected tenant, and leaves room for pods and requests", () => {
  const tenants = times(50, (index) => tenant(`tenant-${index}`));
  const screen = shown({ ...seeing(tenants, [request()]), selected: { tenant: "tenant-40" } }).join("\n");
  expect(screen).toMatch(/> tenant-40 .*and \d+ more.*pod-a.*Because/s);
});

it("sorts requests by how long they took", () => {
  const state = seeing([], [request({ why: "quick" }), request({ why: "slow", durationMs: 9000 })]);
  expect(shown(state).join()).toMatch(/quick.*slow/);
  expect(shown(after(state, "s").state).join()).toMatch(/slow.*quick/);
});

it("blocks the tenant that was asked about, though it has left the list meanwhile", () => {
  const { state } = after(seeing([tenant("alice"), tenant("bob")]), "down", "x");
  expect(press({ ...state, ...seeing([tenant("bob")]) }, "y").order).toEqual({ tenant: "alice", action: "block" });
});

it.each([
  [["x", "y"], undefined],
  [["down", "y"], undefined],
  [["down", "x", "b"], undefined],
  [["down", "up", "b"], { tenant: "alice", action: "boost" }],
  [["down", "down", "down", "b"], { tenant: "bob", action: "unboost" }],
  [["j", "j", "k", "u"], { tenant: "alice", action: "unblock" }],
])("after the keys %j, orders %j", (keys, order) => {
  expect(after(seeing([tenant("alice"), tenant("bob", { override: "boosted" })]), ...keys).order).toEqual(order);
});

it("shows the speeds of the models that have been measured", () => {
  const models = [loaded({ readTokensPerSecond: 2280, writeTokensPerSecond: 71 }), loaded({ model: "qwen" })];
  const screen = shown(seeing([], [], { pools: [pool({ pods: [pod({ loaded: models })] })] })).join("\n");
  expect(screen).toContain("llama 0/4 (2.28K in, 71 out), qwen 0/4");
});

it("lists a person who was seen lately under their tenant, and blocks only that person", () => {
  const state = seeing([tenant("webui")], [request({ tenant: "webui", user: "ann" })]);
  const asked = after(state, "down", "down", "x").state;
  expect(paint(prompt(asked, { columns: 80 }))).toBe("Block webui/ann? (y/n)");
  expect(press(asked, "y").order).toEqual({ tenant: "webui", user: "ann", action: "block" });
});

it("gives the period of its figures, marks the estimate, and does not count the abandoned as served", () => {
  const counts = { requests: 90, served: 30, abandoned: 60, outputTokens: 600 };
  const lastMinute = { ...counts, periodMs: 60_000, firstTokenMs: { p50: 100 } };
  const { sight } = seeing([]);
  expect(shown({ sight: { ...sight, lastMinute } }).slice(1, 3)).toEqual([
    "last minute: 0.5 served/s   10 tokens/s   median first token ≈ 100 ms",
    "last minute: 30 served, 60 abandoned",
  ]);
});
