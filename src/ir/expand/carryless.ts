/** Stand-ins for carry-less products, and for the CRCs that two of them make. */
import { Op } from "../ops.ts";
import { Element, type I32, type I64, Type, type V128 } from "../types.ts";
import type { VectorBuilder } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { bitsOf, masked, recipe } from "./recipe.ts";

const { e32, e64 } = Element;

/**
 * Multiplies elements whose high halves are zero. Each factor is taken apart into every fourth bit, so that the
 * carries of an ordinary product fall in the gaps.
 */
function product(v: VectorBuilder, wide: Element, a: V128, b: V128): V128 {
  const phases = [0, 1, 2, 3];
  const everyFourth = (value: V128, phase: number): V128 => masked(v, Element.e8, value, 0x11 << phase);
  const [first, second] = [a, b].map((factor) => phases.map((phase) => everyFourth(factor, phase)));
  const sum = (terms: V128[]): V128 => terms.reduce((total, term) => v.xor(total, term));
  const bitsAt = (phase: number): V128 =>
    everyFourth(sum(phases.map((n) => v.mul(wide, first[n], second[(phase - n) & 3]))), phase);
  return sum(phases.map(bitsAt));
}

const multiply = recipe<V128>((v, element, inputs, half) => {
  if (element !== e64) {
    const [a, b] = inputs.map((input) => v.uwiden(element, input, half));
    return product(v, element + 1, a, b);
  }
  // The products of like halves go side by side, and those of unlike halves across the middle.
  const [a, b] = inputs.map((input) => v.uwiden(e32, input, half));
  const crossed = product(v, e64, a, v.reverse(e64, b));
  const middle = v.xor(crossed, v.reverse(e64, crossed));
  return v.xor(product(v, e64, a, b), v.shuffle(e32, middle, middle, [-1, 0, 1, -1]));
});

/**
 * Montgomery's reduction: the multiple of the polynomial that clears the low 64 bits leaves the CRC above them.
 * `reciprocal` times `polynomial` is 1 in those 64 bits.
 */
const checksum =
  (polynomial: bigint, reciprocal: bigint): Expander =>
  (ir, { inputs, constants: [bytes] }) => {
    const { vector: v, crypto } = ir;
    const [crc, data] = inputs as [I32, I64];
    const bits = 8 * bytes;
    const sum = ir.xor(ir.extu(crc), data);
    const dividend = v.fromInt(Type.v128, e64, bits === bitsOf(e64) ? sum : ir.shli(sum, 64 - bits));
    const quotient = crypto.clmul(e64, dividend, v.dupi(Type.v128, e64, reciprocal));
    const remainder = ir.extrl(v.extract(e32, crypto.clmul(e64, quotient, v.dupi(Type.v128, e64, polynomial)), 2));
    return bits < 32 ? ir.xor(remainder, ir.shri(crc, bits)) : remainder;
  };

export const carrylessExpanders: Expanders = {
  [Op.clmul_vec]: multiply,
  [Op.crc32]: checksum(0x1_db71_0641n, 0xb4e5_b025_f701_1641n),
  [Op.crc32c]: checksum(0x1_05ec_76f1n, 0x4869_ec38_dea7_13f1n),
};
