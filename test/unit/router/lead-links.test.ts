import { expect, it, onTestFinished, vi } from "vitest";
import { defaultPoolConfig } from "../../../src/protocol/to-router-config.ts";
import { Lead } from "../../../src/router/lead/lead.ts";

const tag = { name: "a:latest", digest: "d", size: 1, modified_at: "" };
const request = { model: "a:latest", tenant: { name: "t", weight: 1, priority: "normal" }, bodyBytes: 1 };

function leading(settleMs, access = {}) {
  vi.useFakeTimers();
  const defaults = defaultPoolConfig("llama");
  const config = { ...defaults, parallel: 1, models: [{ name: "a" }], access: { ...defaults.access, ...access } };
  const lead = new Lead({ config, settleMs, currentLead: () => undefined });
  onTestFinished(() => (lead.close(), void vi.useRealTimers()));
  const connect = (router) => {
    const heard = [];
    const link = lead.accept({ send: (message) => heard.push(message), close() {} }, () => true, router);
    return { ...link, heard: (type) => heard.filter((message) => message.type === type) };
  };
  const addGate = () => {
    const gate = connect("pod");
    gate.receive({
      type: "gateCatalog",
      pod: "pod",
      models: [{ tag, weights: "w", runnerOptions: {}, serial: false }],
    });
    const loaded = [{ model: "a:latest", row: { name: "a:latest", size: 1 } }];
    gate.receive({
      type: "gateState",
      pod: "pod",
      origin: "",
      accepting: true,
      parallel: 1,
      maxLoaded: 1,
      loaded,
      failures: {},
    });
    return gate;
  };
  return { lead, connect, addGate };
}

it("a new lead offers nothing until a gate has reported", () => {
  const { connect, addGate } = leading(300);
  const route = connect("route");
  vi.advanceTimersByTime(1000);
  expect(route.heard("offer")).toEqual([]);
  addGate();
  expect(route.heard("offer")).toMatchObject([{ offer: { models: [{ shownBy: { pod: "pod" } }] } }]);
});

it("the lead of a pool with no pods says so in the end", () => {
  const route = leading(300).connect("route");
  vi.advanceTimersByTime(2000);
  expect(route.heard("offer")).toHaveLength(1);
});

it("an entry that reconnects before its old link is dropped loses no request and no share of a limit", async () => {
  const { lead, connect, addGate } = leading(0, { limits: { concurrency: 2 } });
  const gate = addGate();
  const ask = async (link, id, fields = {}) => {
    link.receive({ type: "ask", id, ageMs: 0, request, ...fields });
    await vi.advanceTimersByTimeAsync(0);
  };
  const end = (link, id) =>
    link.receive({ type: "end", id, outcome: { completed: true, usage: { input: 1, output: 1 } } });
  const old = connect("entry");
  await ask(old, "granted");
  await ask(old, "waiting");

  // The first grant was lost with the link.
  const fresh = connect("entry");
  await ask(fresh, "waiting");
  await ask(fresh, "granted");
  old.closed({ type: "silent" });
  for (const _ of [1, 2]) end(fresh, fresh.heard("grant").at(-1)?.id ?? old.heard("grant").at(-1).id);
  const grants = fresh.heard("grant").map(({ id }) => id);
  expect(grants.toSorted((a, b) => a.localeCompare(b))).toEqual(["granted", "waiting"]);
  expect([lead.demand(), gate.heard("podSilent")]).toEqual([{ running: 0, queued: 0 }, []]);

  await ask(fresh, "third");
  await ask(fresh, "fourth");
  expect(fresh.heard("refuse")).toEqual([]);
});

it("a client that leaves while a new lead settles is still charged its request", async () => {
  const { connect, addGate } = leading(300, { limits: { requestsPerDay: 1 } });
  const entry = connect("entry");
  addGate();
  entry.receive({ type: "ask", id: "leaves", ageMs: 0, request });
  entry.receive({ type: "end", id: "leaves", outcome: { completed: false, usage: { input: 0, output: 0 } } });
  entry.receive({ type: "ask", id: "next", ageMs: 0, request });
  await vi.advanceTimersByTimeAsync(300);
  expect(entry.heard("refuse")).toMatchObject([{ id: "next", refusal: { cause: "limit" } }]);
});
