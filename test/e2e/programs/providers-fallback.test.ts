import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { waitFor } from "../../../scripts/programs/wait.ts";
import { startOllama } from "../../support/ollama.ts";
import { expectToCarryOn } from "../../support/strict-providers/conversation.ts";
import { startStrictProvider, STRICT_PROVIDERS } from "../../support/strict-providers/index.ts";
import { routeOver } from "../../support/strict-providers/serve.ts";
import { DIALECTS, QUESTION, takeTurn, WEATHER_CALL } from "../../support/tool-conversations.ts";

const NAMES = Object.keys(STRICT_PROVIDERS);
const conversations = DIALECTS.flatMap((dialect) => NAMES.map((model) => ({ dialect, model, history: [] })));
let ollama, providers, routers;

beforeAll(async () => {
  ollama = await startOllama({ models: ["tiny"] });
  providers = await Promise.all(NAMES.map(startStrictProvider));
  const backends = [{ pool: "llama", model: "tiny" }];
  const spec = {
    rules: NAMES.map((name) => ({ model: name, backends, fallbacks: [{ provider: name, model: "paid" }] })),
    providers: providers.map((provider) => provider.spec),
  };
  routers = await Promise.all([routeOver(ollama, spec), routeOver(ollama, spec)]);
});

afterAll(async () => {
  await Promise.all([...(routers ?? []), ...(providers ?? []), ollama].map((each) => each?.stop()));
});

async function untilPoolServes() {
  const backendAt = async ({ url }) =>
    (await takeTurn("ollama", [QUESTION], { url, model: NAMES[0], maxTokens: 1 })).backend;
  for (const router of routers) await waitFor("the pool to serve", async () => (await backendAt(router)) === "llama");
}

// The suites are stages of the same conversations, so that Ollama is stopped only once.
describe("a conversation begins on the real Ollama", () => {
  beforeAll(untilPoolServes);

  it.each(DIALECTS)("with a tool call, for a client of %s", async (dialect) => {
    const opening = [QUESTION];
    const turn = await takeTurn(dialect, opening, { url: routers[1].url, model: NAMES[0], tools: true });
    expect(turn).toMatchObject({ backend: "llama", calls: [WEATHER_CALL] });
    for (const each of conversations) if (each.dialect === dialect) each.history.push(...opening);
  });
});

describe("falls back when Ollama is killed", () => {
  beforeAll(() => ollama.stop());

  it.each(conversations)("from $dialect to $model, with tools and thinking", async ({ dialect, model, history }) => {
    expect(history).toHaveLength(3);
    await expectToCarryOn(dialect, history, {
      provider: providers[NAMES.indexOf(model)],
      routers,
      model,
      stream: true,
    });
  });
});

describe("and returns in the middle of a tool loop", () => {
  beforeAll(async () => {
    ollama = await startOllama({ models: ["tiny"], port: ollama.port });
    await untilPoolServes();
  });

  it.each(conversations)("in $dialect from $model", async ({ dialect, model, history }) => {
    expect(history.filter((turn) => turn === QUESTION)).toHaveLength(3);
    const turn = await takeTurn(dialect, history, { url: routers[0].url, model, maxTokens: 2 });
    expect(turn).toMatchObject({ backend: "llama", reason: "primary", tokens: 2 });
  });
});
