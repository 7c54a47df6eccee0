import { runningPulls, type PullsConfig } from "../../protocol/pulls.ts";
import type { LeadLink } from "../link/lead-link.ts";
import { PROGRESS_MS } from "../link/pull-messages.ts";
import type { Sidecar } from "./sidecar.ts";

/** Tells the lead how far this pod's downloads have got, for as long as clients' pulls are under way. */
export class PullProgressSender {
  readonly #send: () => void;
  #timer: NodeJS.Timeout | undefined;

  constructor(sidecar: Sidecar, link: LeadLink) {
    this.#send = () => link.send({ type: "pullProgress", pulls: sidecar.pullProgress() });
    // A small model is complete before the timer fires.
    sidecar.on("modelsChange", () => this.#timer && this.#send());
  }

  configure(config: PullsConfig | undefined): void {
    if (runningPulls(config).length === 0) this.close();
    else this.#timer ??= setInterval(this.#send, PROGRESS_MS);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
