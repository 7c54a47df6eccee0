import { Conversations } from "./conversations.ts";
import { choiceOf, nextStart, type Start } from "./dispatch.ts";
import { podsByExpendability } from "./expendability.ts";
import type { Forecast } from "./forecast.ts";
import type { Instance } from "./instance.ts";
import { passGapMs, PlacementTimer } from "./placement-timer.ts";
import { PlacementPass } from "./placement.ts";
import { PodTable } from "./pod-table.ts";
import { SpeedProbes } from "./probes.ts";
import { type CacheLookup, type PromptPrefixes, tokensIn } from "./prompt-cache.ts";
import { promptOf } from "./queued-request.ts";
import { quoteFor } from "./quotes.ts";
import { type RunnerState, RunnerStates, type RunningRequest } from "./runner-state.ts";
import { PoolTimings, RequestRate } from "./timings.ts";
import type {
  Decision,
  LearnedSpeed,
  Quote,
  Runner,
  ScheduledRequest,
  SchedulerEvent,
  SchedulerLimits,
  SlotOutcome,
  Target,
} from "./types.ts";
import { WaitKinds, type WaitListener } from "./wait-kinds.ts";
import { WaitQueue } from "./wait-queue.ts";

/**
 * Decides who runs where and when: events in, decisions out, the clock handed in. A request's own events touch only its
 * runner. What needs a look at the whole pool is left to a placement pass, which runs a few dozen times in a load time.
 */
export class Scheduler {
  readonly #timings = new PoolTimings();
  readonly #runners = new RunnerStates(this.#timings);
  readonly #pods = new PodTable(this.#runners);
  readonly #queue: WaitQueue;
  readonly #running = new Map<string, RunningRequest>();
  readonly #conversations = new Conversations();
  readonly #probes = new SpeedProbes();
  readonly #waitKinds: WaitKinds | undefined;

  #now = 0;
  #events = 0;
  #decisions: Decision[] = [];
  readonly #placementTimer = new PlacementTimer();

  constructor(limits: SchedulerLimits, onWaiting?: WaitListener) {
    this.#waitKinds = onWaiting && new WaitKinds(onWaiting);
    this.#queue = new WaitQueue(this.#runners, this.#pods, limits, (refusal) => this.#decisions.push(refusal));
  }

  handle(event: SchedulerEvent, now: number): Decision[] {
    this.#now = now;
    this.#events++;
    this.#decisions = [];
    this.#apply(event);
    if (now >= this.#queue.deadlineAt) this.#queue.sweep(now);
    if (this.#placementTimer.isDue(now, this.#events, this.#pods.size)) this.#place();
    return this.#decisions;
  }

  /** When a `tick` is next due. */
  get wakeAt(): number | undefined {
    const at = Math.min(this.#queue.deadlineAt, this.#placementTimer.wakeAt);
    return at === Infinity ? undefined : at;
  }

  totals(): { running: number; queued: number; meanServiceMs?: number } {
    return { running: this.#running.size, queued: this.#queue.size, meanServiceMs: this.#timings.service.value };
  }

  quote(request: ScheduledRequest, now: number): Quote | undefined {
    const runner = this.#runners.open(request.runner);
    const quote = quoteFor(request, runner, this.#pods, this.#conversations.lastTurnOf(request), now);
    this.#runners.releaseIfUnused(runner);
    return quote;
  }

  podsByExpendability(now: number, lead?: string): string[] {
    return podsByExpendability(this.#pods, lead, now);
  }

  speedsOn(pod: string): LearnedSpeed[] {
    const measured = [...(this.#pods.get(pod)?.speeds ?? [])].filter(([, speed]) => speed.isMeasured);
    return measured.map(([weights, speed]) => speed.describe(weights));
  }

  #apply(event: SchedulerEvent): void {
    switch (event.type) {
      case "ask":
        return this.#ask(event.request);
      case "hold":
        return this.#hold(event.request, event.pod);
      case "end":
        return this.#end(event.id, event.outcome);
      case "speeds":
        return this.#inheritSpeeds(event.pod, event.speeds);
      case "pod":
        if (this.#pods.observe(event.pod, this.#now)) this.#reconsider();
        return;
      case "podGone":
        this.#pods.remove(event.pod, this.#now);
        return this.#reconsider();
      case "loadEnded":
        return this.#loadEnded(event.pod, event.runner, event.error);
      case "keepWarm":
        return this.#keepWarm(event.targets);
      case "stop":
        return this.#stop(event.weights);
      case "limits":
        this.#queue.setLimits(event.limits);
        return this.#reconsider();
      case "tick":
        return;
    }
  }

  #ask(request: ScheduledRequest): void {
    if (this.#queue.has(request.id) || this.#running.has(request.id)) return;
    const runner = this.#noteArrival(request);
    const queued = this.#queue.add(request, runner, this.#conversations.lastTurnOf(request), this.#events);
    runner.mix.noteArrival(tokensIn(queued.prompt), queued.lastTurn, this.#now);
    this.#fillSlots(runner);
    if (!this.#queue.has(request.id)) return;

    this.#waitKinds?.noteQueued(queued);
    if (queued.group.hasJustOutgrownItsLoads()) this.#placementTimer.runEarly();
    else this.#placementTimer.runOnTime();
    this.#queue.admit(queued, this.#now);
  }

  #hold(request: ScheduledRequest, pod: string): void {
    if (!this.#running.has(request.id)) this.#start(request, this.#noteArrival(request), pod, promptOf(request));
  }

  #end(id: string, outcome: SlotOutcome): void {
    const running = this.#running.get(id);
    if (!running) return this.#queue.delete(id);

    const { runner, turn, charge, forecast } = running;
    const { usage, completed } = outcome;
    const instance = this.#pods.instanceOn(turn.pod, runner.spec);
    instance?.pod.noteNeighbours(this.#now);
    this.#running.delete(id);
    runner.deleteRunning(running);
    runner.queue.settle(charge, usage ? usage.input + usage.output : 0);
    turn.endedAt = this.#now;
    turn.tokens += usage?.output ?? 0;
    forecast?.learn(outcome, this.#now);
    if (completed && forecast) runner.service.add(this.#now - forecast.startedAt);

    if (instance) {
      instance.noteEnd(running, this.#now);
      this.#fillSlots(runner);
      this.#unloadIfStopped(instance);
      if (instance.idle && instance.eviction !== "none") this.#placementTimer.runEarly();
    }
    this.#runners.releaseIfUnused(runner);
  }

  #loadEnded(pod: string, spec: Runner, error: string | undefined): void {
    if (error === undefined) this.#pods.finishLoad(pod, spec, this.#now, this.#events);
    else this.#pods.failLoad(pod, spec, error, this.#now);
    this.#reconsider();
    const instance = this.#pods.instanceOn(pod, spec);
    if (instance) this.#unloadIfStopped(instance);
  }

  #inheritSpeeds(name: string, speeds: readonly LearnedSpeed[]): void {
    const pod = this.#pods.get(name);
    if (!pod) return;
    for (const speed of speeds) {
      pod.speedOf(speed.weights, this.#runners.weightsStateOf(speed.weights).speedTerms).inherit(speed, this.#now);
    }
    if (this.#probes.end(pod)) this.#reconsider();
  }

  #keepWarm(targets: readonly Target[]): void {
    for (const runner of this.#runners) runner.keptWarmAs = undefined;
    for (const { model, runner } of targets) this.#runners.open(runner).keptWarmAs = model;
    for (const runner of this.#runners) this.#runners.releaseIfUnused(runner);
    this.#placementTimer.runEarly();
  }

  #stop(weights: string): void {
    for (const runner of this.#runners) {
      if (runner.spec.weights !== weights) continue;
      // Its past popularity must not bring it straight back.
      runner.arrivals = new RequestRate(this.#timings);
      for (const instance of runner.instances) {
        instance.stopping = true;
        this.#unloadIfStopped(instance);
      }
    }
  }

  #unloadIfStopped(instance: Instance): void {
    if (!instance.stopping || !instance.idle) return;
    this.#pods.evict(instance, this.#now);
    this.#decisions.push({ type: "unload", pod: instance.pod.name, runner: instance.spec });
    this.#placementTimer.runEarly();
  }

  /** After a change to the pool itself, any request may be able to start, and any deadline may have moved. */
  #reconsider(): void {
    for (const runner of this.#runners) this.#fillSlots(runner);
    this.#queue.sweep(this.#now);
    this.#waitKinds?.review(this.#runners);
    this.#placementTimer.runEarly();
  }

  #place(): void {
    this.#probes.endOverdue(this.#now);
    const { loads, unfinished } = new PlacementPass(this.#pods, this.#runners, this.#timings, this.#now).run();
    this.#decisions.push(...loads);
    this.#placementTimer.done(this.#now, this.#events, this.#timings);
    this.#queue.settleSpills(this.#now);
    if (unfinished) this.#placementTimer.runOnTime();
    for (const runner of this.#runners) {
      // A drain that was called off has opened slots.
      this.#fillSlots(runner);
      if (runner.groups.values().some((group) => group.offered)) this.#placementTimer.runOnTime();
    }
    this.#waitKinds?.review(this.#runners);
  }

  #fillSlots(runner: RunnerState): void {
    while (runner.queue.size > 0 && runner.available.size > 0) {
      // A held request is looked at again by the next placement pass, if not before.
      const start = nextStart(
        runner,
        (request) => this.#queue.latestStartOf(request) - passGapMs(this.#timings),
        this.#now,
      );
      if (!start) return;
      const probes = this.#probes.startFor(start.request, this.#now);
      this.#decisions.push(...probes);
      if (probes.length > 0) this.#waitKinds?.review(this.#runners);
      else this.#grant(start);
    }
  }

  #grant(start: Start): void {
    const { request, price, rival } = start;
    const { instance } = price;
    const { runner, pod } = instance;
    this.#decisions.push({
      type: "grant",
      id: request.id,
      pod: pod.name,
      warm: request.askedInEvent > instance.loaded.inEvent,
      returning: request.lastTurn?.pod === pod.name || undefined,
      choice: choiceOf(start, this.#now),
    });
    const forecast = instance.noteGrant(price, rival, tokensIn(request.prompt), this.#now);
    this.#start(request, runner, pod.name, request.prompt, forecast, price.lookup);
  }

  #start(
    request: ScheduledRequest,
    runner: RunnerState,
    pod: string,
    prompt: PromptPrefixes,
    forecast?: Forecast,
    lookup?: CacheLookup,
  ): void {
    const turn = { pod, tokens: tokensIn(prompt), endedAt: Infinity };
    const running = { runner, turn, forecast, charge: runner.queue.charge(request.tenant) };
    const instance = this.#pods.instanceOn(pod, runner.spec);
    instance?.pod.noteNeighbours(this.#now);
    this.#running.set(request.id, running);
    runner.addRunning(running);
    runner.lastStartAt = this.#now;
    this.#conversations.add(request, turn);
    this.#queue.delete(request.id);
    if (!instance) return;
    instance.cache.add(prompt, turn, lookup ?? instance.cache.lookUp(prompt, instance.spec.slots, true));
    instance.lastStartAt = this.#now;
    instance.updateAvailability();
  }

  #noteArrival(request: ScheduledRequest): RunnerState {
    const runner = this.#runners.open(request.runner);
    runner.model = request.model;
    runner.overlapped ||= runner.queue.size + runner.running.size > 0;
    runner.arrivals.add(this.#now);
    return runner;
  }
}
