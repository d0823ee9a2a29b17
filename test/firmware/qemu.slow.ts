import { test } from "node:test";
import { backends } from "../machine/riscv.ts";
import { CROSS_GCC, needs } from "../support/index.ts";
import { compareWords } from "./words.ts";

for (const [xlen, stride] of [
  [32, 1],
  [64, 7],
] as const) {
  test(`RV${xlen}'s instruction words act as under qemu-system`, needs("native", "debian", CROSS_GCC), () => {
    compareWords(xlen, ["x64"], stride, 8);
    compareWords(xlen, backends, 61, 100);
  });
}
