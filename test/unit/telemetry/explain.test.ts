import { expect, it } from "vitest";
import { NO_WAITS } from "../../../src/protocol/request-record.ts";
import { explain } from "../../../src/telemetry/explain.ts";
import { recordOf, UNSENT } from "./records.ts";

const attempts = [{ backend: "main", model: "llama", cause: "queueFull", message: "" }];
const CLOUD = { backend: "cloud", pod: undefined, warm: undefined };
const waited = (waits) => ({
  waitMs: Object.values(waits).reduce((sum, ms) => sum + ms),
  waits: { ...NO_WAITS, ...waits },
});
const held = (queueMs, reason, heldMs, cachedTokens = 0) => ({
  ...waited({ queueMs }),
  choice: { reason, cachedTokens, heldMs },
});

it.each([
  [{}, "Went to main-1."],
  [{ warm: false, ...waited({ loadMs: 8200 }) }, "Waited 8.2 s for the model to be loaded on main-1."],
  [
    { warm: false, ...waited({ loadMs: 3000, queueMs: 10_000 }) },
    "Waited 3.0 s for the model to be loaded and 10.0 s for a free slot, then went to main-1.",
  ],
  [waited({ wakeMs: 8500, queueMs: 3 }), "Waited 8.5 s for a server to be ready, then went to main-1."],
  [{ warm: false, ...waited({ queueMs: 900 }) }, "Queued 900 ms for a free slot, then went to main-1."],
  // From a router of an older release, which did not record why.
  [{ warm: false, waitMs: 13_000 }, "Waited 13.0 s, then went to main-1."],
  [
    { returning: true, ...waited({ queueMs: 450 }) },
    "Queued 450 ms for a free slot, then went back to main-1, which had served this conversation.",
  ],
  [held(1200, "cached", 1200, 31_234), "Waited 1.2 s for main-1, which had about 31,000 of its tokens cached."],
  [held(0, "faster"), "Went to main-1, which is faster than the next best server."],
  [held(450, "equal"), "Queued 450 ms for a free slot, then went to main-1."],
  [held(9000, "waitEnded", 9000), "Waited 9.0 s for a better server, which stayed busy, then went to main-1."],
  [held(9000, "deferred", 9000), "Waited 9.0 s so that other conversations kept their cache, then went to main-1."],
  [held(9000, "deferred", 40), "Queued 9.0 s for a free slot, then went to main-1."],
  [
    { resumed: 1, attempts: [{ ...attempts[0], pod: "main-1", midStream: true }] },
    "Went to main-1. Its server was lost in mid-answer, and the stream was resumed.",
  ],
  [CLOUD, "Sent to cloud, as its rule says."],
  [
    { ...CLOUD, ...waited({ queueMs: 2000 }) },
    "Sent to cloud, as its rule says. Queued 2.0 s for the provider's quota.",
  ],
  [{ ...CLOUD, reason: "fallback", attempts }, "Tried main (the queue was full). Fell back to cloud."],
  [{ ...CLOUD, reason: "hedge" }, "The first backend was slow, and a second try at cloud answered sooner."],
  [{ ...UNSENT, reason: "cache" }, "Answered from the cache."],
  [{ ...UNSENT, outcome: "refused", cause: "unauthorized", durationMs: 1 }, "Refused: no valid key."],
  [
    { ...UNSENT, ...waited({ queueMs: 900 }), waitingFor: "queue", attempts, outcome: "refused", cause: "queueFull" },
    "Queued 900 ms for its turn, then was refused: the queue was full.",
  ],
  [
    {
      ...UNSENT,
      waitingFor: "retry",
      attempts: [{ backend: "cloud", cause: "timeout" }],
      outcome: "failed",
      cause: "timeout",
    },
    "Tried cloud (timed out). Failed after 900 ms: timed out.",
  ],
  [{ ...UNSENT, outcome: "failed", error: "it crashed." }, "Failed after 900 ms: it crashed."],
  [{ ...UNSENT, outcome: "abandoned", waitMs: 5 }, "The client left after 900 ms, with no answer."],
  [
    { ...UNSENT, ...waited({ loadMs: 900 }), waitingFor: "load", outcome: "abandoned" },
    "Waited 900 ms for the model to be loaded, then the client left.",
  ],
  [
    { ...CLOUD, outcome: "cut", cause: "timeout" },
    "Sent to cloud, as its rule says. The answer broke off after 900 ms: timed out.",
  ],
])("explains %j", (changes, sentence) => {
  expect(explain(recordOf(changes))).toBe(sentence);
});
