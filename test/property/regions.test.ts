/** Functions like hot regions do what the reference evaluator says. functions.test.ts lists the variables that steer this. */
import { test } from "node:test";
import fc from "fast-check";
import type { Builder } from "../../src/ir/builder.ts";
import { Op } from "../../src/ir/ops.ts";
import { Cond, type I64, MemOp, Type } from "../../src/ir/types.ts";
import { RAM_BYTES } from "./guest-memory.ts";
import { generateRegion } from "./regions.ts";
import { globals } from "./state.ts";
import { type Subject, subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 20);

const word = fc.integer().noBias().noShrink();

function check(subject: Subject, numRuns: number, only?: string): void {
  const property = fc.property(word, fc.array(word, { maxLength: only ? 40 : 70, size: "max" }), (seed, steps) =>
    subject.check({
      seed,
      optimised: true,
      isHot: true,
      build: (ir, setting) => generateRegion(ir, seed, steps, setting, only),
    }),
  );
  const { failed, errorInstance } = fc.check(property, { seed: 1000 * SEED + subject.name.length, numRuns });
  if (failed) throw new Error(`PROPERTY_SEED=${SEED}, ${(errorInstance as Error).message}`);
}

for (const subject of subjects) {
  // Only this one is the back end of `tcg run`, with all of its passes.
  const isFull = subject.name.includes("guarded");
  test(subject.name, subject.needs, () => check(subject, isFull ? 40 * RUNS : RUNS));
  for (const only of isFull ? ["copy", "single"] : []) {
    test(`${subject.name}, with only ${only} instructions`, subject.needs, () => check(subject, 40 * RUNS, only));
  }
}

/** Two ways into a label, of which only one has overwritten what a deferred copy reads. Every path ends in a fault. */
function disagreeingWays(ir: Builder, bothCopy: boolean): void {
  const [copy, source, other, first, second] = globals[Type.i64].slice(2) as I64[];
  const join = ir.newLabel();
  const branch = (test: I64, weight: number) => {
    ir.brcondi(Cond.tsteq, test, 1, join);
    ir.fn.emit(Op.frequency, 1, weight);
  };
  const fault = () => {
    ir.insnStart(4);
    ir.qemuLd(Type.i64, ir.i64(RAM_BYTES), MemOp.u8);
    for (const global of [copy, source]) ir.movi(global, 0);
    ir.exitTbi(0);
  };
  ir.fn.emit(Op.frequency, 1, 256);
  if (bothCopy) ir.mov(copy, source);
  branch(first, 128);
  ir.mov(copy, source);
  ir.mov(source, other);
  branch(second, 64);
  fault();
  ir.setLabel(join);
  fault();
}

for (const subject of subjects.filter(({ name }) => name.includes("guarded"))) {
  test("a write that one way into a label does spoils no other", subject.needs, () => {
    for (let seed = 0; seed < 40; seed++) {
      subject.check({ seed, optimised: false, isHot: true, build: (ir) => disagreeingWays(ir, seed % 2 === 0) });
    }
  });
}
