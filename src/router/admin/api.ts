import type { IncomingMessage, ServerResponse } from "node:http";
import { INFERENCE_ENDPOINTS, type InferenceEndpoint } from "../../ollama/endpoints.ts";
import { ApiError } from "../../ollama/errors.ts";
import { ADMIN_API, type TenantAction, type TenantActionResult } from "../../protocol/admin.ts";
import { subjectOf } from "../../protocol/request-record.ts";
import { UsageError } from "../../telemetry/usage/types.ts";
import type { Caller } from "../access/caller.ts";
import type { Guard } from "../access/guard.ts";
import { readBody } from "../http/body.ts";
import { sendValue } from "../http/respond.ts";
import { pathOf, queryOf, RouteTable } from "../http/route-table.ts";
import { handleInference, type InferenceOptions } from "../proxy/handle-inference.ts";
import { admitAdmin, requireJson } from "./access.ts";
import type { Admin } from "./admin.ts";
import { backendsOf, checkIn } from "./check.ts";
import { Overview } from "./overview.ts";
import { requestFilterIn, sinceIn, tenantActionIn } from "./parameters.ts";
import { UsageApi } from "./usage-api.ts";
import { judgeOrder, standingOf, type OrderFacts } from "./tenant-orders.ts";

const MAX_ORDER_BYTES = 2 ** 20;
const CHAT = INFERENCE_ENDPOINTS.find(({ path }) => path === "/api/chat") as InferenceEndpoint;

export interface ApiOptions {
  admin: Admin;
  guard: Guard;
  inference: InferenceOptions;
}

interface AdminCall {
  request: IncomingMessage;
  response: ServerResponse;
  query: URLSearchParams;
  caller: Caller;
}

/** Serves ADMIN_API to admins. It rejects with the error to send. */
export function adminApi(options: ApiOptions): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const routes = routesOf(options);
  return async (request, response) => {
    response.setHeader("cache-control", "no-store").setHeader("x-content-type-options", "nosniff");
    const caller = await admitAdmin(request, options.guard, options.admin.parts.config().access);
    const path = pathOf(request.url);
    const handle = routes.find(request.method, path);
    if (!handle) throw new ApiError(404, `there is no route ${request.method} ${path}`);
    if (request.method === "POST") requireJson(request.headers);
    try {
      const value = await handle({ request, response, query: queryOf(request.url), caller });
      if (value) sendValue(response, value);
    } catch (error) {
      throw error instanceof UsageError ? new ApiError(error.status, error.message) : error;
    }
  };
}

/** What a route gives is sent as JSON. One that answers by itself gives nothing. */
function routesOf({ admin, inference }: ApiOptions): RouteTable<(call: AdminCall) => Promise<object | void>> {
  const overview = new Overview(admin);
  const usage = new UsageApi(admin.telemetry.usage, overview);

  async function orderTenant({ request, caller }: AdminCall): Promise<TenantActionResult> {
    const order = tenantActionIn((await readBody(request, MAX_ORDER_BYTES)).toString());
    const { tenant, user, action } = order;
    const subject = subjectOf(tenant, user);
    const isSelf = subject === caller.tenant.name || subject === subjectOf(caller.tenant.name, caller.user);
    if (action === "block" && caller.admin && isSelf) {
      throw new ApiError(409, "that is the tenant of the key in use, which could then not undo it");
    }
    const message = judgeOrder(order, await factsAbout(order));
    admin.overrides.obey({ tenant: subject, action }, Date.now());
    inference.log.warn({ ...order, by: caller.tenant.name }, "an admin gave an order about a tenant");
    const unreachable = await admin.gossip.tellAll();
    return { tenant, user, ...standingOf(order, overview.standingRules()), message, unreachable };
  }

  async function factsAbout({ tenant, user }: TenantAction): Promise<OrderFacts> {
    const { role, access } = admin.parts.config();
    const [{ tenants }, { requests }] = await Promise.all([
      overview.fleet(),
      overview.requests({ tenant, user, limit: 1 }),
    ]);
    const row = tenants.find(({ name }) => name === tenant);
    const { running = 0, queued = 0 } =
      (user === undefined ? row : row?.users?.find(({ name }) => name === user)) ?? {};
    return {
      ...overview.standingRules(),
      canCall: admin.credentials?.canCall(tenant) ?? true,
      takesRoutes: role === "pool" && !admin.parts.standalone && (!access.keys || access.routes.length > 0),
      wasSeen: requests.length + running + queued > 0,
    };
  }

  function checkBackend({ request, response, query, caller }: AdminCall): Promise<void> {
    const [endpoint, target] = checkIn(query, admin.parts.config());
    const options = { ...inference, resolver: inference.resolver.only(target), services: undefined };
    return handleInference(endpoint, { request, response, path: endpoint.path, admit: async () => caller }, options);
  }

  let mcp: Promise<(request: IncomingMessage, response: ServerResponse) => Promise<void>> | undefined;
  async function serveMcp({ request, response }: AdminCall): Promise<void> {
    if (!admin.settings.mcp) throw new ApiError(404, "MCP is off: set spec.telemetry.mcp, or give `serve` --mcp");
    mcp ??= import("./mcp.ts").then(({ mcpHandler }) =>
      mcpHandler(overview, admin.telemetry.usage && usage, inference.log),
    );
    await (
      await mcp
    )(request, response);
  }

  return new RouteTable<(call: AdminCall) => Promise<object | void>>()
    .add("GET", ADMIN_API.fleet, () => overview.fleet())
    .add("GET", ADMIN_API.series, ({ query }) => overview.series(sinceIn(query)))
    .add("GET", ADMIN_API.requests, ({ query }) => overview.requests(requestFilterIn(query)))
    .add("POST", ADMIN_API.tenants, orderTenant)
    .add("POST", ADMIN_API.playground, ({ request, response, caller }) =>
      handleInference(CHAT, { request, response, path: CHAT.path, admit: async () => caller }, inference),
    )
    .add("GET", ADMIN_API.check, async () => backendsOf(admin.parts.config()))
    .add("POST", ADMIN_API.check, checkBackend)
    .add("GET", ADMIN_API.usage, ({ query, response }) => usage.listTotals(query, response))
    .add("GET", ADMIN_API.usageReport, ({ query }) => usage.report(query))
    .add("GET", ADMIN_API.usageRequest, ({ query }) => usage.find(query))
    .add("GET", ADMIN_API.usageTotals, ({ query, response }) => usage.download("totals", query, response))
    .add("GET", ADMIN_API.usageRequests, ({ query, response }) => usage.download("requests", query, response))
    .add("GET", ADMIN_API.mcp, serveMcp)
    .add("POST", ADMIN_API.mcp, serveMcp)
    .add("DELETE", ADMIN_API.mcp, serveMcp);
}
