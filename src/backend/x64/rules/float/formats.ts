/** Rules for conversions between halves, singles and doubles, other than a scalar one with no options. */
import { FloatOption } from "../../../../ir/float-control.ts";
import { Op } from "../../../../ir/ops.ts";
import { double, half, powerOfTwo, single } from "../../../../ir/softfloat/format.ts";
import { Element, Rounding, Type } from "../../../../ir/types.ts";
import { Enc } from "../../asm/assembler.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, type Rules, rule } from "../rule.ts";
import { FloatGuards } from "./guards.ts";
import { type LaneRecipe, X0 } from "./lane-routine.ts";
import { Arithmetic, Bitwise, packedShape, type Shape, Sse, scalarDouble, scalarSingle, shapeOf } from "./shape.ts";
import { rounding } from "./status.ts";
import { canGuard, has, ROUND_AS_MXCSR, roundingOf, settleNans } from "./support.ts";

const { propagateNan, tinyBeforeRounding, flushToZero, flushHalvesToZero, alternativeHalf } = FloatOption;

/** For `pshufd` and `vpermq`: the elements 0, 2, 0 and 2. */
const EVEN_ELEMENTS = 0x88;
/** For `pshufb`: the low two bytes of every four. */
const LOW_HALVES = [0x0504_0100, 0x0d0c_0908, -1, -1];
/** For `insertps`: zeros above the first element. */
const ONLY_FIRST = 0x0e;

const hasHalves = (g: Generator): boolean => g.features.f16c && canGuard(g) && !has(g, alternativeHalf);

function shuffle(g: Generator, opcode: number, d: number, a: number, selector: number): void {
  g.asm.sse(opcode, d, a);
  g.asm.byte(selector);
}

/** Shuffles stay within 128 bits, so a v256 needs one more to bring what they gathered together. */
function joinHalves(g: Generator, shape: Shape, d: number): void {
  if (shape.length) shuffle(g, Sse.vpermq | Enc.ymm, d, d, EVEN_ELEMENTS);
}

/** Turns the half in each 32 bits of `a` into a single. */
function widenHalves(g: Generator, shape: Shape, d: number, scratch: number, a: number): void {
  const { asm } = g;
  const flushes = has(g, flushHalvesToZero);
  if (flushes) {
    shape.mask(g, Bitwise.and, scratch, a, half.infinity);
    shape.withConstant(g, Sse.pcmpeqd, scratch, scratch, 0n);
    shape.mask(g, Bitwise.and, scratch, scratch, half.signBit - 1n);
    asm.sse3(shape.bitwise(Bitwise.andNot), d, scratch, a);
  }
  const picks = shape.length ? [...LOW_HALVES, ...LOW_HALVES] : LOW_HALVES;
  g.pool.use(picks, (memory) => asm.sse3(Sse.pshufb | shape.length, d, flushes ? d : a, memory));
  joinHalves(g, shape, d);
  asm.sse(Sse.vcvtph2ps | shape.length, d, d);
}

const fromHalf = rule("x, x = r", (g, d, scratch, bits) => {
  g.asm.sse(Sse.movdFromGeneral, d, bits);
  widenHalves(g, packedShape(Type.v128, Element.e32), d, scratch, d);
  if (g.type === Type.f64) scalarSingle.unary(g, scalarSingle.arithmetic(Arithmetic.convert), d, d);
  settleNans(g, d, scratch);
});

const widenScalar = rule("x = x", (g, d, a) => {
  const guards = new FloatGuards(g, scalarSingle, [a]);
  guards.denormals();
  scalarSingle.unary(g, scalarSingle.arithmetic(Arithmetic.convert), d, a);
  settleNans(g, d, d);
  guards.finish(d);
});

const widenVector = rule("&x, &x = x", (g, d, scratch, a) => {
  const shape = shapeOf(g);
  const guards = new FloatGuards(g, shape, [a], scratch);
  if (shape.isSingle) {
    widenHalves(g, shape, d, scratch, a);
  } else {
    const singles = packedShape(g.type, Element.e32);
    shuffle(g, Sse.pshufd | shape.length, d, a, EVEN_ELEMENTS);
    if (has(g, flushToZero)) guards.below(d, singles.smallestNormal, singles);
    joinHalves(g, shape, d);
    g.asm.sse(singles.arithmetic(Arithmetic.convert), d, d);
  }
  settleNans(g, d, scratch);
  guards.finish(d);
});

/** Converts to the next smaller format. A vector's results stay packed, and the rest of a lone single must be zero. */
function narrowInto(g: Generator, shape: Shape, d: number, a: number): void {
  if (shape.isSingle) shuffle(g, Sse.vcvtps2ph | shape.length, a, d, ROUND_AS_MXCSR);
  else shape.unary(g, shape.arithmetic(Arithmetic.convert), d, a);
}

function spreadOut(g: Generator, shape: Shape, d: number): void {
  if (shape.isPacked) g.asm.sse((shape.isSingle ? Sse.pmovzxwd : Sse.pmovzxdq) | shape.length, d, d);
}

const narrowing: LaneRecipe = {
  nanOrder: [],
  mayBeTiny: true,
  result: (input) => (input === double ? single : half),
  compute: (r) => narrowInto(r.g, r.scalar, X0, X0),
};

const HALF_LOWEST_POWER = -14;
const SINGLE_LOWEST_POWER = -126;

function guardNarrowing(g: Generator, shape: Shape, scratch: number, a: number, lowestPower: number): FloatGuards {
  const guards = new FloatGuards(g, shape, [a], scratch);
  if (has(g, tinyBeforeRounding | flushToZero | flushHalvesToZero))
    guards.below(a, powerOfTwo(shape.format, lowestPower));
  if (!has(g, propagateNan)) guards.nans(a);
  return guards;
}

/** The shape of a narrowing's input. A scalar's op has the type of its result. */
const wideShapeOf = (g: Generator): Shape => (g.type === Type.f32 ? scalarDouble : shapeOf(g));

const narrow = rounding("x, &x = x", (g, d, scratch, a) => {
  const shape = wideShapeOf(g);
  const guards = guardNarrowing(g, shape, scratch, a, shape.isSingle ? HALF_LOWEST_POWER : SINGLE_LOWEST_POWER);
  narrowInto(g, shape, d, a);
  spreadOut(g, shape, d);
  guards.finish(d, narrowing);
});

/** Rounds doubles to odd at a single's precision, which is right if they are within its normal range. */
function jam(g: Generator, guards: FloatGuards, shape: Shape, d: number, a: number): void {
  const dropped = (1n << (double.fractionBits - single.fractionBits)) - 1n;
  guards.nans(a);
  guards.atLeast(a, powerOfTwo(double, 1 - SINGLE_LOWEST_POWER));
  guards.below(a, powerOfTwo(double, SINGLE_LOWEST_POWER));
  shape.mask(g, Bitwise.and, d, a, dropped);
  shape.withConstant(g, Sse.paddq, d, d, dropped);
  g.asm.sse3(shape.bitwise(Bitwise.or), d, d, a);
  shape.mask(g, Bitwise.and, d, d, ~dropped);
  narrowInto(g, shape, d, d);
}

const narrowToOdd = rule("&x, &x = x", (g, d, scratch, a) => {
  const shape = wideShapeOf(g);
  const guards = new FloatGuards(g, shape, [a], scratch);
  jam(g, guards, shape, d, a);
  spreadOut(g, shape, d);
  // This one is for the inexact flag.
  narrowInto(g, shape, scratch, a);
  guards.finish(d);
});

const toHalf = rounding("r, &x = x", (g, d, scratch, a) => {
  const { asm } = g;
  const shape = shapeOf(g);
  const guards = guardNarrowing(g, shape, scratch, a, HALF_LOWEST_POWER);
  if (!shape.isSingle) jam(g, guards, shape, scratch, a);
  asm.vex(Sse.insertps, scratch, scratch, shape.isSingle ? a : scratch);
  asm.byte(ONLY_FIRST);
  narrowInto(g, scalarSingle, scratch, scratch);
  asm.sse(Sse.movdToGeneral, scratch, d);
  guards.finish(d, shape.isSingle ? narrowing : undefined);
});

const narrowDoubles: Choice = (g) => (roundingOf(g) === Rounding.odd ? narrowToOdd : narrow(g));

export const guardedConversion: Choice = (g) => {
  if (!canGuard(g)) return undefined;
  return g.type === Type.f64 ? widenScalar : narrowDoubles(g);
};

export const floatFormatRules: Rules = {
  [Op.ffromhalf]: (g) => (hasHalves(g) ? fromHalf : undefined),
  [Op.ftohalf]: (g) => (hasHalves(g) ? toHalf(g) : undefined),
  [Op.fwiden_vec]: (g) => ((g.element === Element.e64 ? canGuard(g) : hasHalves(g)) ? widenVector : undefined),
  [Op.fnarrow_vec]: (g) => {
    if (g.element === Element.e64) return canGuard(g) ? narrowDoubles(g) : undefined;
    return hasHalves(g) ? narrow(g) : undefined;
  },
};
