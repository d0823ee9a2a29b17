import assert from "node:assert/strict";
import { test } from "node:test";
import { CROSS_GCC, compileGuest, compileHost, needs, run, tcg } from "../support/index.ts";

test("a program does on wasm what it does on the host, down to its crash", needs("native", CROSS_GCC), () => {
  const source = new URL("programs.c", import.meta.url);
  const expected = run(compileHost(source, ["-fwrapv"]));
  const actual = tcg(["run", "--backend", "wasm", compileGuest(source, ["-static", "-fwrapv"])]);
  assert.match(expected.stdout, /moved back/);
  assert.deepEqual([actual.stdout, actual.signal], [expected.stdout, "SIGSEGV"]);
  assert.match(actual.stderr, /churn/);
});
