import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { build, type Plugin } from "esbuild";
import { compilePage, PAGE_BUILD } from "../src/dashboard/compile.ts";
import { billOfMaterials, BOM_FILE, notices, NOTICES_FILE } from "./third-party/documents.ts";
import { bundledFiles, packagesOf } from "./third-party/packages.ts";

const [outdir = "dist", entryPoint = "src/cli/main.ts"] = process.argv.slice(2);

/** The bundle carries the dashboard's files, and no compiler. */
const compiledPage: Plugin = {
  name: "compiled-page",
  setup: (bundler) =>
    bundler.onLoad({ filter: /src[\\/]dashboard[\\/]compile\.ts$/ }, async () => ({
      contents: `export const compilePage = async () => (${JSON.stringify(await compilePage())});`,
    })),
};

/** An `import` of node:http reads its lazy WebSocket exports, which loads Node's own copy of undici for nothing. */
const lazyHttp: Plugin = {
  name: "lazy-http",
  setup(bundler) {
    bundler.onResolve({ filter: /^node:http$/ }, ({ path, kind }) =>
      kind === "import-statement" ? { path, namespace: "lazy-http" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "lazy-http" }, () => ({
      contents: 'module.exports = require("node:http");',
    }));
  },
};

await rm(outdir, { recursive: true, force: true });
const program = await build({
  entryPoints: [entryPoint],
  outdir,
  bundle: true,
  // Each verb is a chunk of its own, so that a sidecar never loads the operator's dependencies.
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node24",
  // V8 keeps the source text in memory; names stay, for stack traces.
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: "linked",
  // Bundled CommonJS dependencies still call require() for Node's own modules.
  banner: { js: 'import { createRequire as __cr } from "node:module"; const require = __cr(import.meta.url);' },
  plugins: [compiledPage, lazyHttp],
  metafile: true,
  logLevel: "warning",
});

const page = await build({ ...PAGE_BUILD, metafile: true });
const packages = packagesOf([
  ...bundledFiles(program.metafile),
  ...bundledFiles(page.metafile, PAGE_BUILD.absWorkingDir),
]);
await writeFile(join(outdir, NOTICES_FILE), notices(packages));
await writeFile(join(outdir, BOM_FILE), JSON.stringify(billOfMaterials(packages), undefined, 2));
