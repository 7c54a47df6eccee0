/** Starts a parked pool's pod and a bare Ollama pod by turns, on one node and one volume, and times their steps. */
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Deployment } from "@kubernetes/client-node";
import { createNamespace, deleteNamespace } from "../../../scripts/local-cluster/deploy.ts";
import { kubectlIn } from "../../../scripts/local-cluster/kubectl.ts";
import { reachService } from "../../../scripts/local-cluster/reach.ts";
import { KUBECONFIG, TEST_LABEL } from "../../../scripts/local-cluster/settings.ts";
import { waitFor } from "../../../scripts/programs/wait.ts";
import { WatchCache } from "../../../src/kube/cache.ts";
import { KubeClient } from "../../../src/kube/client.ts";
import { POD, type Pod } from "../../../src/kube/kinds.ts";
import { kubeconfigConnection } from "../../../src/kube/kubeconfig.ts";
import { createLogger } from "../../../src/log/logger.ts";
import { CLIENT_PORT } from "../../../src/protocol/names.ts";
import { stream } from "../../cluster/streams.ts";
import { tinyPool } from "../../cluster/tiny-pool.ts";
import { barePod } from "./bare-pod.ts";

/** The kubelet looks at its containers this often. */
const RELIST_MS = 1000;
const WAIT_OPTIONS = { timeoutMs: 120_000, intervalMs: 10 };

const CLAIM = {
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  metadata: { name: "models" },
  spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } },
};

/** The request is for `tiny`, which must overtake the warm model. */
const POOL = tinyPool("parked", {
  models: [
    { name: "small", warm: true, contextLength: 512 },
    { name: "tiny", contextLength: 512 },
  ],
  storage: { claimName: CLAIM.metadata.name },
  autoscaling: { minReplicas: 0, maxReplicas: 1, idleAfter: "3s" },
});

/** In milliseconds from the pod's creation. */
export interface PodStart {
  ollamaListens: number;
  loadStarts: number;
  /** The kubelet has published the pod's address, so that a client could reach it. */
  hasAddress: number;
}

export interface Round {
  bare: PodStart;
  pool: PodStart & { routerIsUp: number; firstToken: number; firstLoaded: string };
}

export async function measureRounds(count: number): Promise<Round[]> {
  const namespace = `bench-waking-${Date.now()}`;
  const { apply, get, kubectl, waitReady } = kubectlIn(namespace);
  await using cleanUp = new AsyncDisposableStack();
  await createNamespace(namespace, { [TEST_LABEL]: "true" });
  cleanUp.defer(() => deleteNamespace(namespace));

  // A pod's own times are in whole seconds.
  const sightings = new Map<string, { created: number; addressed?: number }>();
  function onChange({ metadata: { name }, status }: Pod): void {
    const seen = sightings.get(name) ?? { created: Date.now() };
    if (status?.podIP) seen.addressed ??= Date.now();
    sightings.set(name, seen);
  }
  const client = new KubeClient(kubeconfigConnection({ kubeconfig: KUBECONFIG }));
  const pods = new WatchCache(client, POD, { namespace, log: createLogger("error"), onChange });
  void pods.run(cleanUp.adopt(new AbortController(), (watch) => watch.abort()).signal);

  /** The nodes share this machine's clock. */
  async function logged(pod: string, container: string, pattern: RegExp): Promise<{ at: number; line: string }> {
    const lines = async () => (await kubectl("logs", pod, "--container", container, "--timestamps")).split("\n");
    const find = async () => (await lines()).find((line) => pattern.test(line));
    const line = await waitFor(`${pod} to log ${pattern}`, find, { timeoutMs: 60_000, intervalMs: 1000 });
    return { at: Date.parse(line.split(" ")[0]!) - sightings.get(pod)!.created, line };
  }

  async function startOf(pod: string): Promise<PodStart> {
    const { created, addressed } = sightings.get(pod)!;
    return {
      loadStarts: (await logged(pod, "ollama", /msg="starting (llama.server|runner)".* --model /)).at,
      ollamaListens: (await logged(pod, "ollama", /msg="Listening on/)).at,
      hasAddress: addressed! - created,
    };
  }

  async function wakePool(url: string): Promise<Round["pool"]> {
    const { pod = "", firstTokenAt, problem } = await stream(url, { tokens: 1 });
    if (problem) throw new Error(`The request that woke the pool was not answered: ${problem}`);
    const load = await logged(pod, "router", /"loaded a model"/);
    return {
      ...(await startOf(pod)),
      routerIsUp: (await logged(pod, "router", /"following a lead"/)).at,
      firstToken: firstTokenAt! - sightings.get(pod)!.created,
      firstLoaded: /"model":"(.*?)"/.exec(load.line)![1]!,
    };
  }

  async function startBarePod(name: string): Promise<PodStart> {
    const deployment = await get<V1Deployment>("deployment", POOL.metadata.name);
    await apply(barePod(name, "tiny", deployment!.spec!.template.spec!));
    await waitFor(`${name} to have an address`, () => sightings.get(name)?.addressed, WAIT_OPTIONS);
    // Reading its log sooner would take CPU from it.
    await sleep(RELIST_MS);
    const start = await startOf(name);
    await kubectl("delete", "pod", name, "--wait=false");
    return start;
  }

  /** A pod goes just after one of the kubelet's passes, so this spreads the rounds evenly over its period. */
  async function awaitTurn(round: number): Promise<void> {
    const runsOllama = ({ spec }: Pod) => spec?.containers.some(({ name }) => name === "ollama");
    await waitFor("the last Ollama to go", () => !pods.list().some(runsOllama), WAIT_OPTIONS);
    await sleep((RELIST_MS * round) / count);
  }

  await apply(CLAIM, POOL);
  await waitReady(`ollamapool/${POOL.metadata.name}`);
  const url = await reachService(namespace, POOL.metadata.name, CLIENT_PORT);
  const rounds: Round[] = [];
  for (let round = 0; round < count; round++) {
    const pool = await awaitTurn(round).then(() => wakePool(url));
    const bare = await awaitTurn(round).then(() => startBarePod(`bare-${round}`));
    rounds.push({ pool, bare });
  }
  return rounds;
}
