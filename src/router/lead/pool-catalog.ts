import { modelKey } from "../../ollama/model-name.ts";
import type { CatalogModel } from "../../protocol/report.ts";
import type { ModelConfig, PoolConfig } from "../../protocol/router-config.ts";
import type { GateCatalog, GateState, ModelFacts, OfferedModel, ReloadRules } from "../link/messages.ts";
import { ownContextOf } from "../link/runners.ts";

export interface GateFacts {
  state?: GateState;
  catalog?: GateCatalog;
}

export interface PoolModel {
  offer: OfferedModel;
  /** Absent until some pod has had it. */
  facts?: ModelFacts;
  warm: boolean;
  /** Pods that have another build under its name. They get none of its requests. */
  otherBuilds?: { pod: string; digest: string }[];
}

/** The pool's models, by key: those on its pods, and the declared and pulled ones that are parked or still to come. */
export function poolCatalog(
  gates: readonly GateFacts[],
  config: Pick<PoolConfig, "models" | "pulls" | "remembered" | "hasOnlyServers">,
): Map<string, PoolModel> {
  const declared = byKey(config.models, ({ name }) => name);
  const remembered = byKey(config.remembered?.models ?? [], ({ tag }) => tag.name);
  const catalog = new Map<string, PoolModel>();
  for (const [key, holdings] of holdingsByModel(gates)) {
    const { chosen, others } = chooseBuild(holdings);
    // One that takes work speaks for the pool.
    const speaking = chosen.find((holding) => holding.speaker) ?? (chosen[0] as Holding);
    const { speaker } = speaking;
    // A pod's copy has the pool's settings in its files, so its facts hold whichever server runs a request.
    const { facts } = [speaking, ...chosen].find((holding) => !isOutside(holding)) ?? speaking;
    const model = poolModel(key, { ...facts, reloadRules: commonRules(chosen) }, declared.get(key));
    if (speaker) model.offer.shownBy = { pod: speaker.pod, origin: speaker.origin };
    else model.offer.show = remembered.get(key)?.show;
    if (others.length > 0) {
      model.otherBuilds = others.flatMap(({ pods, facts: { tag } }) =>
        pods.map((pod) => ({ pod, digest: tag.digest })),
      );
    }
    catalog.set(key, model);
  }
  // What outside servers can't have, a pod that is still to start may.
  const witnesses = config.hasOnlyServers || gates.some(({ state }) => state?.via === undefined) ? gates : [];
  for (const [key, declaration] of declared) {
    if (!catalog.has(key)) catalog.set(key, absentModel(key, declaration, remembered.get(key), witnesses));
  }
  // Outside servers are never given a pulled model.
  const pods = gates.filter(({ state }) => state?.via === undefined);
  for (const [key, { by, bytes, pulledAt, lastUsedAt }] of byKey(config.pulls?.models ?? [], ({ name }) => name)) {
    const model = catalog.get(key) ?? absentModel(key, undefined, remembered.get(key), pods);
    model.offer.pulled = { by, bytes, pulledAt, lastUsedAt };
    catalog.set(key, model);
  }
  return catalog;
}

/** Pods that say the same of a model. */
interface Holding {
  facts: ModelFacts;
  pods: string[];
  /** The first of them that takes work. */
  speaker?: GateState;
}

const isOutside = ({ facts }: Holding): boolean => facts.sourceDigest !== undefined;

/** Most pods share one list of models, which is then read only once. */
function holdingsByModel(gates: readonly GateFacts[]): Map<string, Holding[]> {
  const holdings = new Map<string, Holding[]>();
  for (const [models = [], alike] of Map.groupBy(gates, ({ catalog }) => catalog?.models)) {
    const pods = alike.flatMap(({ catalog }) => catalog?.pod ?? []);
    const speaker = alike.find(({ state }) => state?.accepting)?.state;
    for (const [key, facts] of byKey(models, ({ tag }) => tag.name)) {
      if (!holdings.has(key)) holdings.set(key, []);
      holdings.get(key)?.push({ facts, pods, speaker });
    }
  }
  return holdings;
}

/**
 * A name stands for one build, or a client could get vectors of two models and never know. Of the builds that some pod
 * can serve now, it is the one that most pods have. The digest breaks a tie, so that every lead chooses alike.
 */
function chooseBuild(holdings: Holding[]): { chosen: Holding[]; others: Holding[] } {
  const [outside, inPods] = [holdings.filter(isOutside), holdings.filter((holding) => !isOutside(holding))];
  if (outside.length > 0 && inPods.length > 0) {
    // An outside server's gate has checked its copy against the pool's digest, if that is known yet.
    const { chosen, others } = chooseBuild(inPods);
    for (const holding of outside) (holding.facts.weights === chosen[0]?.facts.weights ? chosen : others).push(holding);
    return { chosen, others };
  }
  const builds = [...Map.groupBy(holdings, ({ facts }) => facts.sourceDigest ?? facts.tag.digest)].map(
    ([digest, held]) => ({
      digest,
      held,
      isServed: Number(held.some(({ speaker }) => speaker)),
      pods: held.reduce((sum, { pods }) => sum + pods.length, 0),
    }),
  );
  builds.sort((a, b) => b.isServed - a.isServed || b.pods - a.pods || (a.digest < b.digest ? -1 : 1));
  const [chosen = [], ...others] = builds.map(({ held }) => held);
  return { chosen, others: others.flat() };
}

/** What holds on every pod. One that has not yet seen its automatic context is taken to have that of the others. */
function commonRules(holdings: readonly Holding[]): ReloadRules | undefined {
  const all = holdings.map(({ facts }) => facts.reloadRules);
  if (!all.every((rules) => rules !== undefined)) return undefined;
  const only = <T>(values: T[]): T | undefined => (new Set(values).size === 1 ? values[0] : undefined);
  return {
    configuredContext: only(all.map(({ configuredContext }) => configuredContext)),
    automaticContext: only(all.flatMap(({ automaticContext }) => automaticContext ?? [])),
    trainedContext: only(all.map(({ trainedContext }) => trainedContext)),
    defaultShift: only(all.map(({ defaultShift }) => defaultShift)),
  };
}

function absentModel(
  key: string,
  declaration: ModelConfig | undefined,
  remembered: CatalogModel | undefined,
  gates: readonly GateFacts[],
): PoolModel {
  const failures = gates.map(({ state }) => state?.failures[key]);
  const failure = failures.every((message) => message !== undefined) ? failures[0] : undefined;
  const model = poolModel(key, failure === undefined ? remembered : undefined, declaration);
  return { ...model, offer: { ...model.offer, failure, show: failure === undefined ? remembered?.show : undefined } };
}

function poolModel(key: string, facts: ModelFacts | undefined, declaration: ModelConfig | undefined): PoolModel {
  const ownContext = facts && ownContextOf(facts);
  const offer = { key, tag: facts?.tag, ownContext, pinnedContext: declaration?.contextLength };
  return { offer, facts, warm: declaration?.warm ?? false };
}

function byKey<T>(items: readonly T[], nameOf: (item: T) => string): Map<string, T> {
  return new Map(items.map((item) => [modelKey(nameOf(item)) ?? "", item]));
}
