/** The binary formats of IEEE 754, and how bits turn into exact numbers and back. */
import { FloatFlag, Rounding, Type } from "../types.ts";

export type FloatType = Type.f32 | Type.f64;

/** An op's rounding mode, which is never `dynamic`, and the sticky flags that it adds to. */
export interface FloatStatus {
  rounding: Rounding;
  flags: number;
}

export interface FloatFormat {
  /** Bits in a significand, counting the hidden one. */
  readonly precision: number;
  /** The exponent of the last place of a subnormal number. */
  readonly lowestExponent: number;
  readonly fractionBits: bigint;
  readonly signBit: bigint;
  readonly infinity: bigint;
  readonly canonicalNaN: bigint;
}

function binaryFormat(exponentBits: number, precision: number): FloatFormat {
  const fractionBits = BigInt(precision - 1);
  const signBit = 1n << (BigInt(exponentBits) + fractionBits);
  const infinity = signBit - (1n << fractionBits);
  const lowestExponent = 3 - 2 ** (exponentBits - 1) - precision;
  const canonicalNaN = infinity | (1n << (fractionBits - 1n));
  return { precision, lowestExponent, fractionBits, signBit, infinity, canonicalNaN };
}

const single = binaryFormat(8, 24);
const double = binaryFormat(11, 53);

export const formatOf = (type: FloatType): FloatFormat => (type === Type.f32 ? single : double);

export enum Class {
  finite,
  infinite,
  quietNaN,
  signallingNaN,
}

/** If finite, the number ±significand × 2^exponent. */
export interface Exact {
  readonly class: Class;
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
}

export const finite = (negative: boolean, significand: bigint, exponent: number): Exact => ({
  class: Class.finite,
  negative,
  significand,
  exponent,
});

export const isNan = (a: Exact): boolean => a.class >= Class.quietNaN;
export const isInfinite = (a: Exact): boolean => a.class === Class.infinite;
export const isZero = (a: Exact): boolean => a.class === Class.finite && a.significand === 0n;

export function unpack(
  { fractionBits, signBit, infinity, canonicalNaN, lowestExponent }: FloatFormat,
  bits: bigint,
): Exact {
  const negative = (bits & signBit) !== 0n;
  const magnitude = bits & (signBit - 1n);
  if (magnitude >= infinity) {
    const kind =
      magnitude === infinity ? Class.infinite : magnitude < canonicalNaN ? Class.signallingNaN : Class.quietNaN;
    return { class: kind, negative, significand: 0n, exponent: 0 };
  }
  // Taking all but one from the exponent field leaves the hidden bit behind.
  const scale = Math.max(Number(magnitude >> fractionBits) - 1, 0);
  return finite(negative, magnitude - (BigInt(scale) << fractionBits), lowestExponent + scale);
}

function bitLength(value: bigint): number {
  const digits = value.toString(16);
  return digits.length * 4 - (Math.clz32(Number.parseInt(digits[0], 16)) - 28);
}

/** Rounds a finite number's magnitude to a whole count of 2^exponent. */
export function roundAt(a: Exact, exponent: number, rounding: Rounding): { count: bigint; isExact: boolean } {
  const dropped = BigInt(exponent - a.exponent);
  const count = a.significand >> dropped;
  if (dropped <= 0n) return { count, isExact: true };
  const rest = a.significand - (count << dropped);
  if (rest === 0n) return { count, isExact: true };

  const half = 1n << (dropped - 1n);
  const goesUp =
    rounding === Rounding.nearestEven
      ? rest > half || (rest === half && (count & 1n) === 1n)
      : rounding === Rounding.nearestAway
        ? rest >= half
        : isOutward(rounding, a.negative);
  return { count: goesUp ? count + 1n : count, isExact: false };
}

/** Whether a directed mode rounds numbers of this sign away from zero. */
const isOutward = (rounding: Rounding, negative: boolean): boolean =>
  rounding === (negative ? Rounding.down : Rounding.up);

/** The float that a number or an infinity rounds to. */
export function pack(format: FloatFormat, a: Exact, status: FloatStatus): bigint {
  const { precision, lowestExponent, fractionBits, infinity } = format;
  const { rounding } = status;
  const sign = a.negative ? format.signBit : 0n;
  if (isInfinite(a)) return sign | infinity;
  if (isZero(a)) return sign;

  const idealExponent = a.exponent + bitLength(a.significand) - precision;
  const exponent = Math.max(idealExponent, lowestExponent);
  const { count, isExact } = roundAt(a, exponent, rounding);
  // The hidden bit, and any carry out of the rounding, add themselves to the exponent field.
  const magnitude = (BigInt(exponent - lowestExponent) << fractionBits) + count;

  if (magnitude >= infinity) {
    status.flags |= FloatFlag.overflow | FloatFlag.inexact;
    const isNearest = rounding === Rounding.nearestEven || rounding === Rounding.nearestAway;
    return sign | (isNearest || isOutward(rounding, a.negative) ? infinity : infinity - 1n);
  }
  if (!isExact) {
    status.flags |= FloatFlag.inexact;
    // Tininess is judged after rounding to full precision, as if exponents had no limit.
    if (idealExponent < lowestExponent) {
      const carry = bitLength(roundAt(a, idealExponent, rounding).count) - precision;
      if (idealExponent + carry < lowestExponent) status.flags |= FloatFlag.underflow;
    }
  }
  return sign | magnitude;
}
