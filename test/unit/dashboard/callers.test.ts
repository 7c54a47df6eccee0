import { expect, it } from "vitest";
import { inPlace, rowsOf, search } from "../../../src/dashboard/web/overview/callers.ts";

const state = (name, fields = {}) => ({ name, running: 0, queued: 0, oldestWaitMs: 0, ...fields });
const names = (rows) => rows.map(({ tenant, user }) => [tenant, user].filter(Boolean).join(" > "));

it("lists the busiest by name, and anyone with an override however idle", () => {
  const people = ["d", "c", "b", "a"].map((name) => state(name));
  const tenants = [
    ...[9, 10, 7, 6, 5, 4, 3].map((number) => state(`t${number}`)),
    state("chat", { users: people }),
    state("idle"),
    state("web", { users: [...people, state("eve", { override: "blocked" })] }),
  ];
  expect(names(rowsOf(tenants, false)).join()).toBe(
    "chat,chat > b,chat > c,chat > d,t3,t4,t5,t6,t7,t9,t10,web,web > b,web > c,web > d,web > eve",
  );
  expect(rowsOf(tenants, true)).toHaveLength(19);
});

it.each([
  ["batch", ["batch-2", "batch"]],
  ["batch-2", ["batch-2"]],
  ["ann", ["web > ann"]],
  ["web/ann", ["web > ann"]],
  ["web/a/b", ["web > a/b"]],
  ["org/team", ["org/team"]],
])("finds %s, and offers the name as typed unless someone has it", (text, want) => {
  const rows = rowsOf([state("batch-2"), state("org/team"), state("web", { users: [state("ann")] })], true);
  expect(names(search(rows, text))).toEqual(want);
});

it("keeps rows in place with today's figures, and adds new ones below", () => {
  const before = rowsOf([state("b", { running: 1, override: "boosted" }), state("c")], true);
  const now = rowsOf([state("a"), state("c", { queued: 2 })], true);
  expect(
    inPlace(before, now, now).map(({ tenant, running, queued, override }) => [tenant, running, queued, override]),
  ).toEqual([
    ["b", 0, 0, undefined],
    ["c", 0, 2, undefined],
    ["a", 0, 0, undefined],
  ]);
});
