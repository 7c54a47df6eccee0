/** A pool of the model `tiny`, and the views of it that tests of scaling and of faults need. */
import { onTestFinished } from "vitest";
import { ADMIN_PATHS, ADMIN_PORT, ROUTER_CONFIG_KEY, routerConfigMapName } from "../../src/protocol/names.ts";
import type { TestNamespace } from "./harness.ts";
import { openStream, StreamingLoad, type OpenStream } from "./streams.ts";
import { tinyPool } from "./tiny-pool.ts";

/** An HPA would otherwise keep its pods for five minutes. */
export const PROMPT_SCALE_DOWN = { scaleDown: { stabilizationWindowSeconds: 0 } };

const PARALLEL = 2;
/** More than any test waits for. */
const ENDLESS_TOKENS = 5000;

export function scaledPool(ns: TestNamespace, name: string) {
  const conditions = async () => (await ns.get("ollamapool", name)).status?.conditions ?? [];
  const podsOf = async (deployment: string): Promise<string[]> => {
    const { matchLabels } = (await ns.get("deployment", deployment)).spec.selector;
    const selector = Object.entries(matchLabels).map((label) => label.join("="));
    return (await ns.list("pods", selector.join())).map(({ metadata }): string => metadata.name).sort();
  };
  return {
    create: (spec: object) => ns.apply(tinyPool(name, { parallel: PARALLEL, ...spec })),
    edit: (spec: object) => ns.patch("ollamapool", name, { spec }),
    url: () => ns.reach(name),
    ready: () => ns.waitReady(`ollamapool/${name}`),
    replicas: async (): Promise<number> => (await ns.get("deployment", name)).spec.replicas,
    scaling: async () => (await ns.get("ollamapool", name)).status?.scaling,
    /** Those that are leaving too. */
    pods: () => podsOf(name),
    fronts: () => podsOf(`${name}-front`),

    async lead(): Promise<string> {
      const { data } = await ns.get("configmap", routerConfigMapName(name));
      return JSON.parse(data[ROUTER_CONFIG_KEY]).leads[0];
    },

    /** As `STATUS Reason`. */
    async condition(type: string): Promise<string | undefined> {
      const found = (await conditions()).find((condition: { type: string }) => condition.type === type);
      return found && `${found.status} ${found.reason}`;
    },

    async eventReasons(object = `OllamaPool/${name}`): Promise<string[]> {
      const events = await ns.list("events");
      return events.filter(({ involvedObject: it }) => `${it.kind}/${it.name}` === object).map(({ reason }) => reason);
    },

    /** The sum of a metric's series on one pod. */
    async gauge(pod: string, metric: string): Promise<number> {
      const response = await fetch((await ns.reachPod(pod, ADMIN_PORT)) + ADMIN_PATHS.metrics);
      const series = (await response.text()).split("\n").filter((line) => line.startsWith(`${metric}{`));
      if (series.length === 0) throw new Error(`${pod} has no metric ${metric}`);
      return series.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },

    /** Through the Service, unless an entry is given. It stops with the test, at the latest. */
    async load(clients: number, tokens: number, entry?: string): Promise<StreamingLoad> {
      const load = new StreamingLoad(entry ?? (await ns.reach(name)), clients, tokens);
      onTestFinished(() => load.shrinkTo(0));
      return load;
    },

    /** Fills every slot of the pool, and then withdraws all but one stream on each of `pods`. */
    async streamsOn(pods: string[], entry: string, tokens = ENDLESS_TOKENS): Promise<OpenStream[]> {
      const slots = (await podsOf(name)).length * PARALLEL;
      const all = await Promise.all(Array.from({ length: slots }, () => openStream(entry, tokens)));
      onTestFinished(() => all.forEach((each) => each.withdraw()));
      const kept = pods.map((wanted) => {
        const found = all.find(({ pod }) => pod === wanted);
        if (!found) throw new Error(`No stream runs on ${wanted}, but on ${all.map(({ pod }) => pod).join(", ")}`);
        return found;
      });
      for (const each of all) if (!kept.includes(each)) each.withdraw();
      return kept;
    },
  };
}
