/** Each program must print, as a guest, what it prints when built for the host and run on the real kernel. */
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { cli, compileGuest, compileHost, run, scratchFolder } from "../support/index.ts";
import { native, source } from "./programs.ts";

const FLAGS = ["-static", "-pthread"];

function linesOf(command: string[], before = ""): string[] {
  const { status, stdout, stderr } = run("bash", ["-c", `${before} exec "$@"`, "bash", ...command], {
    cwd: scratchFolder(),
  });
  assert.deepEqual({ status, stderr }, { status: 0, stderr: "" }, stdout);
  return stdout.split("\n");
}

function compare(name: string, { options = [] as string[], args = [] as string[], before = "" } = {}): void {
  const expected = linesOf([compileHost(source(name), FLAGS), ...args], before);
  assert.ok(expected.length > 20);
  const guest = [process.execPath, cli(), "run", ...options, compileGuest(source(name), FLAGS), ...args];
  assert.deepEqual(linesOf(guest, before), expected);
}

describe("the address space", native, () => {
  test("behaves as the kernel's at its edges", () => compare("address-space"));
  test("is smaller under ulimit -v", () => compare("memory", { before: "ulimit -v 8000000;" }));
});

describe("code that is rewritten with no flush runs as rewritten", native, () => {
  test("on the native host", () => compare("rewrite-unflushed"));
  for (const backend of ["wasm", "interp"]) {
    test(`on ${backend}`, () => compare("rewrite-unflushed", { options: ["--backend", backend], args: ["portable"] }));
  }
});
