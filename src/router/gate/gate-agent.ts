import { errorText } from "../../log/error-text.ts";
import { modelKey } from "../../ollama/model-name.ts";
import type { LeadLink } from "../link/lead-link.ts";
import type { FromLead, GateAddress, GateMessage, LoadOrder } from "../link/messages.ts";
import type { Runner } from "../scheduler/types.ts";
import type { Gate } from "./gate.ts";

/** What the pod around a gate adds to the gate's own state. */
export interface PodConditions {
  /** False until the pod has done what it must before its first request. */
  started: boolean;
  /** By model: why it could not be fetched. */
  failures: Record<string, string>;
  /** Only for an outside server. */
  sourceDigestOf?: (model: string) => string | undefined;
}

/** Tells the lead about one gate, and carries out the lead's orders for it. */
export class GateAgent {
  readonly #gate: Gate;
  readonly #address: GateAddress;
  readonly #link: LeadLink;
  readonly #conditions: () => PodConditions;
  readonly #lastSent = new Map<GateMessage["type"], string>();
  #hasLeft = false;
  #loading: Runner | undefined;

  constructor(gate: Gate, address: GateAddress, link: LeadLink, conditions: () => PodConditions) {
    this.#gate = gate;
    this.#address = address;
    this.#link = link;
    this.#conditions = conditions;
  }

  follow(): void {
    this.#gate.on("change", () => this.report());
    this.#link.on("message", this.#handle).on("open", this.#reportAfresh);
  }

  /** Takes the gate out of the pool, although its router stays. */
  leave(): void {
    this.#hasLeft = true;
    this.#link.off("message", this.#handle).off("open", this.#reportAfresh);
    this.#link.send({ type: "gateLeft", pod: this.#address.pod });
  }

  readonly #reportAfresh = (): void => {
    this.#lastSent.clear();
    this.report();
  };

  report(): void {
    if (this.#hasLeft) return;
    const gate = this.#gate;
    const { models } = gate;
    const { started, failures, sourceDigestOf } = this.#conditions();
    this.#sendIfChanged({
      type: "gateCatalog",
      pod: this.#address.pod,
      ollamaVersion: gate.ollamaVersion,
      models: gate
        .modelFacts()
        .map((facts) => ({ ...facts, sourceDigest: sourceDigestOf?.(modelKey(facts.tag.name) ?? "") })),
    });
    this.#sendIfChanged({
      type: "gateState",
      ...this.#address,
      accepting: started && gate.accepting,
      fault: gate.healthy || gate.probeError === undefined ? undefined : errorText(gate.probeError),
      parallel: gate.settings.parallel,
      maxLoaded: gate.settings.maxLoadedModels,
      memoryBytes: gate.memoryBytes,
      // The lead would evict what an outside server's owner has loaded, if it knew of it.
      loaded: gate.residents.filter(({ model }) => this.#address.via === undefined || models.has(model)),
      loading: this.#loading,
      failures,
    });
  }

  #sendIfChanged(message: GateMessage): void {
    const text = JSON.stringify(message);
    if (this.#lastSent.get(message.type) !== text) this.#link.send(message);
    this.#lastSent.set(message.type, text);
  }

  readonly #handle = (message: FromLead): void => {
    const { pod } = this.#address;
    if (message.type === "load" && message.order.pod === pod) void this.#load(message.order);
    if (message.type === "unload" && message.pod === pod) void this.#gate.unload(message.model);
  };

  async #load({ pod, placement, runner, evict }: LoadOrder): Promise<void> {
    this.#loading = runner;
    const error = await this.#gate.load(placement, evict).then(() => undefined, errorText);
    if (this.#hasLeft) return;
    if (this.#loading === runner) this.#loading = undefined;
    this.#link.send({ type: "loadEnded", pod, runner, error });
    // The lead now assumes that the order was carried out exactly, so it needs our state even if unchanged.
    this.#lastSent.delete("gateState");
    this.report();
  }
}
