import type { PromptPrefix } from "../../ollama/prompt-prefixes.ts";
import type { PastTurn } from "./conversations.ts";
import { REMEMBERED, TUNING } from "./tuning.ts";

/** llama-server picks a slot for its contents only if they cover this share of the new prompt. */
const LEAST_SHARE_COVERED = 0.1;
/**
 * It overwrites a slot that keeps this share of its contents. Otherwise it saves them, and looks for a saved prompt.
 */
const SHARE_KEPT_TO_OVERWRITE = 0.5;
/** It does not use up a saved prompt for a request that would keep less of it than this. */
const SHARE_KEPT_TO_RESTORE = 0.25;

export type PromptPrefixes = readonly PromptPrefix[];

export const tokensIn = (prompt: PromptPrefixes): number => prompt.at(-1)?.[1] ?? 0;

/** The hash of a prompt's first turn, as a small integer. Prompts that differ in it share nothing. */
const openingOf = ([first]: PromptPrefixes): number | undefined => (first?.[0] === 1 ? first[2] | 0 : undefined);

interface CachedPrompt {
  readonly prompt: PromptPrefixes;
  readonly opening: number | undefined;
  readonly turn: PastTurn;
  /** The most tokens that host memory must have held for it to be there still. 0 while it is in a slot. */
  depth: number;
}

/** What the cache would do for one prompt. */
export interface CacheLookup {
  readonly cachedTokens: number;
  /** The prompt that those tokens come from. Its own later turns are lost. */
  readonly source: CachedPrompt | undefined;
  /** The prompt whose slot it would take, unless that is empty, and how many tokens it shares with that. */
  readonly replaced: CachedPrompt | undefined;
  readonly keptTokens: number;
  /** Whether `replaced` moves to host memory. */
  readonly savesReplaced: boolean;
}

/**
 * A guess at what one instance has cached, made by applying llama-server's rules to the prompts that were sent there.
 * Each slot holds its last prompt, and prompts that lose their slot are saved in host memory until that is full.
 */
export class PromptCache {
  /** In both, the least recently used comes first. */
  #inSlots: CachedPrompt[] = [];
  #saved: CachedPrompt[] = [];
  readonly #shared: { capacity: number };
  #ownCapacity: number | undefined;
  #deepestHit = 0;

  /** `shared` has what was last learned on any instance of the same weights. */
  constructor(shared: { capacity: number }) {
    this.#shared = shared;
  }

  /** How many tokens host memory holds. No API tells, so it is learned from hits and misses. */
  get #capacity(): number {
    return this.#ownCapacity ?? this.#shared.capacity;
  }

  /** The turns whose prompts it holds. */
  get turns(): PastTurn[] {
    return [...this.#inSlots, ...this.#saved].map(({ turn }) => turn);
  }

  /** A request that starts now can use only an idle slot. One that waits may get any. */
  lookUp(prompt: PromptPrefixes, slots: number, startsNow: boolean): CacheLookup {
    const usable = startsNow ? this.#inSlots.filter(({ turn }) => turn.endedAt < Infinity) : this.#inSlots;
    const similar = bestMatch(usable, prompt, (shared) => shared > LEAST_SHARE_COVERED * tokensIn(prompt));
    const replaced = similar ?? (this.#inSlots.length < slots ? undefined : usable[0]);
    const keptTokens = replaced ? sharedTokens(replaced, prompt) : 0;
    const keptShare = keptTokens / (replaced?.turn.tokens || 1);
    const overwrites = similar !== undefined && keptShare >= SHARE_KEPT_TO_OVERWRITE;
    const isBetter = (shared: number, { turn }: CachedPrompt): boolean =>
      shared > keptTokens && shared / turn.tokens >= Math.max(keptShare, SHARE_KEPT_TO_RESTORE);
    const restored = overwrites ? undefined : bestMatch(this.#saved, prompt, isBetter);
    return {
      cachedTokens: restored ? sharedTokens(restored, prompt) : keptTokens,
      source: restored ?? (overwrites ? replaced : undefined),
      replaced,
      keptTokens,
      savesReplaced: !overwrites,
    };
  }

  /** The tokens that other prompts would lose, each prompt's weighted by the chance that it is sent again. */
  displacedTokens(lookup: CacheLookup, chanceOf: (turn: PastTurn) => number): number {
    const { replaced, source, cachedTokens, keptTokens, savesReplaced } = lookup;
    const lossOf = ({ turn }: CachedPrompt, kept: number): number => Math.max(0, turn.tokens - kept) * chanceOf(turn);
    let lost = source ? lossOf(source, cachedTokens) : 0;
    if (!replaced || !savesReplaced || this.#capacity === Infinity) return lost;
    let depth = 0;
    for (const saved of [replaced, ...this.#saved.toReversed()]) {
      if (saved === source) continue;
      depth += saved.turn.tokens;
      if (depth > this.#capacity) lost += lossOf(saved, keptTokens);
    }
    return lost;
  }

  /** How many slots are expected to be wanted again by the conversations that they hold. */
  countWanted(chanceOf: (turn: PastTurn) => number): number {
    return this.#inSlots.reduce((sum, { turn }) => sum + chanceOf(turn), 0);
  }

  /** Records that a request has started. */
  add(prompt: PromptPrefixes, turn: PastTurn, { replaced, source, savesReplaced }: CacheLookup): void {
    this.#inSlots = [
      ...this.#inSlots.filter((each) => each !== replaced),
      { prompt, opening: openingOf(prompt), turn, depth: 0 },
    ];
    if (!savesReplaced) return;
    this.#saved = this.#saved.filter((each) => each !== source).slice(1 - REMEMBERED.savedPrompts);
    if (replaced) this.#saved.push(replaced);
    let depth = 0;
    for (const saved of this.#saved.toReversed()) saved.depth = Math.max(saved.depth, (depth += saved.turn.tokens));
    this.#trim();
  }

  /** Records that a request has ended, which makes its slot the most recently used. */
  release(ended: PastTurn): void {
    this.#inSlots.sort((a, b) => Number(a.turn === ended) - Number(b.turn === ended));
    // A capacity that is guessed too low predicts no hit that could correct it, so it creeps up.
    if (this.#ownCapacity !== undefined) this.#ownCapacity *= TUNING.capacityCreep;
  }

  noteHit(depth: number): void {
    this.#deepestHit = Math.max(this.#deepestHit, depth);
    if (this.#capacity < Infinity) this.#ownCapacity = Math.max(this.#capacity, depth * TUNING.capacityStep);
  }

  /** A miss that is shallower than earlier hits may have had another cause, so it takes several to outweigh them. */
  noteMiss(depth: number): void {
    this.#deepestHit /= TUNING.capacityStep;
    this.#ownCapacity = Math.max(this.#deepestHit, Math.min(this.#capacity, depth / TUNING.capacityStep));
    this.#shared.capacity = this.#ownCapacity;
    this.#trim();
  }

  #trim(): void {
    this.#saved = this.#saved.filter(({ depth }) => depth <= this.#capacity);
  }
}

function bestMatch(
  candidates: readonly CachedPrompt[],
  prompt: PromptPrefixes,
  qualifies: (shared: number, candidate: CachedPrompt) => boolean,
): CachedPrompt | undefined {
  let best: CachedPrompt | undefined;
  let most = 0;
  const opening = openingOf(prompt);
  for (const candidate of candidates) {
    if (candidate.opening !== opening && candidate.opening !== undefined && opening !== undefined) continue;
    const shared = sharedTokens(candidate, prompt);
    if (shared > most && qualifies(shared, candidate)) [best, most] = [candidate, shared];
  }
  return best;
}

/** The two may have kept different prefixes. The turn after the whole of a cached prompt is taken for its answer. */
function sharedTokens(cached: CachedPrompt, prompt: PromptPrefixes): number {
  let shared = 0;
  let at = 0;
  for (const prefix of prompt) {
    while ((cached.prompt[at]?.[0] ?? Infinity) < prefix[0]) at++;
    const known = cached.prompt[at];
    if (!known) return shared === tokensIn(cached.prompt) ? Math.min(prefix[1], cached.turn.tokens) : shared;
    if (known[0] > prefix[0]) continue;
    if (known[2] !== prefix[2]) break;
    shared = Math.min(prefix[1], known[1]);
  }
  return shared;
}
