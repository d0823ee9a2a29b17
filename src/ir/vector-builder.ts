/** The builder's vector ops, reached as `ir.vector`. An op that works element by element takes their size first. */
import type { Builder } from "./builder.ts";
import { type Kernel, mapStretch, type Stretch } from "./expand/vector-stretch.ts";
import { Op } from "./ops.ts";
import {
  type Cond,
  Element,
  type I32,
  type I64,
  type Immediate,
  type Pointer,
  type Type,
  type Variable,
  type VariableOf,
  type Vector,
} from "./types.ts";

export type VectorType = Type.v64 | Type.v128 | Type.v256;

export class VectorBuilder {
  /** @internal */
  constructor(private readonly ir: Builder) {}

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

  /** An op whose result has the type of its first input. @internal */
  like<T extends Vector>(op: Op, element: Element, inputs: readonly [T, ...Variable[]], constants: number[] = []): T {
    return this.emit(op, this.ir.typeOf(inputs[0]), element, inputs, constants);
  }

  private emit<T extends Variable>(
    op: Op,
    type: Type,
    element: Element,
    inputs: readonly Variable[],
    constants: number[] = [],
  ): T {
    const result = this.ir.temp(type);
    this.ir.fn.emitAny(op, type, [result], inputs, constants, element);
    return result as T;
  }
}
