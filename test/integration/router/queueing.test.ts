import { describe, expect, it } from "vitest";
import { expectComplete, expectError, HELLO, podOf, serving } from "./harness.ts";

const many = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** Starts a stream that keeps its slot until `ollama.chunkGate` is released. */
async function occupy({ chat, ollama }, model = "a", init = {}) {
  ollama.chunkGate.hold();
  ollama.chunkGate.release(1);
  return chat(model, {}, init);
}

describe("slots", () => {
  it("sends each model's requests to the server that has it in memory", async () => {
    const { answered, ollamas } = await serving({ servers: 2, pool: { maxLoadedModels: 1 } });
    const [a, b] = [podOf(await answered("a")), podOf(await answered("b"))];
    expect(a).not.toBe(b);
    for (const [model, pod] of [
      ["b", b],
      ["a", a],
      ["a", a],
      ["b", b],
    ])
      expect(podOf(await answered(model))).toBe(pod);
    expect(ollamas.map(({ engine }) => engine.loads.length)).toEqual([1, 1]);
  });

  it.each([
    ["a chat model", "a", 3],
    ["a family that Ollama runs one at a time", { name: "a", family: "qwen3vl" }, 1],
    ["an embedding model", { name: "a", embedding: true }, 1],
  ])("gives %s no more than Ollama runs, and counts the rest as queued", async (_, model, slots) => {
    const { post, admin, ollama, expectDemand } = await serving({ pool: { parallel: 3 }, ollama: { models: [model] } });
    ollama.chunkGate.hold();
    const path = model.embedding ? "/api/embed" : "/api/generate";
    const answers = many(8, () => post(path, { model: "a", prompt: "Hi", input: "Hi", stream: false }));
    await expectDemand({ running: slots, queued: 8 - slots, active: 8 });
    const metrics = await (await admin("/metrics")).text();
    expect(metrics).toContain(`ollama_active_requests{state="running",pool="llama"} ${slots}`);
    expect(metrics).toContain(`ollama_queue_depth{pool="llama"} ${8 - slots}`);
    await expect.poll(() => ollama.active).toBe(slots);

    ollama.chunkGate.release();
    expect((await answers).map(({ status }) => status)).toEqual(Array(8).fill(200));
    expect(ollama.peakActive).toBe(slots);
    await expectDemand({ active: 0 });
  });

  it("shares one runner's slots among the models that share its weights", async () => {
    const { answered, ollama } = await serving({ ollama: { models: ["a", { name: "alias", weights: "a" }] } });
    await many(10, (index) => answered(index % 2 ? "a" : "alias"));
    expect([ollama.peakActive, ollama.engine.loads.length]).toEqual([1, 1]);
  });

  it("serves a warm model while another waits for its load", async () => {
    const { answered, ollama } = await serving();
    await answered("a");
    ollama.loadGate.hold();
    const cold = answered("b");
    await expect.poll(() => ollama.loadGate.waiting).toBe(1);
    await answered("a");
    ollama.loadGate.release();
    await cold;
  });

  it("unloads its chosen victim itself before it loads", async () => {
    const { answered, ollama } = await serving({ pool: { maxLoadedModels: 1 }, ollama: { maxLoaded: 5 } });
    await answered("a");
    await answered("b");
    expect(ollama.loaded).toEqual(["b"]);
  });

  it("returns a conversation to its server", async () => {
    // Reading a prompt again must cost more than a busy machine can add to a server's measured speed.
    const ollama = { models: [{ name: "a", promptTokenMs: 0.2 }] };
    const { answered, chat, ollamas } = await serving({
      servers: 2,
      ollama,
      pool: { models: [{ name: "a", warm: true }] },
    });
    for (const { chunkGate } of ollamas) chunkGate.hold();
    const spread = many(6, () => chat("a"));
    await expect.poll(() => ollamas.map(({ active }) => active)).toEqual([1, 1]);
    for (const { chunkGate } of ollamas) chunkGate.release();
    await Promise.all((await spread).map(expectComplete));

    const opening = (topic) => [{ role: "user", content: `${topic} ${"word ".repeat(3000)}` }];
    const firstTurns = await many(2, (index) => answered("a", { messages: opening(`Topic ${index}`) }));
    for (const index of [1, 0, 0, 1]) {
      const messages = [...opening(`Topic ${index}`), { role: "assistant", content: "Yes" }, ...HELLO];
      expect(podOf(await answered("a", { messages }))).toBe(podOf(firstTurns[index]));
    }
  });

  it("lets a light tenant past one that floods", async () => {
    const fleet = await serving();
    const as = (user) => ({ headers: { "x-user-id": user, "x-request-id": user } });
    const first = await occupy(fleet, "a", as("flood"));
    const flood = many(10, () => fleet.answered("a", {}, as("flood")));
    await fleet.expectDemand({ queued: 10 });
    const light = fleet.answered("a", {}, as("light"));
    await fleet.expectDemand({ queued: 11 });
    fleet.ollama.chunkGate.release();
    await Promise.all([expectComplete(first), flood, light]);
    expect(fleet.ollama.inferences[1].headers["x-request-id"]).toBe("light");
  });
});

describe("a queue that can't take more", () => {
  it.each([
    ["by count", { maxDepth: 1 }],
    ["by bytes", { maxBytes: 100 }],
  ])("refuses %s, with Retry-After", async (_, queue) => {
    const fleet = await serving({ pool: { queue } });
    const running = await occupy(fleet);
    const waiting = fleet.answered("a");
    await fleet.expectDemand({ queued: 1 });
    const refused = await fleet.chat("a");
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThanOrEqual(1);
    await expectError(refused, 503, /queue is full/);
    fleet.ollama.chunkGate.release();
    await Promise.all([expectComplete(running), waiting]);
  });

  it("refuses a request whose deadline passes, and leaves the running one alone", async () => {
    const fleet = await serving({ pool: { queue: { timeoutMs: 300 } } });
    const running = await occupy(fleet);
    await expectError(await fleet.chat("a"), 503, /comes free in time/);
    fleet.ollama.chunkGate.release();
    await expectComplete(running);
  });
});
