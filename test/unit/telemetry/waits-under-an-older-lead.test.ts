import { EventEmitter } from "node:events";
import { expect, it, onTestFinished } from "vitest";
import { PoolClient } from "../../../src/router/proxy/pool-client.ts";

const offer = (model) => ({ type: "offer", offer: { models: [{ key: "a:latest", ...model }] } });
const SHOWN = { shownBy: { pod: "one" } };

/** A request that waits, and the kinds of wait that it has been told of. */
function waiting() {
  const link = Object.assign(new EventEmitter(), { lead: "front", send() {}, close() {} });
  const pool = new PoolClient("llama", link, () => undefined);
  onTestFinished(() => pool.close());
  link.emit("message", offer());
  const kinds = [];
  const { id } = pool.ask({ model: "a:latest", bodyBytes: 1 }, 0, (kind) => kinds.push(kind));
  return { link, id, kinds, hear: (message) => link.emit("message", message) };
}

it("infers a wake, a load and a queue from what a lead of the last release announces", () => {
  const { hear, kinds } = waiting();
  hear(offer(SHOWN));
  hear({ type: "loaded", rows: [{ name: "A:latest" }] });
  expect(kinds).toEqual(["wake", "load", "queue"]);
});

it("believes a lead that says what a request waits for, until another leads", () => {
  const { hear, kinds, id, link } = waiting();
  hear({ type: "waiting", id, waitingFor: "queue" });
  hear(offer(SHOWN));
  expect(kinds.at(-1)).toBe("queue");
  link.emit("open");
  hear(offer(SHOWN));
  expect(kinds.at(-1)).toBe("load");
});
