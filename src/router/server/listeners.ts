import { INFERENCE_ENDPOINTS } from "../../ollama/endpoints.ts";
import { Credentials, type CredentialsOptions } from "../access/credentials.ts";
import { Guard } from "../access/guard.ts";
import type { ClientRoutes } from "../access/http-context.ts";
import type { Admin } from "../admin/admin.ts";
import { Listener } from "../http/listener.ts";
import { RouteTable } from "../http/route-table.ts";
import { handleInference, type InferenceOptions } from "../proxy/handle-inference.ts";
import { createAdminServer, type Probes } from "./admin-server.ts";
import { addCatalogRoutes } from "./catalog-routes.ts";
import { createClientServer } from "./client-server.ts";
import { addRefusedRoutes } from "./refused-routes.ts";

export interface Addresses {
  /** Undefined for every address. */
  host?: string;
  port: number;
  adminPort: number;
}

export interface ListenerOptions extends Addresses, Omit<InferenceOptions, "observer">, CredentialsOptions {
  /** Adds pull, push, create, copy and delete. */
  addModelManagement: (routes: ClientRoutes) => void;
  admin: Admin;
  probes: Probes;
}

/** The two ports that every kind of router has. */
export interface Listeners {
  clients: Listener;
  admin: Listener;
  /** Lets clients' requests finish first, while probes and scrapes are still answered. */
  close(timeoutMs: number): Promise<void>;
}

export interface Router {
  listeners: Listeners;
  /** Resolves when every request that it had accepted has ended. */
  stop(): Promise<void>;
}

export async function openListeners(options: ListenerOptions): Promise<Listeners> {
  const { host, access, resolver, services, log } = options;
  const { telemetry, overrides } = options.admin;
  const credentials = new Credentials(options);
  await credentials.reload();
  options.admin.credentials = credentials;
  const loopbackOnly = host !== undefined && /^(localhost|127\..*|::1)$/.test(host);
  const guard = new Guard({ access, credentials, overrideOf: (subject) => overrides.of(subject), loopbackOnly });

  const routes: ClientRoutes = new RouteTable();
  const inference = { resolver, services, observer: telemetry, log };
  for (const endpoint of INFERENCE_ENDPOINTS) {
    routes.add("POST", endpoint.path, (http) => handleInference(endpoint, http, inference));
  }
  addCatalogRoutes(routes, resolver);
  addRefusedRoutes(routes);
  options.addModelManagement(routes);

  const clients = await Listener.open(createClientServer(routes, guard, log), options.port, host);
  const adminServer = createAdminServer(options.probes, { admin: options.admin, guard, inference });
  const admin = await Listener.open(adminServer, options.adminPort, host);
  return {
    clients,
    admin,
    async close(timeoutMs) {
      await clients.close(timeoutMs);
      await admin.close(0);
      credentials.close();
      await options.admin.close();
    },
  };
}
