/** The three precisions, and what FPCR does to an operation. */
import { FloatOption } from "../../../ir/float-control.ts";
import { Element, Rounding } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { Feature } from "../models.ts";
import { Mode } from "../state.ts";

export interface Precision {
  readonly element: Element;
  /** As it begins a register's name. */
  readonly letter: "H" | "S" | "D";
  readonly bits: number;
  readonly fractionBits: number;
  readonly bias: number;
  /** What arithmetic in it needs. */
  readonly needs?: Feature;
}

// biome-ignore format: a precision to a line
export const [HALF, SINGLE, DOUBLE]: readonly Precision[] = [
  { element: Element.e16, letter: "H", bits: 16, fractionBits: 10, bias: 15, needs: Feature.fp16 },
  { element: Element.e32, letter: "S", bits: 32, fractionBits: 23, bias: 127 },
  { element: Element.e64, letter: "D", bits: 64, fractionBits: 52, bias: 1023 },
];

/** The bits of a number whose leading one is worth `2 ** exponent`. That one is bit `top` of the significand. */
export const encode = ({ fractionBits, bias }: Precision, exponent: number, significand = 1, top = 0): bigint =>
  (BigInt(bias + exponent - 1) << BigInt(fractionBits)) + (BigInt(significand) << BigInt(fractionBits - top));

export const infinityOf = (precision: Precision): bigint => encode(precision, precision.bias + 1);
export const signOf = ({ bits }: Precision): bigint => 1n << BigInt(bits - 1);

function optionsOf({ mode }: Context): FloatOption {
  const always = FloatOption.tinyBeforeRounding | FloatOption.nanToZero;
  return always | (mode & Mode.dn ? 0 : FloatOption.propagateNan) | (mode & Mode.fz ? FloatOption.flushToZero : 0);
}

export const controlOf = (t: Context, rounding = Rounding.dynamic): number =>
  rounding | optionsOf(t) | (t.mode & Mode.fz16 ? FloatOption.flushHalvesToZero : 0);

/** Only conversions between precisions heed AHP, and they ignore FZ16. */
export const conversionControlOf = (t: Context, rounding = Rounding.dynamic): number =>
  rounding | optionsOf(t) | (t.mode & Mode.ahp ? FloatOption.alternativeHalf : 0);
