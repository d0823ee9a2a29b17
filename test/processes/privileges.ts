/** Runs programs that change their credentials and namespaces. */
import assert from "node:assert/strict";
import { chmodSync, copyFileSync } from "node:fs";
import { join } from "node:path";
import {
  CROSS_GCC,
  cli,
  compileGuest,
  compileHost,
  needs,
  type Outcome,
  run,
  scratchFolder,
} from "../support/index.ts";

const tools = needs("native", CROSS_GCC, "gcc", "unshare");
const FLAGS = ["-static", "-w", "-pthread"];

export const asRoot = { skip: tools.skip || (process.getuid?.() !== 0 && "it needs root") };
export const withNamespaces = {
  skip:
    tools.skip || (run("unshare", ["-Urpfm", "--mount-proc", "true"]).status !== 0 && "namespaces are refused here"),
};

/** Runs a copy that any user can reach. */
function runCopy(program: string, launcher: string[]): Outcome {
  const cwd = scratchFolder();
  chmodSync(cwd, 0o755);
  copyFileSync(program, join(cwd, "program"));
  const [first, ...rest] = [...launcher, "./program"];
  return run(first, rest, { cwd });
}

/** A program prints under tcg what it prints on the host's kernel. Gives what that is. */
export function compareCopies(name: string, node = process.execPath): string {
  const source = new URL(`programs/${name}.c`, import.meta.url);
  const expected = runCopy(compileHost(source, FLAGS), []);
  assert.equal(expected.status, 0);
  assert.deepEqual(runCopy(compileGuest(source, FLAGS), [node, cli(), "run"]), expected);
  return expected.stdout;
}
