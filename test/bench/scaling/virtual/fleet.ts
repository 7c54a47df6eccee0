import type { Pod } from "../../../../src/kube/kinds.ts";
import type { Decision, SchedulerEvent } from "../../../../src/router/scheduler/types.ts";
import { chatModel, MACHINES } from "../../traffic/hardware.ts";
import type { VirtualClock } from "../../virtual/clock.ts";
import { PARALLEL } from "../workload.ts";

export const MODEL = chatModel("chat");
const RUNNER = { key: MODEL.name, weights: MODEL.weights, slots: PARALLEL, bytes: MODEL.bytes };
const TENANT = { name: "anyone", weight: 1, priority: "normal" } as const;
const SPEEDS = [1, ...MACHINES.modestGpu.batchedSpeeds];

export interface Request {
  at: number;
  /** How long it would hold a slot if it ran alone. */
  aloneMs: number;
}

interface Server {
  pod: Pod;
  running: number;
  isReady: boolean;
  /** When it has loaded the model. */
  servesAt: number;
  isLeaving: boolean;
}

/**
 * Pods of one model behind one queue, first come, first served. It stands for the scheduler and the simulated Ollama,
 * which are too slow for weeks of traffic, and tells `observe` what the scheduler would.
 */
export class Fleet {
  readonly waits: { at: number; waitMs: number }[] = [];
  running = 0;
  queuedSince = 0;
  readonly #clock: VirtualClock;
  readonly #podStartMs: number;
  readonly #observe: (event: SchedulerEvent | Decision) => void;
  readonly #queue: (Request & { id: string })[] = [];
  #servers: Server[] = [];
  #requests = 0;

  constructor(clock: VirtualClock, podStartMs: number, observe: (event: SchedulerEvent | Decision) => void) {
    this.#clock = clock;
    this.#podStartMs = podStartMs;
    this.#observe = observe;
  }

  get queued(): number {
    return this.#queue.length;
  }

  /** Starting and leaving ones too. */
  get pods(): Pod[] {
    return this.#servers.map(({ pod }) => pod);
  }

  get replicas(): number {
    return this.#servers.filter(({ isLeaving }) => !isLeaving).length;
  }

  get readyPods(): number {
    return this.#servers.filter(({ isReady, isLeaving }) => isReady && !isLeaving).length;
  }

  /** Unready pods go first, and then the idlest. */
  scale(replicas: number): void {
    while (this.replicas < replicas) this.#addServer();
    const staying = this.#servers.filter(({ isLeaving }) => !isLeaving);
    staying.sort((a, b) => Number(b.isReady) - Number(a.isReady) || b.running - a.running);
    for (const server of staying.slice(replicas)) {
      server.isLeaving = true;
      server.pod.metadata.deletionTimestamp = this.#timestamp();
    }
    this.#removeDrained();
  }

  ask(request: Request): void {
    const id = String(this.#requests++);
    if (this.queued === 0) this.queuedSince = request.at;
    this.#queue.push({ ...request, id });
    this.#observe({
      type: "ask",
      request: { id, model: MODEL.name, runner: RUNNER, tenant: TENANT, bodyBytes: 0, arrivedAt: request.at },
    });
    this.#fillSlots();
  }

  #addServer(): void {
    const pod: Pod = { apiVersion: "v1", kind: "Pod", metadata: { name: "", creationTimestamp: this.#timestamp() } };
    const servesInMs = this.#podStartMs + MODEL.loadMs;
    const server = { pod, running: 0, isReady: false, isLeaving: false, servesAt: this.#clock.now() + servesInMs };
    this.#servers.push(server);
    this.#clock.after(this.#podStartMs, () => {
      server.isReady = true;
      pod.status = { conditions: [{ type: "Ready", status: "True", lastTransitionTime: this.#timestamp() }] };
    });
    this.#clock.after(servesInMs, () => this.#fillSlots());
  }

  #fillSlots(): void {
    while (this.queued > 0) {
      const now = this.#clock.now();
      let idlest: Server | undefined;
      for (const server of this.#servers) {
        if (!server.isLeaving && server.servesAt <= now && server.running < (idlest?.running ?? PARALLEL))
          idlest = server;
      }
      if (!idlest) return;
      this.#run(this.#queue.shift()!, idlest, now);
    }
  }

  #run({ id, at, aloneMs }: Request & { id: string }, server: Server, now: number): void {
    this.waits.push({ at, waitMs: now - at });
    this.#observe({
      type: "grant",
      id,
      pod: "",
      warm: server.servesAt <= at,
      choice: { reason: "only", cachedTokens: 0 },
    });
    this.#clock.after(aloneMs / SPEEDS[server.running]!, () => {
      server.running--;
      this.running--;
      this.#observe({ type: "end", id, outcome: { completed: true } });
      if (server.isLeaving) this.#removeDrained();
      this.#fillSlots();
    });
    server.running++;
    this.running++;
  }

  #removeDrained(): void {
    this.#servers = this.#servers.filter(({ isLeaving, running }) => !isLeaving || running > 0);
  }

  #timestamp(): string {
    return new Date(this.#clock.now()).toISOString();
  }
}
