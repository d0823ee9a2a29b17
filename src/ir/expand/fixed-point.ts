/** Stand-ins for the vector ops of signal processing: averages, differences, and rounded shifts and products. */
import { Op } from "../ops.ts";
import { Cond, type Element, type Vector } from "../types.ts";
import type { VectorBuilder } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { bitsOf, evenAndOdd, masked, ones, recipe, signBit } from "./recipe.ts";

type Shift = "sari" | "shri";

// a + b is twice the bits that both have, plus those that one has. It is also twice a | b, less the same.
const average = (shift: Shift): Expander =>
  recipe((v, element, [a, b]) => v.add(element, v.and(a, b), v[shift](element, v.xor(a, b), 1)));
const roundedAverage = (shift: Shift): Expander =>
  recipe((v, element, [a, b]) => v.sub(element, v.or(a, b), v[shift](element, v.xor(a, b), 1)));

const difference = (sign: "s" | "u"): Expander =>
  recipe((v, element, [a, b]) => v.sub(element, v[`${sign}max`](element, a, b), v[`${sign}min`](element, a, b)));

/** The last halving rounds up, and unlike adding a half first it cannot overflow. */
const roundedShift = (shift: Shift): Expander =>
  recipe((v, element, [a], count) => {
    if (count === 0) return a;
    return v.sub(element, count === 1 ? a : v[shift](element, a, count - 1), v[shift](element, a, count));
  });

const doublingProduct = (isRounded: boolean): Expander =>
  recipe((v, element, inputs) => {
    const wide: Element = element + 1;
    const [a, b] = inputs.map((input) => evenAndOdd(v, element, input, true));
    const [even, odd] = [0, 1].map((parity) => {
      const product = v.mul(wide, a[parity], b[parity]);
      return isRounded ? v.add(wide, product, v.constantLike(wide, product, signBit(element) / 2n)) : product;
    });
    const lowHalves = v.constantLike(wide, even, ones(element));
    const result = v.bitsel(lowHalves, v.shri(wide, even, bitsOf(element) - 1), v.shli(wide, odd, 1));
    // Only the square of the most negative value overflows, and nothing else gives that value.
    return v.xor(result, v.cmp(element, Cond.eq, result, v.constantLike(element, result, signBit(element))));
  });

/** Shifts by the low byte of each count, taken as unsigned. A count of the width or more gives zero. */
function shiftOut(v: VectorBuilder, shift: "shlv" | "shrv", element: Element, a: Vector, counts: Vector): Vector {
  const isInRange = v.cmp(element, Cond.tsteq, counts, v.constantLike(element, a, 0x100 - bitsOf(element)));
  return v.and(v[shift](element, a, counts), isInRange);
}

export const fixedPointExpanders: Expanders = {
  [Op.savg_vec]: average("sari"),
  [Op.uavg_vec]: average("shri"),
  [Op.sravg_vec]: roundedAverage("sari"),
  [Op.uravg_vec]: roundedAverage("shri"),
  [Op.sabd_vec]: difference("s"),
  [Op.uabd_vec]: difference("u"),
  [Op.srshri_vec]: roundedShift("sari"),
  [Op.urshri_vec]: roundedShift("shri"),
  [Op.sdmulh_vec]: doublingProduct(false),
  [Op.srdmulh_vec]: doublingProduct(true),

  [Op.ushift_vec]: recipe((v, element, [a, counts]) =>
    v.or(shiftOut(v, "shlv", element, a, counts), shiftOut(v, "shrv", element, a, v.neg(element, counts))),
  ),
  [Op.sshift_vec]: recipe((v, element, [a, counts]) => {
    const farthest = v.constantLike(element, a, bitsOf(element) - 1);
    const right = v.sarv(element, a, v.umin(element, masked(v, element, v.neg(element, counts), 0xff), farthest));
    const left = shiftOut(v, "shlv", element, a, counts);
    return v.cmpsel(element, Cond.tsteq, counts, v.constantLike(element, a, 0x80), left, right);
  }),
};
