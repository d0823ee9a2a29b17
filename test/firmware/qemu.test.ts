import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { backends } from "../machine/riscv.ts";
import { CROSS_GCC, needs } from "../support/index.ts";
import { compile, onMachine, onQemu } from "./board.ts";
import { compareWords } from "./words.ts";

describe("against qemu-system", needs("native", "debian", CROSS_GCC), () => {
  for (const xlen of [32, 64] as const) {
    test(`RV${xlen}'s CSRs, traps, interrupts, user mode and memory protection`, () => {
      const program = compile("privileged.c", xlen);
      const expected = onQemu(program, xlen);
      assert.equal(expected.at(-2), "done");
      for (const backend of backends) assert.deepEqual(onMachine(program, xlen, backend), expected, backend);
    });
  }

  test("each RV32 instruction and CSR", () => compareWords(32, ["x64"], 499, 4));
});
