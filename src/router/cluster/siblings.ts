import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Dispatcher } from "undici";
import type { Logger } from "../../log/logger.ts";
import { ApiError } from "../../ollama/errors.ts";
import type { Identity } from "../../protocol/identity.ts";
import {
  answer,
  type SiblingQuery,
  type SiblingReply,
  type SiblingQueries,
  type Sibling,
  type Topic,
} from "../admin/sibling-queries.ts";
import { readBody } from "../http/body.ts";
import { apiErrorOf, sendError, sendValue } from "../http/respond.ts";
import { rankCandidates, type Peer } from "../link/candidates.ts";
import type { ClusterView } from "./cluster-view.ts";
import { KEEP_ALIVE_MS, MAX_MESSAGE_BYTES } from "./peer-client.ts";

/** Both ends of the questions that the routers of one pool or route put to each other, on the peer port. */

export const SIBLING_QUERY_PREFIX = "/shares/v1/";
const TIMEOUT_MS = 2000;

/** The routers of this one's pool or route, itself among them, in the order in which they would lead. */
export function rankedRouters(cluster: ClusterView): Peer[] {
  const config = cluster.config();
  const listed = cluster.peersOf(config.name) ?? [];
  const isListed = listed.some(({ pod }) => pod === cluster.self.pod);
  const peers = isListed ? listed : [...listed, { ...cluster.self, serving: false, terminating: false }];
  return rankCandidates(peers, config.role === "pool" ? config.leads : []);
}

/** In the order of leads, so those that serve come first: they have been there longer, and know more. */
export function siblingsOf(cluster: ClusterView, dispatcher: Dispatcher): Sibling[] {
  return rankedRouters(cluster)
    .filter(({ pod }) => pod !== cluster.self.pod)
    .map(({ pod, origin }) => ({
      router: pod,
      async ask<T extends Topic>(topic: T, query: SiblingQuery<T>) {
        const { statusCode, body } = await dispatcher.request({
          origin,
          path: SIBLING_QUERY_PREFIX + topic,
          method: "POST",
          headers: { authorization: `Bearer ${cluster.token()}` },
          body: JSON.stringify(query),
          signal: AbortSignal.timeout(TIMEOUT_MS),
        });
        const text = await body.text();
        if (statusCode !== 200) throw new Error(`${pod} answered ${statusCode}`);
        return JSON.parse(text) as SiblingReply<T>;
      },
    }));
}

/** Only for a caller that is known to be a sibling. */
export async function serveSiblingQuery(
  siblingQueries: SiblingQueries,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const topic = request.url?.slice(SIBLING_QUERY_PREFIX.length) ?? "";
  if (!Object.hasOwn(siblingQueries, topic)) throw new ApiError(404, "not found");
  const query = JSON.parse((await readBody(request, MAX_MESSAGE_BYTES)).toString()) as SiblingQuery<Topic>;
  sendValue(response, answer(siblingQueries, topic as Topic, query));
}

export async function identityOf({ headers, socket }: IncomingMessage, cluster: ClusterView): Promise<Identity> {
  const identity = await cluster.identify(headers.authorization?.replace(/^Bearer /, "") ?? "", socket.remoteAddress);
  if (!identity) throw new ApiError(401, "this port is for the routers of this namespace");
  return identity;
}

/** A route's peer port, which has nothing else on it. */
export function createSiblingServer(cluster: ClusterView, siblingQueries: SiblingQueries, log: Logger): Server {
  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { role, name } = await identityOf(request, cluster);
    const own = cluster.config();
    if (!request.url?.startsWith(SIBLING_QUERY_PREFIX)) throw new ApiError(404, "not found");
    if (role !== own.role || name !== own.name) throw new ApiError(403, `this is for the routers of "${own.name}"`);
    await serveSiblingQuery(siblingQueries, request, response);
  }
  return createServer({ keepAliveTimeout: KEEP_ALIVE_MS }, (request, response) => {
    serve(request, response).catch((error: unknown) => sendError(response, "ollama", apiErrorOf(error, log)));
  });
}
