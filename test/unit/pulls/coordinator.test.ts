import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { PullCoordinator } from "../../../src/router/lead/pull-coordinator.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function coordinating(known = {}) {
  const coordinator = new PullCoordinator(() => undefined);
  coordinator.configure({ allow: ["*"], useResolutionMs: 1000, models: [], underWay: [], ...known });
  const updates = new Map();
  const entry = { send: (update) => updates.set(update.id, update) };
  const ask = (id, change = {}) =>
    coordinator.receive(entry, { type: "change", id, change: { action: "pull", name: "qwen", by: "ada", ...change } });
  return {
    coordinator,
    entry,
    updates,
    ask,
    leave: (id) => coordinator.receive(entry, { type: "changeAbandoned", id }),
    report: () => coordinator.addTo({ running: 0, queued: 0, idleForMs: 1e9 }),
  };
}

const RUNNING = { underWay: [{ id: "1", name: "qwen" }] };

it.each(["pull", "remove"])("gives up a %s that the operator does not answer, and stops asking", (action) => {
  const { ask, updates, report } = coordinating({ models: [{ id: "1", name: "qwen" }] });
  ask("a", { action });
  vi.advanceTimersByTime(29_000);
  expect(updates.get("a").done).toBeUndefined();
  vi.advanceTimersByTime(1000);
  expect(updates.get("a").failure.message).toMatch(/operator has not answered/);
  expect([report().pulls.requests, report().pulls.removed, vi.getTimerCount()]).toEqual([[], [], 0]);
});

it("cancels a pull 10 s after its last client has left, and starts afresh for the next", () => {
  const { ask, leave, report } = coordinating(RUNNING);
  ask("a");
  ask("b");
  leave("a");
  vi.advanceTimersByTime(60_000);
  leave("b");
  vi.advanceTimersByTime(9000);
  expect(report().pulls).toMatchObject({ requests: [{ id: "1" }], cancelled: [] });
  vi.advanceTimersByTime(1000);
  ask("c");
  expect(report().pulls).toMatchObject({ requests: [{ id: expect.not.stringMatching(/^1$/) }], cancelled: ["1"] });
});

it("cancels nothing for a lost link, or for a first use", () => {
  const [lost, lasting] = [coordinating(RUNNING), coordinating(RUNNING)];
  lost.ask("a");
  lost.coordinator.drop(lost.entry);
  lasting.ask("a", { lasting: true });
  lasting.leave("a");
  vi.advanceTimersByTime(60_000);
  expect([lost, lasting].map(({ report }) => report().pulls.cancelled)).toEqual([[], []]);
});

it("shows the slowest pod's progress, and never less than it has shown", () => {
  const { coordinator, ask, updates } = coordinating(RUNNING);
  const shownAfter = (...amounts) => {
    for (const completed of amounts) {
      coordinator.receive(
        {},
        { type: "pullProgress", pulls: [{ id: "1", layers: [{ digest: "d", total: 9, completed }] }] },
      );
    }
    vi.advanceTimersByTime(250);
    return updates.get("a").layers[0].completed;
  };
  ask("a");
  expect([shownAfter(7, 3), shownAfter(0)]).toEqual([3, 3]);
});

it("bounds the pulls that are under way", () => {
  const { ask, updates, report } = coordinating();
  for (let index = 0; index <= 32; index++) ask(index, { name: `qwen:${index}` });
  expect([report().pulls.requests.length, updates.get(32).failure.message]).toEqual([
    32,
    expect.stringMatching(/too many/),
  ]);
});

it("keeps a pool awake during a pull, and counts its idle time from the pull's end", () => {
  const { coordinator, report } = coordinating(RUNNING);
  expect(report()).toMatchObject({ running: 1, idleForMs: 0 });
  coordinator.configure({ models: [], underWay: [] });
  vi.advanceTimersByTime(5000);
  expect(report()).toMatchObject({ running: 0, idleForMs: 5000 });
});
