import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { compileGuest, tcg } from "../support/index.ts";
import { native, source } from "./programs.ts";

const EXPECTED = `first: 1
flushed: 2
fence.i: 3
another range flushed: 4
across pages: 5
second half rewritten: 6
protected again: 7
mapped again: 8
second mapping: 9
second mapping flushed: 10
private view: 10
written to the file: 11
private view: 11
file: 12
file rewritten: 13
shared afterwards: 14
`;

describe("code", native, () => {
  test("runs as rewritten after a flush, however it was written", () => {
    const { stdout, stderr } = tcg(["run", compileGuest(source("rewrite"))]);
    assert.equal(stdout, EXPECTED, stderr);
  });

  test("runs on a stack that the program marks executable", () => {
    const text = `__attribute__((noipa)) int twice(int (*f)(void)) { return f() + f(); }
      int main(int count) { int inner(void) { return ++count; } return twice(inner); }`;
    assert.equal(tcg(["run", compileGuest({ text }, ["-static", "-Wl,-z,execstack,--no-warn-execstack"])]).status, 5);
  });

  test("runs as a static position-independent program, with its large zeroed data", () => {
    const text = `char zeroed[1 << 20], set = 9;
      void _start(void) { register long a0 asm("a0") = set + zeroed[0] + zeroed[99999], a7 asm("a7") = 93;
        asm volatile("ecall" :: "r"(a0), "r"(a7)); }`;
    const flags = ["-nostdlib", "-fPIE", "-pie", "-Wl,--no-dynamic-linker,--no-relax"];
    assert.equal(tcg(["run", compileGuest({ text }, flags)]).status, 9);
  });
});
