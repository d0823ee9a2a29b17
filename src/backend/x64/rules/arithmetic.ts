/** Rules for integer arithmetic and logic. */
import { isRegister } from "../../../codegen/target.ts";
import { Op } from "../../../ir/ops.ts";
import { Alu, fitsByte, NO_REGISTER, Opcode, Unary } from "../asm/assembler.ts";
import type { Generator } from "../generator.ts";
import { EITHER_WIDTH } from "./result-flags.ts";
import { type Rule, type Rules, rule } from "./rule.ts";

/** `d = d op b`, where b is a register, memory or a constant. */
export function alu(g: Generator, operation: Alu, d: number, b: number): void {
  if (g.isConstant(b)) g.asm.aluImmediate(operation, g.width, g.rm(d), g.immediate(b));
  else if (isRegister(d)) g.asm.alu(operation, g.width, d, g.rm(b));
  else g.asm.aluInto(operation, g.width, g.rm(d), b);
  if (operation !== Alu.cmp && isRegister(d)) g.flags.note(d, g.width);
}

const twoAddress = (operation: Alu): Rule => rule("r = 0, rem", (g, d, _a, b) => alu(g, operation, d, b));
const unary = (operation: Unary): Rule => rule("r = 0", (g, d) => g.asm.op(Opcode.unary | g.width, operation, d));

const add = rule("r = r, rem", (g, d, a, b) => {
  const { asm, width } = g;
  if (d === a) alu(g, Alu.add, d, b);
  else if (g.isConstant(b)) asm.op(Opcode.lea | width, d, asm.at(a, g.immediate(b)));
  else if (d === b) alu(g, Alu.add, d, a);
  else if (isRegister(b)) asm.op(Opcode.lea | width, d, asm.at(a, 0, b));
  else {
    asm.mov(width, d, g.rm(b));
    alu(g, Alu.add, d, a);
  }
});

const sub = rule("r = r, rem", (g, d, a, b) => {
  if (d === b && d !== a) {
    g.asm.op(Opcode.unary | g.width, Unary.neg, d);
    alu(g, Alu.add, d, a);
  } else {
    g.asm.mov(g.width, d, a);
    alu(g, Alu.sub, d, b);
  }
});

const and = rule("r = 0, reZm", (g, d, _a, b) => {
  // A 32-bit instruction clears the upper half, and is shorter.
  if (g.isConstant(b) && g.immediateHigh(b) === 0) {
    g.asm.aluImmediate(Alu.and, 0, d, g.immediate(b));
    // With its top bit clear, the result has the same flags at either width.
    g.flags.note(d, g.immediate(b) < 0 ? 0 : EITHER_WIDTH);
  } else {
    alu(g, Alu.and, d, b);
  }
});

const andn = rule("r = rm, r", (g, d, a, b) => g.asm.vex(Opcode.andn | g.width, d, b, g.rm(a)));

const multiply = rule("r = 0, rm", (g, d, _a, b) => g.asm.op(Opcode.imul | g.width, d, g.rm(b)));
const multiplyByConstant = rule("r = rm, e", (g, d, a, b) => {
  const factor = g.immediate(b);
  g.asm.op((fitsByte(factor) ? Opcode.imulImmediate8 : Opcode.imulImmediate) | g.width, d, g.rm(a));
  if (fitsByte(factor)) g.asm.byte(factor);
  else g.asm.int32(factor);
});

const wideMultiply = (operation: Unary): Rule =>
  rule("a, d = 0, rm", (g, _low, _high, _a, b) => g.asm.op(Opcode.unary | g.width, operation, g.rm(b)));
const highMultiply = (operation: Unary): Rule =>
  rule("d, a = 1, rm", (g, _high, _low, _a, b) => g.asm.op(Opcode.unary | g.width, operation, g.rm(b)));

const doubleWidth = (low: Alu, high: Alu): Rule =>
  rule("r, r = 0, 1, rem, rem", (g, dLow, dHigh, _aLow, _aHigh, bLow, bHigh) => {
    alu(g, low, dLow, bLow);
    alu(g, high, dHigh, bHigh);
  });

export const arithmeticRules: Rules = {
  [Op.add]: add,
  [Op.sub]: sub,
  [Op.neg]: unary(Unary.neg),
  [Op.shladd]: rule("r = r, re", (g, d, a, b) => {
    const scale = g.constant(0);
    const sum = isRegister(b) ? g.asm.at(b, 0, a, scale) : g.asm.at(NO_REGISTER, g.immediate(b), a, scale);
    g.asm.op(Opcode.lea | g.width, d, sum);
  }),
  [Op.mul]: (g) => (g.fn.isSmallConstant(g.fn.input(g.op, 1)) ? multiplyByConstant : multiply),

  [Op.and]: and,
  [Op.or]: twoAddress(Alu.or),
  [Op.xor]: twoAddress(Alu.xor),
  [Op.not]: unary(Unary.not),
  [Op.andc]: (g) => (g.features.bmi1 ? andn : undefined),

  [Op.add2]: doubleWidth(Alu.add, Alu.adc),
  [Op.sub2]: doubleWidth(Alu.sub, Alu.sbb),
  [Op.mulu2]: wideMultiply(Unary.mul),
  [Op.muls2]: wideMultiply(Unary.imul),
  [Op.muluh]: highMultiply(Unary.mul),
  [Op.mulsh]: highMultiply(Unary.imul),
};
