/** What the vector expanders share. */
import { Cond, Element, type Vector } from "../types.ts";
import type { VectorBuilder } from "../vector-builder.ts";
import type { Expander } from "./expansion.ts";

/** An expander that needs only vectors, and at most one constant. */
export type Recipe<T extends Vector = Vector> = (
  v: VectorBuilder,
  element: Element,
  inputs: T[],
  constant: number,
) => T;

export const recipe =
  <T extends Vector = Vector>(build: Recipe<T>): Expander =>
  (ir, { element, inputs, constants }) =>
    build(ir.vector, element, inputs as T[], constants[0]);

export const bitsOf = (element: Element): number => 8 << element;
export const ones = (element: Element): bigint => (1n << BigInt(bitsOf(element))) - 1n;
export const signBit = (element: Element): bigint => 1n << BigInt(bitsOf(element) - 1);

export const zero = <T extends Vector>(v: VectorBuilder, like: T): T => v.constantLike(Element.e64, like, 0);

export const masked = <T extends Vector>(v: VectorBuilder, element: Element, a: T, mask: bigint | number): T =>
  v.and(a, v.constantLike(element, a, mask));

/** All ones in the negative elements. */
export const signs = <T extends Vector>(v: VectorBuilder, element: Element, a: T): T =>
  v.cmp(element, Cond.gt, zero(v, a), a);

/** The even and the odd elements, each extended in place to twice its size. */
export function evenAndOdd(v: VectorBuilder, element: Element, a: Vector, isSigned: boolean): [Vector, Vector] {
  const [wide, bits] = [element + 1, bitsOf(element)];
  if (!isSigned) return [masked(v, wide, a, ones(element)), v.shri(wide, a, bits)];
  return [v.sari(wide, v.shli(wide, a, bits), bits), v.sari(wide, a, bits)];
}
