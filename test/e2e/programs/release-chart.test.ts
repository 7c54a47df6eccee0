/** Today's chart, given the values of a release. */
import { cp, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, it } from "vitest";
import { helmProgram } from "../../../scripts/helm.ts";
import { about, lostFacts } from "../../release/facts.ts";
import { containersOf, documentsIn } from "../../release/manifests.ts";
import { releases, WORKING_TREE } from "../../release/releases.ts";
import { readYaml } from "../../release/schemas.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";

const CHART = "charts/ollama-pool";
const MARK = "marked";

/** Each value, set to each of its choices or to something that can be found again in the output. */
function settingsOf(schema, defaults, path = ""): string[] {
  if (schema.properties) {
    return Object.entries(schema.properties).flatMap(([name, field]) =>
      name in defaults ? settingsOf(field, defaults[name], path ? `${path}.${name}` : name) : [],
    );
  }
  const choices = schema.enum ?? marked(schema, defaults);
  return choices.map((choice) => `${path}=${JSON.stringify(choice)}`);
}

function marked({ type, pattern, items, $ref }, fallback): unknown[] {
  if (type === "boolean") return [!fallback];
  if (type === "integer") return [fallback + 1];
  if (type === "string") return new RegExp(pattern ?? "").test(MARK) ? [MARK] : [];
  if ($ref?.endsWith("/peers")) return [[{ podSelector: { matchLabels: { [MARK]: MARK } } }]];
  if (type === "array") return [[items.type === "string" ? MARK : { [MARK]: MARK }]];
  return [{ [MARK]: MARK }];
}

/** For each setting: the objects that it gives, the operator's flags, and where its value ends up. */
async function chartFacts(chart: string, settings: string[]): Promise<string[]> {
  const helm = await helmProgram();
  const allOn = ["networkPolicy.enabled", "monitoring.podMonitors", "monitoring.alerts", "monitoring.dashboard"];
  const base = ['image.repository="example.com/x"', 'image.tag="1"', ...allOn.map((value) => `${value}=true`)];
  const facts = [];
  for (const setting of settings) {
    const flags = [...base, setting].map((each) => `--set-json=${each}`);
    const { stdout, stderr } = await execa(helm, ["template", "release", chart, ...flags], { reject: false });
    const withoutCrdBodies = stdout.replaceAll(/^spec:\n {2}group: [^]*?(?=^---)/gm, "");
    const objects = documentsIn(withoutCrdBodies).flatMap((object) =>
      about(`${object.kind} ${object.metadata.name}`, [
        "exists",
        ...(JSON.stringify(object).includes(MARK) ? ["has the value"] : []),
        ...(object.spec?.replicas ? [`has ${object.spec.replicas} replicas`] : []),
        ...containersOf(object).flatMap(({ args }) => args),
      ]),
    );
    // A refusal may list the choices, and a new choice is an addition. So each is a fact of its own.
    facts.push(...about(setting, objects.length > 0 ? objects : stderr.split(/; there are |, |\n+/)));
  }
  return facts;
}

describe.each(await releases())("each value of $version", (release) => {
  const values = readYaml(release, `${CHART}/values.yaml`);
  const settings = settingsOf(readYaml(release, `${CHART}/values.schema.json`), values);
  const released = join(release.folder, CHART);

  it("gives the objects and flags that it gave", async () => {
    const before = await chartFacts(released, settings);
    expect(before).toContain(`podLabels={"${MARK}":"${MARK}"}: Deployment release-ollama-pool: has the value`);
    expect(lostFacts(before, await chartFacts(join(WORKING_TREE.folder, CHART), settings))).toEqual([]);
  });

  it("is missed if the chart passes over it, and so is an object", async () => {
    const edited = await temporaryFolder();
    await cp(released, edited, { recursive: true });
    const deployment = join(edited, "templates/deployment.yaml");
    await writeFile(deployment, (await readFile(deployment, "utf8")).replace('"priorityClassName" ', ""));
    await rm(join(edited, "templates/lease.yaml"));
    const setting = [`priorityClassName="${MARK}"`];
    const lost = lostFacts(await chartFacts(released, setting), await chartFacts(edited, setting));
    expect(lost).toEqual([
      expect.stringMatching(/Deployment .* has the value/),
      expect.stringMatching(/Lease .* exists/),
    ]);
  });
});
