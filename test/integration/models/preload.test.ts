import { expect, it } from "vitest";
import { createLogger } from "../../../src/log/logger.ts";
import { PreloadHandoff } from "../../../src/models/preload-handoff.ts";
import { preload } from "../../../src/models/preload.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";

/** The init container, once it has found that the router is not up yet. */
async function waitingPreload() {
  const [storeDir, handoffDir] = [await temporaryFolder(), await temporaryFolder()];
  const [stop, logged] = [new AbortController(), Promise.withResolvers()];
  const log = createLogger("info", { write: logged.resolve });
  const run = preload({ storeDir, handoffDir, identityToken: () => "", log, signal: stop.signal });
  expect(await logged.promise).toContain("waiting for the pod's router");
  return { run, stop, handoff: new PreloadHandoff(handoffDir) };
}

it("preload waits for the router's plan", async () => {
  const { run, handoff } = await waitingPreload();
  const models = [{ name: "not a name", warm: false }];
  await handoff.writePlan({ name: "llama", models, registry: {}, store: "own", siblings: [] });
  await run;
  expect(await handoff.readProgress()).toMatchObject({ finished: true, states: [{ name: "not a name" }] });
});

it("preload can be stopped meanwhile, and then claims nothing", async () => {
  const { run, stop, handoff } = await waitingPreload();
  stop.abort(new Error("stopped"));
  await expect(run).rejects.toThrow("stopped");
  expect(await handoff.readProgress()).toBeUndefined();
});
