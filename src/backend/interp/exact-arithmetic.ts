/**
 * Float arithmetic on JavaScript's own numbers that also finds out whether it rounded. It rounds to nearest, and
 * needs operands that are `isTame`, so that no step overflows or underflows.
 */

export const rounding = { happened: false };

export function isTame(a: number): boolean {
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

export function multiply(a: number, b: number): number {
  const product = a * b;
  if (productError(a, b, product) !== 0) rounding.happened = true;
  return product;
}

export function divide(a: number, b: number): number {
  const quotient = a / b;
  if (multiply(quotient, b) !== a) rounding.happened = true;
  return quotient;
}

export function squareRoot(a: number): number {
  const root = Math.sqrt(a);
  if (multiply(root, root) !== a) rounding.happened = true;
  return root;
}

/** `a × b + c`, rounded once (Boldo and Melquiond). */
export function fusedMultiplyAdd(a: number, b: number, c: number): number {
  const product = a * b;
  const sum = product + c;
  const rest = addToOdd(sumError(product, c, sum), productError(a, b, product));
  // Adding a zero could change the sign of another.
  return rest === 0 ? sum : add(sum, rest);
}
