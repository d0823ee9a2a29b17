/** Rules for shifts, extensions, fields and bit counts. */
import { isRegister } from "../../../codegen/target.ts";
import { Op } from "../../../ir/ops.ts";
import { SwapFlags } from "../../../ir/types.ts";
import { Alu, Cc, Enc, NO_REGISTER, Opcode, Shift } from "../asm/assembler.ts";
import type { Generator } from "../generator.ts";
import { type Choice, MOVE, type Rule, type Rules, rule } from "./rule.ts";

const { wide } = Enc;

function shiftByConstant(g: Generator, operation: Shift, d: number, a: number, count: number): void {
  const { asm, width } = g;
  if (d !== a && isRegister(a) && operation === Shift.shl && count === 1) {
    asm.op(Opcode.lea | width, d, asm.at(a, 0, a));
  } else if (d !== a && isRegister(a) && operation === Shift.shl && count <= 3) {
    asm.op(Opcode.lea | width, d, asm.at(NO_REGISTER, 0, a, count));
  } else if (d !== a && operation <= Shift.ror && g.features.bmi2) {
    asm.vex(Opcode.rorx | width, d, 0, g.rm(a));
    asm.byte((operation === Shift.ror ? count : -count) & (g.bits - 1));
  } else {
    asm.mov(width, d, g.rm(a));
    asm.shift(operation, width, d, count);
  }
}

/** `anyRegister` is BMI2's form, whose count need not be in cl. */
function shift(operation: Shift, anyRegister?: Opcode): Choice {
  const byConstant = rule("r = rm, i", (g, d, a, b) =>
    shiftByConstant(g, operation, d, a, g.immediate(b) & (g.bits - 1)),
  );
  const byCl = rule("r = 0, c", (g, d) => g.asm.op(Opcode.shiftCl | g.width, operation, d));
  const byAny = anyRegister && rule("r = rm, r", (g, d, a, b) => g.asm.vex(anyRegister | g.width, d, b, g.rm(a)));
  return (g) => (g.hasConstantInput(1) ? byConstant : (g.features.bmi2 && byAny) || byCl);
}

const zeroExtend = (opcode: Opcode): Rule => rule("r = rm", (g, d, a) => g.asm.op(opcode, d, g.rm(a)));
const signExtend = (opcode: Opcode): Rule => rule("r = rm", (g, d, a) => g.asm.op(opcode | g.width, d, g.rm(a)));

/** The instructions that extend a field at bit 0, by its length. */
const zeroExtensions: Partial<Record<number, Opcode>> = { 8: Opcode.movzx8, 16: Opcode.movzx16, 32: Opcode.movLoad };
const signExtensions: Partial<Record<number, Opcode>> = { 8: Opcode.movsx8, 16: Opcode.movsx16, 32: Opcode.movsx32 };

const extract = rule("r = rm", (g, d, a) => {
  const { asm } = g;
  const position = g.constant(0);
  const length = g.constant(1);
  const end = position + length;
  const extension = zeroExtensions[end];
  if (end === 32 && position > 0 && d === a) {
    asm.shift(Shift.shr, 0, d, position);
  } else if (extension || end === 64) {
    asm.op(extension ?? Opcode.movLoad | wide, d, g.rm(a));
    if (position > 0) asm.shift(Shift.shr, extension ? 0 : wide, d, position);
  } else if (length < 32) {
    const width = end > 32 ? wide : 0;
    if (position > 0 && d !== a && g.features.bmi2) {
      // The mask drops what comes round.
      asm.vex(Opcode.rorx | width, d, 0, g.rm(a));
      asm.byte(position);
    } else {
      asm.mov(width, d, g.rm(a));
      if (position > 0) asm.shift(Shift.shr, width, d, position);
    }
    asm.aluImmediate(Alu.and, 0, d, 2 ** length - 1);
  } else {
    shiftByConstant(g, Shift.shl, d, a, 64 - end);
    asm.shift(Shift.shr, wide, d, 64 - length);
  }
});

const signedExtract = rule("r = rm", (g, d, a) => {
  const end = g.constant(0) + g.constant(1);
  const extension = signExtensions[end];
  if (extension) g.asm.op(extension | g.width, d, g.rm(a));
  else if (end === g.bits) g.asm.mov(g.width, d, g.rm(a));
  else shiftByConstant(g, Shift.shl, d, a, g.bits - end);
  const count = extension ? g.constant(0) : g.bits - g.constant(1);
  if (count > 0) g.asm.shift(Shift.sar, g.width, d, count);
});

/** Reverses the whole register, then brings the interesting bytes back down. */
const byteSwap = (bits: number): Rule =>
  rule("r = 0", (g, d) => {
    const isSigned = (g.constant(0) & SwapFlags.outputSigned) !== 0;
    const width = isSigned || bits === 64 ? g.width : 0;
    g.asm.bswap(width, d);
    const excess = (width ? 64 : 32) - bits;
    if (excess > 0) g.asm.shift(isSigned ? Shift.sar : Shift.shr, width, d, excess);
  });

/** lzcnt and tzcnt give the width for 0, and say so in the carry flag. */
function countZeros(opcode: Opcode, feature: "lzcnt" | "bmi1", scan: Opcode): Choice {
  const plain = rule("r = rm, i", (g, d, a) => g.asm.op(opcode | g.width, d, g.rm(a)));
  const withDefault = rule("&r = r, rm", (g, d, a, b) => {
    g.asm.op(opcode | g.width, d, a);
    g.asm.op(Opcode.cmov | Cc.b | g.width, d, g.rm(b));
  });
  const byScanning = rule("&r = r, rm", (g, d, a, b) => {
    const { asm, width } = g;
    asm.op(scan | width, d, a);
    if (scan === Opcode.bsr) {
      asm.aluImmediate(Alu.xor, 0, d, g.bits - 1);
      asm.op(Opcode.test | width, a, a);
    }
    asm.op(Opcode.cmov | Cc.e | width, d, g.rm(b));
  });
  return (g) => {
    if (!g.features[feature]) return byScanning;
    const fallback = g.fn.input(g.op, 1);
    return g.fn.isSmallConstant(fallback) && g.fn.lows[fallback] === g.bits ? plain : withDefault;
  };
}

const popcnt = rule("r = rm", (g, d, a) => g.asm.op(Opcode.popcnt | g.width, d, g.rm(a)));

export const bitRules: Rules = {
  [Op.shl]: shift(Shift.shl, Opcode.shlx),
  [Op.shr]: shift(Shift.shr, Opcode.shrx),
  [Op.sar]: shift(Shift.sar, Opcode.sarx),
  [Op.rotl]: shift(Shift.rol),
  [Op.rotr]: shift(Shift.ror),

  [Op.ext8s]: signExtend(Opcode.movsx8),
  [Op.ext16s]: signExtend(Opcode.movsx16),
  [Op.ext32s]: signExtend(Opcode.movsx32),
  [Op.ext_i32_i64]: signExtend(Opcode.movsx32),
  [Op.ext8u]: zeroExtend(Opcode.movzx8),
  [Op.ext16u]: zeroExtend(Opcode.movzx16),
  [Op.ext32u]: zeroExtend(Opcode.movLoad),
  [Op.extu_i32_i64]: zeroExtend(Opcode.movLoad),
  [Op.extrl_i64_i32]: MOVE,
  [Op.extrh_i64_i32]: rule("r = r", (g, d, a) => {
    g.asm.mov(wide, d, a);
    g.asm.shift(Shift.shr, wide, d, 32);
  }),

  [Op.bswap16]: byteSwap(16),
  [Op.bswap32]: byteSwap(32),
  [Op.bswap64]: byteSwap(64),
  [Op.extract]: extract,
  [Op.sextract]: signedExtract,
  [Op.extract2]: rule("r = 0, r", (g, d, _low, high) => {
    if (g.constant(0) === g.bits) return g.asm.mov(g.width, d, high);
    g.asm.op(Opcode.shrd | g.width, high, d);
    g.asm.byte(g.constant(0));
  }),

  [Op.clz]: countZeros(Opcode.lzcnt, "lzcnt", Opcode.bsr),
  [Op.ctz]: countZeros(Opcode.tzcnt, "bmi1", Opcode.bsf),
  [Op.ctpop]: (g) => (g.features.popcnt ? popcnt : undefined),
};
