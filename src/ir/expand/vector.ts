/**
 * Stand-ins for vector ops. A back end must itself have mov, ld, st, dup, add, sub, and, or and xor; cmp for eq and
 * gt, up to 32-bit elements; and mul, shli and shri on 64-bit elements. All else comes down to those.
 */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import { Cond, Element, type I32, type I64, invertCond, type Pointer, swapCond, Type, type Vector } from "../types.ts";
import type { VectorBuilder, VectorType } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { bitsOf, masked, ones, type Recipe, recipe, signBit, signs, zero } from "./recipe.ts";

/** Conditions that are best had by computing their opposites. */
const isInverse = (cond: Cond, element: Element): boolean =>
  [Cond.ne, Cond.le, Cond.ge, Cond.tstne].includes(cond) ||
  (element === Element.e64 && (cond === Cond.leu || cond === Cond.geu));

const compare: Recipe = (v, element, [a, b], cond) => {
  if (isInverse(cond, element)) return v.not(v.cmp(element, invertCond(cond), a, b));
  switch (cond) {
    case Cond.tsteq:
      return v.cmp(element, Cond.eq, v.and(a, b), zero(v, a));
    case Cond.leu:
      return v.cmp(element, Cond.eq, v.umin(element, a, b), a);
    case Cond.gtu: {
      // Flipping the sign bits turns the unsigned order into the signed one.
      const bias = v.constantLike(element, a, signBit(element));
      return v.cmp(element, Cond.gt, v.xor(a, bias), v.xor(b, bias));
    }
    case Cond.eq: {
      const halves = v.cmp(Element.e32, Cond.eq, a, b);
      return v.and(halves, v.rotli(Element.e64, halves, 32));
    }
    case Cond.gt: {
      // b - a is negative, or else it overflowed.
      const difference = v.sub(element, b, a);
      const overflow = v.and(v.xor(difference, b), v.xor(a, b));
      return v.sari(element, v.xor(difference, overflow), bitsOf(element) - 1);
    }
    default:
      return v.cmp(element, swapCond(cond), b, a);
  }
};

const choose = (cond: Cond): Expander => recipe((v, element, [a, b]) => v.cmpsel(element, cond, a, b, a, b));

/** A result that overflowed, which the sign of `overflow` tells, is replaced by the limit on the side of `a`. */
function saturate(v: VectorBuilder, element: Element, a: Vector, result: Vector, overflow: Vector): Vector {
  const limit = v.xor(signs(v, element, a), v.constantLike(element, a, signBit(element) - 1n));
  return v.bitsel(signs(v, element, overflow), limit, result);
}

/** The even and the odd elements are multiplied apart, each within an element of twice the size. */
const multiply: Recipe = (v, element, [a, b]) => {
  const wide: Element = element + 1;
  const even = masked(v, wide, v.mul(wide, a, b), ones(element));
  const odd = v.mul(wide, v.shri(wide, a, bitsOf(element)), masked(v, wide, b, ~ones(element)));
  return v.or(even, odd);
};

/** Shifts by 1, 2, 4 and so on, and keeps each step in the elements whose count has that bit. */
const shiftByBits = (shift: "shli" | "shri"): Expander =>
  recipe((v, element, [a, counts]) => {
    let result = a;
    for (let step = 1; step < bitsOf(element); step *= 2) {
      const bit = v.constantLike(element, a, step);
      result = v.cmpsel(element, Cond.tsteq, counts, bit, result, v[shift](element, result, step));
    }
    return result;
  });

/** A negative element is inverted, shifted with zeros and inverted back. */
const keepingSign =
  (shift: Op): Expander =>
  ({ vector: v }, { element, inputs: [a, count] }) => {
    const sign = signs(v, element, a as Vector);
    return v.xor(v.like(shift, element, [v.xor(a as Vector, sign), count]), sign);
  };

/** Bytes shift as 16-bit elements, less what crosses between them. Anything else shifts by a vector of counts. */
const shiftByScalar =
  (scalar: "shl" | "shr"): Expander =>
  (ir, { type, element, inputs }) => {
    const v = ir.vector;
    const [a, count] = inputs as [Vector, I32];
    if (element !== Element.e8) return v[`${scalar}v`](element, a, v.dup(type as VectorType, element, count));
    const short = ir.andi(count, 7);
    const kept = v.dup(type as VectorType, Element.e8, ir[scalar](ir.i32(0xff), short));
    return v.and(v[`${scalar}s`](Element.e16, a, short), kept);
  };

/** Sums ever wider groups of bits in place. */
const countOnes: Recipe = (v, element, [a]) => {
  if (element !== Element.e8) return v.uaddPairs(element - 1, v.ctpop(element - 1, a));
  const part = (value: Vector, count: number, mask: number): Vector =>
    masked(v, element, count === 0 ? value : v.shri(Element.e64, value, count), mask);
  const pairs = v.sub(element, a, part(a, 1, 0x55));
  const nibbles = v.add(element, part(pairs, 0, 0x33), part(pairs, 2, 0x33));
  return part(v.add(element, nibbles, v.shri(Element.e64, nibbles, 4)), 0, 0x0f);
};

/** Copies the highest one into every bit below it, which leaves only the leading zeros. */
const countLeadingZeros: Recipe = (v, element, [a]) => {
  let smeared = a;
  for (let count = 1; count < bitsOf(element); count *= 2) smeared = v.or(smeared, v.shri(element, smeared, count));
  return v.ctpop(element, v.not(smeared));
};

/** Exchanges neighbouring bits, then pairs of them, and so on. */
const reverseBits: Recipe = (v, element, [a]) => {
  let result = a;
  for (let count = 1; count < bitsOf(element); count *= 2) {
    const lower = v.constantLike(Element.e64, a, ones(Element.e64) / ((1n << BigInt(count)) + 1n));
    result = v.bitsel(lower, v.shri(Element.e64, result, count), v.shli(Element.e64, result, count));
  }
  return result;
};

function loadElement(ir: Builder, element: Element, base: Pointer, offset: number): I32 | I64 {
  if (element === Element.e8) return ir.ld8u(Type.i32, base, offset);
  if (element === Element.e16) return ir.ld16u(Type.i32, base, offset);
  return ir.ld(element === Element.e32 ? Type.i32 : Type.i64, base, offset);
}

export const vectorExpanders: Expanders = {
  [Op.dupi_vec]: (ir, { type, element, inputs: [value] }) => ir.vector.dup(type as VectorType, element, value as I64),
  [Op.dup2_vec]: (ir, { type, inputs: [low, high] }) =>
    ir.vector.dup(type as VectorType, Element.e64, ir.concat(low as I32, high as I32)),
  [Op.dupm_vec]: (ir, { type, element, inputs: [base], constants: [offset] }) =>
    ir.vector.dup(type as VectorType, element, loadElement(ir, element, base as Pointer, offset)),

  [Op.not_vec]: recipe((v, _, [a]) => v.xor(a, v.constantLike(Element.e64, a, -1))),
  [Op.andc_vec]: recipe((v, _, [a, b]) => v.and(a, v.not(b))),
  [Op.orc_vec]: recipe((v, _, [a, b]) => v.or(a, v.not(b))),
  [Op.bitsel_vec]: recipe((v, _, [mask, then, otherwise]) => v.or(v.and(then, mask), v.andc(otherwise, mask))),

  [Op.cmp_vec]: recipe(compare),
  [Op.cmpsel_vec]: recipe((v, element, [a, b, then, otherwise], cond) =>
    isInverse(cond, element)
      ? v.bitsel(v.cmp(element, invertCond(cond), a, b), otherwise, then)
      : v.bitsel(v.cmp(element, cond, a, b), then, otherwise),
  ),
  [Op.smin_vec]: choose(Cond.lt),
  [Op.smax_vec]: choose(Cond.gt),
  [Op.umin_vec]: choose(Cond.ltu),
  [Op.umax_vec]: choose(Cond.gtu),

  [Op.mul_vec]: recipe(multiply),
  [Op.neg_vec]: recipe((v, element, [a]) => v.sub(element, zero(v, a), a)),
  [Op.abs_vec]: recipe((v, element, [a]) => {
    const sign = signs(v, element, a);
    return v.sub(element, v.xor(a, sign), sign);
  }),

  [Op.ctpop_vec]: recipe(countOnes),
  [Op.clz_vec]: recipe(countLeadingZeros),
  [Op.bitrev_vec]: recipe(reverseBits),

  // ~b is the most that can be added to b.
  [Op.usadd_vec]: recipe((v, element, [a, b]) => v.add(element, v.umin(element, a, v.not(b)), b)),
  [Op.ussub_vec]: recipe((v, element, [a, b]) => v.sub(element, v.umax(element, a, b), b)),
  [Op.ssadd_vec]: recipe((v, element, [a, b]) => {
    const sum = v.add(element, a, b);
    return saturate(v, element, a, sum, v.and(v.xor(sum, a), v.xor(sum, b)));
  }),
  [Op.sssub_vec]: recipe((v, element, [a, b]) => {
    const difference = v.sub(element, a, b);
    return saturate(v, element, a, difference, v.and(v.xor(difference, a), v.xor(a, b)));
  }),

  // A shift of 64-bit elements serves for smaller ones, once the bits that cross between them are cleared.
  [Op.shli_vec]: recipe((v, element, [a], count) =>
    masked(v, element, v.shli(Element.e64, a, count), ones(element) << BigInt(count)),
  ),
  [Op.shri_vec]: recipe((v, element, [a], count) =>
    masked(v, element, v.shri(Element.e64, a, count), ones(element) >> BigInt(count)),
  ),
  [Op.sari_vec]: recipe((v, element, [a], count) => {
    // Flipping the shifted sign bit and then subtracting it borrows through all the bits above.
    const sign = v.constantLike(element, a, signBit(element) >> BigInt(count));
    return v.sub(element, v.xor(v.shri(element, a, count), sign), sign);
  }),
  [Op.rotli_vec]: recipe((v, element, [a], count) =>
    count === 0 ? a : v.or(v.shli(element, a, count), v.shri(element, a, bitsOf(element) - count)),
  ),

  [Op.shls_vec]: shiftByScalar("shl"),
  [Op.shrs_vec]: shiftByScalar("shr"),
  [Op.sars_vec]: keepingSign(Op.shrs_vec),
  [Op.shlv_vec]: shiftByBits("shli"),
  [Op.shrv_vec]: shiftByBits("shri"),
  [Op.sarv_vec]: keepingSign(Op.shrv_vec),
  [Op.rotlv_vec]: recipe((v, element, [a, n]) => v.or(v.shlv(element, a, n), v.shrv(element, a, v.neg(element, n)))),
  [Op.rotrv_vec]: recipe((v, element, [a, n]) => v.or(v.shrv(element, a, n), v.shlv(element, a, v.neg(element, n)))),
};
