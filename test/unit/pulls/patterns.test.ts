import fc from "fast-check";
import { expect, it } from "vitest";
import { pullPolicy } from "../../../src/api/pulls.ts";
import { repositoryOf } from "../../../src/models/sources/repository.ts";
import { allowedName } from "../../../src/ollama/pull-patterns.ts";

it.each([
  ["qwen3", "qwen3", "qwen3:latest"],
  ["qwen3", "qwen3:8b", undefined],
  ["qwen3*", " Qwen3-coder:30B ", "Qwen3-coder:30B"],
  ["qwen3*", "ollama.com/library/qwen3", "qwen3:latest"],
  ["qwen3*", "http://registry.ollama.ai/library/qwen3", "qwen3:latest"],
  ["qwen3*", "qwen3/x", undefined],
  ["qwen3*", "qwen3.evil.example/x/y", undefined],
  ["qwen3*", "evil.example/library/qwen3", undefined],
  ["qwen3*", "qwen3:235b-cloud", undefined],
  ["*", "user/model", undefined],
  ["*/*", "user/model", "user/model:latest"],
  ["*/*", "hf.co/user/model", undefined],
  ["*:q4*", "gemma:q8_0", undefined],
  ["hf.co/bartowski/*", "http://HF.co/bartowski/Llama:Q4_K_M", "hf.co/bartowski/Llama:Q4_K_M"],
  ["hf.co/bartowski/*", "hf.co/bartowski2/x", undefined],
  ["hf.co/bartowski/*", "hf.co.evil.example/bartowski/x", undefined],
  ["hf.co/bartowski/*", "hf.co:8080/bartowski/x", undefined],
  ["hf.co/bartowski/*", "hf.co/bartowski/../other/x", undefined],
  ["http://lab:5000/team/*", "lab:5000/team/x", "http://lab:5000/team/x:latest"],
  ["https://lab/team/*", "http://lab/team/x", "lab/team/x:latest"],
])("%s takes %j for %s", (pattern, name, pulled) => {
  expect(pullPolicy.safeParse({ allow: [pattern] }).success).toBe(true);
  expect(allowedName([pattern], name)).toBe(pulled);
});

it.each(["hf.co/*", "*.example.com/a/b", "*/*/*", "a/b/c/d", "ftp://lab/a/b", ""])(
  "refuses the pattern %j",
  (pattern) => {
    expect(pullPolicy.safeParse({ allow: [pattern] }).success).toBe(false);
  },
);

it("leads no name to a registry that the patterns don't name", () => {
  const pieces = [
    "qwen3",
    "hf.co",
    "bartowski",
    "evil.example",
    "library",
    "http://",
    "/",
    "/",
    ":",
    "@",
    ".",
    "\\",
    "#",
    " ",
  ];
  const names = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(""));
  const places = new Set();
  fc.assert(
    fc.property(names, (name) => {
      const allowed = allowedName(["qwen3*", "hf.co/bartowski/*"], name);
      if (allowed) places.add(new URL("..", repositoryOf(allowed, undefined).base).href);
    }),
    { numRuns: 20_000, examples: [["qwen3"], ["hf.co/bartowski/qwen3"]] },
  );
  expect(places).toEqual(new Set(["https://registry.ollama.ai/v2/library/", "https://huggingface.co/v2/bartowski/"]));
});
