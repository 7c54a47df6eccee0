import { describe, expect, it } from "vitest";
import { poolSchema } from "../../../src/api/pool.ts";
import { poolConditions } from "../../../src/operator/pool/conditions.ts";
import { planPool } from "../../../src/operator/pool/plan.ts";
import { DIGEST } from "../api/manifests.ts";
import {
  childOf,
  failed,
  footprint,
  inBrief,
  minutesAgo,
  modelState,
  podReport,
  pool,
  SETTINGS,
  viewOf,
} from "../operator/fixtures.ts";

const QUIET = { requests: [], cancelled: [], removed: [], uses: [] };
const PULL = { name: "qwen", id: "1", pulledBy: "ada", phase: "Pending", startedAt: minutesAgo(1) };
const APPROVED = { ...PULL, digest: DIGEST, sizeBytes: 100 };
const PULLED = {
  name: "qwen",
  id: "1",
  pulledBy: "ada",
  phase: "Ready",
  digest: DIGEST,
  sizeBytes: 100,
  pulledAt: minutesAgo(600),
};

const podWith = (state, rest = {}) =>
  podReport([modelState("a")], { pulledModels: [modelState("qwen", { refresh: "1", ...state })], ...rest });

function planned(status, seen = {}, catalog = {}, spec = {}) {
  const owner = pool({ catalog: { allow: ["qwen*"], ...catalog }, ...spec }, { status });
  const view = viewOf(owner, { pullsReport: QUIET, ...seen });
  const plan = planPool(owner, view, SETTINGS);
  poolSchema.shape.status.parse(plan.pulls.status);
  return {
    ...plan.pulls.status,
    recheckInMs: plan.pulls.recheckInMs,
    config: JSON.parse(childOf(plan.children, "ConfigMap", "llama-router").data["router.json"]),
    conditions: inBrief(poolConditions(owner, view, plan, {})),
  };
}

describe("a pull", () => {
  it("reaches the routers only once it is in the stored status, and never as a declared model", () => {
    const pullsReport = { ...QUIET, requests: [{ id: "1", name: "qwen", by: "ada" }] };
    const { pulls, config } = planned({}, { pullsReport });
    expect([pulls.length, config.pulls.underWay]).toEqual([1, []]);
    expect(planned({ pulls }, { pullsReport }).config).toMatchObject({
      models: [{ name: "a" }],
      pulls: { underWay: [{ id: "1", name: "qwen" }] },
    });
  });

  it("goes on while no lead reports", () => {
    expect(planned({ pulls: [APPROVED] }, { pullsReport: undefined }).pulls).toMatchObject([{ digest: DIGEST }]);
  });

  it("waits for every ready pod, but not for one that is starting or of an older release", () => {
    const isDone = (...podReports) => planned({ pulls: [APPROVED] }, { podReports }).pulledModels !== undefined;
    expect(isDone(podWith({}), podWith({ phase: "Pulling" }))).toBe(false);
    expect(isDone(podWith({}), podReport([], { pulledModels: [] }))).toBe(false);
    expect(isDone(podWith({}, { ready: false }))).toBe(false);
    expect(isDone(podWith({}), podWith(failed("DiskFull"), { ready: false }), podReport([]))).toBe(true);
  });

  it("is stopped when the model's header shows that its cache would not fit", () => {
    const phaseWith = (kvBytesPerToken) => {
      const podReports = [podWith({ phase: "Pulling", footprint: { ...footprint("w", 1), kvBytesPerToken } })];
      return planned({ pulls: [APPROVED] }, { podReports }, {}, { resources: { limits: { memory: "4Gi" } } }).pulls[0];
    };
    expect(phaseWith(undefined).phase).toBe("Pulling");
    expect(phaseWith(2 ** 18)).toMatchObject({ reason: "TooLarge", message: expect.stringMatching(/limit is 4Gi/) });
  });

  it("fails if no pod takes it up", () => {
    expect(planned({ pulls: [PULL] })).toMatchObject({ pulls: [{ phase: "Pending" }], recheckInMs: 14 * 60_000 });
    expect(planned({ pulls: [{ ...PULL, startedAt: minutesAgo(15) }] }).pulls).toMatchObject([{ reason: "NoPod" }]);
  });

  it("fails if the pool loses its pods for as long, however long the download had taken", () => {
    const slow = { ...APPROVED, startedAt: minutesAgo(600) };
    const { pulls, recheckInMs } = planned({ pulls: [slow] });
    expect([pulls[0].phase, recheckInMs]).toEqual(["Pending", 15 * 60_000]);
    const overdue = { pulls: [{ ...slow, podlessSince: minutesAgo(15) }] };
    expect(planned(overdue).pulls).toMatchObject([{ reason: "NoPod" }]);
    const [resumed] = planned(overdue, { podReports: [podWith({ phase: "Pulling" })] }).pulls;
    expect([resumed.phase, resumed.podlessSince]).toEqual(["Pulling", undefined]);
  });

  it("is refused beyond 64 models, though a newer version of one of them is not", () => {
    const others = Array.from({ length: 64 }, (_, index) => ({ ...PULLED, name: `qwen:${index}`, id: `old-${index}` }));
    const podReports = [
      podWith({ phase: "Pending", digest: `sha256:${"b".repeat(64)}`, footprint: footprint("w", 1) }),
    ];
    const pullBeside = (pulledModels) => planned({ pulls: [PULL], pulledModels }, { podReports }).pulls[0];
    expect(pullBeside(others)).toMatchObject({ phase: "Failed", message: expect.stringMatching(/at most 64/) });
    expect(pullBeside(others.with(0, { ...PULLED, id: "old" }))).toHaveProperty("sizeBytes", 100);
  });
});

describe("a pulled model", () => {
  it.each([
    ["fetch", podWith(failed("RegistryUnreachable")), "RegistryUnreachable"],
    ["load", podWith({}, { loadErrors: [{ model: "qwen:latest", message: "out of memory" }] }), "LoadFailed"],
  ])("that a pod can't %s stays, with the reason, and changes no condition", (_verb, report, reason) => {
    const { pulledModels, conditions } = planned({ pulledModels: [PULLED] }, { podReports: [report] });
    expect(pulledModels).toMatchObject([{ phase: "Failed", reason }]);
    expect(conditions).toEqual(planned({}, { podReports: [podReport([modelState("a")])] }).conditions);
  });

  it("expires no sooner than an unwritten use allows, and not before the lead has been heard", () => {
    const after = (minutes, seen = {}) =>
      planned({ pulledModels: [{ ...PULLED, lastUsed: minutesAgo(minutes) }] }, seen, { unusedAfter: "2h" });
    expect(after(129)).toMatchObject({ pulledModels: [{}], recheckInMs: 60_000 });
    expect(after(130).pulledModels).toBeUndefined();
    expect(after(130, { pullsReport: undefined }).pulledModels).toHaveLength(1);
    expect(after(130, { pullsReport: undefined, servers: [] }).pulledModels).toBeUndefined();
  });

  it("is removed when `allow` narrows, but not by a lower `maxSize` or a cancellation that came too late", () => {
    const kept = (seen, catalog) => planned({ pulledModels: [PULLED] }, seen, catalog).pulledModels?.length;
    expect([kept({}, { maxSize: 1 }), kept({ pullsReport: { ...QUIET, cancelled: ["1"] } }, {})]).toEqual([1, 1]);
    expect(kept({}, { allow: ["gemma*"] })).toBeUndefined();
  });
});
