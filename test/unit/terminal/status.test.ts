import { expect, it } from "vitest";
import { fleetReport } from "../../../src/cli/terminal/fleet-report.ts";
import { headline } from "../../../src/cli/terminal/sections.ts";
import { paint } from "../../../src/cli/terminal/text.ts";
import { fleet, NOW, pod, pool, tenant } from "../dashboard/fixtures.ts";

it("tells of the pool's size, outside servers, pulled models, people and resumed streams", async () => {
  const view = fleet({
    pools: [
      pool({
        pods: [pod(), pod({ name: "studio", outside: true })],
        size: { pods: 1, reason: "1 pod, its minimum." },
        pulled: [{ model: "qwen3:latest", bytes: 2 ** 30, by: "research", lastUsedAt: NOW - 1_200_000 }],
      }),
    ],
    tenants: [
      tenant("webui", { users: [tenant("ann", { override: "boosted" }), tenant("idle")] }),
      tenant("old", { override: "blocked", blockedInManifest: true }),
    ],
  });
  const lastMinute = { requests: 9, served: 7, abandoned: 2, refused: 0, failed: 0, resumed: 1 };
  const { title, body } = await fleetReport({
    fleet: async () => view,
    requests: async () => ({ requests: [], unreachable: [] }),
    series: async () => ({ lastMinute }),
  });
  expect([title, ...body].map((line) => paint(line).replaceAll(/ +/g, " ").trim()).filter(Boolean)).toEqual([
    "pool chat: 2 of 2 servers ready, 0 running, 0 queued",
    "1 pod, its minimum.",
    "last minute: 7 served, 2 abandoned; 1 stream resumed",
    "SERVER STATE MEMORY MODELS, BUSY SLOTS AND ESTIMATED TOKENS/S",
    "pod-a ready 0 MiB -",
    "studio ready, outside 0 MiB -",
    "PULLED MODEL SIZE BY LAST USED",
    "qwen3 1 GiB research ≈ 20 min ago",
    "TENANT RUNNING QUEUED LONGEST WAIT OVERRIDE",
    "webui/ann 0 0 - boosted",
    "old 0 0 - blocked in the manifest",
    "The routers see nothing wrong.",
  ]);
});

it("gives no zeros for a pool whose lead does not answer", () => {
  const view = fleet({ pools: [pool({ pods: [], problem: "none of its routers answers" })] });
  expect(paint(headline(view))).toBe("pool chat: its state is not known");
});
