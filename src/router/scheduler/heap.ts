/** Negative when `a` comes before `b`. */
export type Comparator<T> = (a: T, b: T) => number;

/** A binary heap from which any item can be removed, as a request that leaves the middle of a queue must be. */
export class Heap<T> {
  readonly #items: T[] = [];
  readonly #positions = new Map<T, number>();
  readonly #order: Comparator<T>;

  constructor(order: Comparator<T>) {
    this.#order = order;
  }

  get size(): number {
    return this.#items.length;
  }

  /** In no order. */
  [Symbol.iterator](): ArrayIterator<T> {
    return this.#items.values();
  }

  get first(): T | undefined {
    return this.#items[0];
  }

  /** Adds an item, or moves one whose place in the order has changed. */
  set(item: T): void {
    this.#settle(item, this.#positions.get(item) ?? this.#items.length);
  }

  delete(item: T): void {
    const position = this.#positions.get(item);
    if (position === undefined) return;
    this.#positions.delete(item);
    const last = this.#items.pop();
    if (last !== undefined && last !== item) this.#settle(last, position);
  }

  /** The first item in order that passes the test. It looks no deeper than it must. */
  find(test: (item: T) => boolean, from = 0): T | undefined {
    const item = this.#items[from];
    if (item === undefined || test(item)) return item;
    const left = this.find(test, 2 * from + 1);
    const right = this.find(test, 2 * from + 2);
    return left === undefined || (right !== undefined && this.#order(right, left) < 0) ? right : left;
  }

  #settle(item: T, from: number): void {
    let hole = from;
    while (hole > 0 && this.#before(item, this.#items[(hole - 1) >> 1])) hole = this.#move((hole - 1) >> 1, hole);
    for (;;) {
      const left = 2 * hole + 1;
      const child = this.#before(this.#items[left + 1], this.#items[left]) ? left + 1 : left;
      if (!this.#before(this.#items[child], item)) break;
      hole = this.#move(child, hole);
    }
    this.#put(item, hole);
  }

  #before(a: T | undefined, b: T | undefined): boolean {
    return a !== undefined && b !== undefined && this.#order(a, b) < 0;
  }

  /** Returns the position that the move leaves empty. */
  #move(from: number, to: number): number {
    const item = this.#items[from];
    if (item !== undefined) this.#put(item, to);
    return from;
  }

  #put(item: T, position: number): void {
    this.#items[position] = item;
    this.#positions.set(item, position);
  }
}

/** The first of `items` in the given order; of equals, the earliest. */
export function firstOf<T>(items: Iterable<T>, order: Comparator<T>): T | undefined {
  let first: T | undefined;
  for (const item of items) if (first === undefined || order(item, first) < 0) first = item;
  return first;
}
