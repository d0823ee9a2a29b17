// `npm run playground` serves the playground. `npm run playground -- --build [FOLDER]` writes it as static files.
import { mkdirSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { install, isStale, PROJECT, step } from "./setup.mjs";

const PUBLIC = "build/playground-public";
const EXAMPLES = `${PUBLIC}/examples`;

const { values, positionals } = parseArgs({
  options: { build: { type: "boolean" }, port: { type: "string", default: "5173" } },
  allowPositionals: true,
});

install();
mkdirSync(join(PROJECT, EXAMPLES), { recursive: true });
for (const name of readdirSync(join(PROJECT, "examples")).filter((each) => each.endsWith(".S"))) {
  const [source, program] = [`examples/${name}`, `${EXAMPLES}/${name.slice(0, -2)}`];
  if (isStale(program, source)) step(process.execPath, ["--import", "tsx", "scripts/assemble.ts", source, program]);
}

// The workers hold the whole JIT. esbuild inlines its enums across files, which the interpreter's speed depends on.
await (await import("esbuild")).build({
  absWorkingDir: PROJECT,
  entryPoints: ["src/web/program-worker.ts", "src/web/ir-worker.ts"],
  outdir: PUBLIC,
  bundle: true,
  minify: true,
  format: "esm",
});

const vite = await import("vite");
const outDir = positionals[0]
  ? resolve(process.env.INIT_CWD ?? ".", positionals[0])
  : join(PROJECT, "build/playground");
const config = {
  configFile: false,
  root: join(PROJECT, "src/web"),
  base: "./",
  publicDir: join(PROJECT, PUBLIC),
  logLevel: "warn",
  // Only our own folder is emptied, never one that the user named.
  build: { outDir, emptyOutDir: !positionals[0], target: "es2022" },
  preview: { port: Number(values.port) },
};

await vite.build(config);
if (values.build) console.log(`The playground is in ${outDir}`);
else console.log(`The playground is at ${(await vite.preview(config)).resolvedUrls.local[0]} until you press Ctrl-C.`);
