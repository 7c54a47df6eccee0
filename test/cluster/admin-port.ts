import { onTestFinished } from "vitest";
import { ADMIN_PORT } from "../../src/protocol/names.ts";
import { startDaemon } from "../support/daemon.ts";
import { cluster } from "./harness.ts";

/** The admin API takes a call with no key only through a port-forward. */
export async function forwardAdminPort(namespace: string, pod: string): Promise<string> {
  const addressIn = (log: string) => /127\.0\.0\.1:\d+/.exec(log)?.[0];
  const args = ["port-forward", `--namespace=${namespace}`, pod, `:${ADMIN_PORT}`];
  const forward = await startDaemon("kubectl", args, { env: cluster.env, isReady: addressIn });
  onTestFinished(forward.stop);
  return `http://${addressIn(forward.log())}`;
}
