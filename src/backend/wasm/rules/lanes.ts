/** The ops that move data into, out of and between lanes. The high half of a v64's v128 may hold anything. */
import { Op } from "../../../ir/ops.ts";
import { packPicks, patternOf, picksOfLanes, unpackPicks, ZERO_PICK } from "../../../ir/shuffle.ts";
import { Element, Type, typeBytes } from "../../../ir/types.ts";
import type { Generator } from "../generator.ts";
import { W } from "../opcodes.ts";
import type { Writer } from "../writer.ts";
import type { Rule, Rules } from "./rule.ts";

const { e32, e64 } = Element;
const ZEROS = [0, 0, 0, 0];

/** Each is indexed by element size. */
const signedExtracts = [W.i8x16_extract_lane_s, W.i16x8_extract_lane_s, W.i32x4_extract_lane, W.i64x2_extract_lane];
const unsignedExtracts = [W.i8x16_extract_lane_u, W.i16x8_extract_lane_u, W.i32x4_extract_lane, W.i64x2_extract_lane];
const replacements = [W.i8x16_replace_lane, W.i16x8_replace_lane, W.i32x4_replace_lane, W.i64x2_replace_lane];

/** Pushes an integer input, in the type that Wasm takes for the op's elements. */
export function elementInput(g: Generator, op: number, index: number): Writer {
  const isWide = g.fn.types[g.fn.input(op, index)] === Type.i64;
  const out = g.input(op, index);
  return isWide === (g.fn.element(op) === e64) ? out : out.op(isWide ? W.i32_wrap_i64 : W.i64_extend_i32_u);
}

const extract =
  (instructions: readonly W[], extension: W): Rule =>
  (g, op) => {
    const element = g.fn.element(op);
    const out = g.inputs(op).lane(instructions[element], g.fn.constant(op, 0));
    if (element !== e64) out.op(extension);
  };

const fromFloat =
  (replace: W): Rule =>
  (g, op) => {
    g.out.v128(ZEROS);
    g.inputs(op).lane(replace, 0);
  };

/** Wasm has no pick for a zero, so a mask clears those bytes afterwards. */
const shuffle: Rule = (g, op, type) => {
  const wanted = unpackPicks(patternOf(g.fn, op), typeBytes[type]);
  const picks = Array.from({ length: 16 }, (_, byte) =>
    (wanted[byte] ?? ZERO_PICK) === ZERO_PICK ? byte : wanted[byte],
  );
  if (picks.every((pick, byte) => pick === byte)) g.input(op, 0);
  else g.inputs(op).shuffle(picks);
  if (wanted.includes(ZERO_PICK))
    g.out.v128(packPicks(wanted.map((pick) => (pick === ZERO_PICK ? 0 : 0xff)))).op(W.v128_and);
};

export const laneRules: Rules = {
  [Op.const_vec]: (g, op) => g.out.v128(ZEROS.map((_, word) => g.fn.constant(op, word))),
  [Op.extract_vec]: extract(unsignedExtracts, W.i64_extend_i32_u),
  [Op.sextract_vec]: extract(signedExtracts, W.i64_extend_i32_s),
  [Op.extract_f32_vec]: (g, op) => g.inputs(op).lane(W.f32x4_extract_lane, g.fn.constant(op, 0)),
  [Op.extract_f64_vec]: (g, op) => g.inputs(op).lane(W.f64x2_extract_lane, g.fn.constant(op, 0)),
  [Op.insert_vec](g, op) {
    g.input(op, 0);
    elementInput(g, op, 1).lane(replacements[g.fn.element(op)], g.fn.constant(op, 0));
  },
  [Op.from_int_vec](g, op) {
    g.out.v128(ZEROS);
    elementInput(g, op, 0).lane(replacements[g.fn.element(op)], 0);
  },
  [Op.from_f32_vec]: fromFloat(W.f32x4_replace_lane),
  [Op.from_f64_vec]: fromFloat(W.f64x2_replace_lane),

  [Op.low_vec]: (g, op) => g.inputs(op),
  [Op.high_vec](g, op) {
    g.inputs(op);
    g.inputs(op).shuffle(picksOfLanes(e32, [2, 3, 2, 3]));
  },
  [Op.zero_extend_vec]: (g, op) =>
    g
      .inputs(op)
      .v128(ZEROS)
      .shuffle(picksOfLanes(e64, [0, 2])),
  [Op.concat_vec]: (g, op) => g.inputs(op).shuffle(picksOfLanes(e64, [0, 2])),
  [Op.shuffle_vec]: shuffle,
  [Op.lookup_vec]: (g, op) => g.inputs(op).op(W.i8x16_swizzle),
};
