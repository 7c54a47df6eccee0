/** The patterns of `catalog.allow`. They are matched part by part, so a `*` never stands for a host or a `/`. */
import { DEFAULT_HOST, isOllamaRegistry, modelKey, parseModelName, shortName } from "./model-name.ts";
import { matchesPattern } from "./name-patterns.ts";

const PLAIN_HTTP = "http://";

function partsOf(pattern: string) {
  const scheme = pattern.startsWith(PLAIN_HTTP) ? PLAIN_HTTP : "";
  const [model = "", namespace = "library", host = DEFAULT_HOST] = pattern.split("/").reverse();
  return { scheme, host: hostKey(host), namespace, model };
}

const hostKey = (host: string): string => (isOllamaRegistry(host) ? DEFAULT_HOST : host.toLowerCase());

/**
 * The name under which a pool pulls this model, or undefined if no pattern allows it. The pattern and not the client
 * decides whether the registry is called over plain HTTP.
 */
export function allowedName(patterns: readonly string[], text: string): string | undefined {
  const name = parseModelName(text);
  if (!name || name.cloud) return undefined;
  const host = hostKey(name.host);
  const spellings = [`${name.model}:${name.tag}`, ...(name.tag.toLowerCase() === "latest" ? [name.model] : [])];
  const match = patterns
    .map(partsOf)
    .find(
      (pattern) =>
        pattern.host === host &&
        matchesPattern(pattern.namespace, name.namespace.toLowerCase()) &&
        spellings.some((spelling) => matchesPattern(pattern.model, spelling.toLowerCase())),
    );
  return match && (host === DEFAULT_HOST ? "" : match.scheme) + shortName({ ...name, host });
}

export const isSameModel = (a: string, b: string): boolean => modelKey(a) === modelKey(b);

/** In lower case, with their ports. */
export const allowedHosts = (patterns: readonly string[]): string[] => patterns.map((pattern) => partsOf(pattern).host);
