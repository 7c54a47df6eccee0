import type { Count } from "./count.ts";
import { partsOf, type PeriodCounts, type Verdict } from "./period-counts.ts";
import { SiblingLink, type CountsQuery, type CountsReply, type CountsSibling } from "./sibling-link.ts";

/**
 * The first siblings in the order of leads that answer keep copies of a router's deltas. This is how soon each is
 * told of a change. The first is the one that decides, or would if this router went.
 */
const COPY_DELAYS_MS = [5, 250, 250];

/** Shares a router's counts with its siblings. With nothing counted, it is silent. */
export class CountSharing {
  readonly #counts: PeriodCounts;
  /** In the order of leads. */
  #links: SiblingLink[] = [];
  /** Those that come before this router. */
  #ahead: SiblingLink[] = [];

  constructor(counts: PeriodCounts) {
    this.#counts = counts;
    counts.on("counted", () => this.#links.forEach((link) => link.sendNews()));
  }

  /** `siblings` are in the order of leads, and `ahead` of them come before this router. */
  setSiblings(siblings: readonly CountsSibling[], ahead: number): void {
    const former = new Map(this.#links.map((link) => [link.sibling.router, link]));
    this.#links = siblings.map((sibling) => {
      const link = former.get(sibling.router) ?? new SiblingLink(sibling, this.#counts, () => this.#chooseCopies());
      former.delete(sibling.router);
      link.sibling = sibling;
      return link;
    });
    for (const link of former.values()) link.close();
    this.#ahead = this.#links.slice(0, ahead);
    this.#chooseCopies();
  }

  /** Counts every claim or none, as the first router that answers decides. That may be this one. */
  async take(claims: Count[]): Promise<Verdict> {
    for (const link of this.#ahead) {
      const verdict = link.isDown ? undefined : await link.take(claims);
      if (verdict) return verdict;
    }
    return this.#counts.take(claims);
  }

  answer({ writer, deltas = [], claims, wantsDeltas }: CountsQuery): CountsReply {
    const counts = this.#counts;
    counts.merge(deltas);
    return {
      writer: counts.writer,
      verdicts: claims && counts.grant(writer, claims),
      deltas: wantsDeltas ? this.#allDeltas() : undefined,
    };
  }

  /** Learns what the others have counted and not yet saved. */
  async catchUp(): Promise<void> {
    const replies = await this.#askAll(this.#withCopies(), { wantsDeltas: true });
    for (const { deltas = [] } of replies) this.#counts.merge(deltas);
  }

  /** Which of these writers no longer answer. This router then has the fullest copies of their deltas. */
  async goneAmong(writers: ReadonlySet<string>): Promise<Set<string>> {
    const theirs = this.#links.filter(({ sibling }) => writers.keys().some((w) => w.startsWith(`${sibling.router}/`)));
    const replies = await this.#askAll(theirs, {});
    const gone = writers.difference(new Set(replies.map(({ writer }) => writer)));
    if (gone.size > 0) await this.catchUp();
    return gone;
  }

  /** Leaves all that is unsaved with the siblings, the copies of routers that went earlier too. */
  async close(): Promise<void> {
    const deltas = this.#allDeltas();
    const heirs = this.#withCopies();
    this.setSiblings([], 0);
    if (deltas.length > 0) await this.#askAll(heirs, { deltas });
  }

  #chooseCopies(): void {
    let answering = 0;
    for (const link of this.#links) {
      link.delayMs = COPY_DELAYS_MS[answering];
      if (!link.isDown) answering++;
      link.sendNews();
    }
  }

  #withCopies(): SiblingLink[] {
    return this.#links.filter(({ delayMs, isDown }) => delayMs !== undefined && !isDown);
  }

  #allDeltas() {
    return partsOf([...this.#counts.own, ...this.#counts.copies]);
  }

  async #askAll(links: SiblingLink[], question: Omit<CountsQuery, "writer">): Promise<CountsReply[]> {
    const query = { ...question, writer: this.#counts.writer };
    const results = await Promise.allSettled(links.map(({ sibling }) => sibling.ask(query)));
    return results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
  }
}
