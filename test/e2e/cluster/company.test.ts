/** Runs the commands of docs/company.md, read from the page, in one shell. */
import { afterAll, beforeAll, expect, it } from "vitest";
import { cluster } from "../../cluster/harness.ts";
import { patternOf, readSections, tidy, withFreePorts } from "../../cluster/walk-through.ts";
import { startShell } from "../../support/shell.ts";

const shell = startShell({ env: cluster.env });
const removeNamespaces = (...flags) =>
  cluster.kubectl("delete", "namespace", "llm", "research", "--ignore-not-found", ...flags);

// A run that was cut short leaves them behind.
beforeAll(() => removeNamespaces());
afterAll(() => Promise.all([shell.stop(), removeNamespaces("--wait=false")]));

async function expectStep({ commands, output }) {
  const printed = tidy(await shell.run(withFreePorts(commands)));
  // Where the page shows no output, it is enough that the commands succeeded.
  if (output === undefined) return;
  expect(printed, commands).toMatch(patternOf(output));
}

it.each(await readSections("docs/company.md"))("$title", async ({ steps }) => {
  for (const step of steps) await expectStep(step);
});
