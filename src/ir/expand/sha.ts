/** Stand-ins for the steps of SHA-1 and SHA-256. Each round waits for the last, so rounds are done in scalars. */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import { Element, type I32, Type, type V128 } from "../types.ts";
import type { VectorBuilder } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { recipe } from "./recipe.ts";

const { e32 } = Element;

const onWords =
  (compute: (ir: Builder, inputs: I32[][], constant: number) => I32[]): Expander =>
  (ir, { inputs, constants }) => {
    const v = ir.vector;
    const words = inputs.map((input) => [0, 1, 2, 3].map((lane) => ir.extrl(v.extract(e32, input as V128, lane))));
    const [a, b, c, d] = compute(ir, words, constants[0]);
    return v.concat(v.dup2(Type.v64, a, b), v.dup2(Type.v64, c, d));
  };

const choose = (ir: Builder, x: I32, y: I32, z: I32): I32 => ir.xor(ir.and(ir.xor(y, z), x), z);
const parity = (ir: Builder, x: I32, y: I32, z: I32): I32 => ir.xor(ir.xor(x, y), z);
const majority = (ir: Builder, x: I32, y: I32, z: I32): I32 => choose(ir, ir.xor(x, y), z, y);
const total = (ir: Builder, ...terms: I32[]): I32 => terms.reduce((sum, term) => ir.add(sum, term));

const rotations = (ir: Builder, word: I32, x: number, y: number, z: number): I32 =>
  parity(ir, ir.rotri(word, x), ir.rotri(word, y), ir.rotri(word, z));

const sigma = (v: VectorBuilder, words: V128, x: number, y: number, shift: number): V128 =>
  v.xor(v.xor(v.rotri(e32, words, x), v.rotri(e32, words, y)), v.shri(e32, words, shift));

export const shaExpanders: Expanders = {
  [Op.sha1_rounds_vec]: onWords((ir, [[a, b, c, d], words], mixer) => {
    let e = ir.i32(0);
    for (const word of words) {
      const next = total(ir, word, e, [choose, parity, majority][mixer](ir, b, c, d), ir.rotli(a, 5));
      [a, b, c, d, e] = [next, a, ir.rotri(b, 2), c, d];
    }
    return [a, b, c, d];
  }),
  [Op.sha256_rounds_vec]: onWords((ir, [[h, g, d, c], [f, e, b, a], words]) => {
    for (const word of words.slice(0, 2)) {
      const shared = total(ir, word, h, choose(ir, e, f, g), rotations(ir, e, 6, 11, 25));
      const next = total(ir, shared, majority(ir, a, b, c), rotations(ir, a, 2, 13, 22));
      [a, b, c, d, e, f, g, h] = [next, a, b, c, ir.add(d, shared), e, f, g];
    }
    return [f, e, b, a];
  }),
  [Op.sha256_sigma0_vec]: recipe<V128>((v, _, [a, b]) => v.add(e32, a, sigma(v, v.slide(e32, a, b, 1), 7, 18, 3))),
  // The high two words need the low two. A zero adds nothing to the half that is not being made.
  [Op.sha256_sigma1_vec]: recipe<V128>((v, _, [a, b]) => {
    const begun = v.add(e32, a, sigma(v, v.isolate(Element.e64, b, 1), 17, 19, 10));
    return v.add(e32, begun, sigma(v, v.shuffle(Element.e64, begun, begun, [-1, 0]), 17, 19, 10));
  }),
};
