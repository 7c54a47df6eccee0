/** Reads a page of the docs as steps to run. A `text` block is what the `sh` block before it must print. */
import { join } from "node:path";
import { REPOSITORY } from "../../scripts/local-cluster/settings.ts";
import { freePort } from "../../scripts/programs/ports.ts";
import { readMarkdown, textOf } from "../support/markdown.ts";

export interface Step {
  commands: string;
  output?: string;
}

export async function readSections(page: string) {
  const sections: { title: string; steps: Step[] }[] = [];
  for (const node of (await readMarkdown(join(REPOSITORY, page))).children!) {
    if (node.type === "heading") sections.push({ title: textOf(node), steps: [] });
    if (node.type !== "code") continue;
    const { title, steps } = sections.at(-1)!;
    const last = steps.at(-1);
    if (node.lang === "sh") steps.push({ commands: textOf(node) });
    else if (node.lang === "text" && last && last.output === undefined) last.output = textOf(node);
    else throw new Error(`A block in "${title}" is neither commands (sh) nor their output (text).`);
  }
  return sections.filter(({ steps }) => steps.length > 0);
}

/** The widths of kubectl's columns vary, and HTTP headers end in a carriage return. */
export const tidy = (text: string) => text.replaceAll("\r", "").replaceAll(/ +/g, " ").trim();

/** `…` stands for any text within a line. */
export function patternOf(output: string) {
  const parts = tidy(output).split("…");
  return new RegExp(`^${parts.map((part) => part.replaceAll(/[$()*+.?[\\\]^{|}]/g, "\\$&")).join(".*")}$`);
}

const PORTS = { 8000: await freePort(), 8001: await freePort() };

/** The pages forward 8000 and 8001, which may be taken. */
export const withFreePorts = (commands: string) => commands.replaceAll(/\b800[01]\b/g, (port) => PORTS[port]);
