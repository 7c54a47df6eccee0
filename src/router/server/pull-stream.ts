import type { ServerResponse } from "node:http";
import { errorFrame } from "../../ollama/errors.ts";
import type { LayerProgress } from "../../protocol/pulls.ts";

/** A proxy in front of us may close a stream that is silent for long. */
const REPEAT_MS = 5000;
const DIGEST_PREFIX = "sha256:".length;

/** Writes a pull's progress as Ollama does. Pods fetch layers side by side, but Ollama shows one after another. */
export class PullStream {
  readonly #response: ServerResponse;
  /** Those that are still to be shown in full. */
  #remaining: LayerProgress[] = [];
  #shownInFull = 0;
  #last = { frame: "", at: 0 };

  constructor(response: ServerResponse) {
    this.#response = response.writeHead(200, { "content-type": "application/x-ndjson", "x-accel-buffering": "no" });
  }

  /** Begins the pull into one pool. */
  begin(): void {
    this.#remaining = [];
    this.#shownInFull = 0;
    this.#write({ status: "pulling manifest" });
  }

  progress(layers: readonly LayerProgress[]): void {
    this.#remaining = layers.slice(this.#shownInFull);
    // A client that is not reading misses some steps, and costs no memory.
    if (this.#response.writableNeedDrain) return;
    while (this.#remaining[0]) {
      const [layer] = this.#remaining;
      this.#writeLayer(layer);
      if (layer.completed < layer.total) break;
      this.#remaining.shift();
      this.#shownInFull++;
    }
    if (Date.now() - this.#last.at >= REPEAT_MS) this.#send(this.#last.frame);
  }

  /** The pool has the model. */
  complete(): void {
    for (const layer of this.#remaining) this.#writeLayer({ ...layer, completed: layer.total });
    this.#write({ status: "verifying sha256 digest" });
    this.#write({ status: "writing manifest" });
  }

  end(error?: string): void {
    this.#response.end(error === undefined ? '{"status":"success"}\n' : errorFrame("ollama", error));
  }

  #writeLayer({ digest, total, completed }: LayerProgress): void {
    const status = `pulling ${digest.slice(DIGEST_PREFIX, DIGEST_PREFIX + 12)}`;
    this.#write({ status, digest, total, completed: completed || undefined });
  }

  #write(value: object): void {
    const frame = `${JSON.stringify(value)}\n`;
    if (frame !== this.#last.frame) this.#send(frame);
  }

  #send(frame: string): void {
    this.#last = { frame, at: Date.now() };
    this.#response.write(frame);
  }
}
