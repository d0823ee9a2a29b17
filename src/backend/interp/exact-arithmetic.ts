/**
 * Float arithmetic on JavaScript's own numbers that also finds out whether it rounded. It rounds to nearest, and
 * needs operands that are `isTame`, so that no step overflows or underflows.
 */
import { Op } from "../../ir/ops.ts";

export const rounding = { happened: false };

export const isDenormal = (a: number, isSingle: boolean): boolean =>
  a !== 0 && Math.abs(a) < (isSingle ? 2 ** -126 : 2 ** -1022);

function isTame(a: number): boolean {
  const size = Math.abs(a);
  return size < 2 ** 400 && (size > 2 ** -400 || size === 0);
}

/** What rounding took from `sum`, exactly (Knuth). */
function sumError(a: number, b: number, sum: number): number {
  const partOfB = sum - a;
  return a - (sum - partOfB) + (b - partOfB);
}

/** The upper half of a number's digits. Products of such halves are exact. */
function upperDigits(a: number): number {
  const scaled = a * (2 ** 27 + 1);
  return scaled - (scaled - a);
}

/** What rounding took from `product`, exactly (Dekker). */
function productError(a: number, b: number, product: number): number {
  const aHigh = upperDigits(a);
  const bHigh = upperDigits(b);
  return aHigh * bHigh - product + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

export function add(a: number, b: number): number {
  const sum = a + b;
  if (sumError(a, b, sum) !== 0) rounding.happened = true;
  return sum;
}

const bits = new DataView(new ArrayBuffer(8));

/** A sum whose last bit is set if it is inexact. Rounding that again, to fewer digits, is as good as rounding once. */
export function addToOdd(a: number, b: number): number {
  const sum = a + b;
  const error = sumError(a, b, sum);
  if (error === 0) return sum;
  rounding.happened = true;
  bits.setFloat64(0, sum);
  const low = bits.getInt32(4);
  const isTooLarge = error > 0 !== sum > 0;
  if (isTooLarge && low === 0) bits.setInt32(0, bits.getInt32(0) - 1);
  bits.setInt32(4, (isTooLarge ? low - 1 : low) | 1);
  return bits.getFloat64(0);
}

function multiply(a: number, b: number): number {
  const product = a * b;
  if (productError(a, b, product) !== 0) rounding.happened = true;
  return product;
}

function divide(a: number, b: number): number {
  const quotient = a / b;
  if (multiply(quotient, b) !== a) rounding.happened = true;
  return quotient;
}

function squareRoot(a: number): number {
  const root = Math.sqrt(a);
  if (multiply(root, root) !== a) rounding.happened = true;
  return root;
}

/** `a × b + c`, rounded once (Boldo and Melquiond). */
function fusedMultiplyAdd(a: number, b: number, c: number): number {
  const product = a * b;
  const sum = product + c;
  const rest = addToOdd(sumError(product, c, sum), productError(a, b, product));
  // Adding a zero could change the sign of another.
  return rest === 0 ? sum : add(sum, rest);
}

export type Compute = (a: number, b: number, c: number, isSingle: boolean) => number;

const fused =
  (productSign: number, addendSign: number): Compute =>
  (a, b, c, isSingle) =>
    isSingle ? addToOdd(productSign * a * b, addendSign * c) : fusedMultiplyAdd(productSign * a, b, addendSign * c);

/** A double has more than twice a single's digits, so rounding through one does no harm, except when fused. */
export const arithmetic: Partial<Record<Op, Compute>> = {
  [Op.fadd]: add,
  [Op.fsub]: (a, b) => add(a, -b),
  [Op.fmul]: multiply,
  [Op.fdiv]: divide,
  [Op.fsqrt]: squareRoot,
  [Op.fmadd]: fused(1, 1),
  [Op.fmsub]: fused(1, -1),
  [Op.fnmsub]: fused(-1, 1),
  [Op.fnmadd]: fused(-1, -1),
};

/** Twice the smallest normal single, so that no result that was tiny before rounding gets through. */
const SMALL_SINGLE = 2 ** -125;

/** Rounds a result to its type. Gives NaN if it is out of the ordinary. */
export function toType(value: number, isSingle: boolean): number {
  const result = isSingle ? Math.fround(value) : value;
  if (!Number.isFinite(result) || (isSingle && value !== 0 && Math.abs(result) < SMALL_SINGLE)) return Number.NaN;
  if (result !== value) rounding.happened = true;
  return result;
}

/** Does an op of `arithmetic` from the start. Gives NaN if an operand or the result is out of the ordinary. */
export function attempt(compute: Compute, a: number, b: number, c: number, isSingle: boolean): number {
  rounding.happened = false;
  return isTame(a) && isTame(b) && isTame(c) ? toType(compute(a, b, c, isSingle), isSingle) : Number.NaN;
}
