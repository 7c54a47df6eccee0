import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { embed, embedMany, generateText, stepCountIs, streamText, tool } from "ai";
import { execa } from "execa";
import { createOllama } from "ollama-ai-provider-v2";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { ollamaProgram } from "../../../scripts/programs/ollama.ts";
import { testModel } from "../../../scripts/test-model/model.ts";
import { testWeightsFile } from "../../../scripts/test-model/smollm2.ts";
import { withMetadata } from "../../support/gguf.ts";
import { startOllama } from "../../support/ollama.ts";
import { startStrictProvider } from "../../support/strict-providers/index.ts";
import { routeOver } from "../../support/strict-providers/serve.ts";
import { startTerminal } from "../../support/terminal.ts";
import { QUESTION, WEATHER_CALL } from "../../support/tool-conversations.ts";
import { pythonWithOllama } from "./clients/python.ts";

const BACKENDS = {
  pool: [
    { pool: "llama", model: "tiny" },
    { pool: "llama", model: "embedder" },
  ],
  provider: [
    { provider: "openai-chat", model: "paid" },
    { provider: "openai-chat", model: "paid-embedder" },
  ],
};
let home, ollama, provider, router;

beforeAll(async () => {
  home = await mkdtemp(join(tmpdir(), "clients-"));
  // Ollama embeds only with a model that says how to pool its tokens.
  const weightsFile = join(home, "embedder.gguf");
  await writeFile(weightsFile, withMetadata(await readFile(await testWeightsFile()), { "llama.pooling_type": 1 }));
  // Some clients can't limit an answer, so the model does.
  const tiny = await testModel("tiny", { parameters: { num_predict: 24, temperature: 0 } });
  ollama = await startOllama({ models: [tiny, await testModel("embedder", { weightsFile })] });
  provider = await startStrictProvider("openai-chat");
  const rules = Object.entries(BACKENDS).flatMap(([name, [chat, embedding]]) => [
    { model: `${name}-chat`, backends: [chat] },
    { model: `${name}-embed`, backends: [embedding] },
  ]);
  router = await routeOver(ollama, { rules, providers: [provider.spec] });
});

afterAll(async () => {
  await Promise.all([router, provider, ollama].map((each) => each?.stop()));
  await rm(home, { recursive: true, force: true });
});

describe.each(Object.keys(BACKENDS))("with a %s as the backend,", (backend) => {
  const [model, embedder] = [`${backend}-chat`, `${backend}-embed`];

  it("the ollama command lists, shows and runs", async () => {
    const options = { env: { HOME: home, OLLAMA_HOST: router.url }, stdin: "ignore" };
    const run = async (...args) => execa(await ollamaProgram(), args, options);
    expect((await run("list")).stdout).toContain(model);
    expect((await run("show", model)).stdout).toContain("completion");
    const { stdout, stderr } = await run("run", model, "--verbose", "Say hi");
    expect(stdout).toMatch(/\w/);
    expect(stderr).toMatch(/\neval rate: +[\d.]+ tokens\/s/);
  });

  it("`ollama run` holds a conversation in a terminal", async () => {
    const env = { HOME: home, OLLAMA_HOST: router.url };
    const { screen, press } = await startTerminal([await ollamaProgram(), "run", model], { env });
    await expect.poll(screen).toContain(">>> Send a message");
    for (const line of ["Say hi", "Once more"]) {
      await press(line, "Enter");
      await expect.poll(screen).toMatch(new RegExp(`>>> ${line}\\n+[^>\\n][^]*>>> Send a message`));
    }
    await press("/bye", "Enter");
    await expect.poll(screen).toContain("exit code 0");
    expect(await screen()).not.toMatch(/error/i);
  });

  it("Python's ollama package chats, streams, calls a tool and embeds", async () => {
    const script = join(import.meta.dirname, "clients/script.py");
    const { stdout } = await execa(await pythonWithOllama(), [script, router.url, model, embedder]);
    const answered = { hasText: true, done: true, hasRate: true };
    expect(JSON.parse(stdout)).toEqual({
      isListed: true,
      completes: true,
      loaded: "load",
      chat: answered,
      stream: answered,
      calls: [WEATHER_CALL],
      afterCall: answered,
      vectors: [true, true, true],
    });
  });

  it("the Vercel AI SDK chats, streams, runs a tool loop and embeds", async () => {
    const sdk = createOllama({ baseURL: `${router.url}/api` });
    const request = { model: sdk(model), prompt: QUESTION.content, temperature: 0, maxOutputTokens: 40, maxRetries: 0 };
    const answered = { text: expect.stringMatching(/\w/), usage: { outputTokens: expect.toSatisfy((n) => n > 0) } };
    const read = async ({ text, usage }) => ({ text: await text, usage: await usage });
    expect(await read(await generateText(request))).toMatchObject(answered);
    expect(await read(streamText(request))).toMatchObject(answered);

    const get_weather = tool({ inputSchema: z.object({ city: z.string() }), execute: () => "Sunny" });
    const { steps } = await generateText({ ...request, tools: { get_weather }, stopWhen: stepCountIs(2) });
    expect(steps).toHaveLength(2);
    expect(steps[0].toolResults).toMatchObject([{ input: { city: "Paris" }, output: "Sunny" }]);

    const { embedding } = await embed({ model: sdk.embedding(embedder), value: "one", maxRetries: 0 });
    const { embeddings } = await embedMany({ model: sdk.embedding(embedder), values: ["one", "two"], maxRetries: 0 });
    expect(embedding.length).toBeGreaterThan(1);
    expect(embeddings.map(({ length }) => length)).toEqual([embedding.length, embedding.length]);
  });
});
