/** A program written against a release keeps working, so every name in the lists under releases/ must still exist. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as library from "../../src/index.ts";
import { findMnemonic } from "../../src/ir/text/mnemonics.ts";
import { cli, PROJECT, run, scratchFolder } from "../support/index.ts";
import { commandNames, declaredNames } from "../support/public-names.ts";

const folder = join(PROJECT, "test/project/releases");
const released = readdirSync(folder).flatMap((name) => readFileSync(join(folder, name), "utf8").split("\n"));

/** Checks the lines that start with one of `kinds`. */
function assertKept(kinds: string[], exists: (line: string, name: string) => boolean): void {
  for (const kind of kinds) {
    const lines = released.filter((line) => line.startsWith(`${kind} `));
    assert.ok(lines.length > 0, `no ${kind} is recorded`);
    const missing = lines.filter((line) => !exists(line, line.slice(kind.length + 1)));
    assert.deepEqual(missing, []);
  }
}

test("every released value is still exported", () => {
  assertKept(["value"], (_, name) => name in library);
});

test("every released type, member and enum value is still declared", () => {
  const types = scratchFolder();
  const compiler = join(PROJECT, "node_modules/typescript/bin/tsc");
  const { status, stdout } = run(process.execPath, [
    compiler,
    "-p",
    PROJECT,
    "--emitDeclarationOnly",
    "--outDir",
    types,
  ]);
  assert.equal(status, 0, stdout);
  const declared = new Set(declaredNames(join(types, "index.d.ts")));
  assertKept(["export", "member"], (line) => declared.has(line));
});

test("the text form still reads every released op name", () => {
  assertKept(["op"], (_, name) => findMnemonic(name) !== undefined);
});

test("the command still has every released flag, variable and log item", () => {
  const listed = new Set(commandNames(cli()));
  assertKept(["flag", "variable", "log"], (line) => listed.has(line));
});
