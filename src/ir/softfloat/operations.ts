/** The kinds of float op, from bits to bits. index.ts says which op is which. */
import { FloatOption, FloatOrder } from "../float-control.ts";
import { FloatFlag } from "../types.ts";
import { add, multiply, negate } from "./arithmetic.ts";
import {
  alternativeHalf,
  type Exact,
  type FloatFormat,
  type FloatStatus,
  finite,
  half,
  invalid,
  isInfinite,
  isNan,
  isSignalling,
  isZero,
  pack,
  packNan,
  roundAt,
  signOf,
  unpack,
} from "./format.ts";

/** Inputs and results are bit patterns, unsigned. `format` is that of the op's own type, or of its elements. */
export type SoftOp = (format: FloatFormat, status: FloatStatus, ...inputs: bigint[]) => bigint;

/** Rounds the result of a computation, unless an operand is a NaN. */
function rounded(
  format: FloatFormat,
  status: FloatStatus,
  operands: Exact[],
  compute: () => Exact | undefined,
): bigint {
  if (operands.some(isNan)) return packNan(format, operands, status);
  const result = compute();
  return result ? pack(format, result, status) : invalid(status, format.canonicalNaN);
}

const unpackAll = (format: FloatFormat, status: FloatStatus, inputs: bigint[]): Exact[] =>
  inputs.map((bits) => unpack(format, bits, status));

const scaled = (a: Exact, power: number): Exact => ({ ...a, exponent: a.exponent + power });

export const arithmetic =
  (compute: (operands: Exact[], status: FloatStatus) => Exact | undefined): SoftOp =>
  (format, status, ...inputs) => {
    const operands = unpackAll(format, status, inputs);
    return rounded(format, status, operands, () => compute(operands, status));
  };

export const fused =
  (negatesProduct: boolean, negatesAddend: boolean): SoftOp =>
  (format, status, ...inputs) => {
    const [first, b, third] = unpackAll(format, status, inputs);
    const [a, c] = [negatesProduct ? negate(first) : first, negatesAddend ? negate(third) : third];
    // Infinity times zero is invalid even beside a quiet NaN.
    const product = multiply(a, b);
    if (!product && !isSignalling(c)) return invalid(status, format.canonicalNaN);
    return rounded(format, status, [c, a, b], () => product && add(product, c, status));
  };

/** `(whole - a × b) × 2^power` */
export const newtonStep =
  (whole: bigint, power: number): SoftOp =>
  (format, status, ...inputs) => {
    const [a, b] = unpackAll(format, status, inputs);
    return rounded(format, status, [negate(a), b], () => {
      const product = multiply(negate(a), b) ?? finite(false, 0n, 0);
      return scaled(add(product, finite(false, whole, 0), status) as Exact, power);
    });
  };

/** An input's bits once any flush has been done. */
const flushed = (format: FloatFormat, a: Exact, bits: bigint): bigint => (isZero(a) ? signOf(format, a) : bits);

/** A number's place on the line. Both zeros are at 0. */
const rank = ({ signBit }: FloatFormat, bits: bigint): bigint => (bits & signBit ? signBit - bits : bits);

export const comparison =
  (isQuiet: boolean, answer: (order: FloatOrder) => bigint): SoftOp =>
  (format, status, ...inputs) => {
    const operands = unpackAll(format, status, inputs);
    if (operands.some(isQuiet ? isSignalling : isNan)) status.flags |= FloatFlag.invalid;
    if (operands.some(isNan)) return answer(FloatOrder.unordered);
    const [a, b] = operands.map((operand, index) => rank(format, flushed(format, operand, inputs[index])));
    return answer(a < b ? FloatOrder.less : a === b ? FloatOrder.equal : FloatOrder.greater);
  };

/** `loses` says which NaNs lose to a number. */
export const extreme =
  (wantsSmaller: boolean, loses: (nan: Exact) => boolean): SoftOp =>
  (format, status, ...inputs) => {
    const operands = unpackAll(format, status, inputs);
    const [first, second] = operands;
    const [a, b] = operands.map((operand, index) => flushed(format, operand, inputs[index]));
    const nans = operands.filter(isNan);
    if (nans.length > 0) {
      const nan = packNan(format, operands, status);
      return nans.length === 2 || !loses(nans[0]) ? nan : isNan(first) ? b : a;
    }
    const isSmaller = first.negative === second.negative ? rank(format, a) < rank(format, b) : first.negative;
    return isSmaller === wantsSmaller ? a : b;
  };

export const toWhole = (raisesInexact: boolean): SoftOp =>
  arithmetic(([a], status) => {
    if (isInfinite(a)) return a;
    const { count, isExact } = roundAt(a, 0, status.rounding);
    if (raisesInexact && !isExact) status.flags |= FloatFlag.inexact;
    return finite(a.negative, count, 0);
  });

export function convert(to: FloatFormat, from: FloatFormat, status: FloatStatus, input: bigint): bigint {
  const chosen = (format: FloatFormat): FloatFormat =>
    format === half && status.options & FloatOption.alternativeHalf ? alternativeHalf : format;
  const a = unpack(chosen(from), input, status);
  return rounded(chosen(to), status, [a], () => a);
}

/** With no width, the integer is as wide as the float. */
export const toInteger =
  (isSigned: boolean, width?: number): SoftOp =>
  (format, status, input) => {
    const bits = width ?? format.bits;
    const a = unpack(format, input, status);
    const highest = (1n << BigInt(isSigned ? bits - 1 : bits)) - 1n;
    if (isNan(a)) return invalid(status, status.options & FloatOption.nanToZero ? 0n : highest);
    // The magnitude of the most negative integer is also its bit pattern.
    const limit = !a.negative ? highest : isSigned ? highest + 1n : 0n;
    if (isInfinite(a)) return invalid(status, limit);
    const { count, isExact } = roundAt(a, -status.fractionBits, status.rounding);
    if (count > limit) return invalid(status, limit);
    if (!isExact) status.flags |= FloatFlag.inexact;
    return BigInt.asUintN(bits, a.negative ? -count : count);
  };

export const fromInteger =
  (isSigned: boolean, width?: number): SoftOp =>
  (format, status, input) => {
    const value = isSigned ? BigInt.asIntN(width ?? format.bits, input) : input;
    return pack(format, finite(value < 0n, value < 0n ? -value : value, -status.fractionBits), status);
  };
