import { Scheduler } from "../scheduler/scheduler.ts";
import type {
  Decision,
  LearnedSpeed,
  Quote,
  ScheduledRequest,
  SchedulerEvent,
  SchedulerLimits,
} from "../scheduler/types.ts";
import type { WaitListener } from "../scheduler/wait-kinds.ts";

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The scheduler on the real clock. */
export class TimedScheduler {
  /** Hears each event, and then each decision that follows from it. */
  observer: ((event: SchedulerEvent | Decision, now: number) => void) | undefined;
  readonly #scheduler: Scheduler;
  readonly #apply: (decision: Decision) => void;
  #next: { at: number; timer: NodeJS.Timeout } | undefined;

  constructor(limits: SchedulerLimits, apply: (decision: Decision) => void, onWaiting: WaitListener) {
    this.#scheduler = new Scheduler(limits, onWaiting);
    this.#apply = apply;
  }

  handle(event: SchedulerEvent): void {
    const now = performance.now();
    const decisions = this.#scheduler.handle(event, now);
    this.observer?.(event, now);
    for (const decision of decisions) this.observer?.(decision, now);
    for (const decision of decisions) this.#apply(decision);
    this.#setTimer();
  }

  totals(): ReturnType<Scheduler["totals"]> {
    return this.#scheduler.totals();
  }

  quote(request: ScheduledRequest): Quote | undefined {
    return this.#scheduler.quote(request, performance.now());
  }

  speedsOn(pod: string): LearnedSpeed[] {
    return this.#scheduler.speedsOn(pod);
  }

  podsByExpendability(lead: string | undefined): string[] {
    return this.#scheduler.podsByExpendability(performance.now(), lead);
  }

  /** A timer that has become too early is left to fire: a spare tick is cheaper than a timer per request. */
  #setTimer(): void {
    const at = this.#scheduler.wakeAt;
    if (at === undefined || (this.#next && this.#next.at <= at)) return;
    clearTimeout(this.#next?.timer);
    const tick = (): void => {
      this.#next = undefined;
      this.handle({ type: "tick" });
    };
    const delayMs = Math.min(Math.max(Math.ceil(at - performance.now()), 1), LONGEST_TIMER_MS);
    this.#next = { at, timer: setTimeout(tick, delayMs).unref() };
  }
}
