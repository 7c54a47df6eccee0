import { needsCredentials, type Access } from "../../api/access.ts";
import type { AccessProblem } from "../../protocol/access-problem.ts";
import { ok, problem, type Assessment } from "./condition.ts";

/** The AccessValid condition, from what the live routers report. An open resource has none. */
export function accessValid(access: Access | undefined, problems: readonly AccessProblem[]): Assessment | undefined {
  if (!needsCredentials(access)) return undefined;
  return accessFault(problems) ?? summary(problems) ?? ok("Valid", "No router finds fault with the keys or issuers.");
}

/** What turns callers away, and so counts against Ready. */
export const accessFault = (problems: readonly AccessProblem[]): Assessment | undefined =>
  summary(problems.filter(({ refusesCallers }) => refusesCallers));

function summary(problems: readonly AccessProblem[]): Assessment | undefined {
  const messages = new Set(problems.map(({ message }) => message));
  return problems[0] && problem(problems[0].reason, [...messages].join(" "));
}
