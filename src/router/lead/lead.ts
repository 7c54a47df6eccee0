import { EventEmitter } from "node:events";
import type { DesiredSize, LeadReport, ServerReport } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import { RecentLatency } from "../../telemetry/recent-latency.ts";
import type { Channel, Receiver } from "../link/channel.ts";
import {
  BEAT_MS,
  type Demand,
  type FromLead,
  type GateMessage,
  type Placement,
  type SlotOutcome,
  type ToLead,
} from "../link/messages.ts";
import type { PullHandler } from "../link/pull-messages.ts";
import { describePool } from "./describe.ts";
import { SlotBroker, type SlotBrokerOptions } from "./slot-broker.ts";
import { Followers } from "./followers.ts";
import { capacityOf, podDemand } from "./pod-demand.ts";
import { PoolMembers, type LeadConfig } from "./pool-members.ts";
import { Quarantine } from "./quarantine.ts";
import { waitedFor } from "./waited-for.ts";
import { WaitTarget } from "./wait-target.ts";

/** Routers notice that a lead has gone silent up to a beat apart. With no gate after two, the pool has none. */
const FIRST_GATE_TIMEOUT_MS = 2 * BEAT_MS;

export interface LeadOptions extends Pick<SlotBrokerOptions, "overrideOf" | "state"> {
  config: LeadConfig;
  /** How long a new lead hears gates and entries out before it decides anything on what it knows. */
  settleMs: number;
  /** Whom this router follows, for a route that has reached the wrong one. */
  currentLead: () => string | undefined;
  pulls?: PullHandler<Channel<FromLead>>;
}

/**
 * A pool's one queue. Every router of the pool has a Lead, and it leads when the others connect to it.
 * It knows only what they tell it, so a new one needs nothing from the old.
 */
export class Lead extends EventEmitter<{ demand: [] }> {
  readonly #options: LeadOptions;
  readonly #members: PoolMembers;
  readonly #broker: SlotBroker;
  readonly #followers = new Followers();
  readonly #gates = new Map<string, Channel<FromLead>>();
  readonly #newestLinks = new Map<string, Channel<FromLead>>();
  readonly #quarantine = new Quarantine((pod) => this.#updatePod(pod));
  readonly #latency = new RecentLatency();
  readonly #beats = setInterval(() => this.beat(), BEAT_MS);
  /** The pods that have been sent their speeds in this beat, and whether those have changed since. */
  readonly #speedsChanged = new Map<string, boolean>();
  #scaling: PoolConfig["scaling"];
  #waitTarget: WaitTarget | undefined;
  #desired: DesiredSize | undefined;
  #settling: NodeJS.Timeout | undefined;
  #awaitingGates: NodeJS.Timeout | undefined;
  /** As of the last beat, since thousands of routers may connect between two. */
  #waitedFor: Placement | undefined;
  #leadingSince = 0;
  #lastBusyAt = 0;

  constructor(options: LeadOptions) {
    super();
    this.#options = options;
    this.#members = new PoolMembers(options.config);
    this.#broker = new SlotBroker({
      members: this.#members,
      limits: options.config.queue,
      tellGate: (pod, message) => this.#gates.get(pod)?.send(message),
      overrideOf: options.overrideOf,
      state: options.state,
    });
    this.#broker.scheduler.observer = (event, now) => this.#waitTarget?.observe(event, now);
    this.#followScaling(options.config.scaling);
    this.#onModelsChanged();
  }

  configure(config: LeadConfig): void {
    this.#members.configure(config);
    this.#broker.handle({ type: "limits", limits: config.queue });
    this.#followScaling(config.scaling);
    this.#onModelsChanged();
  }

  /** Applies a change of `overrideOf` to the requests that wait. */
  reconsider(): void {
    this.#broker.resubmit();
  }

  /** `speaksFor` says which gates the follower may report on. `router` is its pod, unless it is this process. */
  accept(channel: Channel<FromLead>, speaksFor: (pod: string) => boolean, router?: string): Receiver<ToLead> {
    if (this.#followers.size === 0) this.#beginToLead();
    channel.send(this.#beatMessage());
    this.#followers.add(channel);
    if (router !== undefined) this.#newestLinks.set(router, channel);
    return {
      receive: (message) => this.#receive(channel, message, speaksFor),
      closed: (cause) => {
        // A router that has connected again is not silent, whatever became of its old link.
        const wasNewest = router !== undefined && this.#newestLinks.get(router) === channel;
        if (wasNewest) this.#newestLinks.delete(router);
        this.#drop(channel, wasNewest && cause.type === "silent" ? router : undefined);
      },
    };
  }

  beat(): void {
    this.#waitedFor = waitedFor(this.#broker, this.#members);
    this.#decideSize();
    this.#followers.tell(this.#beatMessage());
    const changed = [...this.#speedsChanged].filter(([, hasChanged]) => hasChanged);
    this.#speedsChanged.clear();
    for (const [pod] of changed) this.#shareSpeeds(pod);
  }

  demand(): Demand {
    const { running } = this.#broker.scheduler.totals();
    return { running, queued: this.#broker.active - running };
  }

  /** What the pool's pods are scaled by. */
  podDemand(): Demand {
    const desired = this.#desired?.pods;
    if (!this.#members.hasOutsideServers) return { ...this.demand(), desired };
    const now = performance.now();
    const demand = podDemand(this.#broker.requests(), this.#members, now);
    if (demand.running + demand.queued > 0) this.#lastBusyAt = now;
    return { ...demand, desired };
  }

  latencyP95Ms(): number {
    return this.#latency.p95(performance.now());
  }

  oldestWaitMs(): number {
    const now = performance.now();
    const waiting = this.#broker.requests().filter(({ pod }) => pod === undefined);
    return now - waiting.reduce((first, { arrivedAt }) => Math.min(first, arrivedAt), now);
  }

  /** Undefined while it settles: its counts would be too low, and its queue too long. */
  report(servers?: ServerReport[]): LeadReport | undefined {
    if (this.#broker.paused) return undefined;
    const now = performance.now();
    const { scheduler } = this.#broker;
    const demand = this.podDemand();
    return {
      ...demand,
      desired: this.#decideSize(),
      servers,
      leadingForMs: Math.round(now - this.#leadingSince),
      idleForMs: demand.running + demand.queued > 0 ? 0 : Math.round(now - this.#lastBusyAt),
      meanServiceMs: scheduler.totals().meanServiceMs,
      latencyP95Ms: Math.round(this.latencyP95Ms()),
      podsByExpendability: scheduler.podsByExpendability(this.#options.currentLead()),
    };
  }

  close(): void {
    clearInterval(this.#beats);
    clearTimeout(this.#awaitingGates);
    clearTimeout(this.#settling);
  }

  #followScaling(scaling: PoolConfig["scaling"]): void {
    this.#scaling = scaling;
    const goal = scaling?.waitGoal;
    if (!goal) this.#waitTarget = undefined;
    else if (this.#waitTarget) this.#waitTarget.goal = goal;
    else {
      const pods = Math.max(scaling.size?.pods ?? 0, capacityOf(this.#members).readyPods);
      this.#waitTarget = new WaitTarget(goal, pods, performance.now());
    }
  }

  #decideSize(): DesiredSize | undefined {
    this.#desired = this.#waitTarget?.decide(capacityOf(this.#members), performance.now());
    return this.#desired;
  }

  #beginToLead(): void {
    this.#leadingSince = this.#lastBusyAt = performance.now();
    // While another router led, this one saw no traffic, which must not pass for an idle pool.
    this.#waitTarget = undefined;
    this.#followScaling(this.#scaling);
    this.#decideSize();
    if (this.#options.settleMs === 0) return;
    // It knows of no pod yet, and routes that heard so would send requests to their paid fallbacks.
    this.#followers.withhold();
    clearTimeout(this.#awaitingGates);
    this.#awaitingGates = setTimeout(() => this.#followers.release(), FIRST_GATE_TIMEOUT_MS);
    this.#broker.pause();
    this.#broker.handle({ type: "keepWarm", targets: [] });
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#broker.resume();
      this.#onModelsChanged();
      this.emit("demand");
    }, this.#options.settleMs);
  }

  #beatMessage(): FromLead {
    return { type: "beat", lead: this.#options.currentLead(), demand: this.podDemand(), waitedFor: this.#waitedFor };
  }

  #receive(channel: Channel<FromLead>, message: ToLead, speaksFor: (pod: string) => boolean): void {
    switch (message.type) {
      case "beat":
        return;
      case "describe": {
        const description = describePool(this.#members, this.#broker, this.#quarantine, performance.now());
        description.state.size = this.#scaling?.size;
        return channel.send({ type: "description", description });
      }
      case "quote": {
        const { id, request } = message;
        const { runner } = this.#members.targetOf(request);
        const quote = this.#broker.scheduler.quote({ ...request, id, runner, arrivedAt: performance.now() });
        return channel.send({ type: "quoted", id, quote });
      }
      case "ask":
      case "hold":
        this.#options.pulls?.noteUse(message.request.model);
        this.#broker.open(channel, message);
        break;
      case "change":
      case "changeAbandoned":
      case "pullProgress":
        return this.#options.pulls?.receive(channel, message);
      case "end":
        this.#end(message.id, message.outcome);
        break;
      case "speeds":
        this.#broker.handle(message);
        return this.#shareSpeeds(message.pod);
      case "stop":
        return this.#broker.handle({ type: "stop", weights: this.#members.targetOf(message).runner.weights });
      case "gateLeft":
        if (this.#gates.get(message.pod) === channel) this.#afterRemoval(this.#removeGate(message.pod));
        return;
      case "gateCatalog":
      case "gateState":
      case "loadEnded":
        if (!speaksFor(message.pod)) return;
        this.#gates.set(message.pod, channel);
        this.#onGateMessage(message);
        if (message.type === "gateState" && message.accepting) this.#followers.release();
    }
    this.emit("demand");
  }

  #onGateMessage(message: GateMessage): void {
    if (message.type === "loadEnded") return this.#broker.handle(message);
    const isCatalog = message.type === "gateCatalog";
    // A look at every pod for each that joins would stall a new lead of a few hundred for seconds.
    if (isCatalog ? this.#members.setCatalog(message) : this.#members.setState(message)) this.#onModelsChanged();
    else this.#updatePod(message.pod);
    if (isCatalog) this.#followers.announce({ type: "offer", offer: this.#members.offer() });
    this.#followers.announce({ type: "loaded", rows: this.#members.loadedRows() });
  }

  #end(id: string, outcome: SlotOutcome): void {
    const now = performance.now();
    if (!this.#members.hasOutsideServers) this.#lastBusyAt = now;
    const { firstTokenMs, waits } = outcome;
    // An HPA would answer one cold start with more pods at every look, for as long as it stayed in the percentile.
    if (firstTokenMs !== undefined && !waits?.wakeMs && !waits?.loadMs) this.#latency.record(firstTokenMs, now);
    const ran = this.#broker.close(id, outcome);
    if (ran) this.#shareSpeeds(ran.pod);
    if (!ran || !outcome.completed) return;
    this.#quarantine.recordSuccess(ran.pod);
    for (const pod of outcome.blame ?? []) {
      // Quarantine did not cure it, so give the model a new process.
      if (this.#quarantine.isUnproven(pod)) this.#gates.get(pod)?.send({ type: "unload", pod, model: ran.model });
      if (this.#gates.has(pod)) this.#quarantine.recordFailure(pod);
    }
  }

  /** A pod's own router keeps its speeds for the next lead. It is sent them at most once a beat. */
  #shareSpeeds(pod: string): void {
    const wasSent = this.#speedsChanged.has(pod);
    this.#speedsChanged.set(pod, wasSent);
    if (!wasSent) this.#gates.get(pod)?.send({ type: "speeds", pod, speeds: this.#broker.scheduler.speedsOn(pod) });
  }

  #drop(channel: Channel<FromLead>, silentRouter: string | undefined): void {
    this.#options.pulls?.drop(channel);
    this.#followers.remove(channel);
    const pods = [...this.#gates].filter(([, reporter]) => reporter === channel).map(([pod]) => pod);
    const modelsChanged = pods.map((pod) => this.#removeGate(pod)).includes(true);
    if (silentRouter !== undefined) this.#followers.tell({ type: "podSilent", pod: silentRouter });
    this.#broker.closeAllOf(channel);
    this.#afterRemoval(modelsChanged);
  }

  /** True if the pool's models have changed with it. */
  #removeGate(pod: string): boolean {
    this.#gates.delete(pod);
    const modelsChanged = this.#members.remove(pod);
    this.#quarantine.forget(pod);
    this.#broker.handle({ type: "podGone", pod });
    return modelsChanged;
  }

  #afterRemoval(modelsChanged: boolean): void {
    if (modelsChanged) this.#onModelsChanged();
    else this.#followers.announce({ type: "offer", offer: this.#members.offer() });
    this.#followers.announce({ type: "loaded", rows: this.#members.loadedRows() });
    this.emit("demand");
  }

  #onModelsChanged(): void {
    // Waiting requests first: one that still names a stand-in runner must not have it loaded.
    this.#broker.resubmit();
    for (const pod of this.#members.pods) this.#updatePod(pod);
    if (!this.#broker.paused) this.#broker.handle({ type: "keepWarm", targets: this.#members.warmTargets() });
    this.#followers.announce({ type: "offer", offer: this.#members.offer() });
  }

  #updatePod(pod: string): void {
    const view = this.#members.viewOf(pod);
    if (!view) return;
    view.accepting &&= !this.#quarantine.has(pod);
    this.#broker.handle({ type: "pod", pod: view });
  }
}
