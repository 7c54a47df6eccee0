import { catalogModelOf, type TagRow } from "../../ollama/catalog.ts";
import type { OllamaClient } from "../../ollama/client.ts";
import { ApiError } from "../../ollama/errors.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { Catalog, CatalogModel } from "../../protocol/report.ts";
import { isAlias } from "./context-aliases.ts";

/** Those of `tags` that the same release of Ollama has described before, if the whole description was kept. */
export function recallModels(
  tags: readonly TagRow[],
  { ollamaVersion, models }: Catalog,
  presentVersion: string | undefined,
): Map<string, CatalogModel> {
  const recalled = new Map<string, CatalogModel>();
  if (ollamaVersion !== presentVersion) return recalled;
  for (const tag of tags) {
    const show = models.find((model) => model.tag.name === tag.name && model.tag.digest === tag.digest)?.show;
    if (show?.modelfile) recalled.set(modelKey(tag.name) ?? "", catalogModelOf(tag, show));
  }
  return recalled;
}

/** Reads the models on one Ollama's disk, by key. `/api/show` is slow, so it is asked only about what changed. */
export async function readInstalledModels(
  ollama: OllamaClient,
  tags: readonly TagRow[],
  known: ReadonlyMap<string, CatalogModel>,
  onUnreadable: (model: string, error: ApiError) => void,
): Promise<Map<string, CatalogModel>> {
  const installed = new Map<string, CatalogModel>();
  for (const tag of tags) {
    const key = modelKey(tag.name);
    // A stub for a model at ollama.com would send prompts out of the cluster.
    if (key === undefined || tag.remote_host || isAlias(key)) continue;
    const before = known.get(key);
    try {
      installed.set(key, before?.tag.digest === tag.digest ? before : catalogModelOf(tag, await ollama.show(tag.name)));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      onUnreadable(key, error);
    }
  }
  return installed;
}
