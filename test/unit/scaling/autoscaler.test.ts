import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { poolAutoscaling } from "../../../src/api/autoscaling.ts";
import { Autoscaler } from "../../../src/operator/scaling/autoscaler.ts";
import { DELETION_COST_ANNOTATION } from "../../../src/operator/scaling/deletion-cost.ts";
import { scalingConfigOf } from "../../../src/operator/scaling/explanation.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;

const readyPod = (name, { startSeconds = 20, cost } = {}) => ({
  metadata: { name, creationTimestamp: new Date(0).toISOString(), annotations: { [DELETION_COST_ANNOTATION]: cost } },
  status: {
    conditions: [{ type: "Ready", status: "True", lastTransitionTime: new Date(startSeconds * SECOND).toISOString() }],
  },
});

const IDLE = { running: 0, queued: 0, queuedForMs: 0, idleForMs: 0, podsByExpendability: [] };

/** One pool's passes, one after another. Each starts from `replicas` ready pods unless it says otherwise. */
function passes(autoscaling, usualReplicas = 1) {
  const autoscaler = new Autoscaler();
  return ({ replicas = 1, specReplicas = usualReplicas, demand = {}, generation = 1, status, edit, ...rest } = {}) =>
    autoscaler.planPool({
      pool: {
        metadata: { name: "llama", namespace: "ml", uid: "u", generation },
        spec: {
          replicas: specReplicas,
          parallel: 4,
          autoscaling: autoscaling && poolAutoscaling.parse({ maxReplicas: 10, ...autoscaling, ...edit }),
        },
        status,
      },
      deployment: { spec: { replicas } },
      pods: Array.from({ length: replicas }, (_, index) => readyPod(`p${index}`)),
      demand: demand === null ? undefined : { ...IDLE, ...demand },
      settled: replicas > 0,
      apis: { keda: true, vpa: true },
      metricsApi: { kind: "serving" },
      now: 0,
      ...rest,
    });
}

const reasons = (plan) => plan.events.map(({ reason }) => reason);

describe("the replica count", () => {
  it.each([
    { name: "follows spec.replicas without autoscaling", autoscaling: undefined, replicas: 5, want: 2 },
    { name: "is not written when it is right", autoscaling: undefined, replicas: 2, want: undefined },
    { name: "is the scaler's between the bounds", autoscaling: {}, replicas: 5, want: undefined },
    { name: "is raised to the minimum", autoscaling: { minReplicas: 3 }, replicas: 1, want: 3 },
    { name: "leaves zero, where an HPA would not", autoscaling: {}, replicas: 0, want: 1 },
  ])("$name", ({ autoscaling, replicas, want }) => {
    expect(passes(autoscaling, 2)({ replicas }).replicas).toBe(want);
  });
});

describe("a burst", () => {
  it.each([
    { name: "goes straight to the needed size", demand: { running: 4, queued: 26, meanServiceMs: 5000 }, want: 8 },
    { name: "stops at maxReplicas", demand: { running: 4, queued: 496, meanServiceMs: 5000 }, want: 10 },
    { name: "acts before any request has ended", demand: { running: 4, queued: 496 }, want: 10 },
    { name: "ignores a blip", demand: { running: 4, queued: 26, meanServiceMs: 2000 }, want: undefined },
    { name: "ignores a few waiting for a load", demand: { queued: 8, meanServiceMs: 2000 }, want: undefined },
    { name: "counts one slot for a serial model", demand: { running: 1, queued: 26, meanServiceMs: 2000 }, want: 7 },
    {
      name: "acts on a short queue that never empties",
      demand: { running: 4, queued: 2, meanServiceMs: 2000, queuedForMs: 20 * SECOND },
      want: 2,
    },
  ])("$name", ({ demand, want }) => {
    expect(passes({})({ demand }).replicas).toBe(want);
  });

  const spike = { running: 4, queued: 26, meanServiceMs: 5000 };

  it("weighs the queue against the time that this pool's pods take to start", () => {
    expect(passes({})({ demand: spike, pods: [readyPod("p", { startSeconds: 120 })] }).replicas).toBeUndefined();
  });

  it("looks again when a queue that stands still would have outlasted a pod's start", () => {
    const pass = passes({});
    const stuck = { running: 4, queued: 4, meanServiceMs: 2000 };
    expect(pass({ demand: stuck })).toMatchObject({ replicas: undefined, recheckInMs: 18 * SECOND });
    expect(pass({ demand: { ...stuck, queuedForMs: 18 * SECOND } }).replicas).toBe(2);
  });

  it("can be turned off", () => {
    expect(passes({ burst: false })({ demand: spike }).replicas).toBeUndefined();
  });

  it("holds the HPA's minimum until the HPA has seen the new pods, then lets go without scaling down", () => {
    const pass = passes({});
    const first = pass({ demand: spike });
    expect(first).toMatchObject({ children: [{ spec: { minReplicas: 8 } }], recheckInMs: 50 * SECOND });
    expect(reasons(first)).toEqual(["Burst"]);

    expect(pass({ demand: spike, now: SECOND })).toMatchObject({ replicas: 8, events: [] });
    expect(pass({ replicas: 8, now: 49 * SECOND }).children[0].spec.minReplicas).toBe(8);
    expect(pass({ replicas: 8, now: 50 * SECOND })).toMatchObject({
      replicas: undefined,
      children: [{ spec: { minReplicas: 1 } }],
    });
  });

  it("never gives the scaler a minimum above its maximum, whatever is edited meanwhile", () => {
    const step = fc.record({ maxReplicas: fc.integer({ min: 1, max: 20 }), queued: fc.nat(200) });
    fc.assert(
      fc.property(fc.array(step), (steps) => {
        const pass = passes({});
        return steps.every(({ maxReplicas, queued }) => {
          const { children, replicas = 1 } = pass({ edit: { maxReplicas }, demand: { ...spike, queued } });
          return children[0].spec.minReplicas <= maxReplicas && replicas <= maxReplicas;
        });
      }),
    );
  });
});

describe("a pool that may park", () => {
  const sleepy = { minReplicas: 0, idleAfter: "15m" };
  const longIdle = { idleForMs: 15 * MINUTE };
  const proven = { scaling: { provenGeneration: 1 } };

  it("parks after idleAfter, and looks again when that is due", () => {
    const pass = passes(sleepy);
    expect(pass({ demand: { idleForMs: 14 * MINUTE } })).toMatchObject({ parked: false, recheckInMs: MINUTE });
    const plan = pass({ demand: longIdle });
    expect(plan).toMatchObject({ parked: true, replicas: 0, status: { provenGeneration: 1 } });
    expect(plan.children[0].spec.minReplicas).toBe(1);
    expect(reasons(plan)).toEqual(["Parked"]);
  });

  it.each([
    { name: "before a pod has run", input: { demand: longIdle, settled: false } },
    { name: "while no lead reports", input: { demand: null } },
    { name: "while a request runs", input: { demand: { ...longIdle, running: 1 } } },
  ])("does not park $name", ({ input }) => {
    expect(passes(sleepy)(input)).toMatchObject({ parked: false, replicas: undefined });
  });

  it.each([
    { name: "under a new operator", demand: longIdle },
    { name: "under a new lead", demand: { idleForMs: 0 } },
    { name: "while no lead reports", demand: null },
  ])("stays parked $name", ({ demand }) => {
    const plan = passes(sleepy)({ replicas: 0, status: proven, demand });
    expect(plan).toMatchObject({ parked: true, replicas: undefined, events: [] });
  });

  it.each([
    { queued: 1, replicas: 1, events: ["Woken"] },
    { queued: 500, replicas: 10, events: ["Woken", "Burst"] },
  ])("wakes to $replicas for $queued waiting", ({ queued, replicas, events }) => {
    const plan = passes(sleepy)({ replicas: 0, status: proven, demand: { queued } });
    expect(plan).toMatchObject({ parked: false, replicas });
    expect(reasons(plan)).toEqual(events);
  });

  it("runs one pod after an edit, then parks again", () => {
    const pass = passes(sleepy);
    const edited = { generation: 2, status: proven, demand: longIdle };
    expect(pass({ ...edited, replicas: 0 })).toMatchObject({ parked: false, replicas: 1 });
    expect(pass({ ...edited, replicas: 1, settled: false }).replicas).toBeUndefined();
    expect(pass({ ...edited, replicas: 1 })).toMatchObject({ parked: true, replicas: 0 });
    expect(pass({ ...edited, replicas: 0 }), "with a status that lags").toMatchObject({ parked: true });
  });

  it("pauses its ScaledObject only while parked", () => {
    const pass = passes({ ...sleepy, engine: "keda" });
    expect(pass({ demand: longIdle }).children[0].metadata.annotations).toEqual({
      "autoscaling.keda.sh/paused-replicas": "0",
    });
    expect(pass({ replicas: 0, demand: { queued: 1 } }).children[0].metadata.annotations).toBeUndefined();
  });
});

describe("deletion costs", () => {
  const demand = { running: 4, podsByExpendability: ["p2", "p0", "p1"] };
  const cheapestFirst = (plan) => plan.deletionCosts.toSorted((a, b) => a.cost - b.cost).map(({ pod }) => pod);

  it("rank the pods that the scaler may remove", () => {
    expect(cheapestFirst(passes({})({ replicas: 3, demand }))).toEqual(["p2", "p0"]);
  });

  it("come with a scale-down of our own", () => {
    const plan = passes(undefined, 2)({ replicas: 3, demand });
    expect([plan.replicas, cheapestFirst(plan)]).toEqual([2, ["p2"]]);
  });

  it("are not written while every pod is needed", () => {
    expect(passes({})({ replicas: 3, demand: { ...demand, running: 12 } }).deletionCosts).toEqual([]);
  });

  it("are rewritten at most every ten seconds, and only where they differ", () => {
    const pass = passes({ minReplicas: 2 });
    const [{ cost }] = pass({ replicas: 3, demand }).deletionCosts;
    const marked = { replicas: 3, pods: [readyPod("p0"), readyPod("p1"), readyPod("p2", { cost })] };
    const changed = { ...demand, podsByExpendability: ["p1", "p0", "p2"] };

    expect(pass({ ...marked, demand, now: 10 * SECOND }).deletionCosts).toEqual([]);
    expect(pass({ ...marked, demand: changed, now: 19 * SECOND }).deletionCosts).toEqual([]);
    expect(pass({ ...marked, demand: changed, now: 20 * SECOND }).deletionCosts).toEqual([
      { pod: "p1", cost },
      { pod: "p2", cost: "0" },
    ]);
  });
});

it.each([
  { autoscaling: {}, given: {}, kinds: ["HorizontalPodAutoscaler"], conditions: ["True HpaReady"] },
  {
    autoscaling: {},
    given: { metricsApi: { kind: "foreign", service: "monitoring/adapter" } },
    kinds: ["HorizontalPodAutoscaler"],
    conditions: ["Unknown MetricsApiTaken"],
  },
  {
    autoscaling: { engine: "keda", vertical: {} },
    given: {},
    kinds: ["ScaledObject", "VerticalPodAutoscaler"],
    conditions: ["True KedaReady", "True VpaReady"],
  },
  {
    autoscaling: { engine: "keda", vertical: {} },
    given: { apis: { keda: false, vpa: false } },
    kinds: [],
    conditions: ["False KedaMissing", "False VpaMissing"],
  },
  { autoscaling: undefined, given: {}, kinds: [], conditions: [] },
])("makes $kinds and says $conditions", ({ autoscaling, given, kinds, conditions }) => {
  const plan = passes(autoscaling)(given);
  expect(plan.children.map(({ kind }) => kind)).toEqual(kinds);
  expect(plan.conditions.map(({ status, reason }) => `${status} ${reason}`)).toEqual(conditions);
});

describe("a schedule", () => {
  const window = { from: "08:00", to: "18:00", minReplicas: 3 };
  const [noon, evening] = [12, 18].map((hour) => hour * 60 * MINUTE);
  const demand = { idleForMs: 60 * MINUTE };
  const scaling = { provenGeneration: 1 };

  it.each([
    ["hpa", { spec: { minReplicas: 3 } }],
    ["keda", { spec: { minReplicaCount: 3 } }],
  ])("wakes a parked pool, holds its minimum with %s, and lets it park again", (engine, scaler) => {
    const pass = () => passes({ minReplicas: 0, engine, schedules: [window] });
    const opened = pass()({ replicas: 0, demand, status: { scaling }, now: noon });
    expect(opened).toMatchObject({ replicas: 3, parked: false, children: [scaler], status: scaling });
    expect([reasons(opened), opened.children[0].metadata.annotations]).toEqual([["Scheduled"], undefined]);

    const status = { scaling, schedule: opened.schedule };
    const afterRestart = pass()({ replicas: 3, demand, status, now: noon });
    expect(afterRestart).toMatchObject({ replicas: undefined, events: [], recheckInMs: MINUTE });
    const closed = pass()({ replicas: 3, demand, status, now: evening });
    expect([closed.replicas, reasons(closed)]).toEqual([0, ["Scheduled", "Parked"]]);
  });

  it("never lowers the pool's own minimum", () => {
    expect(passes({ minReplicas: 4, schedules: [window] })({ now: noon }).replicas).toBe(4);
  });

  it("with an unknown zone is named in a condition", () => {
    expect(passes({ schedules: [{ ...window, timeZone: "Berlin" }] })().conditions).toMatchObject([
      { type: "Autoscaling", status: "False", reason: "UnknownTimeZone", message: expect.stringContaining('"Berlin"') },
    ]);
  });
});

it("says once that an edit of replicas does nothing to an autoscaled pool", () => {
  const pass = passes({});
  expect([1, 5, 5].map((specReplicas) => reasons(pass({ specReplicas })))).toEqual([[], ["ReplicasIgnored"], []]);
});

describe("a wait target", () => {
  const targetWait = "2s";
  const desiring = (pods, cause = "Traffic") => ({ desired: { pods, cause, requestsPerSecond: 2.1, models: 3 } });
  const spike = { running: 4, queued: 400, meanServiceMs: 5000 };

  it("is the engine's only metric, beside the targets that are set", () => {
    const [hpa] = passes({ targetWait, targetQueueDepth: 9 })().children;
    expect(hpa.spec.metrics.map(({ object }) => [object.metric.name, object.target.averageValue])).toEqual([
      ["ollama_desired_replicas", "1"],
      ["ollama_queue_depth", "9"],
    ]);
    const [scaledObject] = passes({ targetWait, engine: "keda" })().children;
    expect(scaledObject.spec.triggers).toMatchObject([{ metadata: { valueLocation: "desired", targetValue: "1" } }]);
  });

  it.each([
    { name: "leaves a rise to the engine", replicas: 2, demand: desiring(3), want: undefined },
    { name: "makes a rise that the HPA would overlook", replicas: 12, demand: desiring(13), want: 13 },
    { name: "bursts to the lead's count", replicas: 1, demand: { ...spike, ...desiring(5) }, want: 5 },
    { name: "wakes one pod for a few requests", replicas: 0, demand: { queued: 9, ...desiring(1) }, want: 1 },
    { name: "bursts by the queue under a lead of an older release", replicas: 1, demand: spike, want: 20 },
    { name: "parks whatever the lead asks", replicas: 2, demand: { idleForMs: 15 * MINUTE, ...desiring(2) }, want: 0 },
  ])("$name", ({ replicas, demand, want }) => {
    expect(passes({ targetWait, minReplicas: 0, maxReplicas: 20 })({ replicas, demand }).replicas).toBe(want);
  });

  const always = { from: "00:00", to: "24:00", minReplicas: 4 };
  it.each([
    [{}, 2, desiring(3), "3 Traffic: Waits under 2s need 3 pods at about 2 requests a second."],
    [{}, 2, desiring(2, "Models"), "2 Models: Waits under 2s need 2 pods so that 3 models stop evicting each other."],
    [
      {},
      1,
      { desired: { pods: 1, cause: "Traffic", requestsPerSecond: 0 } },
      expect.stringMatching(/less than a request/),
    ],
    [{}, 10, desiring(14), "10 MaxReplicas: maxReplicas allows 10 pods, too few to keep waits under 2s."],
    [{}, 5, desiring(2), expect.stringMatching(/^5 Autoscaler: targetWait needs fewer/)],
    [{ minReplicas: 3 }, 3, desiring(1), "3 MinReplicas: minReplicas keeps 3 pods."],
    [{ schedules: [always] }, 1, desiring(2), "4 Schedule: A schedule keeps 4 pods."],
    [{ minReplicas: 0 }, 1, { idleForMs: 15 * MINUTE, ...desiring(1) }, expect.stringMatching(/^0 Parked/)],
    [{ targetWait: undefined }, 1, spike, "10 Burst: A long queue raised the pool to 10 pods."],
    [{ targetWait: undefined }, 3, desiring(7), "3 Autoscaler: The autoscaler keeps 3 pods for the recent demand."],
  ])("says why the pool has its size: %j, %i pods, %j", (autoscaling, replicas, demand, want) => {
    const { status } = passes({ targetWait, ...autoscaling })({ replicas, demand });
    expect(`${status.replicas} ${status.reason}: ${status.message}`).toEqual(want);
  });

  it("records each new count once", () => {
    const pass = passes({ targetWait });
    const first = pass({ replicas: 2, demand: desiring(3) });
    expect(first.events).toEqual([{ reason: "TargetWait", message: first.status.message }]);
    expect(pass({ replicas: 3, demand: desiring(3), status: { scaling: first.status } }).events).toEqual([]);
  });

  it("warns only while maxReplicas is too low", () => {
    const limits = (pods) =>
      passes({ targetWait })({ replicas: 10, demand: desiring(pods) }).conditions.filter(({ severity }) => severity);
    expect(limits(10)).toEqual([]);
    expect(limits(14)).toMatchObject([
      { type: "ScalingLimited", status: "True", message: expect.stringContaining("maxReplicas, which is 10") },
    ]);
    expect(limits(15), "status is not rewritten for each count").toEqual(limits(14));
  });

  it("tells the routers the reason, and how long pods took to start before the pool parked", () => {
    const pass = passes({ targetWait, minReplicas: 0 });
    const awake = pass({ pods: [readyPod("p", { startSeconds: 180 })] }).status;
    const scaling = pass({ replicas: 0, status: { scaling: awake } }).status;
    expect(scalingConfigOf({ spec: { autoscaling: { targetWait } }, status: { scaling } })).toEqual({
      waitGoal: { targetWaitMs: 2 * SECOND, podStartMs: 3 * MINUTE },
      size: { pods: 0, reason: "The pool is parked, after no request for 15m." },
    });
  });
});
