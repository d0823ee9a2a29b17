/** Arithmetic on unpacked floats, before rounding. A result of `undefined` means that the operation is invalid. */
import { FloatFlag, Rounding } from "../types.ts";
import { Class, type Exact, type FloatStatus, finite, isInfinite, isZero } from "./format.ts";

/** A quotient or a root is worked out to at least this many bits, which is enough to round to any format. */
const WORKING_BITS = 60;
const WIDEST_SIGNIFICAND = 53;

const infinite = (negative: boolean): Exact => ({ class: Class.infinite, negative, significand: 0n, exponent: 0 });

export const negate = (a: Exact): Exact => ({ ...a, negative: !a.negative });

/** One more place, set if anything was left over, stands in for all the places that follow. */
const truncated = (negative: boolean, significand: bigint, exponent: number, isExact: boolean): Exact =>
  finite(negative, significand * 2n + (isExact ? 0n : 1n), exponent - 1);

export function add(a: Exact, b: Exact, { rounding }: FloatStatus): Exact | undefined {
  if (isInfinite(a)) return isInfinite(b) && a.negative !== b.negative ? undefined : a;
  if (isInfinite(b)) return b;

  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (term: Exact): bigint =>
    (term.negative ? -term.significand : term.significand) << BigInt(term.exponent - exponent);
  const sum = scaled(a) + scaled(b);
  if (sum === 0n) return finite(a.negative === b.negative ? a.negative : rounding === Rounding.down, 0n, 0);
  return finite(sum < 0n, sum < 0n ? -sum : sum, exponent);
}

export function multiply(a: Exact, b: Exact): Exact | undefined {
  const negative = a.negative !== b.negative;
  if (isInfinite(a) || isInfinite(b)) return isZero(a) || isZero(b) ? undefined : infinite(negative);
  return finite(negative, a.significand * b.significand, a.exponent + b.exponent);
}

export function divide(a: Exact, b: Exact, status: FloatStatus): Exact | undefined {
  const negative = a.negative !== b.negative;
  if (isInfinite(a)) return isInfinite(b) ? undefined : infinite(negative);
  if (isInfinite(b)) return finite(negative, 0n, 0);
  if (isZero(b)) {
    if (isZero(a)) return undefined;
    status.flags |= FloatFlag.divideByZero;
    return infinite(negative);
  }

  const shift = WORKING_BITS + WIDEST_SIGNIFICAND;
  const dividend = a.significand << BigInt(shift);
  const quotient = dividend / b.significand;
  return truncated(negative, quotient, a.exponent - shift - b.exponent, quotient * b.significand === dividend);
}

export function squareRoot(a: Exact): Exact | undefined {
  if (isZero(a)) return a;
  if (a.negative) return undefined;
  if (isInfinite(a)) return a;

  const shift = 2 * WORKING_BITS + (a.exponent & 1);
  const square = a.significand << BigInt(shift);
  // Newton's method descends to the root from any guess above it.
  let root = BigInt(Math.ceil(Math.sqrt(Number(square)) * 1.000001));
  while (root * root > square) root = (root + square / root) >> 1n;
  return truncated(false, root, (a.exponent - shift) / 2, root * root === square);
}
