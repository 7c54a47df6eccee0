import type { LoadedModel, PodState } from "../../protocol/admin.ts";
import { rowOfRequest, sumByName, sumTenants, tenantRowOf } from "../../telemetry/queue-rows.ts";
import type { GateState, PoolDescription } from "../link/messages.ts";
import type { LearnedSpeed } from "../scheduler/types.ts";
import type { PoolMembers } from "./pool-members.ts";
import type { Quarantine } from "./quarantine.ts";
import type { OpenRequest, SlotBroker } from "./slot-broker.ts";

export function describePool(
  members: PoolMembers,
  broker: SlotBroker,
  quarantine: Quarantine,
  now: number,
): PoolDescription {
  const requests = broker.requests();
  const byPod = Map.groupBy(requests, ({ pod }) => pod);
  const waiting = byPod.get(undefined) ?? [];
  const waitOf = ({ pod, arrivedAt }: OpenRequest): number | undefined =>
    pod === undefined ? now - arrivedAt : undefined;
  const newestFirst = waiting.toSorted((a, b) => b.arrivedAt - a.arrivedAt);
  const oldestKinds = new Map(newestFirst.map(({ request, waitingFor }) => [request.model, waitingFor]));
  const states = members.pods.toSorted().flatMap((pod) => members.stateOf(pod) ?? []);
  const { models } = members.offer();
  const spellings = new Map(models.map(({ key, tag }) => [key, tag?.name]));
  const spell = (key: string): string => spellings.get(key) ?? key;
  return {
    state: {
      running: requests.length - waiting.length,
      queued: waiting.length,
      pods: states.map((state) =>
        describePod(
          members,
          state,
          byPod.get(state.pod) ?? [],
          quarantine.has(state.pod),
          broker.scheduler.speedsOn(state.pod),
          spell,
        ),
      ),
      waiting: sumByName(waiting.map((open) => rowOfRequest(open.request.model, waitOf(open))))
        .map(({ name, queued, oldestWaitMs }) => ({
          model: spell(name),
          queued,
          oldestWaitMs,
          waitingFor: oldestKinds.get(name),
        }))
        .toSorted((a, b) => b.queued - a.queued),
      drift: members.drift().map((drift) => ({ ...drift, model: spell(drift.model) })),
      pulled: models.flatMap(({ key, pulled }) => (pulled ? { model: spell(key), ...pulled } : [])),
    },
    tenants: sumTenants(
      requests.map((open) => tenantRowOf(open.request.tenant.name, open.request.tenant.user, waitOf(open))),
    ),
  };
}

function describePod(
  members: PoolMembers,
  state: GateState,
  running: readonly OpenRequest[],
  isQuarantined: boolean,
  speeds: readonly LearnedSpeed[],
  spell: (key: string) => string,
): PodState {
  const { pod, loading } = state;
  const loaded = state.loaded.map((resident): LoadedModel => {
    const { model, numCtx, row, reducedFrom } = resident;
    const { weights, slots } = members.targetOf(resident, pod).runner;
    const speed = speeds.find((each) => each.weights === weights);
    return {
      model: spell(model),
      bytes: row.size,
      gpuBytes: row.size_vram,
      contextLength: row.context_length || numCtx,
      reducedFrom,
      running: running.filter(({ scheduled }) => scheduled?.runner.weights === weights).length,
      slots,
      readTokensPerSecond: perSecond(speed?.readMs),
      writeTokensPerSecond: perSecond(speed?.writeMs),
    };
  });
  const loadingModel = loading && members.modelFor(pod, loading);
  return {
    name: pod,
    phase: !state.accepting ? "unavailable" : isQuarantined ? "quarantined" : "ready",
    problem: state.accepting ? undefined : state.fault,
    outside: state.via !== undefined || undefined,
    ollamaVersion: members.versionOf(pod),
    running: running.length,
    maxLoadedModels: state.maxLoaded,
    memoryBytes: state.memoryBytes,
    loaded,
    loading: loadingModel && spell(loadingModel),
    models: (members.viewOf(pod)?.models ?? []).map(spell),
    failures: Object.entries(state.failures).map(([model, message]) => ({ model: spell(model), message })),
  };
}

const perSecond = (tokenMs: number | undefined): number | undefined =>
  tokenMs && Number((1000 / tokenMs).toPrecision(3));
