/**
 * The estimates of a reciprocal and of its square root. The manual works them out in integers from the top nine bits
 * of the significand, and so does this. For zeros, infinities, NaNs and results out of range, its answers and flags
 * are those of the exact operation, so that is what such lanes get.
 */
import { Cond, Element } from "../../../ir/types.ts";
import { Mode } from "../state.ts";
import type { Lanes, VectorFloats } from "./floats.ts";
import { encode, HALF, infinityOf, signOf } from "./format.ts";

/** In each 32 bits, the largest b from 512 to 1023 for which `a * b ** power` is below a limit, by binary search. */
function largestBelow({ ir: { vector } }: VectorFloats, a: Lanes, power: 1 | 2, limit: number): Lanes {
  const constant = (value: number): Lanes => vector.constantLike(Element.e32, a, value);
  let found = constant(512);
  for (let bit = 256; bit > 0; bit >>= 1) {
    const tried = vector.or(found, constant(bit));
    const product = vector.mul(Element.e32, a, power === 1 ? tried : vector.mul(Element.e32, tried, tried));
    found = vector.cmpsel(Element.e32, Cond.lt, product, constant(limit), tried, found);
  }
  return found;
}

/** The manual's `RecipEstimate` for a power of 1, and `RecipSqrtEstimate` for 2. Each lane has nine bits, in and out. */
function lookUp(f: VectorFloats, scaled: Lanes, power: 1 | 2): Lanes {
  const { vector } = f.ir;
  const constant = (value: number): Lanes => vector.constantLike(Element.e32, scaled, value);
  const ofWords = (a: Lanes): Lanes => {
    // The middle of the interval that `a` stands for. For a square root, intervals from 256 up are twice as wide.
    const middle = vector.or(vector.add(Element.e32, a, a), constant(1));
    const wideMiddle = vector.shli(Element.e32, vector.or(a, constant(1)), 1);
    const b =
      power === 1
        ? largestBelow(f, middle, 1, 2 ** 19 + 1)
        : largestBelow(f, vector.cmpsel(Element.e32, Cond.lt, a, constant(256), middle, wideMiddle), 2, 2 ** 28);
    return vector.shri(Element.e32, vector.add(Element.e32, b, constant(1)), 1);
  };
  if (f.precision !== HALF) return vector.and(ofWords(scaled), f.constant(0x1ff));
  const even = ofWords(vector.and(scaled, constant(0xffff)));
  return vector.or(even, vector.shli(Element.e32, ofWords(vector.shri(Element.e32, scaled, 16)), 16));
}

/** The biased exponent, which is 0 or less for a denormal, and the top nine bits of the normalised significand. */
function unpack(f: VectorFloats, magnitude: Lanes): { exponent: Lanes; top: Lanes } {
  const { vector } = f.ir;
  const { element, bits, fractionBits } = f.precision;
  const shift = vector.ussub(element, vector.clz(element, magnitude), f.constant(bits - 1 - fractionBits));
  const normal = vector.shlv(element, magnitude, shift);
  const fraction = vector.and(vector.shri(element, normal, fractionBits - 8), f.constant(0xff));
  return {
    exponent: vector.sub(element, vector.shri(element, normal, fractionBits), shift),
    top: vector.or(fraction, f.constant(0x100)),
  };
}

const isFlushing = ({ t, precision }: VectorFloats): boolean =>
  (t.mode & (precision === HALF ? Mode.fz16 : Mode.fz)) !== 0;

/** All ones where a lane, as an unsigned integer, is at least `low` and less than `high`. */
function isWithin(f: VectorFloats, a: Lanes, low: bigint, high: bigint): Lanes {
  const { vector } = f.ir;
  const { element } = f.precision;
  return vector.cmp(element, Cond.ltu, vector.sub(element, a, f.constant(low)), f.constant(high - low));
}

/** FRECPE */
export function reciprocalEstimate(f: VectorFloats, a: Lanes): Lanes {
  const { precision } = f;
  const { element, fractionBits, bias } = precision;
  const { vector } = f.ir;
  const magnitude = f.abs(a);
  const smallestNormal = encode(precision, 1 - bias);
  const tooLarge = isFlushing(f) ? encode(precision, bias - 1) : infinityOf(precision);
  const isOrdinary = isWithin(f, magnitude, isFlushing(f) ? smallestNormal : smallestNormal / 4n, tooLarge);

  const { exponent, top } = unpack(f, magnitude);
  const significand = vector.shli(element, lookUp(f, top, 1), fractionBits - 8);
  // The significand's leading one adds 1 to this. Below zero, the result is a denormal.
  const below = vector.sub(element, f.constant(2 * bias - 2), exponent);
  const clamped = vector.smax(element, below, f.constant(0));
  const shifted = vector.shrv(element, significand, vector.sub(element, clamped, below));
  const estimate = vector.add(element, vector.shli(element, clamped, fractionBits), shifted);

  // The exact reciprocal of `tooLarge` is just normal, where its estimate is flushed.
  const isAtLimit = vector.cmp(element, Cond.eq, magnitude, f.constant(tooLarge));
  const divisor = isFlushing(f) ? vector.sub(element, a, isAtLimit) : a;
  const one = f.constant(encode(precision, 0));
  const exact = f.binary("div", one, vector.bitsel(isOrdinary, one, divisor));
  return vector.bitsel(isOrdinary, vector.or(estimate, vector.xor(a, magnitude)), exact);
}

/** FRSQRTE */
export function reciprocalSqrtEstimate(f: VectorFloats, a: Lanes): Lanes {
  const { precision } = f;
  const { element, fractionBits, bias } = precision;
  const { vector } = f.ir;
  const isOrdinary = isWithin(f, a, isFlushing(f) ? encode(precision, 1 - bias) : 1n, infinityOf(precision));

  const { exponent, top } = unpack(f, a);
  const scaled = vector.shrv(element, top, vector.and(exponent, f.constant(1)));
  const fraction = vector.shli(element, vector.and(lookUp(f, scaled, 2), f.constant(0xff)), fractionBits - 8);
  const halved = vector.shri(element, vector.sub(element, f.constant(3 * bias - 1), exponent), 1);
  const estimate = vector.or(vector.shli(element, halved, fractionBits), fraction);

  const one = f.constant(encode(precision, 0));
  const exact = f.binary("div", one, f.unary("sqrt", vector.bitsel(isOrdinary, one, a)));
  return vector.bitsel(isOrdinary, estimate, exact);
}

/** FRECPX, which keeps the sign, inverts the exponent and clears the fraction. */
export function reciprocalExponent(f: VectorFloats, a: Lanes): Lanes {
  const { precision } = f;
  const { element } = precision;
  const { vector } = f.ir;
  const infinity = f.constant(infinityOf(precision));
  const exponent = vector.umin(element, vector.andc(infinity, a), f.constant(encode(precision, precision.bias)));
  const result = vector.or(vector.and(a, f.constant(signOf(precision))), exponent);
  // This raises what reading the operand does, and is what a NaN becomes.
  const processed = f.binary("maximum", a, a);
  return vector.cmpsel(element, Cond.gt, f.abs(a), infinity, processed, result);
}

/** URECPE for a power of 1, and URSQRTE for 2. Each takes 32 bits as a fraction, and gives all ones if it is too small. */
export function unsignedEstimate(f: VectorFloats, a: Lanes, power: 1 | 2): Lanes {
  const { vector } = f.ir;
  const top = vector.shri(Element.e32, a, 23);
  const isTooSmall = vector.cmp(Element.e32, Cond.lt, top, f.constant(256 / power));
  return vector.or(vector.shli(Element.e32, lookUp(f, top, power), 23), isTooSmall);
}
