import { randomUUID } from "node:crypto";
import type { LoadedRow } from "../../ollama/catalog.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { WaitKind } from "../../protocol/request-record.ts";
import type { Upstream } from "../http/upstream.ts";
import type { LeadLink } from "../link/lead-link.ts";
import {
  BEAT_MS,
  SILENT_BEATS,
  type Demand,
  type FromLead,
  type GateAddress,
  type Grant,
  type OfferedModel,
  type PoolOffer,
  type ProbeOrder,
  type Quote,
  type Refusal,
  type SlotOutcome,
  type SlotRequest,
} from "../link/messages.ts";
import { probeSpeed } from "./pool-probe.ts";

const FIRST_OFFER_TIMEOUT_MS = 5000;
/** Long enough for the operator to hear of it. */
const WAKE_REQUEST_MS = 3000;
/** The lead refuses what it expects to wait too long. This much later, we stop trusting its estimate. */
const DEADLINE_GRACE_MS = 250;
/** A lead that takes longer is passed over for this request. */
const QUOTE_TIMEOUT_MS = 500;
const MEASURE_INTERVAL_MS = 60_000;
const RETRY_AFTER_MS = 5000;
const NOT_SERVED: SlotOutcome = { completed: false };

/** A slot that this router has asked for, until it is refused or released. */
export interface Slot {
  readonly id: string;
  readonly request: SlotRequest;
  readonly arrivedAt: number;
  /** The lead's answer, or undefined if the slot was released first. */
  readonly answer: Promise<Grant | Refusal | undefined>;
  readonly resolve: (answer: Grant | Refusal | undefined) => void;
  /** Set once it is granted. */
  pod?: string;
  via?: string;
  deadline?: NodeJS.Timeout;
  /** Called with what it waits for, until it is granted. */
  readonly onWaiting?: (kind: WaitKind) => void;
  /** The present lead has said what it waits for. One of an older release never does. */
  isExplained?: boolean;
  /** Called if its pod stops answering. */
  onPodSilent?: () => void;
}

/** An entry's view of one pool: what it offers, and the slots that we have asked its lead for. */
export class PoolClient {
  readonly name: string;
  readonly link: LeadLink;
  readonly gateAt: (address: GateAddress) => Upstream;
  readonly #slots = new Map<string, Slot>();
  readonly #idPrefix = randomUUID().slice(0, 8);
  readonly #firstOffer = Promise.withResolvers<void>();
  readonly #sweeper = setInterval(() => this.#expireWithoutLead(), BEAT_MS);
  readonly #quotes = new Map<string, (quote: Quote | undefined) => void>();
  /** By weights. */
  readonly #measuredAt = new Map<string, number>();
  #nextId = 0;
  #lastHeardAt = -Infinity;
  #waking = false;
  #loadedModels = new Set<string | undefined>();
  #waiting = { count: 0, bytes: 0 };
  /** This router's callers were admitted under this pool's `access`, so its limits for tenants apply to them. */
  isOurs = false;
  /** What the last lead said. It outlasts the lead, so that requests are held and not refused meanwhile. */
  offer: PoolOffer | undefined;
  models: ReadonlyMap<string, OfferedModel> = new Map();
  /** By `balance: soonest`. */
  timesChosen = 0;
  loaded: readonly LoadedRow[] = [];
  demand: Demand = { running: 0, queued: 0 };
  /** Why the pool takes no more requests. */
  #closedBecause: string | undefined;

  constructor(name: string, link: LeadLink, gateAt: (address: GateAddress) => Upstream) {
    this.name = name;
    this.link = link;
    this.gateAt = gateAt;
    link.on("message", (message) => this.#receive(message));
    link.on("open", () => {
      for (const slot of this.#slots.values()) {
        slot.isExplained = false;
        this.#tellLead(slot);
      }
    });
    setTimeout(this.#firstOffer.resolve, FIRST_OFFER_TIMEOUT_MS).unref();
  }

  /** Resolves when the pool has said what it offers, or has had time enough to. */
  get firstOffer(): Promise<void> {
    return this.#firstOffer.promise;
  }

  /** A change of lead takes a moment, in which the pool is not down. */
  get hasLeadOrJustHad(): boolean {
    return this.link.lead !== undefined || performance.now() - this.#lastHeardAt < SILENT_BEATS * BEAT_MS;
  }

  /** This router's own requests. */
  get ownDemand(): Demand {
    return { running: this.#slots.size - this.#waiting.count, queued: this.#waiting.count };
  }

  ask(request: SlotRequest, arrivedAt: number, onWaiting?: Slot["onWaiting"]): Slot {
    const id = `${this.#idPrefix}${(this.#nextId++).toString(36)}`;
    const { promise: answer, resolve } = Promise.withResolvers<Grant | Refusal | undefined>();
    const slot: Slot = { id, request, arrivedAt, answer, resolve, onWaiting };
    this.#slots.set(id, slot);
    this.#countWaiting(slot, 1);
    this.#guessWait(slot);
    this.#tellLead(slot);
    if (request.maxWaitMs !== undefined) {
      slot.deadline = setTimeout(() => {
        resolve({ cause: "deadline", retryAfterMs: RETRY_AFTER_MS });
        this.release(slot);
      }, request.maxWaitMs + DEADLINE_GRACE_MS);
    }
    if (this.#closedBecause !== undefined) this.#refuseWaiting(this.#closedBecause);
    else if (this.#overflowsWithoutLead()) this.#refuse(id, { cause: "queueFull", retryAfterMs: BEAT_MS });
    return slot;
  }

  release({ id }: Slot, outcome = NOT_SERVED): void {
    const slot = this.#remove(id);
    if (!slot) return;
    slot.resolve(undefined);
    this.link.send({ type: "end", id, outcome });
  }

  /** Queues for a moment on behalf of a request that has gone elsewhere, so that a parked pool wakes for the next. */
  wake(request: SlotRequest): void {
    if (this.#waking) return;
    this.#waking = true;
    const slot = this.ask({ ...request, bodyBytes: 0, maxWaitMs: undefined }, performance.now());
    void slot.answer.then(() => this.release(slot));
    setTimeout(() => {
      this.#waking = false;
      this.release(slot);
    }, WAKE_REQUEST_MS).unref();
  }

  /** What the request would meet in this pool. Undefined if no server can take it, or the lead does not answer. */
  async quote(request: SlotRequest): Promise<Quote | undefined> {
    const id = (this.#nextId++).toString(36);
    const { promise, resolve } = Promise.withResolvers<Quote | undefined>();
    const timer = setTimeout(() => resolve(undefined), QUOTE_TIMEOUT_MS);
    this.#quotes.set(id, resolve);
    this.link.send({ type: "quote", id, request });
    const quote = await promise;
    clearTimeout(timer);
    this.#quotes.delete(id);
    return quote;
  }

  /** Loads a model and times a short request, since a pool that is never chosen would never show its speed. */
  async measure({ model, numCtx, shift, tenant }: SlotRequest, weights: string): Promise<void> {
    const now = performance.now();
    if (now - (this.#measuredAt.get(weights) ?? -Infinity) < MEASURE_INTERVAL_MS) return;
    this.#measuredAt.set(weights, now);
    const placement = { model, numCtx, shift };
    const slot = this.ask({ ...placement, tenant, bodyBytes: 0 }, now);
    const grant = await slot.answer;
    if (grant && "pod" in grant) await this.#probe({ pod: grant.pod, origin: grant.origin, placement, weights });
    this.release(slot);
  }

  stop(model: string): void {
    this.link.send({ type: "stop", model });
  }

  /** The pool is gone, or closed to us: its models are no longer ours to offer. */
  forget(reason: string): void {
    this.offer = undefined;
    this.models = new Map();
    this.#refuseWaiting(reason);
  }

  /** Refuses what waits and whatever comes. What runs goes on. */
  refuseAll(reason: string): void {
    this.#closedBecause = reason;
    this.#refuseWaiting(reason);
  }

  close(): void {
    clearInterval(this.#sweeper);
    this.link.close();
  }

  #tellLead({ id, request, arrivedAt, pod }: Slot): void {
    const ageMs = performance.now() - arrivedAt;
    this.link.send(pod === undefined ? { type: "ask", id, ageMs, request } : { type: "hold", id, ageMs, request, pod });
  }

  #receive(message: FromLead): void {
    switch (message.type) {
      case "grant": {
        const slot = this.#slots.get(message.id);
        if (!slot) return;
        this.#countWaiting(slot, -1);
        slot.pod = message.grant.pod;
        slot.via = message.grant.via;
        clearTimeout(slot.deadline);
        return slot.resolve(message.grant);
      }
      case "waiting": {
        const slot = this.#slots.get(message.id);
        if (!slot || slot.pod !== undefined) return;
        slot.isExplained = true;
        return slot.onWaiting?.(message.waitingFor);
      }
      case "refuse":
        return this.#refuse(message.id, message.refusal);
      case "quoted":
        return this.#quotes.get(message.id)?.(message.quote);
      case "podSilent":
        return this.#onPodSilent(message.pod);
      case "offer":
        this.offer = message.offer;
        this.models = new Map(message.offer.models.map((model) => [model.key, model]));
        this.#guessWaits();
        return this.#firstOffer.resolve();
      case "loaded":
        this.loaded = message.rows;
        this.#loadedModels = new Set(message.rows.map(({ name }) => modelKey(name)));
        return this.#guessWaits();
      case "beat":
        this.#lastHeardAt = performance.now();
        this.demand = message.demand;
        return;
      case "probe":
        return void this.#probe(message.order);
      case "speeds":
      case "description":
      case "changeUpdate":
      case "load":
      case "unload":
        return;
    }
  }

  #guessWaits(): void {
    for (const slot of this.#slots.values()) this.#guessWait(slot);
  }

  /** From what the lead tells every router. That leaves out a reload for another context, which so counts as `queue`. */
  #guessWait({ request: { model }, pod, isExplained, onWaiting }: Slot): void {
    if (pod !== undefined || !onWaiting) return;
    if (!this.hasLeadOrJustHad) return onWaiting("wake");
    if (isExplained) return;
    if (this.models.get(model)?.shownBy) onWaiting(this.#loadedModels.has(model) ? "queue" : "load");
    else onWaiting("wake");
  }

  async #probe(order: ProbeOrder): Promise<void> {
    this.link.send({ type: "speeds", pod: order.pod, speeds: await probeSpeed(this.gateAt(order), order) });
  }

  #onPodSilent(pod: string): void {
    const slots = [...this.#slots.values()].filter((slot) => slot.pod === pod || slot.via === pod);
    // A slot that was granted in this same tick has no listener yet.
    setImmediate(() => slots.forEach((slot) => slot.onPodSilent?.()));
  }

  /** With no lead, nobody else bounds the queue. */
  #overflowsWithoutLead(): boolean {
    const limits = this.link.lead === undefined ? this.offer?.limits : undefined;
    return limits !== undefined && (this.#waiting.count > limits.maxDepth || this.#waiting.bytes > limits.maxBytes);
  }

  /** Requests wait for a lead as they would for a pod, unless the pool has said that it won't have them. */
  #expireWithoutLead(): void {
    if (this.link.lead !== undefined || !this.offer) return;
    this.#guessWaits();
    if (this.link.refusal !== undefined) return this.forget(this.link.refusal);
    this.#refuseWaiting("none of the pool's routers answers", performance.now() - this.offer.limits.wakeTimeoutMs);
  }

  #refuseWaiting(detail: string, arrivedBefore = Infinity): void {
    for (const [id, { pod, arrivedAt }] of this.#slots) {
      if (pod !== undefined || arrivedAt >= arrivedBefore) continue;
      this.#refuse(id, { cause: "noLead", retryAfterMs: BEAT_MS, detail });
      this.link.send({ type: "end", id, outcome: NOT_SERVED });
    }
  }

  #refuse(id: string, refusal: Refusal): void {
    this.#remove(id)?.resolve(refusal);
  }

  #remove(id: string): Slot | undefined {
    const slot = this.#slots.get(id);
    this.#slots.delete(id);
    clearTimeout(slot?.deadline);
    if (slot && slot.pod === undefined) this.#countWaiting(slot, -1);
    return slot;
  }

  #countWaiting({ request }: Slot, sign: 1 | -1): void {
    this.#waiting.count += sign;
    this.#waiting.bytes += sign * request.bodyBytes;
  }
}
