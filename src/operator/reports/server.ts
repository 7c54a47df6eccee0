import { fastify, type FastifyError, type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { z } from "zod";
import { errorText } from "../../log/error-text.ts";
import type { Logger } from "../../log/logger.ts";
import { claimOf, type Identity } from "../../protocol/identity.ts";
import { REPORT_INTERVAL_MS, REPORT_PATH } from "../../protocol/report.ts";
import { routerReport } from "./schema.ts";
import type { ReportStore } from "./store.ts";

/** A catalog carries each model's licence and template. */
export const MAX_REPORT_BYTES = 4 * 1024 * 1024;
/** For each status. Every router reports every few seconds, and anyone can send junk. */
const LOG_INTERVAL_MS = 10_000;

export interface ReportServerOptions {
  store: ReportStore;
  /** Undefined for a token that is not a router's. */
  verify: (token: string, callerAddress: string) => Promise<Identity | undefined>;
  log: Logger;
}

export function reportServer({ store, verify, log }: ReportServerOptions): FastifyInstance {
  const app = fastify({ bodyLimit: MAX_REPORT_BYTES, requestTimeout: 10_000, forceCloseConnections: true });
  app.decorateRequest("sender");
  const lastLoggedAt = new Map<number, number>();

  function refuse(request: FastifyRequest, reply: FastifyReply, status: number, error: string): FastifyReply {
    const claimed = claimOf(tokenOf(request))?.identity;
    if (claimed) store.recordRefusal(claimed, claimed.pod, `${status}: ${error}`);
    if (Date.now() - (lastLoggedAt.get(status) ?? 0) >= LOG_INTERVAL_MS) {
      lastLoggedAt.set(status, Date.now());
      log.warn(
        { status, error, from: request.ip, namespace: claimed?.namespace, pod: claimed?.pod },
        "refused a report",
      );
    }
    return reply.code(status).send({ error });
  }

  // Before the body is read, so that a stranger cannot make us buffer one.
  app.addHook("onRequest", async (request, reply) => {
    const sender = await verify(tokenOf(request), request.ip);
    if (!sender) return refuse(request, reply, 401, "a report needs a router's identity token as its bearer");
    request.setDecorator("sender", sender);
  });

  app.setErrorHandler((error: FastifyError, request, reply) =>
    refuse(request, reply, error.statusCode ?? 503, errorText(error)),
  );

  app.post(REPORT_PATH, async (request, reply) => {
    const { role, namespace, name, pod } = request.getDecorator<Identity>("sender");
    const parsed = routerReport.safeParse(request.body);
    if (!parsed.success) {
      return refuse(request, reply, 400, z.prettifyError(new z.ZodError(parsed.error.issues.slice(0, 3))));
    }
    const { running, queued, identityError, accessProblems, counts, route, ...ofPool } = parsed.data;
    const report = {
      running,
      queued,
      identityError,
      accessProblems,
      counts,
      ...(role === "pool" ? ofPool : { route }),
    };
    return store.record({ role, namespace, name }, pod, report);
  });

  const sweeper = setInterval(() => store.sweep(), REPORT_INTERVAL_MS).unref();
  app.addHook("onClose", async () => clearInterval(sweeper));
  return app;
}

const tokenOf = ({ headers }: FastifyRequest): string => /^Bearer (\S+)$/i.exec(headers.authorization ?? "")?.[1] ?? "";
