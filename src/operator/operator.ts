import { once } from "node:events";
import { networkInterfaces } from "node:os";
import { fastify, type FastifyInstance } from "fastify";
import { KubeClient } from "../kube/client.ts";
import type { KubeConnection } from "../kube/connection.ts";
import { Election } from "../kube/election.ts";
import type { Logger } from "../log/logger.ts";
import { COUNTS_PATH } from "../protocol/counts.ts";
import { clusterAuthority, IdentityVerifier } from "../protocol/identity.ts";
import { ADMIN_PATHS } from "../protocol/names.ts";
import { OperatorMetrics } from "../telemetry/operator-metrics.ts";
import { ControlLoop } from "./control-loop.ts";
import { addCountsRoute } from "./controller/counts-route.ts";
import { EventRecorder } from "./controller/events.ts";
import { Watches } from "./controller/watches.ts";
import { workKey } from "./manifests/owner.ts";
import type { PodSettings } from "./manifests/settings.ts";
import { startMetricsApi } from "./metrics-api/index.ts";
import type { MetricsApiMode } from "./metrics-api/state.ts";
import { settingsForPlatform } from "./platform.ts";
import { reportServer } from "./reports/server.ts";
import { ReportStore } from "./reports/store.ts";

const PORTS = { admin: 8080, reports: 8081, metricsApi: 8443 };
const LEASE_NAME = "ollama-pool-operator";

export interface OperatorOptions {
  connection: KubeConnection;
  /** This replica's pod. */
  self: { namespace: string; name: string };
  /** Without it, every namespace. */
  watchNamespace?: string;
  settings: PodSettings;
  tokenReviewBinding?: string;
  metricsApi: { mode: MetricsApiMode; name: string };
  /** Without it, the usual ports on every address. */
  listen?: { host?: string; ports?: Partial<typeof PORTS> };
  log: Logger;
}

/** Every replica watches, takes reports, saves counts and serves metrics; the leader also reconciles. It runs until the signal aborts. */
export async function runOperator(options: OperatorOptions, signal: AbortSignal): Promise<void> {
  const { connection, self, watchNamespace, tokenReviewBinding, log } = options;
  const stopped = once(signal, "abort");
  const kube = new KubeClient(connection);
  const host = options.listen?.host ?? everyAddress();
  const ports = { ...PORTS, ...options.listen?.ports };
  let loop: ControlLoop | undefined;
  let synced = false;

  const metrics = new OperatorMetrics(() => loop);
  const admin = adminServer(metrics, () => synced);
  await admin.listen({ host, port: ports.admin });

  const watches = new Watches(kube, { namespace: watchNamespace, log, onChange: (key) => loop?.enqueue(key) });
  const reports = new ReportStore();
  reports.onChange((ref) => loop?.enqueue(workKey(ref.role, ref)));
  const verifier = new IdentityVerifier(clusterAuthority(kube), watchNamespace);
  void verifier.loadKeys();
  const intake = reportServer({ store: reports, verify: (token, address) => verifier.verify(token, address), log });
  intake.addHook("onResponse", async ({ url }, reply) => {
    if (url !== COUNTS_PATH) metrics.countReport(reply.statusCode);
  });
  addCountsRoute(intake, kube, watches);
  await intake.listen({ host, port: ports.reports });

  const metricsApi = await startMetricsApi({
    ...options.metricsApi,
    kube,
    store: reports,
    log,
    host,
    port: ports.metricsApi,
    namespace: self.namespace,
    watchNamespace,
    onChange: () => watches.touchAll(),
    signal,
  });
  await Promise.race([watches.start(signal), stopped]);
  const settings = await settingsForPlatform(options.settings, kube, log, signal);
  synced = true;

  const election = new Election(connection, {
    // Installations that watch different namespaces must not wait for each other.
    lease: { namespace: self.namespace, name: watchNamespace ? `${LEASE_NAME}-${watchNamespace}` : LEASE_NAME },
    identity: self.name,
    log,
    async lead(term) {
      // A pass that is under way when the lease is lost must write no more.
      const leaderKube = kube.until(term);
      const events = new EventRecorder(leaderKube, self.name, log);
      const shared = { kube: leaderKube, settings, tokenReviewBinding, watches, reports, metricsApi, events };
      loop = new ControlLoop(shared, metrics, log);
      await Promise.all([loop.run(term), metricsApi.lead(term)]);
      loop = undefined;
    },
  });
  await election.run(signal);
  await Promise.all([admin.close(), intake.close()]);
}

/** `::` takes IPv4 too, but can't be bound where IPv6 is switched off. */
const everyAddress = (): string =>
  Object.values(networkInterfaces()).some((addresses) => addresses?.some(({ family }) => family === "IPv6"))
    ? "::"
    : "0.0.0.0";

function adminServer(metrics: OperatorMetrics, isReady: () => boolean): FastifyInstance {
  return fastify({ forceCloseConnections: true })
    .get(ADMIN_PATHS.alive, () => "ok\n")
    .get(ADMIN_PATHS.ready, (_request, reply) =>
      isReady() ? "ok\n" : reply.code(503).send("still reading the cluster; if this lasts, see the log\n"),
    )
    .get(ADMIN_PATHS.metrics, async (_request, reply) => reply.type(metrics.contentType).send(await metrics.text()));
}
