import { availableParallelism } from "node:os";
import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";

const minutes = (count: number): number => count * 60_000;

/** These keep to their own namespaces and mostly wait. Any other cluster test may disturb the operator, or needs the cores. */
const SIDE_BY_SIDE = [
  "test/e2e/cluster/{access,company,counts,dashboard,models,pulls,route-providers,security,target-wait,terminal}.test.ts",
  "test/e2e/cluster/operator-{children,conditions,platforms,schema,storage}.test.ts",
];

/** Unless a project says otherwise, its files run one at a time. */
function endToEnd(name: string, globalSetup: string[], changes = {}): TestProjectInlineConfiguration {
  return {
    test: {
      name,
      include: [`test/e2e/${name}/**/*.test.ts`],
      globalSetup,
      fileParallelism: false,
      testTimeout: minutes(6),
      hookTimeout: minutes(6),
      expect: { poll: { timeout: 90_000, interval: 500 } },
      ...changes,
    },
  };
}

const PROGRAMS = "test/support/global-setup.ts";
const CLUSTER = "test/cluster/global-setup.ts";

export default defineConfig({
  test: {
    // Most integration tests wait more than they work, and the default would give two cores a single worker.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    projects: [
      { test: { name: "unit", include: ["test/unit/**/*.test.ts"], testTimeout: minutes(1) } },
      {
        test: {
          name: "integration",
          include: ["test/integration/**/*.test.ts"],
          testTimeout: minutes(1),
          hookTimeout: minutes(1),
          expect: { poll: { timeout: 20_000, interval: 20 } },
        },
      },
      // The test model uses one core.
      endToEnd("programs", [PROGRAMS], { fileParallelism: true, maxWorkers: 2, sequence: { groupOrder: 2 } }),
      endToEnd("cluster", [CLUSTER, PROGRAMS], { exclude: SIDE_BY_SIDE }),
      endToEnd("cluster-parallel", [CLUSTER], {
        include: SIDE_BY_SIDE,
        fileParallelism: true,
        maxWorkers: 3,
        sequence: { groupOrder: 1 },
      }),
      endToEnd("keda", [CLUSTER, "test/cluster/keda/global-setup.ts"]),
    ],
  },
});
