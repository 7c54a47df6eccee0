import { LRUCache } from "lru-cache";
import type { KeyReport } from "../../../protocol/report.ts";

export type Obstacle = Required<Pick<KeyReport, "state" | "reason">> & Pick<KeyReport, "until">;

const REMEMBERED_MODELS = 64;

/** What last came of using one key for each model. It is for reports only: what is enforced is in the shared state. */
export class KeyHealth {
  readonly #models = new LRUCache<string, { obstacle?: Obstacle; at: number }>({ max: REMEMBERED_MODELS });
  #lastServedAt = -Infinity;

  served(model: string, now: number): void {
    this.#models.set(model, { at: now });
    this.#lastServedAt = now;
  }

  hindered(model: string, obstacle: Obstacle, now: number): void {
    this.#models.set(model, { obstacle, at: now });
  }

  /** For each model that the key has been used for, what stands in its way now. */
  obstacles(now: number): [model: string, obstacle: Obstacle | undefined][] {
    return [...this.#models].flatMap(([model, { obstacle, at }]) => {
      // Time alone does not mend a permission, so a 403 stands until the key has served something.
      const stands = (obstacle?.until ?? 0) > now || (obstacle?.state === "forbidden" && at >= this.#lastServedAt);
      return obstacle?.state === "forbidden" && !stands ? [] : [[model, stands ? obstacle : undefined]];
    });
  }
}
