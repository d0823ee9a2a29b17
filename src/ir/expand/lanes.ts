/** Stand-ins for the ops that move data between lanes. They go through a spare 16 bytes of the CPU state. */
import type { Builder } from "../builder.ts";
import { Op } from "../ops.ts";
import { byteOf, inputOf, movesWhole, unpackPicks } from "../shuffle.ts";
import { Header } from "../state.ts";
import {
  Cond,
  Element,
  halfOf,
  type I32,
  type I64,
  Type,
  typeBytes,
  type V64,
  type V128,
  type Variable,
} from "../types.ts";
import type { VectorType } from "../vector-builder.ts";
import type { Expander, Expanders } from "./expansion.ts";
import { recipe, zero } from "./recipe.ts";

const SPARE = Header.value;

function loadElement(ir: Builder, element: Element, offset: number, sign: "s" | "u"): I64 {
  if (element === Element.e8) return ir[`ld8${sign}`](Type.i64, ir.env, offset);
  if (element === Element.e16) return ir[`ld16${sign}`](Type.i64, ir.env, offset);
  return element === Element.e32 ? ir[`ld32${sign}`](ir.env, offset) : ir.ld(Type.i64, ir.env, offset);
}

/** Lays values side by side, and reads them back as one. */
function joined(ir: Builder, type: Type, parts: readonly Variable[]): Variable {
  for (const [index, part] of parts.entries()) ir.st(part, ir.env, SPARE + index * typeBytes[ir.typeOf(part)]);
  return ir.ld(type, ir.env, SPARE);
}

function partOf(ir: Builder, type: Type, whole: Variable, index: number): Variable {
  ir.st(whole, ir.env, SPARE);
  return ir.ld(type, ir.env, SPARE + index * typeBytes[type]);
}

const extract =
  (sign: "s" | "u"): Expander =>
  (ir, { element, inputs: [a], constants: [lane] }) => {
    ir.st(a, ir.env, SPARE);
    return loadElement(ir, element, SPARE + (lane << element), sign);
  };

const insert: Expander = (ir, { type, element, inputs: [a, value], constants: [lane] }) => {
  const word = ir.typeOf(value) === Type.i32 ? ir.extu(value as I32) : (value as I64);
  ir.st(a, ir.env, SPARE);
  ir[(["st8", "st16", "st32", "st"] as const)[element]](word, ir.env, SPARE + (lane << element));
  return ir.ld(type, ir.env, SPARE);
};

const fromFloat: Expander = (ir, { type, inputs }) => {
  ir.st(ir.vector.dupi(type as VectorType, Element.e64, 0), ir.env, SPARE);
  return joined(ir, type, inputs);
};

/** Builds each 64 bits of the result as an integer, from the largest pieces that move whole. */
const shuffle: Expander = (ir, { type, inputs, constants }) => {
  const picks = unpackPicks(constants, typeBytes[type]);
  let element = Element.e64;
  while (!movesWhole(picks, element)) element--;
  const words: (I64 | undefined)[] = Array.from({ length: picks.length / 8 });
  inputs.forEach((input, index) => {
    const isTaken = (pick: number): boolean => inputOf(pick) === index;
    if (picks.some(isTaken)) ir.st(input, ir.env, SPARE);
    for (let byte = 0; byte < picks.length; byte += 1 << element) {
      if (!isTaken(picks[byte])) continue;
      const piece = loadElement(ir, element, SPARE + byteOf(picks[byte]), "u");
      const placed = byte % 8 === 0 ? piece : ir.shli(piece, 8 * (byte % 8));
      const earlier = words[byte >> 3];
      words[byte >> 3] = earlier === undefined ? placed : ir.or(earlier, placed);
    }
  });
  return joined(
    ir,
    type,
    words.map((word) => word ?? ir.i64(0)),
  );
};

/** Offers each byte of the table to the lanes that ask for it. */
const lookUp: Expander = (ir, { inputs }) => {
  const v = ir.vector;
  const [table, indexes] = inputs as V128[];
  ir.st(table, ir.env, SPARE);
  let result = zero(v, table);
  for (let index = 0; index < typeBytes[Type.v128]; index++) {
    const wants = v.cmp(Element.e8, Cond.eq, indexes, v.constantLike(Element.e8, table, index));
    result = v.or(result, v.and(wants, v.dupm(Type.v128, Element.e8, ir.env, SPARE + index)));
  }
  return result;
};

export const laneExpanders: Expanders = {
  [Op.const_vec]: (ir, { type, constants }) =>
    joined(
      ir,
      type,
      constants.map((word) => ir.i32(word)),
    ),
  [Op.extract_vec]: extract("u"),
  [Op.sextract_vec]: extract("s"),
  [Op.extract_f32_vec]: (ir, { inputs: [a], constants: [lane] }) => partOf(ir, Type.f32, a, lane),
  [Op.extract_f64_vec]: (ir, { inputs: [a], constants: [lane] }) => partOf(ir, Type.f64, a, lane),
  [Op.insert_vec]: insert,
  [Op.from_int_vec]: ({ vector: v }, { type, element, inputs: [value] }) =>
    v.insert(element, v.dupi(type as Type.v128, Element.e64, 0), 0, value as I64),
  [Op.from_f32_vec]: fromFloat,
  [Op.from_f64_vec]: fromFloat,

  // These three serve for a v128. A back end that does not split a v256 must have them for that itself.
  [Op.low_vec]: (ir, { type, inputs: [a] }) => partOf(ir, halfOf(type), a, 0),
  [Op.high_vec]: (ir, { type, inputs: [a] }) => partOf(ir, halfOf(type), a, 1),
  [Op.concat_vec]: (ir, { type, inputs }) => joined(ir, type, inputs),
  [Op.zero_extend_vec]: ({ vector: v }, { inputs: [low] }) => v.concat(low as V64, zero(v, low as V64)),

  [Op.shuffle_vec]: shuffle,
  [Op.lookup_vec]: lookUp,
  [Op.pairwise_add_vec]: recipe<V128>((v, element, [a, b]) =>
    v.add(element, v.unzip(element, a, b, 0), v.unzip(element, a, b, 1)),
  ),
};
