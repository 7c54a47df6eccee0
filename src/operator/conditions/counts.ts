import type { Pod } from "../../kube/kinds.ts";
import type { CountsReport } from "../../protocol/counts.ts";
import { needsAttention, ok, problem, waiting, type Assessment } from "./condition.ts";
import { isReady } from "./pods.ts";

/** Whether day and month counts, blocks and boosts would outlast the routers. `reports` are by pod. */
export function countsSaved(
  configMap: string,
  pods: readonly Pod[],
  reports: ReadonlyMap<string, CountsReport>,
): Assessment {
  const faults = pods.flatMap((pod) => {
    const { name } = pod.metadata;
    const report = reports.get(name);
    if (report) return report.fault ? assess(report.fault, name, configMap) : [];
    return isReady(pod) ? waiting("Pending", `Pod ${name} has not reported that it saves its counts.`) : [];
  });
  const saved = ok("Saved", `Day and month counts, blocks and boosts are saved in ConfigMap ${configMap}.`);
  return faults.find(needsAttention) ?? faults[0] ?? saved;
}

function assess({ reason, message }: NonNullable<CountsReport["fault"]>, pod: string, configMap: string): Assessment {
  const meanwhile = "It is left as it is, and the routers count in memory.";
  switch (reason) {
    case "NotRead":
      return waiting("Pending", `Pod ${pod} does not save its counts: ${message}.`);
    case "Damaged":
      return problem(reason, `${message}. ${meanwhile} Restore it, or run: kubectl delete configmap ${configMap}`);
    case "LaterVersion":
      return problem(
        reason,
        `${message}. ${meanwhile} Run the later release, or: kubectl delete configmap ${configMap}`,
      );
    case "SaveFailed":
      return problem(reason, `Pod ${pod} keeps its counts in memory, and tries again. ${message}`);
    case "TooManyCounts":
      return problem(
        reason,
        `${message}, so the counts furthest from their limits are forgotten. Give each person fewer day and month limits, or use a route with redis.`,
      );
  }
}
