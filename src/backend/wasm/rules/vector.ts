/** Vector ops, as Wasm SIMD. */
import type { IrFunction } from "../../../ir/function.ts";
import { Op } from "../../../ir/ops.ts";
import { type Cond, Element, isTest } from "../../../ir/types.ts";
import { W } from "../opcodes.ts";
import { comparisons, exactly } from "./integer.ts";
import { elementInput } from "./lanes.ts";
import type { Rule, Rules } from "./rule.ts";

/** Each row is indexed by element size. What is missing, Wasm does not have. */
// biome-ignore format: a row for each op
const byElement: Partial<Record<Op, readonly (W | undefined)[]>> = {
  [Op.add_vec]: [W.i8x16_add, W.i16x8_add, W.i32x4_add, W.i64x2_add],
  [Op.sub_vec]: [W.i8x16_sub, W.i16x8_sub, W.i32x4_sub, W.i64x2_sub],
  [Op.mul_vec]: [undefined, W.i16x8_mul, W.i32x4_mul, W.i64x2_mul],
  [Op.neg_vec]: [W.i8x16_neg, W.i16x8_neg, W.i32x4_neg, W.i64x2_neg],
  [Op.abs_vec]: [W.i8x16_abs, W.i16x8_abs, W.i32x4_abs, W.i64x2_abs],
  [Op.smin_vec]: [W.i8x16_min_s, W.i16x8_min_s, W.i32x4_min_s],
  [Op.umin_vec]: [W.i8x16_min_u, W.i16x8_min_u, W.i32x4_min_u],
  [Op.smax_vec]: [W.i8x16_max_s, W.i16x8_max_s, W.i32x4_max_s],
  [Op.umax_vec]: [W.i8x16_max_u, W.i16x8_max_u, W.i32x4_max_u],
  [Op.ssadd_vec]: [W.i8x16_add_sat_s, W.i16x8_add_sat_s],
  [Op.sssub_vec]: [W.i8x16_sub_sat_s, W.i16x8_sub_sat_s],
  [Op.usadd_vec]: [W.i8x16_add_sat_u, W.i16x8_add_sat_u],
  [Op.ussub_vec]: [W.i8x16_sub_sat_u, W.i16x8_sub_sat_u],
  [Op.shls_vec]: [W.i8x16_shl, W.i16x8_shl, W.i32x4_shl, W.i64x2_shl],
  [Op.shrs_vec]: [W.i8x16_shr_u, W.i16x8_shr_u, W.i32x4_shr_u, W.i64x2_shr_u],
  [Op.sars_vec]: [W.i8x16_shr_s, W.i16x8_shr_s, W.i32x4_shr_s, W.i64x2_shr_s],
  [Op.ctpop_vec]: [W.i8x16_popcnt],
  [Op.uravg_vec]: [W.i8x16_avgr_u, W.i16x8_avgr_u],
  [Op.srdmulh_vec]: [undefined, W.i16x8_q15mulr_sat_s],
  [Op.ssnarrow_vec]: [W.i8x16_narrow_i16x8_s, W.i16x8_narrow_i32x4_s],
  [Op.sunarrow_vec]: [W.i8x16_narrow_i16x8_u, W.i16x8_narrow_i32x4_u],
  [Op.sadd_pairs_vec]: [W.i16x8_extadd_pairwise_i8x16_s, W.i32x4_extadd_pairwise_i16x8_s],
  [Op.uadd_pairs_vec]: [W.i16x8_extadd_pairwise_i8x16_u, W.i32x4_extadd_pairwise_i16x8_u],
};

/** Indexed by `Cond`, which puts the unsigned ones last. */
const wideComparisons = [W.i64x2_eq, W.i64x2_ne, W.i64x2_lt_s, W.i64x2_ge_s, W.i64x2_le_s, W.i64x2_gt_s];

/** The narrower comparisons come in the same order as those of i32. */
function comparison(element: Element, cond: Cond): W | undefined {
  if (element === Element.e64) return wideComparisons[cond];
  return isTest(cond) ? undefined : [W.i8x16_eq, W.i16x8_eq, W.i32x4_eq][element] + comparisons[cond] - W.i32_eq;
}

function instructionFor(fn: IrFunction, op: number, opcode: Op = fn.opcode(op)): W | undefined {
  const element = fn.element(op);
  return opcode === Op.cmp_vec ? comparison(element, fn.constant(op, 0)) : byElement[opcode]?.[element];
}

const elementwise: Rule = (g, op) => g.inputs(op).op(instructionFor(g.fn, op) as W);

const byConstant =
  (shift: Op): Rule =>
  (g, op) =>
    g
      .inputs(op)
      .i32(g.fn.constant(op, 0))
      .op(instructionFor(g.fn, op, shift) as W);

/** The instruction for the high half follows the one for the low half. */
const ofHalf =
  (...instructions: W[]): Rule =>
  (g, op) =>
    g.inputs(op).op(instructions[g.fn.element(op)] + g.fn.constant(op, 0));

/** The even bytes and the odd ones, once extended, each make a dot product of 16-bit elements. */
const dot =
  (shiftRight: W): Rule =>
  (g, op) => {
    for (const isEven of [true, false]) {
      for (const index of [0, 1]) {
        const out = g.input(op, index);
        (isEven ? out.i32(8).op(W.i16x8_shl) : out).i32(8).op(shiftRight);
      }
      g.out.op(W.i32x4_dot_i16x8_s);
    }
    g.out.op(W.i32x4_add);
  };

export const vectorRules: Rules = {
  ...Object.fromEntries(Object.keys(byElement).map((op) => [op, elementwise])),
  [Op.cmp_vec]: elementwise,
  [Op.shli_vec]: byConstant(Op.shls_vec),
  [Op.shri_vec]: byConstant(Op.shrs_vec),
  [Op.sari_vec]: byConstant(Op.sars_vec),

  [Op.and_vec]: exactly(W.v128_and),
  [Op.or_vec]: exactly(W.v128_or),
  [Op.xor_vec]: exactly(W.v128_xor),
  [Op.andc_vec]: exactly(W.v128_andnot),
  [Op.not_vec]: exactly(W.v128_not),
  [Op.bitsel_vec](g, op) {
    g.input(op, 1);
    g.input(op, 2);
    g.input(op, 0).op(W.v128_bitselect);
  },

  [Op.dup_vec]: (g, op) => elementInput(g, op, 0).op(W.i8x16_splat + g.fn.element(op)),

  [Op.swiden_vec]: ofHalf(W.i16x8_extend_low_i8x16_s, W.i32x4_extend_low_i16x8_s, W.i64x2_extend_low_i32x4_s),
  [Op.uwiden_vec]: ofHalf(W.i16x8_extend_low_i8x16_u, W.i32x4_extend_low_i16x8_u, W.i64x2_extend_low_i32x4_u),
  [Op.smul_wide_vec]: ofHalf(W.i16x8_extmul_low_i8x16_s, W.i32x4_extmul_low_i16x8_s, W.i64x2_extmul_low_i32x4_s),
  [Op.umul_wide_vec]: ofHalf(W.i16x8_extmul_low_i8x16_u, W.i32x4_extmul_low_i16x8_u, W.i64x2_extmul_low_i32x4_u),
  [Op.sdot_vec]: dot(W.i16x8_shr_s),
  [Op.udot_vec]: dot(W.i16x8_shr_u),
};

export const hasVector = (fn: IrFunction, op: number): boolean =>
  vectorRules[fn.opcode(op)] !== elementwise || instructionFor(fn, op) !== undefined;
