/** One model's traffic, as queueing theory sees it. */
export interface Traffic {
  /** Requests per millisecond. */
  rate: number;
  serviceMs: number;
  /** How many wait now. */
  backlog: number;
}

/** Erlang B for `slots`, from its value for one slot fewer. `offered` is how many slots the traffic keeps busy. */
const nextBlocking = (blocked: number, offered: number, slots: number): number =>
  (offered * blocked) / (slots + offered * blocked);

/** Erlang C: the share of requests that find every slot busy. */
const waitingShare = (blocked: number, offered: number, slots: number): number =>
  blocked / (1 - (offered / slots) * (1 - blocked));

/** The mean length of an M/M/c queue. */
export function steadyQueueLength(offered: number, slots: number): number {
  if (offered >= slots) return Infinity;
  let blocked = 1;
  for (let slot = 1; slot <= slots; slot++) blocked = nextBlocking(blocked, offered, slot);
  return (waitingShare(blocked, offered, slots) * offered) / (slots - offered);
}

/** The fewest slots with which at most `lateShare` of an M/M/c queue's requests wait longer than `waitMs`. */
export function slotsForWait({ rate, serviceMs }: Traffic, waitMs: number, lateShare: number): number {
  const offered = rate * serviceMs;
  for (let slots = 1, blocked = 1; ; slots++) {
    blocked = nextBlocking(blocked, offered, slots);
    if (slots <= offered) continue;
    const late = waitingShare(blocked, offered, slots) * Math.exp(((offered - slots) * waitMs) / serviceMs);
    if (late <= lateShare) return slots;
  }
}

/** How many will wait after `ms`, if requests come and go at their mean rates. */
export function backlogAfter({ rate, serviceMs, backlog }: Traffic, slots: number, ms: number): number {
  return Math.max(0, backlog + (rate - slots / serviceMs) * ms);
}

/** The time that all requests together will spend waiting during the next `horizonMs`. */
export function waitingMs(traffic: Traffic, slots: number, horizonMs: number): number {
  const { rate, serviceMs, backlog } = traffic;
  const clearing = slots / serviceMs - rate;
  const lastsMs = clearing > 0 ? Math.min(horizonMs, backlog / clearing) : horizonMs;
  const fromBacklog = ((backlog + backlogAfter(traffic, slots, lastsMs)) / 2) * lastsMs;
  // Near saturation the steady state lies beyond the horizon: by then chance builds no more than a random walk does.
  const byChance = Math.min(steadyQueueLength(rate * serviceMs, slots), Math.sqrt(rate * horizonMs) / 2);
  return fromBacklog + byChance * horizonMs;
}
