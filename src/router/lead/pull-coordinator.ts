import { randomUUID } from "node:crypto";
import { modelKey } from "../../ollama/model-name.ts";
import {
  isWorthRecording,
  runningPulls,
  type LayerProgress,
  type PulledModel,
  type PullFailure,
  type PullProgress,
  type PullRequest,
  type PullsConfig,
} from "../../protocol/pulls.ts";
import type { LeadReport } from "../../protocol/report.ts";
import type { Channel } from "../link/channel.ts";
import type { FromLead } from "../link/messages.ts";
import {
  PROGRESS_MS,
  type ChangeUpdate,
  type ModelChange,
  type PullHandler,
  type PullMessage,
} from "../link/pull-messages.ts";

/** Long enough for another replica of the operator to take over. */
const OPERATOR_TIMEOUT_MS = 30_000;
/** A client that comes back within this time loses nothing of the download. */
const CANCEL_AFTER_MS = 10_000;
const MAX_CHANGES = 32;
const MAX_CLIENTS = 256;

const NO_OPERATOR = {
  reason: "Unavailable",
  message: "the operator has not answered, and only it can change a pool's models",
};
const BUSY = { reason: "Unavailable", message: "the pool has too many pulls under way: try again when one has ended" };
const NO_PULLS = { reason: "NotAllowed", message: "the pool no longer has a catalog" };

type Follower = Channel<FromLead>;
type Update = Omit<ChangeUpdate, "type" | "id">;

interface Change {
  /** The entries that wait for it, by the id of their message. */
  clients: Map<string, Follower>;
  /** When it began, or the ConfigMap last showed that the operator knows of it. */
  confirmedAt: number;
}

interface Pull extends Change {
  request: PullRequest;
  lasting: boolean;
  abandonedAt?: number;
  layers: LayerProgress[];
}

interface Removal extends Change {
  ids: string[];
}

/**
 * The lead's part in pulls. It asks the operator for what clients want, reads the outcome from the ConfigMap, and tells
 * them. Like the rest of a lead it stores nothing: entries ask a new lead again, and a download goes on meanwhile.
 */
export class PullCoordinator implements PullHandler<Follower> {
  readonly #onNews: () => void;
  /** These four are by model key. */
  readonly #pulls = new Map<string, Pull>();
  readonly #removals = new Map<string, Removal>();
  readonly #usedAt = new Map<string, number>();
  #models = new Map<string, PulledModel>();
  readonly #progressOfPods = new Map<Follower, PullProgress[]>();
  #cancelled = new Set<string>();
  #config: PullsConfig | undefined;
  #timer: NodeJS.Timeout | undefined;
  #lastBusyAt = -Infinity;

  /** `onNews` is called when the operator should get a report soon. */
  constructor(onNews: () => void) {
    this.#onNews = onNews;
  }

  configure(config: PullsConfig | undefined): void {
    this.#config = config;
    this.#models = new Map(config?.models.map((model) => [keyOf(model), model]));
    this.#cancelled = this.#cancelled.intersection(new Set(runningPulls(config).map(({ id }) => id)));
    for (const key of this.#usedAt.keys()) if (!this.#models.has(key)) this.#usedAt.delete(key);
    this.#review();
  }

  receive(follower: Follower, message: PullMessage): void {
    if (message.type === "pullProgress") return void this.#progressOfPods.set(follower, message.pulls);
    if (message.type === "changeAbandoned") {
      for (const pull of this.#pulls.values()) if (pull.clients.delete(message.id)) pull.abandonedAt = Date.now();
      return;
    }
    const change = this.#begin(message.change);
    if ("reason" in change) return follower.send({ type: "changeUpdate", id: message.id, ...failed(change) });
    change.clients.set(message.id, follower);
    this.#timer ??= setInterval(() => this.#review(), PROGRESS_MS);
    this.#onNews();
  }

  /** Its clients may be asking another lead by now, so this cancels nothing. */
  drop(follower: Follower): void {
    this.#progressOfPods.delete(follower);
    for (const { clients } of this.#changes()) {
      for (const [id, entry] of clients) if (entry === follower) clients.delete(id);
    }
  }

  noteUse(model: string): void {
    if (this.#models.has(model)) this.#usedAt.set(model, Date.now());
  }

  /** A pull counts as a running request, so that it wakes a parked pool and keeps it awake. */
  addTo(report: LeadReport | undefined): LeadReport | undefined {
    const config = this.#config;
    if (!report || !config) return report;
    const isBusy = this.#pulls.size > 0 || runningPulls(config).length > 0;
    if (isBusy) this.#lastBusyAt = Date.now();
    const uses = [...this.#models].flatMap(([key, { id, lastUsedAt }]) => {
      const at = this.#usedAt.get(key);
      return at !== undefined && isWorthRecording(at, lastUsedAt, config.useResolutionMs) ? { id, at } : [];
    });
    return {
      ...report,
      running: Math.max(report.running, isBusy ? 1 : 0),
      idleForMs: Math.max(0, Math.min(report.idleForMs, Date.now() - this.#lastBusyAt)),
      pulls: {
        requests: [...this.#pulls.values()].map(({ request }) => request),
        cancelled: [...this.#cancelled],
        removed: this.#removedIds(),
        uses,
      },
    };
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #changes(): Change[] {
    return [...this.#pulls.values(), ...this.#removals.values()];
  }

  #removedIds(): string[] {
    return [...this.#removals.values()].flatMap(({ ids }) => ids);
  }

  #begin(change: ModelChange): Change | PullFailure {
    if (!this.#config) return NO_PULLS;
    const key = keyOf(change);
    const begun = (change.action === "pull" ? this.#pulls : this.#removals).get(key);
    if (begun ? begun.clients.size >= MAX_CLIENTS : this.#changes().length >= MAX_CHANGES) return BUSY;
    const stopping = [...this.#cancelled, ...this.#removedIds()];
    const running = runningPulls(this.#config).find((pull) => keyOf(pull) === key && !stopping.includes(pull.id));
    return change.action === "pull"
      ? this.#beginPull(change, running?.id)
      : this.#beginRemoval(change.name, running?.id);
  }

  /** It joins the pull that is running, though an earlier lead may have asked for that. */
  #beginPull({ name, by, lasting }: Extract<ModelChange, { action: "pull" }>, runningId: string | undefined): Pull {
    const request = { id: runningId ?? randomUUID(), name, by };
    const pull: Pull = this.#pulls.get(keyOf(request)) ?? { ...newChange(), request, lasting, layers: [] };
    pull.lasting ||= lasting;
    pull.abandonedAt = undefined;
    this.#pulls.set(keyOf(request), pull);
    return pull;
  }

  #beginRemoval(name: string, runningId: string | undefined): Removal | PullFailure {
    const key = keyOf({ name });
    const pull = this.#pulls.get(key);
    const removal = this.#removals.get(key) ?? { ...newChange(), ids: [] };
    const ids = [...removal.ids, this.#models.get(key)?.id, runningId, pull?.request.id];
    removal.ids = [...new Set(ids.filter((id) => id !== undefined))];
    if (removal.ids.length === 0) return { reason: "UnknownModel", message: `model '${name}' not found` };
    if (pull)
      this.#update(this.#pulls, key, failed({ reason: "Removed", message: `${name} was deleted during its pull` }));
    this.#removals.set(key, removal);
    return removal;
  }

  #review(): void {
    for (const [key, pull] of this.#pulls) this.#update(this.#pulls, key, this.#reviewPull(key, pull));
    for (const [key, removal] of this.#removals) this.#update(this.#removals, key, this.#reviewRemoval(removal));
    if (this.#changes().length === 0) this.close();
  }

  #reviewPull(key: string, pull: Pull): Update {
    if (!this.#config) return failed(NO_PULLS);
    const { id } = pull.request;
    const now = Date.now();
    const layers = (pull.layers = this.#slowestLayers(pull));
    if (this.#models.get(key)?.id === id) return { layers, done: true };
    const underWay = this.#config.underWay.find((each) => each.id === id);
    if (underWay?.failure) return failed(underWay.failure);
    if (underWay) pull.confirmedAt = now;
    else this.#onNews();
    if (pull.clients.size === 0 && !pull.lasting && now - (pull.abandonedAt ?? now) >= CANCEL_AFTER_MS) {
      this.#cancelled.add(id);
      return { layers, done: true };
    }
    return now - pull.confirmedAt >= OPERATOR_TIMEOUT_MS ? failed(NO_OPERATOR) : { layers };
  }

  #reviewRemoval({ ids, confirmedAt }: Removal): Update {
    const present = [...this.#models.values(), ...runningPulls(this.#config)];
    if (!present.some(({ id }) => ids.includes(id))) return { layers: [], done: true };
    return Date.now() - confirmedAt >= OPERATOR_TIMEOUT_MS ? failed(NO_OPERATOR) : { layers: [] };
  }

  /** A pod that joins starts from nothing, and a client's bar should stand still then, not run back. */
  #slowestLayers({ request, layers: shown }: Pull): LayerProgress[] {
    const ofPods = [...this.#progressOfPods.values()].flat().filter(({ id }) => id === request.id);
    return (ofPods[0]?.layers ?? shown).map((layer, index) => {
      const slowest = Math.min(layer.completed, ...ofPods.map(({ layers }) => layers[index]?.completed ?? 0));
      return { ...layer, completed: Math.max(slowest, shown[index]?.completed ?? 0) };
    });
  }

  #update(changes: Map<string, Change>, key: string, update: Update): void {
    for (const [id, entry] of changes.get(key)?.clients ?? []) entry.send({ type: "changeUpdate", id, ...update });
    if (update.done && changes.delete(key)) this.#onNews();
  }
}

const keyOf = ({ name }: { name: string }): string => modelKey(name) ?? name;
const newChange = (): Change => ({ clients: new Map(), confirmedAt: Date.now() });
const failed = (failure: PullFailure): Update => ({ layers: [], done: true, failure });
