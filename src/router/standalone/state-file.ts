import { access, constants, mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { errorText } from "../../log/error-text.ts";
import { ifPresent, replaceFile } from "../../models/store/files.ts";
import { COUNTS_KEY } from "../../protocol/counts.ts";
import { decodeCheckpoint } from "../limits/counts/checkpoint.ts";
import type { CountStore } from "../limits/counts/count-saver.ts";

/** The file in `--state-dir` that holds the counts, blocks and boosts. */
export class StateFile implements CountStore {
  readonly name: string;
  #onText: ((text: string | undefined) => void) | undefined;

  /** Rejects unless the folder can be written and its file read, since whoever starts `serve` is there to mend that. */
  static async open(folder: string): Promise<StateFile> {
    try {
      await mkdir(folder, { recursive: true });
      await access(folder, constants.W_OK);
    } catch (cause) {
      throw new Error(`--state-dir must be a folder that can be written: ${errorText(cause)}`, { cause });
    }
    const file = new StateFile(join(folder, COUNTS_KEY));
    try {
      const text = await file.#read();
      if (text !== undefined) decodeCheckpoint(text);
    } catch (cause) {
      const remedy = "restore it, or move it away to count from zero";
      throw new Error(`${file.name} can't be read (${errorText(cause)}); ${remedy}`, { cause });
    }
    return file;
  }

  private constructor(path: string) {
    this.name = path;
  }

  async watch(onText: (text: string | undefined) => void): Promise<void> {
    this.#onText = onText;
    onText(await this.#read());
  }

  async update(change: (text: string | undefined) => string | undefined): Promise<void> {
    const present = await this.#read();
    const text = change(present);
    if (text !== undefined) await replaceFile(this.name, text, { flush: true });
    this.#onText?.(text ?? present);
  }

  #read(): Promise<string | undefined> {
    return ifPresent(readFile(this.name, "utf8"));
  }
}
