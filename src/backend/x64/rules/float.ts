/** Rules for float ops. The bits above a single may be garbage, but arithmetic passes on a box (see passes/boxed-singles.ts). */

import { isRegister, variableOf } from "../../../codegen/target.ts";
import { Op } from "../../../ir/ops.ts";
import { Type } from "../../../ir/types.ts";
import { Field } from "../../native/cpu-fields.ts";
import { Alu, Cc, Enc, Opcode } from "../asm/assembler.ts";
import { loadValue, moveValue, storeValue } from "../asm/moves.ts";
import type { Generator } from "../generator.ts";
import { quietForms } from "../passes/private-ops.ts";
import { floatConversionRules } from "./float-convert.ts";
import { floatStatusRules, restoreMxcsr, rounding, saveMxcsr, takeBackInvalid } from "./float-status.ts";
import {
  canonicalise,
  type FloatConstant,
  isSingle,
  loadCanonicalNan,
  Packed,
  packed,
  Scalar,
  scalar,
  testNan,
  useConstant,
} from "./float-support.ts";
import { type Choice, type Emit, MOVE, type Rule, type Rules, rule } from "./rule.ts";

const MOVD_FROM_GENERAL = 0x6e | Enc.map0F | Enc.p66;
const MOVD_TO_GENERAL = 0x7e | Enc.map0F | Enc.p66;
const PTEST = 0x17 | Enc.map0F38 | Enc.p66;

// Bitwise instructions read 16 bytes.
const SIGN: FloatConstant = [
  [1 << 31, 0, 0, 0],
  [0, 1 << 31, 0, 0],
];
const MAGNITUDE: FloatConstant = [
  [0x7fff_ffff, -1, 0, 0],
  [-1, 0x7fff_ffff, 0, 0],
];
const BOX = [0, -1, 0, 0];

const widthOf = (g: Generator): number => (isSingle(g) ? 0 : Enc.wide);

function arithmetic(opcode: Scalar): Choice {
  const emit: Emit = (g, d, a, b) => {
    g.asm.sse3(scalar(g, opcode), d, a, g.rm(b));
    canonicalise(g, d);
  };
  const threeOperand = rounding("x = x, xm", emit);
  const twoOperand = rounding("x = 0, xm", emit);
  return (g) => (g.features.avx ? threeOperand : twoOperand)(g);
}

/** These fill the rest of their result from a register. Naming the input there keeps them from waiting on another. */
const unary = (opcodeOf: (g: Generator) => number): Choice =>
  rounding("x = x", (g, d, a) => {
    g.asm.sse3(opcodeOf(g), d, a, a);
    canonicalise(g, d);
  });

/** The low digit of a fused opcode. x86 names the two negated forms the other way round. */
// biome-ignore format: in encoding order
enum Fused { madd = 9, msub = 11, nmsub = 13, nmadd = 15 }
/** The high digit says which input the result overwrites. */
// biome-ignore format: in encoding order
enum Overwrites { factor = 0x90, addend = 0xb0 }

function fused(kind: Fused): Choice {
  const choice = rounding("x = x, xm, x", (g, d, first, second, c) => {
    const { asm } = g;
    const [a, b] = d === second ? [second, first] : [first, second];
    const opcode = kind | Enc.map0F38 | Enc.p66 | widthOf(g);
    const overwritesFactor = d === a && d !== c;
    if (overwritesFactor) {
      storeValue(asm, g.type, a, g.field(Field.scratch));
      asm.vex(opcode | Overwrites.factor, d, c, g.rm(b));
    } else {
      if (d !== c) moveValue(asm, g.type, d, c);
      asm.vex(opcode | Overwrites.addend, d, a, g.rm(b));
    }

    testNan(g, d);
    g.outOfLine(Cc.p, () => {
      // x86 may let infinity times zero pass beside a quiet NaN. Multiply again, and keep the flags if that gives a NaN.
      if (overwritesFactor) loadValue(asm, g.type, d, g.field(Field.scratch));
      saveMxcsr(g);
      asm.vex(scalar(g, Scalar.mul), d, overwritesFactor ? d : a, g.rm(b));
      testNan(g, d);
      const isNan = asm.skip(Cc.p);
      restoreMxcsr(g);
      asm.land(isNan);
      loadCanonicalNan(g, d);
    }).rejoin();
  });
  return (g) => (g.features.fma ? choice(g) : undefined);
}

/** x86 gives the second operand when the two are equal, so it is asked both ways round to order the zeros. */
const extreme = (opcode: Scalar, joinSigns: Packed): Rule =>
  rule("x, &x = x, x", (g, d, other, first, second) => {
    const { asm } = g;
    const [a, b] = d === second ? [second, first] : [first, second];
    asm.sse(packed(g, Packed.compareQuiet), a, b);
    const unordered = g.outOfLine(Cc.p, () => {
      moveValue(asm, g.type, d, a);
      testNan(g, a);
      const tookFirst = asm.skip(Cc.np);
      moveValue(asm, g.type, d, b);
      testNan(g, b);
      const tookSecond = asm.skip(Cc.np);
      loadCanonicalNan(g, d);
      asm.land(tookFirst);
      asm.land(tookSecond);
    });
    asm.sse3(scalar(g, opcode), other, b, a);
    asm.sse3(scalar(g, opcode), d, a, b);
    asm.sse3(packed(g, joinSigns), d, d, other);
    unordered.rejoin();
  });

/** It compares b with a, because a NaN then gives "below", which both conditions take as false. */
function order(g: Generator, cc: Cc, d: number, a: number, b: number): void {
  g.asm.alu(Alu.xor, 0, d, d);
  g.asm.sse(packed(g, Packed.compareSignalling), b, g.rm(a));
  g.asm.op(Opcode.setcc | cc, 0, d);
}

/** The rules for a comparison and for its quiet form. */
const ordering = (op: Op, cc: Cc): Rules => ({
  [op]: rule("r = xm, x", (g, d, a, b) => order(g, cc, d, a, b)),
  [quietForms.get(op) as Op]: rule("&r = xm, x, r", (g, d, a, b, earlierFlags) => {
    order(g, cc, d, a, b);
    g.outOfLine(Cc.p, () => takeBackInvalid(g, earlierFlags)).rejoin();
  }),
});

const equality = rule("r = x, xm", (g, d, a, b) => {
  const { asm } = g;
  asm.alu(Alu.xor, 0, d, d);
  asm.sse(packed(g, Packed.compareQuiet), a, g.rm(b));
  const unordered = asm.skip(Cc.p);
  asm.op(Opcode.setcc | Cc.e, 0, d);
  asm.land(unordered);
});

function mask(g: Generator, opcode: Packed, d: number, a: number, constant: FloatConstant): void {
  useConstant(g, constant, (memory) => g.asm.sse3(packed(g, opcode), d, a, memory));
}

const unbox = rule("x = xm", (g, d, a) => {
  const { asm } = g;
  if (isRegister(a)) {
    g.pool.use(BOX, (box) => asm.sse(PTEST, a, box));
    if (d !== a) moveValue(asm, Type.f32, d, a);
  } else {
    const { state } = g.allocator;
    asm.aluImmediate(Alu.cmp, 0, asm.at(state.baseOf(variableOf(a)), state.offsetOf(variableOf(a)) + 4), -1);
    loadValue(asm, Type.f64, d, g.rm(a));
  }
  g.outOfLine(isRegister(a) ? Cc.ae : Cc.ne, () => loadCanonicalNan(g, d)).rejoin();
});

export const floatRules: Rules = {
  [Op.fadd]: arithmetic(Scalar.add),
  [Op.fsub]: arithmetic(Scalar.sub),
  [Op.fmul]: arithmetic(Scalar.mul),
  [Op.fdiv]: arithmetic(Scalar.div),
  [Op.fsqrt]: unary((g) => scalar(g, Scalar.sqrt)),
  // The prefix of a conversion names its source.
  [Op.fconvert]: unary((g) => scalar(g, Scalar.convert) ^ Enc.pF3 ^ Enc.pF2),
  [Op.fmadd]: fused(Fused.madd),
  [Op.fmsub]: fused(Fused.msub),
  [Op.fnmsub]: fused(Fused.nmsub),
  [Op.fnmadd]: fused(Fused.nmadd),

  [Op.fmin]: extreme(Scalar.min, Packed.or),
  [Op.fmax]: extreme(Scalar.max, Packed.and),
  [Op.feq]: equality,
  ...ordering(Op.flt, Cc.a),
  ...ordering(Op.fle, Cc.ae),

  [Op.fneg]: rule("x = x", (g, d, a) => mask(g, Packed.xor, d, a, SIGN)),
  [Op.fabs]: rule("x = x", (g, d, a) => mask(g, Packed.and, d, a, MAGNITUDE)),
  [Op.fcopysign]: rule("x, &x = x, x", (g, d, difference, a, b) => {
    g.asm.sse3(packed(g, Packed.xor), difference, a, b);
    mask(g, Packed.and, difference, difference, SIGN);
    g.asm.sse3(packed(g, Packed.xor), d, a, difference);
  }),

  [Op.fbits]: rule("r = x", (g, d, a) => g.asm.sse(MOVD_TO_GENERAL | widthOf(g), a, d)),
  [Op.ffrombits]: rule("x = rm", (g, d, a) => g.asm.sse(MOVD_FROM_GENERAL | widthOf(g), d, g.rm(a))),
  [Op.fbox]: rule("x = x", (g, d, a) => g.pool.use(BOX, (box) => g.asm.sse3(packed(g, Packed.or), d, a, box))),
  [Op.funbox]: (g) => (g.features.sse41 ? unbox : undefined),
  [Op.fextrl]: MOVE,

  ...floatConversionRules,
  ...floatStatusRules,
};
