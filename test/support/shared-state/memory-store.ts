/** A store of counts that several routers share, with the faults of a ConfigMap behind an operator. */
export class MemoryStore {
  name = "the store";
  text: string | undefined;
  writes = 0;
  /** `refusing` fails a write before it is made, and `forgetful` afterwards, as when its answer is lost. */
  fault: "refusing" | "forgetful" | undefined;
  /** While false, watchers hear of nothing. */
  announces = true;
  readonly #watchers = new Set<(text: string | undefined) => void>();

  async watch(onText, signal) {
    this.#watchers.add(onText);
    signal.addEventListener("abort", () => this.#watchers.delete(onText));
    onText(this.text);
  }

  async update(change) {
    if (this.fault === "refusing") throw new Error("no answer from the operator");
    const text = change(this.text);
    if (text !== undefined) {
      this.writes++;
      this.set(text);
    }
    if (this.fault === "forgetful") throw new Error("no answer from the operator");
  }

  set(text) {
    this.text = text;
    if (this.announces) for (const onText of this.#watchers) onText(text);
  }

  /** Of all the counts that it holds. */
  get sum() {
    const { counts = [] } = JSON.parse(this.text ?? "{}");
    return counts.flatMap(({ amounts }) => Object.values(amounts)).reduce((sum, amount) => sum + amount, 0);
  }
}
