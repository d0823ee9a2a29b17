/** Rules for conversions between scalar floats and integers. Compilers often give these a static mode. */

import { FloatOption, fractionBitsIn } from "../../../../ir/float-control.ts";
import { Op } from "../../../../ir/ops.ts";
import { powerOfTwo } from "../../../../ir/softfloat/format.ts";
import { softHelper } from "../../../../ir/softfloat/helpers.ts";
import type { FloatType } from "../../../../ir/softfloat/index.ts";
import { Header } from "../../../../ir/state.ts";
import { FloatFlag, Rounding } from "../../../../ir/types.ts";
import { Alu, Cc, Enc, Opcode, Shift } from "../../asm/assembler.ts";
import { loadValue } from "../../asm/moves.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, type Rule, type Rules, rule } from "../rule.ts";
import { FloatGuards } from "./guards.ts";
import { Arithmetic, Bitwise, shapeOf } from "./shape.ts";
import { bitwise, has, isSingle, roundingOf, scalar, testNan } from "./support.ts";
import { roundToWhole } from "./whole.ts";

const { wide } = Enc;

const BIT_IMMEDIATE = 0xba | Enc.map0F;
const BIT_COMPLEMENT = 7;

/**
 * `trunc(a) + trunc(2 * (a - trunc(a)))` rounds ties away from zero, and every step of it is exact. It may lose the sign of a
 * zero, and make a NaN of an infinity, which an integer cannot tell.
 */
function roundAway(g: Generator, whole: number, fraction: number, a: number, isQuiet: boolean): void {
  const { asm } = g;
  roundToWhole(g, whole, a, Rounding.towardZero, isQuiet);
  asm.sse3(scalar(g, Arithmetic.sub), fraction, a, whole);
  asm.sse3(scalar(g, Arithmetic.add), fraction, fraction, fraction);
  roundToWhole(g, fraction, fraction, Rounding.towardZero, true);
  asm.sse3(scalar(g, Arithmetic.add), whole, whole, fraction);
}

function flipTopBit(g: Generator, width: number, d: number): void {
  g.asm.op(BIT_IMMEDIATE | width, BIT_COMPLEMENT, d);
  g.asm.byte(width ? 63 : 31);
}

/** The lowest integer for a negative number, and otherwise the highest, unless a NaN is to give 0. */
function saturate(g: Generator, width: number, isSigned: boolean, d: number, a: number): void {
  const { asm } = g;
  const givesZero = has(g, FloatOption.nanToZero);
  asm.movImmediate(d, 0);
  testNan(g, a);
  const isNan = asm.skip(Cc.p);
  asm.sse(bitwise(g, Bitwise.signMask), d, a);
  asm.aluImmediate(Alu.and, 0, d, 1);
  if (!givesZero) asm.land(isNan);
  asm.aluImmediate(Alu.sub, width, d, 1);
  if (isSigned) flipTopBit(g, width, d);
  if (givesZero) asm.land(isNan);
}

/** For a range that x86 does not check itself. */
function saturateAsInvalid(g: Generator, width: number, isSigned: boolean, d: number, a: number): void {
  saturate(g, width, isSigned, d, a);
  g.asm.aluImmediate(Alu.or, 0, g.field(Header.floatFlags), FloatFlag.invalid);
}

/** Out of range, x86 gives the lowest integer, which is the only one that overflows when compared with 1. */
function convertSigned(
  g: Generator,
  opcode: Arithmetic,
  width: number,
  d: number,
  source: number,
  original: number,
): void {
  g.asm.sse(scalar(g, opcode) | width, d, source);
  g.asm.aluImmediate(Alu.cmp, width, d, 1);
  g.outOfLine(Cc.o, () => saturate(g, width, true, d, original)).rejoin();
}

/** Converts `whole`, which is `a` rounded, and may overwrite it. */
type WholeConversion = (g: Generator, d: number, scratch: number, whole: number, a: number) => void;

/** A result that is out of range must not count as inexact, so that flag is raised only after the check. */
const raiseInexact = (g: Generator, scratch: number, a: number): void =>
  roundToWhole(g, scratch, a, Rounding.towardZero, false);

const wholeTo32 =
  (isSigned: boolean): WholeConversion =>
  (g, d, narrowed, whole, a) => {
    const { asm } = g;
    asm.sse(scalar(g, Arithmetic.truncateToInteger) | wide, d, whole);
    asm.op(isSigned ? Opcode.movsx32 : Opcode.movLoad, narrowed, d);
    asm.alu(Alu.cmp, wide, narrowed, d);
    const outOfRange = g.outOfLine(Cc.ne, () => saturateAsInvalid(g, 0, isSigned, d, a));
    raiseInexact(g, whole, a);
    outOfRange.rejoin();
  };

const wholeToUnsigned64: WholeConversion = (g, d, _, whole, a) => {
  const { asm } = g;
  const shape = shapeOf(g);
  const [twoTo63, twoTo64] = [powerOfTwo(shape.format, 63), powerOfTwo(shape.format, 64)];
  shape.compareWith(g, whole, twoTo63);
  const large = g.outOfLine(Cc.ae, () => {
    shape.compareWith(g, whole, twoTo64);
    const tooLarge = asm.skip(Cc.ae);
    shape.withConstant(g, scalar(g, Arithmetic.sub), whole, whole, twoTo63);
    asm.sse(scalar(g, Arithmetic.truncateToInteger) | wide, d, whole);
    flipTopBit(g, wide, d);
    const done = asm.skip(Cc.always);
    asm.land(tooLarge);
    saturateAsInvalid(g, wide, false, d, a);
    asm.land(done);
  });
  asm.sse(scalar(g, Arithmetic.truncateToInteger) | wide, d, whole);
  asm.op(Opcode.test | wide, d, d);
  const negativeOrNan = g.outOfLine(Cc.s, () => saturateAsInvalid(g, wide, false, d, a));
  raiseInexact(g, whole, a);
  large.rejoin();
  negativeOrNan.rejoin();
};

/** Emits a conversion to an integer, around which a flush needs a guard. */
function unlessDenormal(g: Generator, d: number, a: number, emit: () => void): void {
  const guards = new FloatGuards(g, shapeOf(g), [a]);
  guards.denormals();
  emit();
  guards.finish(d);
}

/** An expander scales fixed point, and leaves rounding to odd to software. */
const isSimple = (g: Generator): boolean => fractionBitsIn(g.constant(0)) === 0 && roundingOf(g) !== Rounding.odd;

/** Rounds first and converts afterwards, which works in any mode and leaves MXCSR's alone. It takes SSE4.1. */
function roundThen(convert: WholeConversion, isQuiet = true): Choice {
  const directed = rule("r, r, &x = x", (g, d, scratch, whole, a) =>
    unlessDenormal(g, d, a, () => {
      roundToWhole(g, whole, a, roundingOf(g), isQuiet);
      convert(g, d, scratch, whole, a);
    }),
  );
  const away = rule("r, r, &x, &x = x", (g, d, scratch, whole, fraction, a) =>
    unlessDenormal(g, d, a, () => {
      roundAway(g, whole, fraction, a, isQuiet);
      convert(g, d, scratch, whole, a);
    }),
  );
  return (g) =>
    g.features.sse41 && isSimple(g) ? (roundingOf(g) === Rounding.nearestAway ? away : directed) : undefined;
}

/** One instruction does it in the dynamic mode, and another toward zero. */
function toSigned(width: number, inOtherModes: Choice): Choice {
  const [dynamic, truncating] = [Arithmetic.toInteger, Arithmetic.truncateToInteger].map((opcode) =>
    rule("r = x", (g, d, a) => unlessDenormal(g, d, a, () => convertSigned(g, opcode, width, d, a, a))),
  );
  return (g) => {
    if (!isSimple(g) || (has(g, FloatOption.flushToZero) && !g.features.sse41)) return undefined;
    if (roundingOf(g) === Rounding.dynamic) return dynamic;
    return roundingOf(g) === Rounding.towardZero ? truncating : inOtherModes(g);
  };
}

function fromSigned(g: Generator, d: number, a: number): void {
  // The conversion keeps the rest of its register, and would wait for whatever wrote that last.
  g.asm.sse3(Opcode.xorps, d, d, d);
  g.asm.sse3(scalar(g, Arithmetic.fromInteger) | wide, d, d, a);
}

/** With the top bit set, it converts half the number and doubles that. The bit shifted out still sways the rounding. */
function fromUnsigned(g: Generator, d: number, half: number, a: number): void {
  const { asm } = g;
  asm.op(Opcode.test | wide, a, a);
  const large = g.outOfLine(Cc.s, () => {
    asm.mov(wide, half, a);
    asm.shift(Shift.shr, wide, half, 1);
    const isEven = asm.skip(Cc.ae);
    asm.aluImmediate(Alu.or, wide, half, 1);
    asm.land(isEven);
    fromSigned(g, d, half);
    asm.sse3(scalar(g, Arithmetic.add), d, d, d);
  });
  fromSigned(g, d, a);
  large.rejoin();
}

/** In a static mode, integers that fit the significand need no rounding, and software takes the rest. */
function fromInteger(op: Op.itof | Op.utof, dynamic: Rule): Choice {
  const fixed = rule("x, &r = r", (g, d, excess, a) => {
    const { asm } = g;
    asm.mov(wide, excess, a);
    asm.shift(op === Op.itof ? Shift.sar : Shift.shr, wide, excess, isSingle(g) ? 24 : 53);
    if (op === Op.itof) {
      asm.aluImmediate(Alu.add, wide, excess, 1);
      asm.aluImmediate(Alu.and, wide, excess, -2);
    }
    const large = g.outOfLine(Cc.ne, () => {
      asm.store(wide, g.field(Header.arguments), a);
      g.callPreserving(softHelper(op, g.type as FloatType, roundingOf(g)));
      loadValue(asm, g.type, d, g.field(Header.result));
    });
    fromSigned(g, d, a);
    large.rejoin();
  });
  return (g) => {
    if (fractionBitsIn(g.constant(0)) !== 0) return undefined;
    return roundingOf(g) === Rounding.dynamic ? dynamic : fixed;
  };
}

// Beyond 64 bits every float is whole, so there inexact can be raised at once.
const wholeToSigned64: WholeConversion = (g, d, _, whole, a) =>
  convertSigned(g, Arithmetic.truncateToInteger, wide, d, whole, a);

export const integerConversionRules: Rules = {
  [Op.ftoi32]: toSigned(0, roundThen(wholeTo32(true))),
  [Op.ftoi64]: toSigned(wide, roundThen(wholeToSigned64, false)),
  [Op.ftou32]: roundThen(wholeTo32(false)),
  [Op.ftou64]: roundThen(wholeToUnsigned64),
  [Op.itof]: fromInteger(Op.itof, rule("x = r", fromSigned)),
  [Op.utof]: fromInteger(Op.utof, rule("x, &r = r", fromUnsigned)),
};
