/** Chains of lane ops over a few variables, so that the optimiser and x64's passes often have some to see through. */
import { test } from "node:test";
import type { Builder } from "../../src/ir/builder.ts";
import { Op } from "../../src/ir/ops.ts";
import { Element, Type, type V128 } from "../../src/ir/types.ts";
import { Random } from "./random.ts";
import { randomPattern } from "./shuffles.ts";
import { globals } from "./state.ts";
import { subjects } from "./subjects.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 150);

function chain(ir: Builder, random: Random): void {
  const v = ir.vector;
  // Two are pinned and two are not.
  const registers = globals[Type.v128].slice(2, 6) as V128[];
  const values = [...registers];
  const some = () => (random.percent(60) ? values[values.length - 1] : random.pick(values));
  const half = () => (random.percent(70) ? v.low(some()) : v.high(some()));
  const steps: (() => V128)[] = [
    () => v.like(Op.shuffle_vec, Element.e8, [some(), some()], randomPattern(Type.v128, random)),
    () => v.zip(Element.e32, some(), some(), random.below(2)),
    () => v.unzip(Element.e32, some(), some(), random.below(2)),
    () => v.reverse(random.below(4), some()),
    () => v.uabd(Element.e8, random.pick(registers), registers[0]),
    () => v.zeroExtend(v.add(Element.e16, half(), half())),
    () => v.zeroExtend(v.sub(Element.e8, half(), v.dupi(Type.v64, Element.e8, random.below(3)))),
    () => v.concat(half(), half()),
    () => v.fromFloat(Type.v128, ir.float.neg(v.extractF64(some(), random.below(2)))),
    () => v.fromFloat(Type.v128, v.extractF32(some())),
    () => v.dupi(Type.v128, random.below(4), random.below(3) - 1),
  ];
  for (let count = 0; count < 14; count++) {
    const value = random.pick(steps)();
    const destination = random.percent(60) ? random.pick(values) : value;
    if (destination !== value) ir.assign(destination, value);
    values.push(destination);
  }
  for (const value of values.slice(-3)) ir.assign(registers[0], v.add(Element.e8, registers[0], value));
  ir.exitTbi(0);
}

for (const subject of subjects.filter(({ name }) => name.includes("flat pinned"))) {
  test(subject.name, subject.needs, () => {
    for (let seed = 1000 * SEED; seed < 1000 * SEED + RUNS; seed++) {
      subject.check({ seed, optimised: true, build: (ir) => chain(ir, new Random(seed)) });
    }
  });
}
