import assert from "node:assert/strict";
import { test } from "node:test";
import { Cond, Jit, StateLayout, Type } from "../../src/index.ts";
import { a0, a1, add, at, CODE, ebreak, load, typeB, zero } from "../machine/riscv.ts";
import { needs } from "../support/index.ts";

const conditions = [
  [0, (sum) => sum === 0n],
  [1, (sum) => sum !== 0n],
  [4, (sum) => sum < 0n],
  [5, (sum) => sum >= 0n],
];

test("a branch on the sum just made goes by its value, though the addition overflowed", needs("native"), () => {
  const edges = [0n, 1n, -1n, (1n << 63n) - 1n, -(1n << 63n)];
  for (const [funct3, holds] of conditions) {
    const machine = load("x64", [add(a0, a0, a1), typeB(funct3)(a0, zero, 8), ebreak, ebreak]);
    for (const [a0, a1] of edges.flatMap((a) => edges.map((b) => [a, b]))) {
      Object.assign(machine.registers, { a0, a1 });
      assert.equal(machine.run({ from: CODE }).pc, at(holds(BigInt.asIntN(64, a0 + a1)) ? 3 : 2));
    }
    machine.dispose();
  }
});

test("a comparison just after a label tests its register itself", needs("native"), () => {
  const layout = new StateLayout();
  const [a, b] = ["a", "b"].map((name) => layout.global(Type.i64, name));
  layout.pin(a, b);
  const jit = new Jit({ layout, backend: "x64" });
  const block = jit.compile((ir) => {
    const [joined, done] = [ir.newLabel(), ir.newLabel()];
    ir.brcondi(Cond.eq, b, 0, joined);
    ir.assign(a, ir.add(a, b));
    ir.setLabel(joined);
    ir.brcondi(Cond.ne, a, 0, done);
    ir.movi(b, 1);
    ir.setLabel(done);
  });
  jit.set(a, 5n);
  block.run();
  assert.equal(jit.get(b), 0n);
  jit.dispose();
});
