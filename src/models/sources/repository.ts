import { DEFAULT_HOST, parseModelName } from "../../ollama/model-name.ts";
import { ModelError } from "../common/failure.ts";

export const HUGGING_FACE = "huggingface.co";

/** Hosts that stand for others. A redirect would lead there too, but credentials do not follow one. */
const ALIASES = new Map([
  ["docker.io", "registry-1.docker.io"],
  ["hf.co", HUGGING_FACE],
  ["ollama.com", DEFAULT_HOST],
]);

export const actualHost = (host: string): string => ALIASES.get(host.toLowerCase()) ?? host;

/** Where a model's manifests and blobs are. */
export interface RepositoryAddress {
  /** Ends in a slash, before `manifests/` and `blobs/`. */
  base: URL;
  /** Its name within the registry. */
  path: string;
  tag: string;
}

/** A mirror stands in for Ollama's registry. Its path is a prefix of repositories, unless it has its own `/v2`. */
export function repositoryOf(reference: string, mirror: string | undefined): RepositoryAddress {
  const name = parseModelName(reference);
  if (!name) throw new ModelError("InvalidModel", `${JSON.stringify(reference)} is not a model name`);
  const scheme = reference.trim().startsWith("http://") ? "http" : "https";
  const host = actualHost(name.host);
  const address = mirror && host.toLowerCase() === DEFAULT_HOST ? mirror : `${scheme}://${host}`;
  const registry = URL.parse(address);
  if (!registry || !/^https?:$/.test(registry.protocol)) {
    throw new ModelError("InvalidModel", `${address} is not the address of a registry`);
  }

  const segments = registry.pathname.split("/").filter(Boolean);
  const rootLength = segments.indexOf("v2") + 1;
  const root = rootLength > 0 ? segments.slice(0, rootLength) : ["v2"];
  const path = [...segments.slice(rootLength), name.namespace, name.model].join("/");
  return { base: new URL(`/${root.join("/")}/${path}/`, registry.origin), path, tag: name.tag };
}

/** Where a model's `url` is fetched from. */
export function fileAddressOf(text: string): URL {
  const url = new URL(text);
  if (url.hostname === "hf.co") url.hostname = HUGGING_FACE;
  return url;
}
