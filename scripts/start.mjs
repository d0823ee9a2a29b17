// `npm start` runs the example, and `npm start -- [OPTIONS] PROGRAM [ARGS...]` runs yours.
import { mkdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { build, install, isStale, PROJECT, step } from "./setup.mjs";

const [CLI, SOURCE, EXAMPLE] = ["dist/tcg.cjs", "examples/mandelbrot.S", "build/mandelbrot"];

install();
if (isStale(CLI, "src")) build();

const args = process.argv.slice(2);
if (args.length === 0) {
  mkdirSync(join(PROJECT, "build"), { recursive: true });
  if (isStale(EXAMPLE, SOURCE)) step(process.execPath, ["--import", "tsx", "scripts/assemble.ts", SOURCE, EXAMPLE]);
  args.push(join(PROJECT, EXAMPLE));
}

// npm moves to the project's folder, but the user's paths are relative to where they were.
process.chdir(process.env.INIT_CWD ?? ".");
process.argv = [process.execPath, join(PROJECT, CLI), "run", ...args];
createRequire(import.meta.url)(process.argv[1]);
