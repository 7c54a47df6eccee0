import { describe, expect, it } from "vitest";
import { stalled } from "../../../src/operator/conditions/condition.ts";
import { poolConditions } from "../../../src/operator/pool/conditions.ts";
import { planPool } from "../../../src/operator/pool/plan.ts";
import {
  failed,
  footprint,
  inBrief,
  minutesAgo,
  modelState,
  pool,
  READY,
  SETTINGS,
  UNSCHEDULABLE,
  viewOf,
  podReport,
} from "./fixtures.ts";

const PARKING = { autoscaling: { minReplicas: 0, maxReplicas: 3 } };
const SERVING = [podReport([modelState("a")])];

const REDUCED = { reducedContexts: [{ model: "a", contextLength: 24_576, reducedFrom: 131_072 }] };

const container = (state, exit?, rest = {}) => ({
  ...rest,
  containerStatuses: [
    { name: "ollama", image: "ollama:x", restartCount: exit ? 1 : 0, state, lastState: { terminated: exit } },
  ],
});
const oomKill = (minutes) => ({ reason: "OOMKilled", exitCode: 137, finishedAt: minutesAgo(minutes) });
const claim = (mode, phase = "Bound", minutes = 5) => ({
  metadata: { name: "mine", creationTimestamp: minutesAgo(minutes) },
  spec: { accessModes: [mode] },
  status: { phase },
});

function judge({ spec, status, outcome, edit = (_view) => {}, ...seen }) {
  const owner = pool(spec, { status });
  const view = viewOf(owner, { podReports: SERVING, ...seen });
  edit(view);
  return poolConditions(owner, view, planPool(owner, view, SETTINGS), { parked: false, proven: false, ...outcome });
}

describe("a pool", () => {
  it("is not Ready once its pod has left, though the Deployment's status still counts it", () => {
    expect(inBrief(judge({ edit: (view) => (view.servers.pods = []) })).Ready).toBe("False Starting");
  });

  it.each([
    {
      name: "that serves",
      want: {
        Ready: "True Serving",
        Available: "True PodsReady",
        PodsHealthy: "True Healthy",
        ModelsReady: "True Pulled",
      },
    },
    {
      name: "that is new",
      servers: [{}],
      podReports: [],
      want: { Ready: "False Starting", Reconciling: "True Starting", Available: "False NoPodReady" },
    },
    {
      name: "that pulls",
      servers: [{}],
      podReports: [podReport([modelState("a", { phase: "Pulling" })], { ready: false })],
      want: { Ready: "False Pulling" },
    },
    {
      name: "whose pods can't reach the operator",
      podReports: [],
      want: { Ready: "False Pending", Available: "True PodsReady" },
    },
    {
      name: "short of a replica",
      spec: { replicas: 2 },
      servers: [READY, UNSCHEDULABLE],
      want: { Ready: "False Unschedulable", Reconciling: "True Unschedulable", Available: "True PodsReady" },
    },
    {
      name: "short of an autoscaled pod",
      spec: { autoscaling: { maxReplicas: 3 } },
      servers: [READY, UNSCHEDULABLE],
      want: { Ready: "True Serving", PodsHealthy: "False Unschedulable" },
    },
    {
      name: "whose image can't be pulled",
      servers: [container({ waiting: { reason: "ImagePullBackOff" } })],
      want: { Ready: "False ImagePullFailed" },
    },
    {
      name: "whose image is misspelt",
      servers: [container({ waiting: { reason: "InvalidImageName" } })],
      want: { Stalled: "True ImagePullFailed" },
    },
    {
      name: "that crashes",
      servers: [container({ waiting: { reason: "CrashLoopBackOff" } }, { exitCode: 1 })],
      want: { Ready: "False Crashing" },
    },
    {
      name: "that is killed for memory",
      servers: [container({ waiting: { reason: "CrashLoopBackOff" } }, oomKill(60))],
      want: { Ready: "False OutOfMemory" },
    },
    {
      name: "just back from such a kill",
      servers: [container({ running: {} }, oomKill(1), READY)],
      want: { Ready: "True Serving", PodsHealthy: "False OutOfMemory" },
    },
    {
      name: "long back from it",
      servers: [container({ running: {} }, oomKill(11), READY)],
      want: { PodsHealthy: "True Healthy" },
    },
    {
      name: "that can't load its warm model",
      servers: [{}],
      podReports: [
        podReport([modelState("a")], { loadErrors: [{ model: "a", message: "model requires more system memory" }] }),
      ],
      want: { Ready: "False OutOfMemory" },
    },
    {
      name: "with one unknown model",
      spec: { models: [{ name: "a" }, { name: "b" }] },
      podReports: [podReport([modelState("a"), modelState("b", failed("UnknownModel"))])],
      want: { Ready: "False UnknownModel", Stalled: "True UnknownModel", Available: "True PodsReady" },
    },
    {
      name: "whose registry is down",
      podReports: [podReport([modelState("a", failed("RegistryUnreachable"))])],
      want: { Reconciling: "True RegistryUnreachable" },
    },
    {
      name: "whose weights exceed its limit",
      spec: { resources: { limits: { memory: "1Gi" } } },
      podReports: [podReport([modelState("a", { footprint: footprint("a", 2) })])],
      want: { Stalled: "True MemoryLimitTooLow" },
    },
    {
      name: "that fell back to the CPU",
      spec: { gpu: {} },
      podReports: [podReport([modelState("a")], { onCpu: ["a"] })],
      want: { Ready: "True Serving", OnGpu: "False CpuFallback" },
    },
    {
      name: "whose gate lowered a context to stay on the GPU",
      spec: { gpu: {} },
      podReports: [podReport([modelState("a")], REDUCED)],
      want: { Ready: "True Serving", OnGpu: "True ContextReduced" },
    },
    {
      name: "that fell back to the CPU all the same",
      spec: { gpu: {} },
      podReports: [podReport([modelState("a")], { ...REDUCED, onCpu: ["a"] })],
      want: { OnGpu: "False CpuFallback" },
    },
    {
      name: "whose model needs a newer Ollama",
      podReports: [podReport([modelState("a", failed("OllamaTooOld"))])],
      want: { Ready: "False OllamaTooOld", Stalled: "True OllamaTooOld" },
    },
    {
      name: "whose template is used",
      spec: { models: [{ name: "a", template: "t" }] },
      want: { ModelSettingsApplied: "True Applied" },
    },
    {
      name: "whose template Ollama passes over",
      spec: { models: [{ name: "a", template: "t" }] },
      podReports: [podReport([modelState("a", { notice: { reason: "TemplateIgnored", message: "why" } })])],
      want: { Ready: "True Serving", ModelSettingsApplied: "False TemplateIgnored" },
    },
    {
      name: "that a new operator has not heard from",
      spec: { gpu: {} },
      podReports: [],
      status: { conditions: [{ type: "OnGpu", status: "False", reason: "CpuFallback" }] },
      want: { OnGpu: "False CpuFallback" },
    },
    {
      name: "with a name that is taken",
      outcome: { failure: stalled("NameConflict", "") },
      want: { Ready: "False NameConflict", Stalled: "True NameConflict" },
    },
    {
      name: "scaled to zero",
      spec: { replicas: 0 },
      servers: [],
      want: { Ready: "True ScaledToZero", Available: "False NoPodReady" },
    },
    {
      name: "that is parked",
      spec: PARKING,
      servers: [],
      fronts: [READY],
      outcome: { parked: true, proven: true },
      want: { Ready: "True Parked", Available: "True PodsReady", ModelsKept: "False PulledOnEveryWake" },
    },
    {
      name: "that wakes",
      spec: PARKING,
      servers: [{}],
      fronts: [READY],
      outcome: { proven: true },
      want: { Ready: "True Waking" },
    },
    {
      name: "that can't wake",
      spec: PARKING,
      servers: [UNSCHEDULABLE],
      fronts: [READY],
      outcome: { proven: true },
      want: { Ready: "False Unschedulable" },
    },
    {
      name: "that is parked with no front",
      spec: PARKING,
      servers: [],
      fronts: [UNSCHEDULABLE],
      outcome: { parked: true, proven: true },
      want: { Ready: "False Unschedulable", Available: "False NoPodReady" },
    },
    {
      name: "that serves while its new fronts start",
      spec: PARKING,
      fronts: [{}],
      service: { spec: { selector: { "app.kubernetes.io/component": "server" } } },
      want: { Ready: "False Starting", Available: "True PodsReady" },
    },
    {
      name: "whose claim is missing",
      spec: { storage: { claimName: "mine" } },
      servers: [UNSCHEDULABLE],
      want: { Ready: "False ClaimNotFound" },
    },
    {
      name: "whose claim is new",
      spec: { storage: { size: "1Gi" } },
      servers: [{}],
      claims: [claim("ReadWriteOnce", "Pending", 0)],
      want: { Ready: "False Starting", StorageReady: "False ClaimPending" },
    },
    {
      name: "whose claim gets no volume",
      spec: { storage: { size: "1Gi" } },
      servers: [UNSCHEDULABLE],
      claims: [claim("ReadWriteOnce", "Pending")],
      want: { Ready: "False ClaimUnbound" },
    },
    {
      name: "that can't share its claim",
      spec: { replicas: 2, storage: { claimName: "mine" } },
      servers: [READY, {}],
      claims: [claim("ReadWriteOnce")],
      want: { Ready: "False ClaimNotShareable" },
    },
    {
      name: "that need not share it",
      spec: { storage: { claimName: "mine" } },
      claims: [claim("ReadWriteOnce")],
      want: { StorageReady: "True Bound" },
    },
  ])("$name", ({ name: _name, want, ...given }) => {
    expect(inBrief(judge(given))).toMatchObject(want);
  });

  it("has Reconciling or Stalled only while one is true", () => {
    expect(Object.keys(inBrief(judge({})))).toEqual(["Ready", "Available", "PodsHealthy", "ModelsReady"]);
  });

  it("is rolling out, and not at fault, while a pod of the old template fails", () => {
    const edit = ({ servers }) => (servers.pods[0].metadata.annotations = { "ollamapool.dev/revision": "old" });
    const drafts = judge({ servers: [container({ waiting: { reason: "ImagePullBackOff" } })], edit });
    expect(inBrief(drafts)).toMatchObject({ Ready: "False RollingOut", PodsHealthy: "True Healthy" });
  });

  it.each([
    [{ type: "ReplicaFailure", status: "True", message: "exceeded quota" }, { Reconciling: "True PodsRefused" }],
    [{ type: "Progressing", status: "False", reason: "ProgressDeadlineExceeded" }, { Stalled: "True RolloutStuck" }],
  ])("passes on its Deployment's %j", (condition, want) => {
    const edit = ({ servers }) => (servers.deployment.status.conditions = [condition]);
    expect(inBrief(judge({ servers: [], edit }))).toMatchObject(want);
  });

  it.each([
    "ErrImagePull",
    "ErrImageNeverPull",
    "ImageInspectError",
    "RegistryUnavailable",
    "SignatureValidationFailed",
  ])("passes on the kubelet's %s", (reason) => {
    const [ready] = judge({ servers: [container({ waiting: { reason, message: "its words" } })] });
    expect(ready).toMatchObject({ reason: "ImagePullFailed", message: expect.stringContaining("its words") });
  });

  it.each([
    { name: "was just evicted", minutes: 1, now: {}, want: { Ready: "False Evicted" } },
    { name: "is replaced", minutes: 1, now: READY, want: { Ready: "True Serving", PodsHealthy: "False Evicted" } },
    { name: "was replaced long ago", minutes: 11, now: READY, want: { PodsHealthy: "True Healthy" } },
    { name: "is still being replaced", minutes: 30, now: {}, want: { Ready: "False Evicted" } },
    {
      name: "found no GPU",
      reason: "UnexpectedAdmissionError",
      minutes: 1,
      now: {},
      want: { Ready: "False PodsRefused" },
    },
    { name: "went with its node", reason: "Terminated", minutes: 1, now: {}, want: { Ready: "False Starting" } },
  ])("whose pod $name", ({ reason = "Evicted", minutes, now, want }) => {
    const edit = ({ servers }) => {
      const [pod] = servers.pods;
      const conditions = [{ type: "Ready", status: "False", lastTransitionTime: minutesAgo(minutes) }];
      const metadata = { ...pod.metadata, creationTimestamp: minutesAgo(60) };
      servers.endedPods = [{ metadata, status: { phase: "Failed", reason, conditions } }];
      pod.metadata.creationTimestamp = minutesAgo(minutes);
    };
    expect(inBrief(judge({ servers: [now], edit }))).toMatchObject(want);
  });

  it("names the Secrets that a pod which does not start must mount", () => {
    const stuck = {
      conditions: [{ type: "PodReadyToStartContainers", status: "False", lastTransitionTime: minutesAgo(1) }],
    };
    const [ready] = judge({ spec: { registry: { pullSecret: "keys" } }, servers: [stuck] });
    expect(ready).toMatchObject({
      reason: "PodNotStarted",
      message: expect.stringContaining("must mount Secret keys"),
    });
  });
});
