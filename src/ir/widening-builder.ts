/** The part of `ir.vector` whose results have other elements than its inputs. `element` is always the smaller size. */
import { LaneBuilder, type ShortVector } from "./lane-builder.ts";
import { Op } from "./ops.ts";
import { Element, Type, type V128, type Vector } from "./types.ts";

export class WideningBuilder extends LaneBuilder {
  /** Sign-extends the elements of the low half, or with a `half` of 1 those of the high one. */
  swiden(element: Element, a: V128, half = 0): V128 {
    return this.like(Op.swiden_vec, element, [a], [half]);
  }

  uwiden(element: Element, a: V128, half = 0): V128 {
    return this.like(Op.uwiden_vec, element, [a], [half]);
  }

  /** The whole signed products of the elements in one half of `a` and `b`. */
  smulWide(element: Element, a: V128, b: V128, half = 0): V128 {
    return this.like(Op.smul_wide_vec, element, [a, b], [half]);
  }

  umulWide(element: Element, a: V128, b: V128, half = 0): V128 {
    return this.like(Op.umul_wide_vec, element, [a, b], [half]);
  }

  /** `narrow`, clamping signed elements to the signed range. */
  ssnarrow(element: Element, low: V128, high = this.zeros()): V128 {
    return this.like(Op.ssnarrow_vec, element, [low, high]);
  }

  /** `narrow`, clamping signed elements to the unsigned range. */
  sunarrow(element: Element, low: V128, high = this.zeros()): V128 {
    return this.like(Op.sunarrow_vec, element, [low, high]);
  }

  /** `narrow`, clamping unsigned elements to the unsigned range. */
  usnarrow(element: Element, low: V128, high = this.zeros()): V128 {
    return this.like(Op.usnarrow_vec, element, [low, high]);
  }

  /** Adds each two signed neighbours into one element of twice the size. */
  saddPairs<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.sadd_pairs_vec, element, [a]);
  }

  uaddPairs<T extends Vector>(element: Element, a: T): T {
    return this.like(Op.uadd_pairs_vec, element, [a]);
  }

  /** The sum of all the signed elements in the low 64 bits, and zeros above. */
  ssum<T extends ShortVector>(element: Element, a: T): T {
    return this.like(Op.ssum_vec, element, [a]);
  }

  usum<T extends ShortVector>(element: Element, a: T): T {
    return this.like(Op.usum_vec, element, [a]);
  }

  /** In each 32 bits, the sum of the four products of signed bytes. */
  sdot<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.sdot_vec, Element.e8, [a, b]);
  }

  udot<T extends Vector>(a: T, b: NoInfer<T>): T {
    return this.like(Op.udot_vec, Element.e8, [a, b]);
  }

  private zeros(): V128 {
    return this.emit(Op.dupi_vec, Type.v128, Element.e64, [this.ir.i64(0)]);
  }
}
