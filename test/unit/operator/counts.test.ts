import { describe, expect, it } from "vitest";
import { countsSaved } from "../../../src/operator/conditions/counts.ts";
import { render } from "../../../src/operator/render.ts";
import { stateShared } from "../../../src/operator/route/shared-state.ts";
import { COUNTS_FAULTS } from "../../../src/protocol/counts.ts";
import { childOf, pool, route, SETTINGS } from "./fixtures.ts";

const monthly = { requestsPerMonth: 10 };

describe("the ConfigMap of counts", () => {
  const people = { keysSecret: "keys", tenants: [{ name: "web", users: { limits: monthly } }] };

  it.each([
    ["a pool with no limits", pool({}), false],
    ["a pool with a minute's limit", pool({ access: { limits: { requestsPerMinute: 10 } } }), false],
    ["a pool with a month's limit", pool({ access: { tenantLimits: monthly } }), true],
    ["a route with a limit for each person", route({ access: people }), true],
    ["a route with Redis", route({ access: people, redis: { url: "redis://valkey" } }), false],
  ])("is right for %s", (_, owner, isWanted) => {
    const { name } = owner.metadata;
    const children = render(owner, SETTINGS);
    const configMaps = children.filter(({ kind }) => kind === "ConfigMap").map(({ metadata }) => metadata.name);
    expect(configMaps).toEqual([`${name}-router`, ...(isWanted ? [`${name}-router-counts`] : [])]);
    const { savesCounts = false } = JSON.parse(childOf(children, "ConfigMap", `${name}-router`).data["router.json"]);
    expect(savesCounts).toBe(isWanted);
    const [rule] = children.find(({ kind }) => kind === "Role").rules;
    expect(rule).toMatchObject({ resourceNames: configMaps, verbs: ["get", "list", "watch"] });
  });
});

describe("CountsSaved", () => {
  const podNamed = (name, status = "True") => ({
    metadata: { name },
    status: { conditions: [{ type: "Ready", status }] },
  });
  const pods = [podNamed("one"), podNamed("two"), podNamed("starting", "False")];
  const well = { hasAny: true };
  const faulty = (reason) => ({ hasAny: true, fault: { reason, message: "its words" } });

  it.each([
    [{ one: well, two: well }, "Saved", undefined],
    [{ one: well }, "Pending", "waiting"],
    [{ one: well, two: faulty("NotRead") }, "Pending", "waiting"],
    [{ two: faulty("SaveFailed") }, "SaveFailed", "problem"],
    [{ one: well, two: well, starting: faulty("Damaged") }, "Damaged", "problem"],
    [{ one: faulty("LaterVersion"), two: well }, "LaterVersion", "problem"],
    [{ one: faulty("TooManyCounts"), two: well }, "TooManyCounts", "problem"],
  ])("after %j is %s", (reports, reason, severity) => {
    const assessment = countsSaved("llm-router-counts", pods, new Map(Object.entries(reports)));
    expect([assessment.reason, assessment.severity]).toEqual([reason, severity]);
  });

  it.each(COUNTS_FAULTS)("passes on a router's words about %s", (reason) => {
    const { message } = countsSaved("llm-router-counts", pods, new Map([["one", faulty(reason)]]));
    expect(message).toContain("its words");
  });
});

it("StateShared has no complaint about a route whose limits are all by the day or the month", () => {
  expect(stateShared(route({ access: { limits: monthly } }).spec, [])).toBeUndefined();
});
