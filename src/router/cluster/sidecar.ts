import { hash } from "node:crypto";
import { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Logger } from "../../log/logger.ts";
import type { ModelManager, ModelManagerOptions, ModelPlan } from "../../models/model-manager.ts";
import type { OllamaClient } from "../../ollama/client.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { PullProgress } from "../../protocol/pulls.ts";
import type { CatalogModel, GateReport, ModelState } from "../../protocol/report.ts";
import type { PoolConfig } from "../../protocol/router-config.ts";
import type { PodConditions } from "../gate/gate-agent.ts";
import { Gate, gateSettingsOf } from "../gate/gate.ts";
import { ResumeChecks } from "../gate/resume-checks.ts";
import type { FromLead } from "../link/messages.ts";
import { modelPlanOf } from "./model-plan.ts";
import { StartUp } from "./start-up.ts";

/** Each moment between Ollama's start and the next probe delays the pod's first load. */
const PROBE_WHILE_DOWN_MS = 50;

export type StartModelManager = (
  options: Pick<ModelManagerOptions, "plan" | "withdraw" | "onChange">,
) => Promise<ModelManager>;

/** The part of a router that stands beside an Ollama: it lets the gate serve what the model manager has put on disk. */
export class Sidecar extends EventEmitter<{ modelsChange: [] }> {
  readonly gate: Gate;
  readonly #startUp: StartUp;
  readonly #resumeChecks = new ResumeChecks();
  #config: PoolConfig;
  #manager: ModelManager | undefined;
  #offered = new Set<string>();
  #siblings: string[] = [];
  #plannedVersion: string | undefined;

  constructor(ollama: OllamaClient, config: PoolConfig, log: Logger) {
    super();
    this.#config = config;
    // In a pod, the models' manifests and Ollama's environment already hold the contexts that the pool sets.
    const contexts = { pinned: new Map<string, number>(), keepsDefault: config.contextLength !== undefined };
    const settings = { ...gateSettingsOf(config), contexts, probeWhileDownMs: PROBE_WHILE_DOWN_MS };
    this.gate = new Gate(ollama, settings, log, (model) => this.#offered.has(model));
    this.gate.afterLoad = async (placement, call) => {
      const model = this.gate.models.get(placement.model);
      if (model && this.#config.resume) await this.#resumeChecks.check(model, placement, call);
    };
    this.#startUp = new StartUp(this.gate, () => ({ config: this.#config, states: this.#manager?.states() ?? [] }));
    this.gate.on("change", () => this.#followGate());
  }

  /** Resolves without waiting for `preload`, or for Ollama. */
  async start(startManager: StartModelManager, siblings: string[]): Promise<void> {
    this.#siblings = siblings;
    this.#manager = await startManager({
      plan: this.#plan(),
      onChange: () => void this.#followManager(),
      withdraw: (name) => {
        const model = modelKey(name) ?? name;
        this.#offered.delete(model);
        return this.gate.withdraw(model);
      },
    });
    void this.gate.start(this.#config.remembered).then(() => this.#followManager());
  }

  configure(config: PoolConfig, siblings: string[]): void {
    this.#config = config;
    // Ollama reads its slots and its model limit once, and an edit of those replaces the pod.
    this.gate.settings = { ...this.gate.settings, loadTimeoutMs: config.timeouts.loadMs };
    this.#siblings = siblings;
    this.#manager?.update(this.#plan());
  }

  hearLead(message: FromLead): void {
    if (message.type === "beat") this.#startUp.waitedFor = message.waitedFor;
  }

  conditions(): PodConditions {
    const failed = this.#allStates().filter(({ usable, failure }) => !usable && failure);
    const failures = Object.fromEntries(
      failed.map(({ name, failure }) => [modelKey(name) ?? name, failure?.message ?? ""]),
    );
    return { started: this.#startUp.done, failures };
  }

  whyNotReady(): string | undefined {
    if (!this.#startUp.done) return this.#startUp.whyNotDone();
    return this.gate.healthy ? undefined : "Ollama does not answer";
  }

  report(): GateReport {
    const { gate } = this;
    const digests = this.catalog().map(({ tag }) => `${tag.name} ${tag.digest}`);
    const declaredName = (key: string): string =>
      this.#config.models.find(({ name }) => modelKey(name) === key)?.name ?? key;
    const onCpu = gate.residents.filter(({ row }) => this.#config.gpu && row.size_vram < row.size);
    return {
      models: this.#manager?.states() ?? [],
      pulledModels: this.#config.pulls && this.#manager?.pulledStates(),
      ollamaVersion: gate.ollamaVersion,
      catalogVersion: this.#startUp.done ? hash("sha256", [gate.ollamaVersion, ...digests].join()) : undefined,
      loadErrors: [...gate.modelErrors].map(([key, message]) => ({ model: declaredName(key), message })),
      onCpu: onCpu.map(({ model }) => declaredName(model)),
      resume: [...gate.models].flatMap(([key, model]) => {
        const support = this.#resumeChecks.of(model);
        return support ? { model: declaredName(key), support } : [];
      }),
      reducedContexts: gate.residents.flatMap(({ model, row, reducedFrom }) =>
        reducedFrom ? [{ model: declaredName(model), contextLength: row.context_length ?? 0, reducedFrom }] : [],
      ),
    };
  }

  pullProgress(): PullProgress[] {
    return this.#manager?.pullProgress() ?? [];
  }

  catalog(): CatalogModel[] {
    return [...this.gate.models.values()].toSorted((a, b) => (a.tag.name < b.tag.name ? -1 : 1));
  }

  async serveSibling(request: IncomingMessage, response: ServerResponse): Promise<void> {
    await this.#manager?.serveSibling(request, response);
  }

  async close(): Promise<void> {
    this.gate.close();
    await this.#manager?.close();
  }

  #plan(): ModelPlan {
    const ollamaVersion = this.gate.ollamaVersion ?? this.#config.ollamaVersion;
    return { ...modelPlanOf(this.#config, this.#siblings), ollamaVersion };
  }

  #followGate(): void {
    // A model may need a later Ollama than this one turns out to be.
    if (this.gate.ollamaVersion !== this.#plannedVersion) {
      this.#plannedVersion = this.gate.ollamaVersion;
      this.#manager?.update(this.#plan());
    }
    void this.#startUp.advance().then((done) => done && this.emit("modelsChange"));
  }

  #allStates(): ModelState[] {
    return this.#manager ? [...this.#manager.states(), ...this.#manager.pulledStates()] : [];
  }

  #usable(): Set<string> {
    return new Set(this.#allStates().flatMap(({ name, usable }) => (usable && modelKey(name)) || []));
  }

  /** A removed model is withdrawn at once. A new one is offered only when the gate has read its present version. */
  async #followManager(): Promise<void> {
    const usable = this.#usable();
    this.#offered = this.#offered.intersection(usable);
    this.emit("modelsChange");
    await this.gate.refresh();
    this.#offered = this.#offered.union(usable.intersection(this.#usable()));
    this.gate.emit("change");
    this.emit("modelsChange");
  }
}
