import type { Dispatcher } from "undici";
import { errorText } from "../../log/error-text.ts";
import type { Logger } from "../../log/logger.ts";
import { messageOfErrorBody } from "../../ollama/errors.ts";
import { REPORT_INTERVAL_MS, REPORT_PATH, type ReportReply, type RouterReport } from "../../protocol/report.ts";
import type { RouterConfig } from "../../protocol/router-config.ts";
import { operatorOrigins, postToOperator, type OperatorAccess } from "./operator-client.ts";
import type { RouterOptions } from "./router-options.ts";

/** A burst arrives over some milliseconds, and one report should tell of all of it. */
const GATHER_MS = 80;
const LOOKUP_INTERVAL_MS = 4000;
const TIMEOUT_MS = 5000;

export interface ReporterOptions extends OperatorAccess {
  target: string;
  build: (withCatalog: boolean) => RouterReport;
  log: Logger;
}

interface OperatorReplica {
  sending: boolean;
  /** There was news while a report was on its way. */
  behind: boolean;
  wantsCatalog: boolean;
  lastError?: string;
}

/** Pushes this router's state to every operator replica. Nothing that the router does waits for it. */
export class Reporter {
  readonly #options: ReporterOptions;
  readonly #timers = [
    setInterval(() => this.#sendToAll(), REPORT_INTERVAL_MS),
    setInterval(() => void this.#findReplicas(), LOOKUP_INTERVAL_MS),
  ];
  #replicas = new Map<string, OperatorReplica>();
  #gathering: NodeJS.Timeout | undefined;
  #reportedQueue = 0;
  #lookingUp = false;

  constructor(options: ReporterOptions) {
    this.#options = options;
    void this.#findReplicas();
  }

  /** Reports soon, without waiting for the interval. */
  hurry(): void {
    this.#gathering ??= setTimeout(() => this.#sendToAll(), GATHER_MS);
  }

  /** Hurries when a queue has formed, grown by half or emptied. */
  noteQueue(queued: number): void {
    if (queued === 0 ? this.#reportedQueue > 0 : queued > this.#reportedQueue * 1.5) this.hurry();
  }

  close(): void {
    for (const timer of [...this.#timers, this.#gathering]) clearTimeout(timer);
    this.#replicas.clear();
  }

  async #findReplicas(): Promise<void> {
    if (this.#lookingUp) return;
    this.#lookingUp = true;
    try {
      const origins = await operatorOrigins(this.#options.target);
      if (origins.some((origin) => !this.#replicas.has(origin))) this.hurry();
      const fresh = (): OperatorReplica => ({ sending: false, behind: false, wantsCatalog: false });
      this.#replicas = new Map(origins.map((origin) => [origin, this.#replicas.get(origin) ?? fresh()]));
    } catch (error) {
      this.#options.log.debug({ error: errorText(error) }, "could not find the operator");
    }
    this.#lookingUp = false;
  }

  #sendToAll(): void {
    clearTimeout(this.#gathering);
    this.#gathering = undefined;
    for (const [origin, replica] of this.#replicas) {
      if (replica.sending) replica.behind = true;
      else void this.#send(origin, replica);
    }
  }

  async #send(origin: string, replica: OperatorReplica): Promise<void> {
    const { build, log } = this.#options;
    const report = build(replica.wantsCatalog);
    this.#reportedQueue = report.queued;
    replica.sending = true;
    replica.behind = false;
    try {
      const { statusCode, text } = await postToOperator(this.#options, origin + REPORT_PATH, report, TIMEOUT_MS);
      if (statusCode !== 200) throw new Error(`${statusCode}: ${messageOfErrorBody(text)}`);
      const { wantsCatalog } = JSON.parse(text) as ReportReply;
      if (replica.behind || (wantsCatalog && !replica.wantsCatalog)) this.hurry();
      replica.wantsCatalog = wantsCatalog;
      replica.lastError = undefined;
    } catch (cause) {
      const error = errorText(cause);
      if (error !== replica.lastError) log.warn({ origin, error }, "could not report to the operator");
      replica.lastError = error;
      // A catalog may be what was refused, and the totals matter more.
      replica.wantsCatalog = false;
    }
    replica.sending = false;
  }
}

export function startReporter(
  { reportTo, cluster, log }: RouterOptions<RouterConfig>,
  dispatcher: Dispatcher,
  build: ReporterOptions["build"],
): Reporter | undefined {
  if (reportTo === undefined) return undefined;
  return new Reporter({
    target: reportTo,
    token: () => cluster.token(),
    dispatcher,
    build: (withCatalog) => ({ ...build(withCatalog), identityError: cluster.identityError?.() }),
    log,
  });
}
