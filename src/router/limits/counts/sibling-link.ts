import type { Count } from "./count.ts";
import { partsOf, type DeltaPart, type PeriodCounts, type Verdict } from "./period-counts.ts";

const RETRY_MS = 2000;

/** What routers of one pool or route ask each other about counts. */
export interface CountsQuery {
  writer: string;
  deltas?: DeltaPart[];
  /** The claims of several requests, to be judged in turn. */
  claims?: Count[][];
  wantsDeltas?: boolean;
}

export interface CountsReply {
  writer: string;
  verdicts?: Verdict[];
  deltas?: DeltaPart[];
}

export interface CountsSibling {
  router: string;
  /** Rejects within a few seconds if it does not answer, and at once if its release keeps no counts. */
  ask(query: CountsQuery): Promise<CountsReply>;
}

interface WaitingClaims {
  claims: Count[];
  resolve(verdict: Verdict | undefined): void;
}

/** Keeps one sibling told of this router's deltas, and puts claims to it. What comes during a call goes in the next. */
export class SiblingLink {
  readonly #counts: PeriodCounts;
  readonly #onHealthChange: () => void;
  #waiting: WaitingClaims[] = [];
  #toldRevision = 0;
  #writer: string | undefined;
  #isCalling = false;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  sibling: CountsSibling;
  /** How long changes are gathered before it is told of them. Undefined if it need not be told. */
  delayMs: number | undefined;
  /** Its last call failed. It is tried again until it answers. */
  isDown = false;

  constructor(sibling: CountsSibling, counts: PeriodCounts, onHealthChange: () => void) {
    this.sibling = sibling;
    this.#counts = counts;
    this.#onHealthChange = onHealthChange;
  }

  /** Claims that fit have been counted when it resolves. Undefined if the sibling does not answer. */
  take(claims: Count[]): Promise<Verdict | undefined> {
    return new Promise((resolve) => {
      this.#waiting.push({ claims, resolve });
      this.sendNews();
    });
  }

  sendNews(): void {
    if (this.#isCalling) return;
    if (this.#waiting.length > 0) return void this.#call();
    const hasNews = this.isDown || this.#toldRevision < this.#counts.revision;
    if (!hasNews || this.delayMs === undefined || this.#closed) return;
    this.#timer ??= setTimeout(() => void this.#call(), this.isDown ? RETRY_MS : this.delayMs).unref();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  async #call(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#isCalling = true;
    const { writer, revision, own } = this.#counts;
    const asked = this.#waiting.splice(0);
    // Until it answers again, it is sent only the question whether it does.
    const told = this.isDown ? this.#toldRevision : revision;
    const deltas = this.isDown ? [] : partsOf(own, this.#toldRevision);
    const query = { writer, deltas, claims: asked.map(({ claims }) => claims) };
    const reply = await this.sibling.ask(query).catch(() => undefined);

    if (reply) {
      const hasRestarted = this.#writer !== undefined && this.#writer !== reply.writer;
      this.#toldRevision = hasRestarted ? 0 : told;
      this.#writer = reply.writer;
    } else {
      asked.push(...this.#waiting.splice(0));
    }
    for (const [index, waiting] of asked.entries()) {
      const verdict = reply?.verdicts?.[index];
      // Before the next call begins, since that ends the sibling's own record of the grant.
      if (verdict?.fits) this.#counts.add(waiting.claims);
      waiting.resolve(verdict);
    }
    const wasDown = this.isDown;
    this.isDown = reply === undefined;
    this.#isCalling = false;
    if (this.isDown !== wasDown) this.#onHealthChange();
    this.sendNews();
  }
}
