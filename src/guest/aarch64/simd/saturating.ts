/** Arithmetic that clamps its result, and sets FPSR.QC when it does. */
import { Cond, type V128 } from "../../../ir/types.ts";
import type { Elements, Lanes } from "./elements.ts";

export function saturatingAdd(e: Elements, a: Lanes, b: Lanes, isUnsigned = false): Lanes {
  return e.saturated(e.v[isUnsigned ? "usadd" : "ssadd"](e.size, a, b), e.v.add(e.size, a, b));
}

export function saturatingSub(e: Elements, a: Lanes, b: Lanes, isUnsigned = false): Lanes {
  return e.saturated(e.v[isUnsigned ? "ussub" : "sssub"](e.size, a, b), e.v.sub(e.size, a, b));
}

/** SUQADD and USQADD. Flipping the accumulator's top bit moves it into the range of the other signedness. */
export function accumulateMixed(e: Elements): Lanes {
  const { v, signBits } = e;
  return v.xor(saturatingAdd(e, v.xor(e.d, signBits), e.n, !e.isUnsigned), signBits);
}

export const saturatingAbs = (e: Elements): Lanes => e.v.smax(e.size, e.n, saturatingSub(e, e.constant(0), e.n));

/** All ones where both are the most negative number, which is the only pair whose doubled product is too large. */
const bothLowest = (e: Elements, a: Lanes, b: Lanes): Lanes =>
  e.v.cmp(e.size, Cond.eq, e.v.smax(e.size, a, b), e.signBits);

export const doublingHigh =
  (multiply: "sdmulh" | "srdmulh") =>
  (e: Elements): Lanes => {
    const { n, m } = e;
    e.saturatesWhere(bothLowest(e, n, m));
    return e.v[multiply](e.size, n, m);
  };

/** SQRDMLAH clamps only the sum, so it gives back the 1 that clamping the product took away. */
export function doublingHighAdd(e: Elements): Lanes {
  const { v, size, n, m } = e;
  const sum = saturatingAdd(e, e.d, v.srdmulh(size, n, m));
  return saturatingSub(e, sum, bothLowest(e, n, m));
}

/** SQRDMLSH rounds after it negates. The most negative factor cannot be negated, but it stands for -1. */
export function doublingHighSub(e: Elements): Lanes {
  const { v, size, n, m } = e;
  return saturatingAdd(e, e.d, v.cmpsel(size, Cond.eq, m, e.signBits, n, v.srdmulh(size, n, v.neg(size, m))));
}

export function doublingLong(e: Elements): Lanes {
  const product = e.v.smulWide(e.size, e.wholeN, e.wholeM, e.half);
  return saturatingAdd(e.wide, product, product);
}

/** The result of a left shift of `a`, or the nearest limit in the lanes that overflowed. */
export function clampShifted(e: Elements, a: Lanes, shifted: Lanes, overflowed: Lanes): Lanes {
  const { v } = e;
  e.saturatesWhere(overflowed);
  if (e.isUnsigned) return v.or(shifted, overflowed);
  return v.bitsel(overflowed, v.xor(v.cmp(e.size, Cond.ge, a, e.constant(0)), e.signBits), shifted);
}

/** Named by the signedness of what goes in, and then of what comes out. */
export type Clamp = "ssnarrow" | "sunarrow" | "usnarrow";

export function saturatingNarrow(e: Elements, clamp: Clamp, value: V128): V128 {
  const { v, size } = e;
  const narrow = v[clamp](size, value);
  e.wide.saturated(v[clamp === "ssnarrow" ? "swiden" : "uwiden"](size, narrow), value);
  return narrow;
}
