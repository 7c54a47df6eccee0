import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { errorText } from "../../log/error-text.ts";

export const RELOAD_MS = 2000;

export interface SecretContents {
  /** Each entry's lines, trimmed, less the empty ones. A folder that can't be read has no entries. */
  entries: Map<string, string[]>;
  problem?: string;
}

export interface SecretWatch {
  /** Resolves once the listener has heard what is there now. */
  reload(): Promise<void>;
  close(): void;
}

/** Follows a mounted Secret, or a folder like one. The listener hears only of changes. */
export function watchSecret(
  folder: () => string | undefined,
  listener: (contents: SecretContents) => void,
): SecretWatch {
  let last: string | undefined;
  let reading = Promise.resolve();
  async function read(): Promise<void> {
    const contents = await readSecret(folder());
    const text = JSON.stringify([contents.problem, ...contents.entries]);
    if (text !== last) listener(contents);
    last = text;
  }
  const reload = (): Promise<void> => (reading = reading.then(read));
  const timer = setInterval(() => void reload(), RELOAD_MS).unref();
  return { reload, close: () => clearInterval(timer) };
}

export async function readSecret(folder: string | undefined): Promise<SecretContents> {
  const entries = new Map<string, string[]>();
  if (folder === undefined) return { entries };
  try {
    for (const name of (await readdir(folder)).toSorted()) {
      const path = join(folder, name);
      // The kubelet keeps its own files under names such as `..data`, and unlinks a removed entry last.
      if (name.startsWith(".") || !(await stat(path).catch(() => undefined))?.isFile()) continue;
      const lines = textOf(await readFile(path)).split(/[\r\n]+/);
      const values = lines.map((line) => line.trim()).filter(Boolean);
      if (values.length > 0) entries.set(name, values);
    }
  } catch (error) {
    return { entries: new Map(), problem: errorText(error) };
  }
  return { entries, problem: entries.size === 0 ? `${folder} holds no keys` : undefined };
}

/** Windows PowerShell writes UTF-16 when output is sent to a file. */
function textOf(bytes: Buffer): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}
