import { estimatePromptTokens } from "../../ollama/usage.ts";
import type { WaitKind } from "../../protocol/request-record.ts";
import { overrideFor, type OverrideLookup } from "../access/override.ts";
import { Limiter, type LimitExceeded, type Reservation } from "../limits/limiter.ts";
import { memoryState, type SharedState } from "../limits/state/shared-state.ts";
import type { Channel } from "../link/channel.ts";
import type { EntryMessage, FromLead, Refusal, SlotOutcome, SlotRequest } from "../link/messages.ts";
import type { Decision, SchedulerEvent, SchedulerLimits, ScheduledRequest } from "../scheduler/types.ts";
import type { PoolMembers } from "./pool-members.ts";
import { TimedScheduler } from "./timed-scheduler.ts";

const NO_OUTCOME: SlotOutcome = { completed: false };

/** One request, from its entry's `ask` to its `end`. */
export interface OpenRequest {
  entry: Channel<FromLead>;
  request: SlotRequest;
  arrivedAt: number;
  /** What the scheduler has; absent while the broker is paused. */
  scheduled?: ScheduledRequest;
  waitingFor?: WaitKind;
  /** Where it runs. */
  pod?: string;
  /** Its share of the pool's limits. The scheduler doesn't hear of it while that is `pending`. */
  reservation?: Reservation | "pending";
}

export interface SlotBrokerOptions {
  members: PoolMembers;
  limits: SchedulerLimits;
  tellGate: (pod: string, message: FromLead) => void;
  overrideOf?: OverrideLookup;
  /** Where the pool's limits are counted. Without it, in this broker's memory. */
  state?: SharedState;
}

/** Puts entries' requests to the scheduler, and turns its decisions into messages. */
export class SlotBroker {
  readonly scheduler: TimedScheduler;
  readonly #members: PoolMembers;
  readonly #tellGate: (pod: string, message: FromLead) => void;
  readonly #overrideOf: SlotBrokerOptions["overrideOf"];
  readonly #requests = new Map<string, OpenRequest>();
  readonly #limiter: Limiter;
  #paused = false;

  constructor({ members, limits, tellGate, overrideOf, state = memoryState() }: SlotBrokerOptions) {
    this.#limiter = new Limiter(state);
    this.#members = members;
    this.#tellGate = tellGate;
    this.#overrideOf = overrideOf;
    this.scheduler = new TimedScheduler(
      limits,
      (decision) => this.#apply(decision),
      (id, waitingFor) => this.#noteWaiting(id, waitingFor),
    );
  }

  get paused(): boolean {
    return this.#paused;
  }

  /** Requests that wait or run, whether or not the scheduler has them yet. */
  get active(): number {
    return this.#requests.size;
  }

  requests(): Readonly<OpenRequest>[] {
    return [...this.#requests.values()];
  }

  handle(event: SchedulerEvent): void {
    this.scheduler.handle(event);
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.resubmit();
  }

  open(entry: Channel<FromLead>, message: Extract<EntryMessage, { type: "ask" | "hold" }>): void {
    const pod = message.type === "hold" ? message.pod : undefined;
    const known = this.#requests.get(message.id);
    // An entry can reconnect before its old link is dropped. The request keeps its place and its share of the limits.
    if (known?.pod === pod && known) return void (known.entry = entry);
    // The entry never heard of the grant, or has one from another lead.
    if (known) this.close(message.id);
    const open: OpenRequest = { entry, request: message.request, arrivedAt: performance.now() - message.ageMs, pod };
    this.#requests.set(message.id, open);
    if (pod !== undefined && this.#lacksReservation(open)) {
      open.reservation = this.#limiter.adopt(...this.#termsOf(open.request));
    }
    if (!this.#paused) this.#submit(message.id, open);
  }

  /** Gives the pod and the model that the request ran on, if it ran. */
  close(id: string, outcome = NO_OUTCOME): { pod: string; model: string } | undefined {
    const open = this.#requests.get(id);
    const { usage } = outcome;
    this.#requests.delete(id);
    if (open?.scheduled) this.handle({ type: "end", id, outcome });
    if (open?.request.resumes && usage) {
      const [scopes, , price] = this.#termsOf(open.request);
      this.#limiter.charge(scopes, usage, price);
    }
    // Its client left before a new lead had settled.
    if (open && usage && this.#lacksReservation(open))
      open.reservation = this.#limiter.adopt(...this.#termsOf(open.request));
    if (typeof open?.reservation === "object") {
      if (usage) open.reservation.settle(usage, this.#members.policy.priceOf(open.request.model));
      else open.reservation.refund();
    }
    return open?.pod === undefined ? undefined : { pod: open.pod, model: open.request.model };
  }

  /** Waiting ones first, so that none of them is given a slot that another of them frees. */
  closeAllOf(entry: Channel<FromLead>): void {
    for (const [id, open] of this.#requests) if (open.entry === entry && open.pod === undefined) this.close(id);
    for (const [id, open] of this.#requests) if (open.entry === entry) this.close(id);
  }

  /** After a change of models or overrides, waiting requests may need another runner or priority than they have. */
  resubmit(): void {
    if (this.#paused) return;
    const requests = [...this.#requests].toSorted(([, a], [, b]) => a.arrivedAt - b.arrivedAt);
    // Running requests first, or their slots would be given out again.
    for (const [id, open] of requests) if (open.pod !== undefined && !open.scheduled) this.#submit(id, open);
    for (const [id, open] of requests) if (open.pod === undefined && this.#requests.has(id)) this.#submit(id, open);
  }

  /** A request that was queued before the pool had limits is let be. */
  #lacksReservation({ request, reservation, scheduled }: OpenRequest): boolean {
    return this.#members.policy.hasLimits && !request.resumes && !reservation && !scheduled;
  }

  #termsOf({ model, account, tenant, bodyBytes, estimate }: SlotRequest): Parameters<Limiter["reserve"]> {
    const { policy } = this.#members;
    const scopes = policy.scopesFor(account, [model], tenant.user);
    return [scopes, estimate ?? { input: estimatePromptTokens(bodyBytes), output: 0 }, policy.priceOf(model)];
  }

  async #reserve(id: string, open: OpenRequest): Promise<void> {
    open.reservation = "pending";
    try {
      open.reservation = await this.#limiter.reserve(...this.#termsOf(open.request));
    } catch (error) {
      const { message: detail, retryAfterMs = 0, allowances } = error as LimitExceeded;
      return this.#refuse(id, { cause: "limit", retryAfterMs, detail, allowances });
    }
    if (this.#requests.get(id) !== open) open.reservation.refund();
    else if (!this.#paused) this.#submit(id, open);
  }

  #submit(id: string, open: OpenRequest): void {
    if (open.reservation === "pending") return;
    const { request, arrivedAt, pod } = open;
    // Not before now, so that a new lead has heard of the running requests and has the old one's last counts.
    if (pod === undefined && this.#lacksReservation(open)) return void this.#reserve(id, open);
    const detail = pod === undefined ? this.#members.whyUnservable(request.model) : undefined;
    if (detail !== undefined) return this.#refuse(id, { cause: "modelGone", retryAfterMs: 0, detail });
    const override = pod === undefined && this.#overrideOf ? overrideFor(request.tenant, this.#overrideOf) : undefined;
    if (override === "blocked") return this.#refuse(id, { cause: "blocked", retryAfterMs: 0 });
    const tenant = override === "boosted" ? { ...request.tenant, priority: "high" as const } : request.tenant;
    const { runner } = this.#members.targetOf(request);
    if (open.scheduled?.runner.key === runner.key && open.scheduled.tenant.priority === tenant.priority) return;
    if (open.scheduled) this.handle({ type: "end", id, outcome: NO_OUTCOME });
    const scheduled = { ...request, id, runner, tenant, arrivedAt };
    open.scheduled = scheduled;
    this.handle(pod === undefined ? { type: "ask", request: scheduled } : { type: "hold", request: scheduled, pod });
  }

  #apply(decision: Decision): void {
    switch (decision.type) {
      case "grant": {
        const { id, pod, warm, returning, choice } = decision;
        const open = this.#requests.get(id);
        if (open) open.pod = pod;
        const { origin = "", via } = this.#members.stateOf(pod) ?? {};
        const allowances = typeof open?.reservation === "object" ? open.reservation.allowances : undefined;
        return open?.entry.send({
          type: "grant",
          id,
          grant: { pod, warm, returning, choice, origin, via, allowances },
        });
      }
      case "refuse": {
        const { id, cause, retryAfterMs, detail } = decision;
        const open = this.#requests.get(id);
        // The scheduler has already let go of it.
        if (open) open.scheduled = undefined;
        return this.#refuse(id, { cause, retryAfterMs, detail });
      }
      case "load": {
        const { pod, target } = decision;
        const placement = this.#members.placementOf(target);
        const evict = decision.evict.flatMap((runner) => this.#members.modelFor(pod, runner) ?? []);
        const runner = { ...target.runner, slots: this.#members.targetOf(placement, pod).runner.slots };
        return this.#tellGate(pod, { type: "load", order: { pod, placement, runner, evict } });
      }
      case "probe": {
        const { pod, id } = decision;
        const { entry, scheduled } = this.#requests.get(id) ?? {};
        if (!entry || !scheduled) return;
        const { model, numCtx, shift, runner } = scheduled;
        const origin = this.#members.stateOf(pod)?.origin ?? "";
        return entry.send({
          type: "probe",
          order: { pod, origin, placement: { model, numCtx, shift }, weights: runner.weights },
        });
      }
      case "unload": {
        const model = this.#members.modelFor(decision.pod, decision.runner);
        if (model !== undefined) this.#tellGate(decision.pod, { type: "unload", pod: decision.pod, model });
      }
    }
  }

  #noteWaiting(id: string, waitingFor: WaitKind): void {
    const open = this.#requests.get(id);
    if (open) open.waitingFor = waitingFor;
    open?.entry.send({ type: "waiting", id, waitingFor });
  }

  #refuse(id: string, refusal: Refusal): void {
    this.#requests.get(id)?.entry.send({ type: "refuse", id, refusal });
    this.close(id);
  }
}
