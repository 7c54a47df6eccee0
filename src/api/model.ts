import { z } from "zod";
import { freeForm } from "./fields.ts";
import { withRules } from "./rules.ts";

export const modelName = withRules(z.string().max(200), {
  rule: String.raw`self.matches(r'^((([a-z]+://)?\w[\w.:-]*/)?\w[\w-]{0,79}/)?\w[\w.-]{0,79}(:\w[\w.-]{0,79})?$')`,
  message: "write a model's name as [[host/]namespace/]model[:tag], such as llama3.2:3b; a digest goes in digest",
});

export const httpUrl = z
  .string()
  .max(2048)
  .regex(/^https?:\/\/[^\s/]+(\/\S*)?$/, "write a URL that starts with http:// or https://");

const model = withRules(
  z.strictObject({
    name: modelName.describe("What clients ask for. Without `from` or `url`, it is also what is pulled."),
    digest: z
      .string()
      .max(71)
      .regex(/^sha256:[0-9a-f]{64}$/, "write sha256: and 64 hexadecimal digits")
      .optional()
      .describe("Pins the manifest, or with `url` the file. Otherwise a tag is resolved once and held in the status."),
    url: httpUrl.optional().describe("Where to fetch a GGUF file. It needs `digest`."),
    from: modelName.optional().describe("The model to build on: one in a registry, or another in this list."),
    system: z.string().max(65_536).optional().describe("The system prompt."),
    template: z.string().max(65_536).optional().describe("The prompt template, as in a Modelfile."),
    parameters: freeForm.optional().describe("Default options, as in a Modelfile: `temperature`, `stop` and so on."),
    contextLength: z.int32().min(4).optional().describe("Pins `num_ctx`, so that no client causes a reload with it."),
    warm: z
      .boolean()
      .default(false)
      .describe("Load it before a pod is Ready, unless a request wakes the pool, and keep it loaded on at least one."),
  }),
  {
    rule: "!has(self.url) || !has(self.from)",
    message: "a model comes from one place: remove url or from",
    fieldPath: ".from",
  },
  {
    rule: "!has(self.url) || has(self.digest)",
    message: "a file from a URL must be verified: set digest to sha256: and the output of sha256sum",
    fieldPath: ".digest",
  },
  {
    rule: "!self.name.lowerAscii().matches(':([^/]*-)?cloud$')",
    message: "a cloud model runs at ollama.com, not in a pool: choose a tag that has weights",
    fieldPath: ".name",
  },
);

export const models = withRules(z.array(model).min(1, "name at least one model").max(64), {
  rule: `self.all(a, self.exists_one(b,
    a.name.lowerAscii() == b.name.lowerAscii() || a.name.lowerAscii() + ':latest' == b.name.lowerAscii()))`,
  message: "two models have the same name (case and :latest make no difference): remove or rename one",
});

export type Model = z.output<typeof model>;

export const sourceOf = ({ url, from, name }: Pick<Model, "url" | "from" | "name">): string => url ?? from ?? name;
