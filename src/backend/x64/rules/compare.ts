/** Rules for the ops that take a condition. */
import { isRegister } from "../../../codegen/target.ts";
import { Op } from "../../../ir/ops.ts";
import { Cond, isTest } from "../../../ir/types.ts";
import { Alu, Cc, Opcode, Unary } from "../asm/assembler.ts";
import type { Generator } from "../generator.ts";
import { absolute } from "../passes/private-ops.ts";
import { alu } from "./arithmetic.ts";
import { type Rules, rule } from "./rule.ts";

// biome-ignore format: each beside its opposite
const conditionCodes: Readonly<Record<Cond, Cc>> = {
  [Cond.eq]: Cc.e, [Cond.ne]: Cc.ne,
  [Cond.lt]: Cc.l, [Cond.ge]: Cc.ge, [Cond.le]: Cc.le, [Cond.gt]: Cc.g,
  [Cond.ltu]: Cc.b, [Cond.geu]: Cc.ae, [Cond.leu]: Cc.be, [Cond.gtu]: Cc.a,
  [Cond.tsteq]: Cc.e, [Cond.tstne]: Cc.ne,
};

/** The conditions against 0 that hold whatever the overflow flag is. */
const zeroAndSignCodes: Partial<Record<Cond, Cc>> = {
  [Cond.eq]: Cc.e,
  [Cond.ne]: Cc.ne,
  [Cond.lt]: Cc.s,
  [Cond.ge]: Cc.ns,
};

/** Sets the flags, and returns the code under which the op's condition holds. */
function compare(g: Generator, a: number, b: number): Cc {
  const { asm, width } = g;
  const cond: Cond = g.constant(0);
  if (isTest(cond)) {
    if (g.isConstant(b)) asm.testImmediate(width, g.rm(a), g.immediate(b));
    else if (isRegister(b)) asm.op(Opcode.test | width, b, g.rm(a));
    else asm.op(Opcode.test | width, a, g.rm(b));
  } else if (isRegister(a) && g.isConstant(b) && g.immediate(b) === 0) {
    const set = cond === Cond.eq || cond === Cond.ne ? g.flags.conditionIn(a) : undefined;
    if (set !== undefined) return cond === Cond.ne ? set : set ^ 1;
    const known = zeroAndSignCodes[cond];
    if (known !== undefined && g.flags.describe(a, width)) return known;
    asm.op(Opcode.test | width, a, a);
  } else {
    alu(g, Alu.cmp, a, b);
  }
  return conditionCodes[cond];
}

function setcond(g: Generator, d: number, a: number, b: number): void {
  // Clearing first is quicker than extending afterwards, when the register is free that early.
  const clearsFirst = d !== a && d !== b;
  if (clearsFirst) g.asm.alu(Alu.xor, 0, d, d);
  const cc = compare(g, a, b);
  g.asm.op(Opcode.setcc | cc, 0, d);
  if (!clearsFirst) g.asm.op(Opcode.movzx8, d, d);
  g.flags.noteCondition(d, cc);
}

export const compareRules: Rules = {
  [Op.brcond]: rule("rm, rem", (g, a, b) => g.jumps.toLabel(compare(g, a, b), g.constant(1))),
  [Op.setcond]: rule("r = rm, rem", setcond),
  [Op.negsetcond]: rule("r = rm, rem", (g, d, a, b) => {
    setcond(g, d, a, b);
    g.asm.op(Opcode.unary | g.width, Unary.neg, d);
  }),
  [absolute]: rule("r, &r = r", (g, d, scratch, a) => {
    const negated = d === a ? scratch : d;
    g.asm.mov(g.width, negated, a);
    g.asm.op(Opcode.unary | g.width, Unary.neg, negated);
    g.asm.op(Opcode.cmov | (d === a ? Cc.ns : Cc.s) | g.width, d, d === a ? scratch : a);
  }),
  [Op.movcond]: rule("r = r, rem, rm, r", (g, d, a, b, then, otherwise) => {
    const cc = compare(g, a, b);
    if (d === then) return g.asm.op(Opcode.cmov | (cc ^ 1) | g.width, d, otherwise);
    g.asm.mov(g.width, d, otherwise);
    g.asm.op(Opcode.cmov | cc | g.width, d, g.rm(then));
  }),
};
