import { isIPv6 } from "node:net";
import { Command, Option } from "commander";
import { REQUEST_LOG_LEVELS } from "../api/defaults.ts";
import { errorText } from "../log/error-text.ts";
import { CLIENT_PORT } from "../protocol/names.ts";
import { serverUrl, wholeNumber } from "./flag-values.ts";
import type { ServeSettings } from "./serve-config.ts";
import { stopOnSignal } from "./signals.ts";

const LAST_PORT = 65_535;

interface ServeFlags extends ServeSettings {
  ollama: URL[];
  file?: string[];
  recursive?: boolean;
  host: string;
  port: number;
  adminPort?: number;
}

export const serveCommand = new Command("serve")
  .description("put one address over Ollama servers that already run, with no Kubernetes")
  .option("--ollama <url>", "an Ollama server; repeat it for each", addServer, [])
  .option(
    "-f, --file <path>",
    "OllamaPool and ModelRoute manifests, or a folder of them; repeat it for more. Edits apply at once",
    (path: string, earlier: string[] | undefined) => [...(earlier ?? []), path],
  )
  .option("-R, --recursive", "read a folder's folders too")
  .option("--host <address>", "the address to listen on", "127.0.0.1")
  .option("--port <number>", "the clients' port", wholeNumber(0, LAST_PORT - 1), CLIENT_PORT)
  .option(
    "--admin-port <number>",
    "the port for the dashboard and /metrics (default: one above)",
    wholeNumber(0, LAST_PORT),
  )
  .option("--parallel <number>", "the servers' OLLAMA_NUM_PARALLEL (default: the file's, else 1)", wholeNumber(1, 4096))
  .option(
    "--max-loaded-models <number>",
    "their OLLAMA_MAX_LOADED_MODELS (default: the file's, else 3)",
    wholeNumber(1, 4096),
  )
  .option("--model-memory <size>", "each server's room for models, such as 24Gi (default: learned)")
  .option("--keys-dir <folder>", "require keys: a file for each tenant, with a key on each line")
  .option(
    "--secrets-dir <folder>",
    "stands for the Secrets that the file names: a folder each, and a file for each entry",
  )
  .option("--state-dir <folder>", "keep day and month counts, blocks, boosts and unsent usage here")
  .addOption(
    new Option("--request-log <what>", "what to log of each request (default: the file's, else metadata)").choices(
      REQUEST_LOG_LEVELS,
    ),
  )
  .option("--usage-file <file>", "keep usage history in this SQLite file")
  .option(
    "--usage-retention-days <number>",
    "how long to keep it (default: the file's, else 90)",
    wholeNumber(1, 36_500),
  )
  .option("--mcp", "serve a read-only MCP endpoint on the admin port")
  .action(serve);

async function serve(flags: ServeFlags): Promise<void> {
  const { ollama: servers, file: files = [], host, port, adminPort = port && port + 1, secretsDir, stateDir } = flags;
  const { readManifests } = await import("../api/manifest/read.ts");
  const { serveConfig, usageSettings } = await import("./serve-config.ts");
  const { watchManifests } = await import("./serve-watch.ts");
  const { startStandalone } = await import("../router/standalone/standalone.ts");
  const { createLogger } = await import("../log/logger.ts");

  const followEdits = await watchManifests(files, flags);
  const read = async () => serveConfig(files.length > 0 ? await readManifests(files, flags) : [], flags);
  const config = await read();
  const usage = usageSettings(config, flags, port);
  const log = createLogger();
  const options = { ...config, servers, host, port, adminPort, secretsDir, stateDir, usage, log };
  const router = await startStandalone(options).catch(explainBusyPort);
  const at = (listener: { port: number }): string => `http://${isIPv6(host) ? `[${host}]` : host}:${listener.port}`;
  const { parallel, maxLoadedModels } = config.pool;
  log.info(
    { url: at(router.listeners.clients), admin: at(router.listeners.admin), parallel, maxLoadedModels },
    "serving",
  );
  void followEdits(async () => {
    try {
      await router.configure(await read());
      log.info({ file: files.join() }, "applied an edit");
    } catch (error) {
      log.error({ problem: errorText(error) }, "keeping the last good settings");
    }
  });
  await stopOnSignal(() => router.stop());
}

function explainBusyPort(error: NodeJS.ErrnoException & { port?: number }): never {
  if (error.code !== "EADDRINUSE") throw error;
  throw new Error(`port ${error.port} is taken, perhaps by an Ollama; choose another with --port or --admin-port`);
}

function addServer(text: string, servers: URL[]): URL[] {
  return [...servers, serverUrl(text)];
}
