/** Stand-ins for the vector ops whose results have other elements than their inputs. */
import { Op } from "../ops.ts";
import { Element, Type, type V128, type Vector } from "../types.ts";
import type { VectorBuilder } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { bitsOf, evenAndOdd, ones, recipe, signBit, zero } from "./recipe.ts";

type Sign = "s" | "u";

const multiplyWide = (sign: Sign): Expander =>
  recipe<V128>((v, element, [a, b], half) =>
    v.mul(element + 1, v[`${sign}widen`](element, a, half), v[`${sign}widen`](element, b, half)),
  );

/** `clamp` is given the larger element size, and a way to fill those elements. */
const narrow = (clamp: (v: VectorBuilder, wide: Element, a: V128, filled: (value: bigint) => V128) => V128): Expander =>
  recipe<V128>((v, element, inputs) => {
    const wide: Element = element + 1;
    const [low, high] = inputs.map((a) => clamp(v, wide, a, (value) => v.constantLike(wide, a, value)));
    return v.narrow(element, low, high);
  });

const addPairs = (sign: Sign): Expander =>
  recipe((v, element, [a]) => v.add(element + 1, ...evenAndOdd(v, element, a, sign === "s")));

const sum =
  (sign: Sign): Expander =>
  ({ vector: v }, { type, element, inputs }) => {
    let total = inputs[0] as V128;
    for (let size = element; size < Element.e64; size++) total = v[`${sign}addPairs`](size, total);
    if (type === Type.v64) return total;
    return v.isolate(Element.e64, v.add(Element.e64, total, v.dupLane(Element.e64, total, 1)));
  };

/** The product of two bytes fits in 16 bits. */
const dot = (sign: Sign): Expander =>
  recipe((v, element, inputs) => {
    const [a, b] = inputs.map((input) => evenAndOdd(v, element, input, sign === "s"));
    const products = (parity: number): Vector =>
      v[`${sign}addPairs`](Element.e16, v.mul(Element.e16, a[parity], b[parity]));
    return v.add(Element.e32, products(0), products(1));
  });

export const wideningExpanders: Expanders = {
  [Op.swiden_vec]: recipe<V128>((v, element, [a], half) =>
    v.sari(element + 1, v.zip(element, a, a, half), bitsOf(element)),
  ),
  [Op.uwiden_vec]: recipe<V128>((v, element, [a], half) => v.zip(element, a, zero(v, a), half)),
  [Op.smul_wide_vec]: multiplyWide("s"),
  [Op.umul_wide_vec]: multiplyWide("u"),

  [Op.ssnarrow_vec]: narrow((v, wide, a, filled) =>
    v.smin(wide, v.smax(wide, a, filled(-signBit(wide - 1))), filled(signBit(wide - 1) - 1n)),
  ),
  [Op.sunarrow_vec]: narrow((v, wide, a, filled) => v.smin(wide, v.smax(wide, a, filled(0n)), filled(ones(wide - 1)))),
  [Op.usnarrow_vec]: narrow((v, wide, a, filled) => v.umin(wide, a, filled(ones(wide - 1)))),

  [Op.sadd_pairs_vec]: addPairs("s"),
  [Op.uadd_pairs_vec]: addPairs("u"),
  [Op.ssum_vec]: sum("s"),
  [Op.usum_vec]: sum("u"),
  [Op.sdot_vec]: dot("s"),
  [Op.udot_vec]: dot("u"),
};
