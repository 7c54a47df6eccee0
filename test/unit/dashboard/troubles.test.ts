import { expect, it } from "vitest";
import { troublesOf, withSilentRouters } from "../../../src/dashboard/shared/troubles.ts";
import { fleet, loaded, NOW, pod, pool, request, times } from "./fixtures.ts";

const withPool = (fields, others = {}) => fleet({ pools: [pool(fields)], ...others });
const withProvider = (fields) =>
  fleet({ providers: [{ name: "cloud", breaker: "closed", usableKeys: 1, rejectedKeys: [], ...fields }] });
const down = pod({ name: "pod-b", phase: "unavailable" });
const waited = (oldestWaitMs) => [{ model: "llama", queued: 3, oldestWaitMs }];
const rejectedKeys = [{ name: "old", masked: "****", reason: "401" }];
const ran = (servedModel, fields) => request({ pod: "pod-a", servedModel, ...fields });
/** So many loads, one after the other, of `models` in turn. */
const cold = (count, warm, models = ["llama", "qwen"]) => [
  ...times(count, (turn) => ran(models[turn % models.length], { at: NOW - 5000 * turn, warm: false, waitMs: 900 })),
  ...times(warm, () => ran("llama")),
];
const busy = { pods: [pod({ loaded: [loaded()] })], waiting: waited(45_000) };
const ended = (waitingFor, fields) => [request({ outcome: "refused", cause: "deadline", waitingFor, ...fields })];
const said = (view = fleet(), requests = []) =>
  troublesOf(view, requests).map(({ level, what, remedy }) => `${level}: ${what} ${remedy}`);

it.each([
  ["a healthy pool", fleet()],
  ["a parked pool", withPool({ pods: [] })],
  ["a short queue", withPool({ waiting: waited(5000) })],
  ["a pool that has no GPU", withPool({ pods: [pod({ loaded: [loaded({ gpuBytes: 0 })] })] })],
  ["a pool's first few loads", fleet(), cold(3, 0)],
  ["a load now and then", fleet(), cold(10, 100)],
  ["a client that changed its mind", fleet(), ended("queue", { outcome: "abandoned", cause: undefined })],
  ["a caller's own mistake", fleet(), [request({ outcome: "refused", cause: "unknownModel" })]],
  ["an old failure", fleet(), [request({ outcome: "failed", at: NOW - 600_000 })]],
])("finds nothing wrong with %s", (_, view, requests) => {
  expect(said(view, requests)).toEqual([]);
});

it.each([
  [/^error: Pool chat .*no lead.*describe ollamapool chat/, withPool({ problem: "no lead", pods: [] })],
  [/^warning: Pod pod-b .*describe pod pod-b/, withPool({ pods: [pod(), down] })],
  [/^error: Pod pod-b/, withPool({ pods: [down] })],
  [/^error: The Ollama at pod-b .*--ollama/, withPool({ pods: [down] }, { standalone: true })],
  [
    /^warning: Server studio does not answer: refused.*servers/,
    withPool({ pods: [pod(), { ...down, name: "studio", outside: true, problem: "refused" }] }),
  ],
  [/^error: Pod pod-b .*No other has qwen/, withPool({ pods: [pod(), { ...down, models: ["llama", "qwen"] }] })],
  [
    /^error: The Secret is empty/,
    fleet({ accessProblems: [{ message: "The Secret is empty.", refusesCallers: true }] }),
  ],
  [/set aside.*logs pod-a/, withPool({ pods: [pod({ phase: "quarantined" })] })],
  [/could not fetch x: 404/, withPool({ pods: [pod({ failures: [{ model: "x", message: "404" }] })] })],
  [/Only 60% of llama .*shorter context/, withPool({ pods: [pod({ loaded: [loaded({ gpuBytes: 60 })] })] })],
  [/llama has 3 requests.*45 s.*replicas/, withPool(busy)],
  [/45 s.*Add a server/, withPool(busy, { standalone: true })],
  [/45 s.*not loaded yet.*log/, withPool({ waiting: waited(45_000) })],
  [
    /45 s.*not loaded yet.*maxLoadedModels/,
    withPool({ ...busy, pods: [pod({ maxLoadedModels: 1, loaded: [loaded({ model: "qwen" })] })] }),
  ],
  [/45 s.*No server is ready.*describe ollamapool/, withPool({ waiting: waited(45_000), pods: [] })],
  [/^error: Provider cloud keeps failing/, withProvider({ breaker: "open" })],
  [/^warning: .*refused the key old/, withProvider({ rejectedKeys })],
  [/^error: .*refused the key old/, withProvider({ rejectedKeys, usableKeys: 0 })],
  [/^error: .*no key can be used/, withProvider({ usableKeys: 0 })],
  [/Redis/, fleet({ sharedState: "degraded" })],
  [/Usage .*disk full/, fleet({ usageProblem: "disk full" })],
  [/pod-c did not answer/, fleet({ unreachable: ["pod-c"] })],
  [/1 of the last 2 requests failed.*It broke/, fleet(), [request(), request({ outcome: "cut", why: "It broke." })]],
  [/every slot was busy.*replicas/, fleet(), ended("queue")],
  [/^error: 1 of the last 1 listed request /, fleet(), ended("queue", { cause: "queueFull", unlisted: 7 })],
  [/no server was ready.*describe ollamapool/, fleet(), ended("wake")],
  [
    /lost their clients.*not loaded/,
    fleet(),
    ended("load", { outcome: "abandoned", cause: undefined, durationMs: 20_000 }),
  ],
  [
    /lost their clients.*If the load does not end/,
    withPool({ pods: [pod({ maxLoadedModels: 1, loaded: [loaded()] })] }),
    ended("load", { outcome: "abandoned", cause: undefined, durationMs: 20_000, servedModel: "llama" }),
  ],
  [/other options.*contextLength/, withPool({ ...busy, waiting: [{ ...waited(45_000)[0], waitingFor: "load" }] })],
  [/llama is loaded again and again/, fleet(), [...cold(10, 0, ["llama"]), ran("qwen")]],
  [/pod-c did not answer/, withSilentRouters(fleet(), { unreachable: ["pod-c"] })],
  [/found no provider.*quota/, fleet(), ended("queue", { cause: "quota" })],
  [/llama is loaded again and again.*contextLength/, fleet(), cold(10, 10, ["llama"])],
  [/10 of the last 20 .*load.*maxLoadedModels/, fleet(), cold(10, 10)],
])("says %s", (pattern, view, requests) => {
  expect(said(view, requests)).toEqual([expect.stringMatching(pattern)]);
});

it("speaks of no pod and no kubectl under serve", () => {
  const pods = [down, pod({ name: "b", phase: "quarantined", failures: [{ model: "x", message: "404" }] })];
  const pools = [pool({ pods, waiting: waited(45_000) }), pool({ problem: "no lead", pods: [] })];
  const requests = [request({ outcome: "failed" }), ...ended("wake"), ...ended("load"), ...cold(10, 0)];
  const troubles = said(
    fleet({ standalone: true, role: "route", pools }),
    requests.map((each) => ({ ...each, backend: "chat" })),
  );
  expect(troubles.length).toBeGreaterThan(8);
  expect(troubles.join("\n")).not.toMatch(/kubectl|pods?\b(?!-)/i);
});

it("puts errors first", () => {
  const troubles = troublesOf(withPool({ pods: [pod(), down] }), [request({ outcome: "failed" })]);
  expect(troubles.map(({ level }) => level)).toEqual(["error", "warning"]);
});
