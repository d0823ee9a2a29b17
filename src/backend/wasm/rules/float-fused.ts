/** Fused multiply-add, which Wasm lacks, built from exact sums and products. */
import { Type } from "../../../ir/types.ts";
import { W } from "../opcodes.ts";
import { type FloatOp, floatRule } from "./float-op.ts";
import type { Term } from "./formula.ts";
import type { Rule } from "./rule.ts";

/** The product of two singles is exact as a double. Rounding twice only errs if the first lands on a tie. */
function fusedSingle(f: FloatOp, ...inputs: Term[]): void {
  const wide = f.as(Type.f64);
  const sumOf = (promoted: (value: Term) => Term): { total: Term; isExact: Term } => {
    const [a, b, c] = inputs.map(promoted);
    const product = wide.keep(wide.mul(a, b));
    const total = wide.keep(wide.add(product, c));
    return { total, isExact: wide.isExactSum(total, product, c) };
  };
  const finish = (result: Term, lowWord: Term, isExact: Term, isZero: Term): void => {
    const isTie = f.onWords(W.i32_eq, f.onWords(W.i32_shl, lowWord, f.i32(3)), f.word(f.i32(1 << 31)));
    f.finish(
      result,
      (kept) => f.or(f.isExtreme(kept), isTie),
      (kept) => f.and(isExact, f.or(f.not(f.isExtreme(kept)), f.and(isZero, f.isCommonCase))),
    );
  };
  if (!f.isVector) {
    const { total, isExact } = sumOf((value) => f.raw(W.f64_promote_f32, value));
    const lowWord = f.raw(W.i32_wrap_i64, f.raw(W.i64_reinterpret_f64, total));
    finish(f.raw(W.f32_demote_f64, total), lowWord, isExact, wide.isZero(total));
    return;
  }
  const low = sumOf((value) => f.raw(W.f64x2_promote_low_f32x4, value));
  const high = sumOf((value) => f.raw(W.f64x2_promote_low_f32x4, f.pick(value, value, 2, 3, 2, 3)));
  const lowWords = (first: Term, second: Term): Term => f.pick(first, second, 0, 2, 4, 6);
  const demoted = (total: Term): Term => f.raw(W.f32x4_demote_f64x2_zero, total);
  finish(
    f.pick(demoted(low.total), demoted(high.total), 0, 1, 4, 5),
    lowWords(low.total, high.total),
    lowWords(low.isExact, high.isExact),
    lowWords(wide.isZero(low.total), wide.isZero(high.total)),
  );
}

/**
 * Dekker's product and Knuth's sum give a × b + c exactly, as high + productError + sumError. Adding the two errors
 * rounds, which can only matter if that lands on a tie of the final sum, and then it has few significant bits.
 */
function fusedDouble(f: FloatOp, a: Term, b: Term, c: Term): void {
  const { add, sub, mul } = f;
  const split = (value: Term): [Term, Term] => {
    const scaled = f.keep(mul(value, f.number(2 ** 27 + 1)));
    const high = f.keep(sub(scaled, sub(scaled, value)));
    return [high, f.keep(sub(value, high))];
  };
  const [[aHigh, aLow], [bHigh, bLow]] = [split(a), split(b)];
  const product = f.keep(mul(a, b));
  const crossTerms = add(add(sub(mul(aHigh, bHigh), product), mul(aHigh, bLow)), mul(aLow, bHigh));
  const productError = f.keep(add(crossTerms, mul(aLow, bLow)));
  const high = f.keep(add(product, c));
  const partOfC = f.keep(sub(high, product));
  const sumError = f.keep(add(sub(product, sub(high, partOfC)), sub(c, partOfC)));
  const low = f.keep(add(sumError, productError));

  const isShort = f.isVector
    ? f.raw(W.i32x4_eq, f.pick(low, low, 0, 0, 2, 2), f.number(0))
    : f.not(f.raw(W.i32_wrap_i64, f.raw(W.i64_reinterpret_f64, low)));
  const mayUnderflow = f.less(f.abs(product), f.number(2 ** -900));
  f.finish(
    // Subtracting the negation keeps the sign of a zero.
    sub(high, sub(f.number(0), low)),
    (result) => f.or(f.or(f.isHuge(result), isShort), mayUnderflow),
    (result) =>
      f.and(
        f.and(f.not(f.isHuge(result)), f.isExactSum(low, sumError, productError)),
        f.or(f.not(mayUnderflow), f.or(f.isZero(a), f.isZero(b))),
      ),
  );
}

export const fused = (negatesProduct: boolean, negatesAddend: boolean): Rule =>
  floatRule((f, a, b, c) => {
    const signed = (value: Term, negates: boolean): Term => (negates ? f.apply(W.f32_neg, value) : value);
    (f.type === Type.f32 ? fusedSingle : fusedDouble)(f, signed(a, negatesProduct), b, signed(c, negatesAddend));
  });
