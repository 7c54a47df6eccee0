import type { IncomingMessage, ServerResponse } from "node:http";
import type { RouteTable } from "../http/route-table.ts";
import type { Caller } from "./caller.ts";

/** A request on the clients' port. */
export interface HttpContext {
  request: IncomingMessage;
  response: ServerResponse;
  path: string;
  /** Rejects if the caller may not come in. Routes that health checks use don't ask. */
  admit(): Promise<Caller>;
}

/** What it returns is sent, as text or JSON. One that answers by itself returns nothing. */
export type Handler = (context: HttpContext) => unknown;

export type ClientRoutes = RouteTable<Handler>;
