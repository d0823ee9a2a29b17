/** Rules for the comparisons that give a `FloatOrder` or a mask, and for what passes/float-conditions.ts makes of them. */
import { FloatOrder } from "../../../../ir/float-control.ts";
import { Op } from "../../../../ir/ops.ts";
import { Type } from "../../../../ir/types.ts";
import { Alu, Cc, Enc, Opcode, Unary } from "../../asm/assembler.ts";
import { Reg } from "../../asm/registers.ts";
import type { Generator } from "../../generator.ts";
import { floatConditionOps, Outcome, unkeptForms } from "../../passes/private-ops.ts";
import { type Choice, type Rules, rule } from "../rule.ts";
import { FloatGuards } from "./guards.ts";
import { Bitwise, Predicate, Sse, shapeOf } from "./shape.ts";
import { bitwise, blend, canGuard } from "./support.ts";

/** "Above" gives 1, and subtracting -1 and the carry turns that into the three orders. */
function ordering(op: Op, opcode: Bitwise): Rules {
  const only = rule("r = x, x", (g, d, a, b) => {
    const { asm } = g;
    const guards = new FloatGuards(g, shapeOf(g), [a, b]);
    guards.denormals();
    asm.alu(Alu.xor, 0, d, d);
    asm.sse(bitwise(g, opcode), a, b);
    const unordered = g.outOfLine(Cc.p, () => asm.movImmediate(d, FloatOrder.unordered));
    asm.op(Opcode.setcc | Cc.a, 0, d);
    asm.aluImmediate(Alu.sbb, 0, d, -1);
    unordered.rejoin();
    guards.finish(d);
  });
  const choice: Choice = (g) => (canGuard(g) ? only : undefined);
  return { [op]: choice, [unkeptForms.get(op) as Op]: choice };
}

function masking(predicate: Predicate): Choice {
  const only = rule("x, &x = x, x", (g, d, scratch, a, b) => {
    const guards = new FloatGuards(g, shapeOf(g), [a, b], scratch);
    guards.denormals();
    shapeOf(g).compare(g, predicate, d, a, b);
    guards.finish(d);
  });
  return (g) => (canGuard(g) ? only : undefined);
}

const { less, equal, greater, unordered, signalling } = Outcome;
const ORDERED = less | equal | greater;

/**
 * For each set of outcomes that leaves out "unordered": its condition code, and whether the operands change places.
 * A NaN sets the zero, parity and carry flags, so it fails `a` and `ae`.
 */
// biome-ignore format: one row for each set
const codes: Readonly<Record<number, readonly [cc: Cc, swaps: boolean]>> = {
  [greater]: [Cc.a, false], [greater | equal]: [Cc.ae, false],
  [less]: [Cc.a, true], [less | equal]: [Cc.ae, true],
  [equal]: [Cc.e, false], [less | greater]: [Cc.ne, false], [ORDERED]: [Cc.np, false],
};

/** Sets the flags, and returns the code under which the outcome is one of the op's. */
function compare(g: Generator, a: number, b: number): Cc {
  const { asm } = g;
  const outcomes = g.constant(0);
  const isInverse = (outcomes & unordered) !== 0;
  const [cc, swaps] = codes[(isInverse ? ~outcomes : outcomes) & ORDERED];
  const opcode = bitwise(g, outcomes & signalling ? Bitwise.compareSignalling : Bitwise.compareQuiet);
  asm.sse(opcode, swaps ? b : a, swaps ? a : b);
  // A NaN would pass for equal, so it clears the zero flag.
  if (cc === Cc.e) g.outOfLine(Cc.p, () => asm.op(Opcode.test | Enc.wide, Reg.rsp, Reg.rsp)).rejoin();
  return isInverse ? cc ^ 1 : cc;
}

/** AVX's quiet predicate for each set of outcomes, whose bits index it. Flipping this bit makes one signalling. */
const PREDICATES = [0x0b, 0x11, 0x00, 0x12, 0x1e, 0x0c, 0x1d, 0x07, 0x03, 0x19, 0x08, 0x1a, 0x16, 0x04, 0x15, 0x0f];
const PREDICATE_SIGNALS = 0x10;

const select = rule("x, &x, &r = r, x, x", (g, d, mask, ones, test, then, otherwise) => {
  const { asm } = g;
  asm.mov(0, ones, test);
  asm.op(Opcode.unary, Unary.neg, ones);
  asm.alu(Alu.sbb, Enc.wide, ones, ones);
  asm.sse(Sse.movdFromGeneral | Enc.wide, mask, ones);
  blend(g, d, mask, then, otherwise);
});

export const floatCompareRules: Rules = {
  ...ordering(Op.fcmp, Bitwise.compareQuiet),
  ...ordering(Op.fcmps, Bitwise.compareSignalling),
  [Op.feq_vec]: masking(Predicate.equal),
  [Op.flt_vec]: masking(Predicate.less),
  [Op.fle_vec]: masking(Predicate.lessOrEqual),
  [Op.fselect]: (g) => (g.features.avx ? select : undefined),

  [floatConditionOps.branch]: rule("x, x", (g, a, b) => g.jumps.toLabel(compare(g, a, b), g.constant(1))),
  [floatConditionOps.set]: rule("r = x, x", (g, d, a, b) => {
    g.asm.alu(Alu.xor, 0, d, d);
    g.asm.op(Opcode.setcc | compare(g, a, b), 0, d);
  }),
  [floatConditionOps.move]: rule("r = x, x, r, r", (g, d, a, b, then, otherwise) => {
    const cc = compare(g, a, b);
    const width = g.fn.types[g.fn.output(g.op, 0)] === Type.i64 ? Enc.wide : 0;
    if (d === then) return g.asm.op(Opcode.cmov | (cc ^ 1) | width, d, otherwise);
    g.asm.mov(width, d, otherwise);
    g.asm.op(Opcode.cmov | cc | width, d, then);
  }),
  [floatConditionOps.select]: rule("x, &x = x, x, x, x", (g, d, mask, a, b, then, otherwise) => {
    const outcomes = g.constant(0);
    const predicate = PREDICATES[outcomes & ~signalling] ^ (outcomes & signalling ? PREDICATE_SIGNALS : 0);
    shapeOf(g).compare(g, predicate, mask, a, b);
    blend(g, d, mask, then, otherwise);
  }),
};
