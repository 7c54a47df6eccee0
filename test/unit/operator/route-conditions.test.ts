import { describe, expect, it } from "vitest";
import { problem } from "../../../src/operator/conditions/condition.ts";
import { routeConditions } from "../../../src/operator/route/conditions.ts";
import { planRoute } from "../../../src/operator/route/plan.ts";
import { childOf, inBrief, NOW, pool, READY, route, running, SETTINGS, UNSCHEDULABLE } from "./fixtures.ts";

describe("a route", () => {
  const available = { status: { conditions: [{ type: "Available", status: "True" }] } };
  const to = (backend, model = "chat") => ({ rules: [{ model, backends: [{ pool: "llama", ...backend }] }] });

  it.each([
    { name: "to a pool's model", spec: to({ model: "A:latest" }), want: "True Serving" },
    { name: "with a pattern", spec: to({}, "*"), want: "True Serving" },
    { name: "with no router ready", spec: to({}, "*"), routers: [UNSCHEDULABLE], want: "False Unschedulable" },
    {
      name: "whose routers' reports are refused",
      spec: to({}, "*"),
      identityFault: problem("ReportsRefused", ""),
      want: "False ReportsRefused",
    },
    { name: "to no pool", spec: to({ pool: "typo" }), want: "False PoolNotFound" },
    { name: "with an alias that names no model", spec: to({}), want: "False ModelNotInPool" },
    {
      name: "to a model that its pool's catalog allows",
      spec: to({ model: "qwen3:8b" }),
      target: pool({ catalog: { allow: ["qwen3*"] } }, available),
      want: "True Serving",
    },
    { name: "to a pool that is starting", spec: to({}, "a"), target: pool(), want: "False PoolUnavailable" },
    {
      name: "to a pool with keys",
      spec: to({}, "a"),
      target: pool({ access: { keysSecret: "k" } }, available),
      want: "False NotAdmitted",
    },
    {
      name: "that such a pool admits",
      spec: to({}, "a"),
      target: pool({ access: { keysSecret: "k", routes: ["llm"] } }, available),
      want: "True Serving",
    },
    {
      name: "to a provider alone",
      spec: {
        rules: [{ model: "a", backends: [{ provider: "cloud" }] }],
        providers: [{ name: "cloud", api: "openai", url: "https://provider.example" }],
      },
      want: "True Serving",
    },
    {
      name: "that falls back to no pool",
      spec: { rules: [{ model: "a", backends: [{ pool: "llama" }], fallbacks: [{ pool: "typo" }] }] },
      want: "False PoolNotFound",
    },
    {
      name: "that sends a missing pool nothing",
      spec: { rules: [{ model: "a", backends: [{ pool: "llama" }, { pool: "gone", weight: 0 }] }] },
      want: "True Serving",
    },
  ])("$name", ({ spec, routers = [READY, READY], target = pool({}, available), identityFault, want }) => {
    const owner = route(spec);
    const view = {
      routers: running(childOf(planRoute(owner, SETTINGS), "Deployment", "llm"), routers),
      findPool: (name) => (name === "llama" ? target : undefined),
      reports: [],
      identityFault,
      now: NOW,
    };
    expect(inBrief(routeConditions(owner, view)).Ready).toBe(want);
  });
});
