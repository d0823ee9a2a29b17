/** The binary formats of IEEE 754, and how bits turn into exact numbers and back. */
import { FloatOption } from "../float-control.ts";
import { Element, FloatFlag, Rounding, Type } from "../types.ts";

export type FloatType = Type.f32 | Type.f64;

/** The parts of an op's control, and the sticky flags that it adds to. */
export interface FloatStatus {
  /** Never `dynamic`. */
  readonly rounding: Rounding;
  readonly options: FloatOption;
  readonly fractionBits: number;
  flags: number;
  inputDenormal: boolean;
}

export interface FloatFormat {
  readonly bits: number;
  /** Bits in a significand, counting the hidden one. */
  readonly precision: number;
  /** The exponent of the last place of a subnormal number. */
  readonly lowestExponent: number;
  readonly fractionBits: bigint;
  readonly signBit: bigint;
  /** The lowest magnitude that is no finite number. */
  readonly infinity: bigint;
  readonly canonicalNaN: bigint;
  readonly flushedBy: FloatOption;
}

function binaryFormat(bits: number, precision: number, flushedBy: FloatOption): FloatFormat {
  const fractionBits = BigInt(precision - 1);
  const signBit = 1n << BigInt(bits - 1);
  const infinity = signBit - (1n << fractionBits);
  const lowestExponent = 3 - 2 ** (bits - precision - 1) - precision;
  const canonicalNaN = infinity | (1n << (fractionBits - 1n));
  return { bits, precision, lowestExponent, fractionBits, signBit, infinity, canonicalNaN, flushedBy };
}

export const half: FloatFormat = binaryFormat(16, 11, FloatOption.flushHalvesToZero);
export const single: FloatFormat = binaryFormat(32, 24, FloatOption.flushToZero);
export const double: FloatFormat = binaryFormat(64, 53, FloatOption.flushToZero);
/** Every pattern of its bits is a number. */
export const alternativeHalf: FloatFormat = { ...half, infinity: half.signBit };

export const formatOf = (type: FloatType): FloatFormat => (type === Type.f32 ? single : double);
export const formatOfElement = (element: Element): FloatFormat =>
  element === Element.e16 ? half : element === Element.e32 ? single : double;

/** The bits of 2^power. */
export const powerOfTwo = ({ infinity, fractionBits }: FloatFormat, power: number): bigint =>
  ((infinity >> (fractionBits + 1n)) + BigInt(power)) << fractionBits;

export enum Class {
  finite,
  infinite,
  quietNaN,
  signallingNaN,
}

/** If finite, the number ±significand × 2^exponent. For a NaN, that is its payload as a fraction below 1. */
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

export const isSignalling = (a: Exact): boolean => a.class === Class.signallingNaN;

export function unpack(format: FloatFormat, bits: bigint, status: FloatStatus): Exact {
  const { fractionBits, signBit, infinity, canonicalNaN, lowestExponent } = format;
  const negative = (bits & signBit) !== 0n;
  const magnitude = bits & (signBit - 1n);
  if (magnitude >= infinity) {
    const kind =
      magnitude === infinity ? Class.infinite : magnitude < canonicalNaN ? Class.signallingNaN : Class.quietNaN;
    return { class: kind, negative, significand: magnitude - infinity, exponent: -Number(fractionBits) };
  }
  if (status.options & format.flushedBy && magnitude !== 0n && magnitude >> fractionBits === 0n) {
    if (format.flushedBy === FloatOption.flushToZero) status.inputDenormal = true;
    return finite(negative, 0n, 0);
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
  if (rounding === Rounding.odd) return { count: count | 1n, isExact: false };

  const tie = 1n << (dropped - 1n);
  const goesUp =
    rounding === Rounding.nearestEven
      ? rest > tie || (rest === tie && (count & 1n) === 1n)
      : rounding === Rounding.nearestAway
        ? rest >= tie
        : isOutward(rounding, a.negative);
  return { count: goesUp ? count + 1n : count, isExact: false };
}

/** Whether a directed mode rounds numbers of this sign away from zero. */
const isOutward = (rounding: Rounding, negative: boolean): boolean =>
  rounding === (negative ? Rounding.down : Rounding.up);

export function invalid(status: FloatStatus, result: bigint): bigint {
  status.flags |= FloatFlag.invalid;
  return result;
}

export const signOf = (format: FloatFormat, a: Exact): bigint => (a.negative ? format.signBit : 0n);

/** The result of an op that has a NaN among its operands. */
export function packNan(format: FloatFormat, operands: readonly Exact[], status: FloatStatus): bigint {
  const nan = operands.find(isSignalling) ?? (operands.find(isNan) as Exact);
  if (format === alternativeHalf) return invalid(status, signOf(format, nan));
  if (isSignalling(nan)) status.flags |= FloatFlag.invalid;
  if (!(status.options & FloatOption.propagateNan)) return format.canonicalNaN;
  return signOf(format, nan) | format.canonicalNaN | (nan.significand << (format.fractionBits + BigInt(nan.exponent)));
}

/** `idealExponent` is that of the number's last place at full precision, as if exponents had no limit. */
function isTiny(
  { precision, lowestExponent }: FloatFormat,
  a: Exact,
  idealExponent: number,
  status: FloatStatus,
): boolean {
  if (idealExponent >= lowestExponent) return false;
  if (status.options & FloatOption.tinyBeforeRounding) return true;
  const carry = bitLength(roundAt(a, idealExponent, status.rounding).count) - precision;
  return idealExponent + carry < lowestExponent;
}

/** The float that a number or an infinity rounds to. */
export function pack(format: FloatFormat, a: Exact, status: FloatStatus): bigint {
  const { precision, lowestExponent, fractionBits, infinity } = format;
  const { rounding } = status;
  const sign = signOf(format, a);
  const largest = sign | (infinity - 1n);
  if (isInfinite(a)) return format === alternativeHalf ? invalid(status, largest) : sign | infinity;
  if (isZero(a)) return sign;

  const idealExponent = a.exponent + bitLength(a.significand) - precision;
  const underflow = isTiny(format, a, idealExponent, status) ? FloatFlag.underflow : 0;
  if (underflow && status.options & format.flushedBy) {
    status.flags |= underflow;
    return sign;
  }

  const exponent = Math.max(idealExponent, lowestExponent);
  const { count, isExact } = roundAt(a, exponent, rounding);
  // The hidden bit, and any carry out of the rounding, add themselves to the exponent field.
  const magnitude = (BigInt(exponent - lowestExponent) << fractionBits) + count;
  if (magnitude >= infinity) {
    if (format === alternativeHalf) return invalid(status, largest);
    status.flags |= FloatFlag.overflow | FloatFlag.inexact;
    const isNearest = rounding === Rounding.nearestEven || rounding === Rounding.nearestAway;
    return isNearest || isOutward(rounding, a.negative) ? sign | infinity : largest;
  }
  if (!isExact) status.flags |= FloatFlag.inexact | underflow;
  return sign | magnitude;
}
