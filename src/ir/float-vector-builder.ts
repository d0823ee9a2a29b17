/**
 * The builder's ops on vectors of floats, reached as `ir.floatVector`. An element of e16 is a half, one of e32 a single
 * and one of e64 a double. A method with a namesake in `ir.float` does the same to each element.
 *
 * Every element may raise flags. To work on one value, such as a lone half, fill a v64 with it.
 */
import { type FloatControl, withFractionBits } from "./float-control.ts";
import { Op } from "./ops.ts";
import { type Element, Rounding, type Vector } from "./types.ts";
import type { VectorBuilder } from "./vector-builder.ts";

/** @internal */
export const signBitOf = (element: Element): bigint => 1n << BigInt((8 << element) - 1);

export class FloatVectorBuilder {
  /** @internal */
  constructor(private readonly vector: VectorBuilder) {}

  add<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fadd_vec, element, [a, b], [control]);
  }

  sub<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fsub_vec, element, [a, b], [control]);
  }

  mul<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fmul_vec, element, [a, b], [control]);
  }

  div<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fdiv_vec, element, [a, b], [control]);
  }

  sqrt<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fsqrt_vec, element, [a], [control]);
  }

  /** `a * b + c` */
  madd<T extends Vector>(
    element: Element,
    a: T,
    b: NoInfer<T>,
    c: NoInfer<T>,
    control: FloatControl = Rounding.dynamic,
  ): T {
    return this.vector.like(Op.fmadd_vec, element, [a, b, c], [control]);
  }

  /** `a * b - c` */
  msub<T extends Vector>(
    element: Element,
    a: T,
    b: NoInfer<T>,
    c: NoInfer<T>,
    control: FloatControl = Rounding.dynamic,
  ): T {
    return this.vector.like(Op.fmsub_vec, element, [a, b, c], [control]);
  }

  /** `-(a * b) + c` */
  nmsub<T extends Vector>(
    element: Element,
    a: T,
    b: NoInfer<T>,
    c: NoInfer<T>,
    control: FloatControl = Rounding.dynamic,
  ): T {
    return this.vector.like(Op.fnmsub_vec, element, [a, b, c], [control]);
  }

  /** `-(a * b) - c` */
  nmadd<T extends Vector>(
    element: Element,
    a: T,
    b: NoInfer<T>,
    c: NoInfer<T>,
    control: FloatControl = Rounding.dynamic,
  ): T {
    return this.vector.like(Op.fnmadd_vec, element, [a, b, c], [control]);
  }

  /** `mul`, but infinity times zero is 2, with the product's sign. */
  mulExtended<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fmulx_vec, element, [a, b], [control]);
  }

  /** `2 - a * b`, rounded once. Infinity times zero counts as 0. */
  reciprocalStep<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.frecps_vec, element, [a, b], [control]);
  }

  /** `(3 - a * b) / 2`, rounded once. Infinity times zero counts as 0. */
  reciprocalSqrtStep<T extends Vector>(
    element: Element,
    a: T,
    b: NoInfer<T>,
    control: FloatControl = Rounding.dynamic,
  ): T {
    return this.vector.like(Op.frsqrts_vec, element, [a, b], [control]);
  }

  min<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.vector.like(Op.fmin_vec, element, [a, b]);
  }

  max<T extends Vector>(element: Element, a: T, b: NoInfer<T>): T {
    return this.vector.like(Op.fmax_vec, element, [a, b]);
  }

  minimum<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fminimum_vec, element, [a, b], [control]);
  }

  maximum<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fmaximum_vec, element, [a, b], [control]);
  }

  minNum<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fminnum_vec, element, [a, b], [control]);
  }

  maxNum<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fmaxnum_vec, element, [a, b], [control]);
  }

  neg<T extends Vector>(element: Element, a: T): T {
    return this.vector.xor(a, this.vector.constantLike(element, a, signBitOf(element)));
  }

  abs<T extends Vector>(element: Element, a: T): T {
    return this.vector.and(a, this.vector.constantLike(element, a, signBitOf(element) - 1n));
  }

  /** This and the next two give all ones in each element where they hold, else zeros. */
  eq<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.feq_vec, element, [a, b], [control]);
  }

  lt<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.flt_vec, element, [a, b], [control]);
  }

  le<T extends Vector>(element: Element, a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fle_vec, element, [a, b], [control]);
  }

  round<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fround_vec, element, [a], [control]);
  }

  roundExact<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.froundx_vec, element, [a], [control]);
  }

  /** Converts the float in the low half of each element, which is e32 or e64, to one that fills it. */
  widen<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fwiden_vec, element, [a], [control]);
  }

  /** Converts each element, which is e32 or e64, to a float in its low half, under zeros. */
  narrow<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic): T {
    return this.vector.like(Op.fnarrow_vec, element, [a], [control]);
  }

  /** The integers of this and the three below are as wide as the floats. */
  toSigned<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic, fractionBits = 0): T {
    return this.vector.like(Op.ftoi_vec, element, [a], [withFractionBits(control, fractionBits)]);
  }

  toUnsigned<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic, fractionBits = 0): T {
    return this.vector.like(Op.ftou_vec, element, [a], [withFractionBits(control, fractionBits)]);
  }

  fromSigned<T extends Vector>(element: Element, a: T, control: FloatControl = Rounding.dynamic, fractionBits = 0): T {
    return this.vector.like(Op.itof_vec, element, [a], [withFractionBits(control, fractionBits)]);
  }

  fromUnsigned<T extends Vector>(
    element: Element,
    a: T,
    control: FloatControl = Rounding.dynamic,
    fractionBits = 0,
  ): T {
    return this.vector.like(Op.utof_vec, element, [a], [withFractionBits(control, fractionBits)]);
  }
}
