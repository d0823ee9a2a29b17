/** The constant operand of a float op, which says how it rounds and how it treats NaNs and tiny numbers. */
import { Rounding } from "./types.ts";

/** What IEEE 754 leaves to each CPU, and what CPUs add to it. With none of these, an op behaves as RISC-V's does. */
export enum FloatOption {
  /**
   * A NaN result is the first signalling input, made quiet, or else the first quiet one. A fused op's addend comes
   * first, and an input that the op negates is negated even if it is a NaN. An invalid op gives the canonical NaN.
   */
  propagateNan = 8,
  /** A result is tiny if it is below the smallest normal number before it is rounded, rather than after. */
  tinyBeforeRounding = 16,
  /**
   * For singles and doubles. A denormal input counts as zero and sets the input-denormal flag. A tiny result
   * becomes zero and raises underflow alone.
   */
  flushToZero = 32,
  /** The same for halves, but it leaves the input-denormal flag alone. */
  flushHalvesToZero = 64,
  /** A NaN converts to the integer 0, rather than to the highest one. */
  nanToZero = 128,
  /** In conversions between floats, a half has no infinities or NaNs, and its highest exponent holds numbers. */
  alternativeHalf = 256,
}

/**
 * A `Rounding`, or-ed with any `FloatOption`s. Each op heeds the parts that apply to it. `Rounding.dynamic` is the
 * fast one for arithmetic, since a fixed mode may have to be switched on and off around the op.
 */
export type FloatControl = number;

/** What `ir.float.compare` gives. Subtracting 1 from it sets N, Z, C and V as Arm's float comparisons do. */
export enum FloatOrder {
  less = 0,
  equal = 1,
  greater = 2,
  unordered = -0x8000_0000,
}

const ROUNDING_MASK = 7;
const OPTIONS_MASK = 2 * FloatOption.alternativeHalf - FloatOption.propagateNan;
const FRACTION_SHIFT = 16;

/** @internal */
export const MAX_FRACTION_BITS = 64;

/** @internal */
export const roundingIn = (control: FloatControl): Rounding => control & ROUNDING_MASK;
/** @internal */
export const optionsIn = (control: FloatControl): FloatOption => control & OPTIONS_MASK;
/** For a conversion to or from fixed point, how many of the integer's bits follow the point. @internal */
export const fractionBitsIn = (control: FloatControl): number => control >> FRACTION_SHIFT;

/** @internal */
export const withoutFraction = (control: FloatControl): FloatControl => control & (ROUNDING_MASK | OPTIONS_MASK);
/** @internal */
export const withFractionBits = (control: FloatControl, bits: number): FloatControl =>
  control | (bits << FRACTION_SHIFT);

/** What is wrong with a control, if anything. @internal */
export function checkControl(control: FloatControl): string | undefined {
  const bits = fractionBitsIn(control);
  if (bits < 0 || bits > MAX_FRACTION_BITS) return `a fraction has 0 to ${MAX_FRACTION_BITS} bits, not ${bits}`;
  const isKnown = withFractionBits(roundingIn(control) | optionsIn(control), bits) === control;
  return isKnown && roundingIn(control) in Rounding ? undefined : `${control} is no rounding mode`;
}

/** As in text: `dynamic`, or `towardZero+nanToZero+fraction8`. @internal */
export function spellControl(control: FloatControl): string {
  let text = Rounding[roundingIn(control)];
  for (let rest: number = optionsIn(control); rest !== 0; rest &= rest - 1) text += `+${FloatOption[rest & -rest]}`;
  return fractionBitsIn(control) === 0 ? text : `${text}+fraction${fractionBitsIn(control)}`;
}
