/** Rules for the ops that take a condition. */
import { isRegister } from "../../../codegen/target.ts";
import { Op } from "../../../ir/ops.ts";
import { Cond } from "../../../ir/types.ts";
import { Alu, Cc, Opcode, Unary } from "../asm/assembler.ts";
import type { Generator } from "../generator.ts";
import { alu } from "./arithmetic.ts";
import { type Rules, rule } from "./rule.ts";

// Indexed by `Cond`.
const conditionCodes = [Cc.e, Cc.ne, Cc.l, Cc.ge, Cc.le, Cc.g, Cc.b, Cc.ae, Cc.be, Cc.a, Cc.e, Cc.ne];
// The first four, against 0, when the overflow flag may be set.
const zeroAndSignCodes = [Cc.e, Cc.ne, Cc.s, Cc.ns];

/** Sets the flags, and returns the code under which the op's condition holds. */
function compare(g: Generator, a: number, b: number): Cc {
  const { asm, width } = g;
  const cond: Cond = g.constant(0);
  if (cond >= Cond.tsteq) {
    if (g.isConstant(b)) asm.testImmediate(width, g.rm(a), g.immediate(b));
    else if (isRegister(b)) asm.op(Opcode.test | width, b, g.rm(a));
    else asm.op(Opcode.test | width, a, g.rm(b));
  } else if (isRegister(a) && g.isConstant(b) && g.immediate(b) === 0) {
    if (cond <= Cond.ge && g.flags.describe(a, width)) return zeroAndSignCodes[cond];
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
  g.asm.op(Opcode.setcc | compare(g, a, b), 0, d);
  if (!clearsFirst) g.asm.op(Opcode.movzx8, d, d);
}

export const compareRules: Rules = {
  [Op.brcond]: rule("rm, rem", (g, a, b) => g.jumps.toLabel(compare(g, a, b), g.constant(1))),
  [Op.setcond]: rule("r = rm, rem", setcond),
  [Op.negsetcond]: rule("r = rm, rem", (g, d, a, b) => {
    setcond(g, d, a, b);
    g.asm.op(Opcode.unary | g.width, Unary.neg, d);
  }),
  [Op.movcond]: rule("r = r, rem, rm, r", (g, d, a, b, then, otherwise) => {
    const cc = compare(g, a, b);
    if (d === then) return g.asm.op(Opcode.cmov | (cc ^ 1) | g.width, d, otherwise);
    g.asm.mov(g.width, d, otherwise);
    g.asm.op(Opcode.cmov | cc | g.width, d, g.rm(then));
  }),
};
