/** Rules that round to whole numbers, and that convert vectors to and from integers. */
import { FloatOption, fractionBitsIn } from "../../../../ir/float-control.ts";
import { Op } from "../../../../ir/ops.ts";
import { powerOfTwo, single } from "../../../../ir/softfloat/format.ts";
import { Element, Rounding } from "../../../../ir/types.ts";
import type { Generator } from "../../generator.ts";
import { type Choice, type Rules, rule } from "../rule.ts";
import { FloatGuards } from "./guards.ts";
import { Arithmetic, Bitwise, Predicate, Sse, shapeOf } from "./shape.ts";
import { rounding } from "./status.ts";
import { canGuard, has, ROUND_AS_MXCSR, ROUNDING_CONTROLS, roundingOf, settleNans } from "./support.ts";

const ROUND_QUIETLY = 8;

/** Rounds in any mode that x86 has, and raises inexact unless it is to be quiet. */
export function roundToWhole(g: Generator, d: number, a: number, mode: Rounding, isQuiet: boolean): void {
  const control = mode === Rounding.dynamic ? ROUND_AS_MXCSR : ROUNDING_CONTROLS[mode];
  shapeOf(g).round(g, d, a, control | (isQuiet ? ROUND_QUIETLY : 0));
}

/** Truncates, and adds 1 or 0 with the number's sign. Every step is exact, for NaNs and infinities too. */
function roundAway(g: Generator, d: number, step: number, a: number, isQuiet: boolean): void {
  const { asm } = g;
  const shape = shapeOf(g);
  const { format } = shape;
  // An integer minimum makes all that has no fraction an ordinary number. It leaves a double's low word alone.
  shape.abs(g, step, a);
  shape.withConstant(
    g,
    Sse.pminud,
    step,
    step,
    powerOfTwo(format, format.precision) | (shape.isSingle ? 0n : 0xffff_ffffn),
  );
  roundToWhole(g, d, step, Rounding.towardZero, true);
  asm.sse3(shape.arithmetic(Arithmetic.sub), step, step, d);
  // Only a fraction of a half or more doubles to 1. The difference of two equal numbers may be -0.
  asm.sse3(shape.arithmetic(Arithmetic.add), step, step, step);
  roundToWhole(g, step, step, Rounding.towardZero, true);
  shape.abs(g, step, step);
  shape.mask(g, Bitwise.and, d, a, format.signBit);
  asm.sse3(shape.bitwise(Bitwise.or), step, step, d);
  roundToWhole(g, d, a, Rounding.towardZero, isQuiet);
  asm.sse3(shape.arithmetic(Arithmetic.add), d, d, step);
}

function roundAsAsked(g: Generator, d: number, scratch: number, a: number, isQuiet: boolean): void {
  if (roundingOf(g) === Rounding.nearestAway) roundAway(g, d, scratch, a, isQuiet);
  else roundToWhole(g, d, a, roundingOf(g), isQuiet);
}

function round(isQuiet: boolean): Choice {
  const only = rule("&x, &x = x", (g, d, scratch, a) => {
    const guards = new FloatGuards(g, shapeOf(g), [a], scratch);
    guards.denormals();
    roundAsAsked(g, d, scratch, a, isQuiet);
    settleNans(g, d, scratch);
    guards.finish(d);
  });
  return (g) => (canGuard(g) && roundingOf(g) !== Rounding.odd ? only : undefined);
}

/** x86 gives the lowest integer for all that is out of range, and inverting that gives the highest. */
const toSigned = rule("&x, &x = x", (g, d, mask, a) => {
  const { asm } = g;
  const shape = shapeOf(g);
  const guards = new FloatGuards(g, shape, [a], mask);
  guards.denormals();
  if (roundingOf(g) === Rounding.dynamic || roundingOf(g) === Rounding.towardZero) {
    shape.unary(g, roundingOf(g) === Rounding.dynamic ? Sse.cvtps2dq : Sse.cvttps2dq, d, a);
  } else {
    // A single that is out of range is whole, so it does not raise inexact.
    roundAsAsked(g, d, mask, a, false);
    shape.unary(g, Sse.cvttps2dq, d, d);
  }
  shape.compare(g, Predicate.atLeastOrUnordered, mask, a, powerOfTwo(single, 31));
  asm.sse3(shape.bitwise(Bitwise.xor), d, d, mask);
  if (has(g, FloatOption.nanToZero)) {
    shape.compare(g, Predicate.ordered, mask, a, a);
    asm.sse3(shape.bitwise(Bitwise.and), d, d, mask);
  }
  guards.finish(d);
});

const fromSigned = rounding("x = x", (g, d, a) => shapeOf(g).unary(g, Sse.cvtdq2ps, d, a));

/** Before AVX-512, x86 converts vectors only to and from signed 32-bit integers. */
const convertsVector = (g: Generator): boolean =>
  canGuard(g) && g.element === Element.e32 && fractionBitsIn(g.constant(0)) === 0 && roundingOf(g) !== Rounding.odd;

export const wholeNumberRules: Rules = {
  [Op.fround]: round(true),
  [Op.froundx]: round(false),
  [Op.fround_vec]: round(true),
  [Op.froundx_vec]: round(false),
  [Op.ftoi_vec]: (g) => (convertsVector(g) ? toSigned : undefined),
  [Op.itof_vec]: (g) => (convertsVector(g) ? fromSigned(g) : undefined),
};
