// Builds dist/: the `tcg` program and the library. `--types` adds the declarations.
// `--old-templates` saves some seconds, for a change that affects neither cold code nor the CPU state.
// `--chunks` lists the chunks of the program, and the files that each has code from.
import { execFile, execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { build, transform } from "esbuild";
import { splitBundle } from "./split-bundle.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

/** Puts a native back end's routines into the program as machine code, in place of the code that compiles them. */
const compiled = new Map();
const compileRoutines = {
  name: "compile-routines",
  setup(build) {
    build.onLoad({ filter: /compiled-routines\.ts$/ }, ({ path }) => {
      const script = "import(process.argv[1]).then((file) => console.log(JSON.stringify(file.compiledRoutines())))";
      const args = ["--import", "tsx", "--eval", script, pathToFileURL(path).href];
      if (!compiled.has(path)) compiled.set(path, execFileSync(process.execPath, args, { encoding: "utf8" }));
      return { contents: `export const compiledRoutines = () => (${compiled.get(path)});` };
    });
  },
};

const templatesMade = process.argv.includes("--old-templates") || makeTemplates();

const common = {
  bundle: true,
  platform: "node",
  target: "node20",
  packages: "external",
  logLevel: "warning",
  plugins: [compileRoutines],
};

await build({ ...common, entryPoints: ["src/index.ts"], format: "esm", outfile: "dist/index.js" });

// For bundlers. It fails to build if anything that the library imports needs Node.
await build({
  ...common,
  entryPoints: ["src/index.ts"],
  platform: "browser",
  packages: "bundle",
  format: "esm",
  outfile: "dist/browser.js",
});

const chunks = await chunksOf("src/cli/main.ts");
const program = chunks.join("");
const chunkBounds = [0];
for (const chunk of chunks) chunkBounds.push(chunkBounds.at(-1) + Buffer.byteLength(chunk));
const buildId = createHash("sha256").update(program).digest("hex").slice(0, 16);
// A running emulator has the old file mapped, so that must not be written over.
rmSync("dist/cli.cjs", { force: true });
writeFileSync("dist/cli.cjs", program);

const { version } = JSON.parse(readFileSync("package.json", "utf8"));
// CommonJS, because Node starts it sooner.
const launcher = {
  ...common,
  format: "cjs",
  define: { VERSION: `"${version}"`, BUILD_ID: `"${buildId}"`, CHUNK_BOUNDS: JSON.stringify(chunkBounds) },
};
await build({
  ...launcher,
  entryPoints: ["src/cli/standalone/entry.ts"],
  minify: true,
  outfile: "dist/standalone.cjs",
});
await build({
  ...launcher,
  entryPoints: ["src/cli/launch.ts"],
  outfile: "dist/tcg.cjs",
  // Node looks for --env-file among all of its arguments, the guest's included, until it comes to a "--".
  banner: { js: "#!/usr/bin/env -S node --" },
});
chmodSync("dist/tcg.cjs", 0o755);

await templatesMade;

// The launcher leaves V8's bytecode beside the program.
for (const name of readdirSync("dist")) if (name.endsWith(".v8")) rmSync(`dist/${name}`);
execFileSync(process.execPath, ["dist/tcg.cjs"], { env: { TCG_BUILDING: "1" } });

if (process.argv.includes("--types")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--emitDeclarationOnly"], { stdio: "inherit" });
  pruneDeclarations("dist/types");
}

/** Each is a function expression, which the launcher calls. */
async function chunksOf(entry) {
  const define = { "import.meta.url": "__filename" };
  const options = { ...common, entryPoints: [entry], format: "esm", minifySyntax: true, define, write: false };
  const [{ text }] = (await build(options)).outputFiles;
  return Promise.all(
    splitBundle(text).map(async ({ neededBy, files, body, exports }, index) => {
      if (process.argv.includes("--chunks"))
        console.log(`${index}: ${body.length} bytes, for ${neededBy || "every run"}\n  ${files.join(" ")}`);
      // Top-level names are kept, for stack traces and profiles.
      const { code } = await transform(body, { minifyWhitespace: true, minifyIdentifiers: true, lineLimit: 200 });
      return `(function (require, __filename, givenLauncher, $load) { "use strict"; ${code}return [${exports}]; });\n`;
    }),
  );
}

/** It takes some seconds, so it is skipped if the code that it runs has not changed. */
async function makeTemplates() {
  const options = { entryPoints: ["scripts/make-templates.ts"], platform: "node", packages: "external", format: "esm" };
  const [{ text }] = (await build({ ...options, bundle: true, minifySyntax: true, write: false })).outputFiles;
  const [script, finished] = ["dist/make-templates.mjs", "dist/made-templates.mjs"];
  if (existsSync(finished) && readFileSync(finished, "utf8") === text) return;
  mkdirSync("dist", { recursive: true });
  writeFileSync(script, text);
  const run = (...args) => promisify(execFile)(process.execPath, [script, ...args]);
  const guests = (await run()).stdout.trim().split(" ");
  await Promise.all(guests.map((guest) => run(guest, `dist/${guest}.templates`)));
  renameSync(script, finished);
}

/** tsc declares every source file. Users need only those that the entry point leads to. */
function pruneDeclarations(folder) {
  const reached = new Set([join(folder, "index.d.ts")]);
  for (const file of reached) {
    for (const [, path] of readFileSync(file, "utf8").matchAll(/(?:from |import\()"(\.[^"]+)\.[jt]s"/g)) {
      reached.add(join(dirname(file), `${path}.d.ts`));
    }
  }
  for (const name of readdirSync(folder, { recursive: true })) {
    const file = join(folder, name);
    if (name.endsWith(".d.ts") && !reached.has(file)) rmSync(file);
  }
}
