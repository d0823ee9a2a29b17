/** The builder's vector ops, reached as `ir.vector`. An op that works element by element takes their size first. */
import { UsageError } from "../common/errors.ts";
import { type Kernel, mapStretch, type Stretch } from "./expand/vector-stretch.ts";
import type { ShortVector } from "./lane-builder.ts";
import { Op } from "./ops.ts";
import {
  type Cond,
  Element,
  type I32,
  type I64,
  type Immediate,
  type Pointer,
  type Type,
  type V128,
  type VariableOf,
  type Vector,
} from "./types.ts";
import { WideningBuilder } from "./widening-builder.ts";

export type VectorType = Type.v64 | Type.v128 | Type.v256;

export type Reduction = "add" | "smin" | "umin" | "smax" | "umax";

export class VectorBuilder extends WideningBuilder {
  /** Fills every element with the low bits of an integer. An i32 is zero-extended into 64-bit elements. */
  dup<T extends VectorType>(type: T, element: Element, value: I32 | I64): VariableOf<T> {
    return this.emit(Op.dup_vec, type, element, [value]);
  }

  dupi<T extends VectorType>(type: T, element: Element, value: Immediate): VariableOf<T> {
    return this.emit(Op.dupi_vec, type, element, [this.ir.i64(value)]);
  }

  /** Fills every 64 bits with `high:low`. */
  dup2<T extends VectorType>(type: T, low: I32, high: I32): VariableOf<T> {
    return this.emit(Op.dup2_vec, type, Element.e64, [low, high]);
  }

  /** Fills every element with the one at `base + offset` in host memory. */
  dupm<T extends VectorType>(type: T, element: Element, base: Pointer, offset: number): VariableOf<T> {
    return this.emit(Op.dupm_vec, type, element, [base], [offset]);
  }

  /** `dupi` with the type of `other`. */
  constantLike<T extends Vector>(element: Element, other: T, value: Immediate): T {
    return this.emit(Op.dupi_vec, this.ir.typeOf(other), element, [this.ir.i64(value)]);
  }

  add<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.add_vec, element, [a, b]);
  }

  sub<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.sub_vec, element, [a, b]);
  }

  mul<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.mul_vec, element, [a, b]);
  }

  neg<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.neg_vec, element, [a]);
  }

  abs<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.abs_vec, element, [a]);
  }

  smin<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.smin_vec, element, [a, b]);
  }

  umin<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.umin_vec, element, [a, b]);
  }

  smax<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.smax_vec, element, [a, b]);
  }

  umax<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.umax_vec, element, [a, b]);
  }

  /** Adds, clamping to the signed range. */
  ssadd<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.ssadd_vec, element, [a, b]);
  }

  /** Subtracts, clamping to the signed range. */
  sssub<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.sssub_vec, element, [a, b]);
  }

  /** Adds, clamping to the unsigned range. */
  usadd<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.usadd_vec, element, [a, b]);
  }

  /** Subtracts, clamping at zero. */
  ussub<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.ussub_vec, element, [a, b]);
  }

  and<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.and_vec, Element.e64, [a, b]);
  }

  or<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.or_vec, Element.e64, [a, b]);
  }

  xor<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.xor_vec, Element.e64, [a, b]);
  }

  andc<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.andc_vec, Element.e64, [a, b]);
  }

  orc<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.orc_vec, Element.e64, [a, b]);
  }

  not<T extends Vector>(a: T): T {
    return this.like(Op.not_vec, Element.e64, [a]);
  }

  shli<T extends Vector>(element: Element, a: T, count: number): T {
    return this.like(Op.shli_vec, element, [a], [count]);
  }

  shri<T extends Vector>(element: Element, a: T, count: number): T {
    return this.like(Op.shri_vec, element, [a], [count]);
  }

  sari<T extends Vector>(element: Element, a: T, count: number): T {
    return this.like(Op.sari_vec, element, [a], [count]);
  }

  rotli<T extends Vector>(element: Element, a: T, count: number): T {
    return this.like(Op.rotli_vec, element, [a], [count]);
  }

  rotri<T extends Vector>(element: Element, a: T, count: number): T {
    return this.rotli(element, a, count === 0 ? 0 : (8 << element) - count);
  }

  /** Shifts every element by one count, modulo its width. */
  shls<T extends Vector>(element: Element, a: T, count: I32): T {
    return this.like(Op.shls_vec, element, [a, count]);
  }

  shrs<T extends Vector>(element: Element, a: T, count: I32): T {
    return this.like(Op.shrs_vec, element, [a, count]);
  }

  sars<T extends Vector>(element: Element, a: T, count: I32): T {
    return this.like(Op.sars_vec, element, [a, count]);
  }

  /** Shifts each element by its own count, modulo its width. */
  shlv<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.shlv_vec, element, [a, counts]);
  }

  shrv<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.shrv_vec, element, [a, counts]);
  }

  sarv<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.sarv_vec, element, [a, counts]);
  }

  rotlv<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.rotlv_vec, element, [a, counts]);
  }

  rotrv<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.rotrv_vec, element, [a, counts]);
  }

  /** Shifts left by the signed low byte of each count, or right if that is negative. Counts do not wrap. */
  sshift<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.sshift_vec, element, [a, counts]);
  }

  ushift<T extends Vector>(element: Element, a: T, counts: NoInfer<T>): T {
    return this.like(Op.ushift_vec, element, [a, counts]);
  }

  /** `sari`, rounding to nearest with ties up. The count may be the element's whole width. */
  srshri<T extends Vector>(element: Element, a: T, count: number): T {
    return count === 8 << element ? this.constantLike(element, a, 0) : this.like(Op.srshri_vec, element, [a], [count]);
  }

  urshri<T extends Vector>(element: Element, a: T, count: number): T {
    return count === 8 << element ? this.shri(element, a, count - 1) : this.like(Op.urshri_vec, element, [a], [count]);
  }

  clz<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.clz_vec, element, [a]);
  }

  ctpop<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.ctpop_vec, element, [a]);
  }

  bitrev<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.bitrev_vec, element, [a]);
  }

  /** `(a + b) >> 1`, with no overflow. */
  savg<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.savg_vec, element, [a, b]);
  }

  uavg<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.uavg_vec, element, [a, b]);
  }

  /** `(a + b + 1) >> 1`, with no overflow. */
  sravg<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.sravg_vec, element, [a, b]);
  }

  uravg<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.uravg_vec, element, [a, b]);
  }

  /** The magnitude of `a - b`. */
  sabd<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.sabd_vec, element, [a, b]);
  }

  uabd<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.uabd_vec, element, [a, b]);
  }

  /** The high half of `2 * a * b`, clamped to the signed range. */
  sdmulh<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.sdmulh_vec, element, [a, b]);
  }

  /** `sdmulh`, rounding to nearest with ties up. */
  srdmulh<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.like(Op.srdmulh_vec, element, [a, b]);
  }

  /** For each index, that byte of a table of one or more vectors, or 0 if it is past the end. */
  lookup(table: V128 | readonly V128[], indexes: V128): V128 {
    if (typeof table === "number") return this.like(Op.lookup_vec, Element.e8, [table, indexes]);
    if (table.length < 1 || table.length > 16) throw new UsageError(`a table is 1 to 16 vectors, not ${table.length}`);
    let result = this.lookup(table[0], indexes);
    for (let part = 1; part < table.length; part++) {
      const within = this.sub(Element.e8, indexes, this.constantLike(Element.e8, indexes, 16 * part));
      result = this.or(result, this.lookup(table[part], within));
    }
    return result;
  }

  /** Combines each two neighbours in `a`, and then those in `b`. */
  pairwise<T extends ShortVector>(operation: Reduction, element: Element, a: T, b: NoInfer<T>): T {
    if (operation === "add") return this.like(Op.pairwise_add_vec, element, [a, b]);
    return this[operation](element, this.unzip(element, a, b, 0), this.unzip(element, a, b, 1));
  }

  /** Combines all the elements into lane 0, and gives zeros in the rest. */
  reduce<T extends ShortVector>(operation: Reduction, element: Element, a: T): T {
    if (operation === "add" && element === Element.e8) return this.isolate(element, this.usum(element, a));
    let folded = a;
    for (let distance = this.laneCount(element, a) >> 1; distance > 0; distance >>= 1) {
      folded = this[operation](element, folded, this.slide(element, folded, folded, distance));
    }
    return this.isolate(element, folded);
  }

  /** All ones in each element where `a cond b`, else zeros. */
  cmp<T extends Vector>(element: Element, cond: Cond, a: T, b: NoInfer<T>): T {
    return this.like(Op.cmp_vec, element, [a, b], [cond]);
  }

  bitsel<T extends Vector>(mask: T, then: NoInfer<T>, otherwise: NoInfer<T>): T {
    return this.like(Op.bitsel_vec, Element.e64, [mask, then, otherwise]);
  }

  cmpsel<T extends Vector>(
    element: Element,
    cond: Cond,
    a: T,
    b: NoInfer<T>,
    then: NoInfer<T>,
    otherwise: NoInfer<T>,
  ): T {
    return this.like(Op.cmpsel_vec, element, [a, b, then, otherwise], [cond]);
  }

  /** Applies `kernel` over a stretch of CPU state of any length, in the widest vectors that fit. */
  map(stretch: Stretch, kernel: Kernel): void {
    mapStretch(this.ir, stretch, kernel);
  }
}
