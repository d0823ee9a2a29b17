/** Answers a comparison from what is known of its operands. */
import { Cond, invertCond } from "../ir/types.ts";
import type { Bits } from "./bits.ts";

const SIGN = 1 << 31;

/** True or false if `a cond b` is sure, else undefined. One object given twice stands for equal values. */
export function decide(cond: Cond, a: Bits, b: Bits): boolean | undefined {
  switch (cond) {
    case Cond.eq:
      if (a === b) return true;
      if (excludes(a, b) || excludes(b, a)) return false;
      return a.isConstant && b.isConstant ? true : undefined;
    case Cond.tsteq:
      if (((a.oneLow & b.oneLow) | (a.oneHigh & b.oneHigh)) !== 0) return false;
      return a.overlaps(b) ? undefined : true;
    case Cond.lt:
    case Cond.ltu:
      return isLess(a, b, cond === Cond.lt);
    case Cond.gt:
    case Cond.gtu:
      return isLess(b, a, cond === Cond.gt);
    default: {
      const opposite = decide(invertCond(cond), a, b);
      return opposite === undefined ? undefined : !opposite;
    }
  }
}

/** `a` has a one where `b` cannot, or is a constant too long for `b`. */
const excludes = (a: Bits, b: Bits): boolean =>
  ((a.oneLow & ~b.mayLow) | (a.oneHigh & ~b.mayHigh)) !== 0 || (a.isConstant && a.signs < b.signs);

function isLess(a: Bits, b: Bits, signed: boolean): boolean | undefined {
  if (a === b) return false;
  if (isBelow(a.mayLow, mostHigh(a, signed), b.oneLow, leastHigh(b, signed))) return true;
  return isBelow(a.oneLow, leastHigh(a, signed), b.mayLow, mostHigh(b, signed)) ? undefined : false;
}

// The high halves of a value's bounds, made such that a signed comparison orders them.
const leastHigh = (bits: Bits, signed: boolean): number =>
  signed ? bits.oneHigh | (bits.mayHigh & SIGN) : bits.oneHigh ^ SIGN;
const mostHigh = (bits: Bits, signed: boolean): number =>
  signed ? bits.mayHigh & (bits.oneHigh | ~SIGN) : bits.mayHigh ^ SIGN;

const isBelow = (aLow: number, aHigh: number, bLow: number, bHigh: number): boolean =>
  aHigh < bHigh || (aHigh === bHigh && (aLow ^ SIGN) < (bLow ^ SIGN));
