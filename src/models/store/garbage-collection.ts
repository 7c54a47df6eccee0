import { stat } from "node:fs/promises";
import { basename } from "node:path";
import type { Logger } from "../../log/logger.ts";
import { ifPresent, pathsBelow, remove } from "./files.ts";
import type { InUse } from "./in-use.ts";
import { recordKey, type ModelRecords } from "./records.ts";
import { findReferences } from "./references.ts";
import type { ModelStore } from "./store.ts";

/** An Ollama writes a model's blobs before its manifest, and spares such blobs for this long itself. */
const UNCLAIMED_FILE_MS = 60 * 60_000;

/** Removes this pool's models that no pod uses, and then the files that nothing refers to. */
export class GarbageCollector {
  readonly #store: ModelStore;
  readonly #records: ModelRecords;
  readonly #readInUse: () => Promise<InUse[]>;
  readonly #log: Logger;
  /** Blobs that we have seen a pool use. Only these may go as soon as nothing refers to them. */
  readonly #poolBlobs = new Set<string>();
  #lastDoubt?: string;

  constructor(store: ModelStore, records: ModelRecords, readInUse: () => Promise<InUse[]>, log: Logger) {
    this.#store = store;
    this.#records = records;
    this.#readInUse = readInUse;
    this.#log = log;
  }

  /** Lets these go at once if their download is given up before the next collection has seen it. */
  noteOurs(digests: readonly string[]): void {
    for (const digest of digests) this.#poolBlobs.add(digest);
  }

  async collect(): Promise<void> {
    const { folders } = this.#store;
    // Candidates are listed before the markers are read: whatever appears later is not a candidate.
    const [blobs, downloads] = [await digestsBelow(folders.blobs), await digestsBelow(folders.downloads)];
    await this.#removeModels();

    const owners = [...(await this.#records.ofEveryPool()), ...(await this.#readInUse())];
    const wanted = new Set(owners.flatMap((owner) => owner.blobs));
    for (const digest of wanted) this.#poolBlobs.add(digest);
    for (const digest of downloads.difference(wanted)) await remove(this.#store.downloadPath(digest));
    await this.#removeUnreferenced(blobs.difference(wanted));
    for (const path of await pathsBelow(folders.scratch)) if (await isAbandoned(path)) await remove(path);
  }

  async #removeModels(): Promise<void> {
    const ownRecords = await this.#records.own();
    const usedNames = new Set((await this.#readInUse()).flatMap((pod) => pod.names).map(recordKey));
    const everyRecord = await this.#records.ofEveryPool();
    for (const { name, blobs } of ownRecords) {
      if (usedNames.has(recordKey(name))) continue;
      for (const digest of blobs) this.#poolBlobs.add(digest);
      const owners = everyRecord.filter((record) => recordKey(record.name) === recordKey(name));
      if (owners.length === 1) await this.#store.manifests.remove(name);
      await this.#records.remove(name);
      this.#log.info({ model: name }, "removed the model from the disk");
    }
  }

  async #removeUnreferenced(candidates: Set<string>): Promise<void> {
    // Twice, since one look can miss an entry that another pod is renaming.
    const unreferenced = await this.#unreferencedAmong(await this.#unreferencedAmong(candidates));
    for (const digest of unreferenced) {
      if (!this.#poolBlobs.delete(digest) && !(await isAbandoned(this.#store.blobPath(digest)))) continue;
      await this.#store.removeBlob(digest);
    }
  }

  async #unreferencedAmong(candidates: Set<string>): Promise<Set<string>> {
    if (candidates.size === 0) return candidates;
    const { digests, doubt } = await findReferences(this.#store);
    if (doubt && doubt !== this.#lastDoubt) this.#log.warn({ doubt }, "no blob will be deleted from this store");
    this.#lastDoubt = doubt;
    return doubt ? new Set() : candidates.difference(digests);
  }
}

async function digestsBelow(folder: string): Promise<Set<string>> {
  const names = (await pathsBelow(folder)).map((path) => basename(path));
  return new Set(names.filter((name) => /^sha256-[0-9a-f]{64}$/.test(name)).map((name) => name.replace("-", ":")));
}

async function isAbandoned(path: string): Promise<boolean> {
  const written = (await ifPresent(stat(path)))?.mtimeMs;
  return written !== undefined && Date.now() - written > UNCLAIMED_FILE_MS;
}
