/** The Wasm instructions that we emit. A name is the one in Wasm text, with `_` for the dot. */
import { Type } from "../../ir/types.ts";

/** Above 0xff, the high byte is a prefix. */
// biome-ignore format: a row for each run of consecutive opcodes
export enum W {
  block = 0x02, loop, if, else,
  end = 0x0b, br, br_if, br_table,
  return = 0x0f, call, call_indirect, return_call, return_call_indirect,
  drop = 0x1a, select,
  local_get = 0x20, local_set, local_tee,

  i32_load = 0x28, i64_load, f32_load, f64_load,
  i32_load8_s, i32_load8_u, i32_load16_s, i32_load16_u,
  i64_load8_s, i64_load8_u, i64_load16_s, i64_load16_u, i64_load32_s, i64_load32_u,
  i32_store, i64_store, f32_store, f64_store, i32_store8, i32_store16, i64_store8, i64_store16, i64_store32,
  i32_const = 0x41, i64_const, f32_const, f64_const,

  i32_eqz, i32_eq, i32_ne, i32_lt_s, i32_lt_u, i32_gt_s, i32_gt_u, i32_le_s, i32_le_u, i32_ge_s, i32_ge_u,
  i64_eqz, i64_eq, i64_ne, i64_lt_s, i64_lt_u, i64_gt_s, i64_gt_u, i64_le_s, i64_le_u, i64_ge_s, i64_ge_u,
  f32_eq, f32_ne, f32_lt, f32_gt, f32_le, f32_ge,
  f64_eq, f64_ne, f64_lt, f64_gt, f64_le, f64_ge,

  i32_clz, i32_ctz, i32_popcnt, i32_add, i32_sub, i32_mul, i32_div_s, i32_div_u, i32_rem_s, i32_rem_u,
  i32_and, i32_or, i32_xor, i32_shl, i32_shr_s, i32_shr_u, i32_rotl, i32_rotr,
  i64_clz, i64_ctz, i64_popcnt, i64_add, i64_sub, i64_mul, i64_div_s, i64_div_u, i64_rem_s, i64_rem_u,
  i64_and, i64_or, i64_xor, i64_shl, i64_shr_s, i64_shr_u, i64_rotl, i64_rotr,
  f32_abs, f32_neg, f32_ceil, f32_floor, f32_trunc, f32_nearest, f32_sqrt,
  f32_add, f32_sub, f32_mul, f32_div, f32_min, f32_max, f32_copysign,
  f64_abs, f64_neg, f64_ceil, f64_floor, f64_trunc, f64_nearest, f64_sqrt,
  f64_add, f64_sub, f64_mul, f64_div, f64_min, f64_max, f64_copysign,

  i32_wrap_i64,
  i64_extend_i32_s = 0xac, i64_extend_i32_u,
  f32_convert_i64_s = 0xb4, f32_convert_i64_u, f32_demote_f64,
  f64_convert_i64_s = 0xb9, f64_convert_i64_u, f64_promote_f32,
  i32_reinterpret_f32, i64_reinterpret_f64, f32_reinterpret_i32, f64_reinterpret_i64,
  i32_extend8_s, i32_extend16_s, i64_extend8_s, i64_extend16_s, i64_extend32_s,

  i64_trunc_sat_f32_s = 0xfc04,
  i64_trunc_sat_f64_s = 0xfc06,

  v128_load = 0xfd00,
  v128_store = 0xfd0b, v128_const, i8x16_shuffle, i8x16_swizzle, i8x16_splat, i16x8_splat, i32x4_splat, i64x2_splat,
  i8x16_extract_lane_s = 0xfd15, i8x16_extract_lane_u, i8x16_replace_lane,
  i16x8_extract_lane_s, i16x8_extract_lane_u, i16x8_replace_lane,
  i32x4_extract_lane, i32x4_replace_lane, i64x2_extract_lane, i64x2_replace_lane,
  f32x4_extract_lane, f32x4_replace_lane, f64x2_extract_lane, f64x2_replace_lane,
  i8x16_eq = 0xfd23, i8x16_ne, i8x16_lt_s, i8x16_lt_u, i8x16_gt_s, i8x16_gt_u, i8x16_le_s, i8x16_le_u, i8x16_ge_s, i8x16_ge_u,
  i16x8_eq, i16x8_ne, i16x8_lt_s, i16x8_lt_u, i16x8_gt_s, i16x8_gt_u, i16x8_le_s, i16x8_le_u, i16x8_ge_s, i16x8_ge_u,
  i32x4_eq, i32x4_ne, i32x4_lt_s, i32x4_lt_u, i32x4_gt_s, i32x4_gt_u, i32x4_le_s, i32x4_le_u, i32x4_ge_s, i32x4_ge_u,
  f32x4_eq, f32x4_ne, f32x4_lt, f32x4_gt, f32x4_le, f32x4_ge,
  f64x2_eq, f64x2_ne, f64x2_lt, f64x2_gt, f64x2_le, f64x2_ge,
  v128_not, v128_and, v128_andnot, v128_or, v128_xor, v128_bitselect, v128_any_true,
  v128_load64_zero = 0xfd5d, f32x4_demote_f64x2_zero, f64x2_promote_low_f32x4, i8x16_abs, i8x16_neg, i8x16_popcnt,
  i8x16_narrow_i16x8_s = 0xfd65, i8x16_narrow_i16x8_u, f32x4_ceil, f32x4_floor, f32x4_trunc, f32x4_nearest,
  i8x16_shl, i8x16_shr_s, i8x16_shr_u, i8x16_add, i8x16_add_sat_s, i8x16_add_sat_u, i8x16_sub, i8x16_sub_sat_s, i8x16_sub_sat_u,
  f64x2_ceil, f64x2_floor, i8x16_min_s, i8x16_min_u, i8x16_max_s, i8x16_max_u, f64x2_trunc, i8x16_avgr_u,
  i16x8_extadd_pairwise_i8x16_s, i16x8_extadd_pairwise_i8x16_u, i32x4_extadd_pairwise_i16x8_s, i32x4_extadd_pairwise_i16x8_u,
  i16x8_abs, i16x8_neg, i16x8_q15mulr_sat_s,
  i16x8_narrow_i32x4_s = 0xfd85, i16x8_narrow_i32x4_u,
  i16x8_extend_low_i8x16_s, i16x8_extend_high_i8x16_s, i16x8_extend_low_i8x16_u, i16x8_extend_high_i8x16_u,
  i16x8_shl, i16x8_shr_s, i16x8_shr_u, i16x8_add, i16x8_add_sat_s, i16x8_add_sat_u, i16x8_sub, i16x8_sub_sat_s, i16x8_sub_sat_u,
  f64x2_nearest, i16x8_mul, i16x8_min_s, i16x8_min_u, i16x8_max_s, i16x8_max_u,
  i16x8_avgr_u = 0xfd9b, i16x8_extmul_low_i8x16_s, i16x8_extmul_high_i8x16_s, i16x8_extmul_low_i8x16_u, i16x8_extmul_high_i8x16_u,
  i32x4_abs, i32x4_neg,
  i32x4_extend_low_i16x8_s = 0xfda7, i32x4_extend_high_i16x8_s, i32x4_extend_low_i16x8_u, i32x4_extend_high_i16x8_u,
  i32x4_shl, i32x4_shr_s, i32x4_shr_u, i32x4_add,
  i32x4_sub = 0xfdb1,
  i32x4_mul = 0xfdb5, i32x4_min_s, i32x4_min_u, i32x4_max_s, i32x4_max_u, i32x4_dot_i16x8_s,
  i32x4_extmul_low_i16x8_s = 0xfdbc, i32x4_extmul_high_i16x8_s, i32x4_extmul_low_i16x8_u, i32x4_extmul_high_i16x8_u,
  i64x2_abs, i64x2_neg,
  i64x2_extend_low_i32x4_s = 0xfdc7, i64x2_extend_high_i32x4_s, i64x2_extend_low_i32x4_u, i64x2_extend_high_i32x4_u,
  i64x2_shl, i64x2_shr_s, i64x2_shr_u, i64x2_add,
  i64x2_sub = 0xfdd1,
  i64x2_mul = 0xfdd5, i64x2_eq, i64x2_ne, i64x2_lt_s, i64x2_gt_s, i64x2_le_s, i64x2_ge_s,
  i64x2_extmul_low_i32x4_s, i64x2_extmul_high_i32x4_s, i64x2_extmul_low_i32x4_u, i64x2_extmul_high_i32x4_u,
  f32x4_abs, f32x4_neg,
  f32x4_sqrt = 0xfde3, f32x4_add, f32x4_sub, f32x4_mul, f32x4_div, f32x4_min, f32x4_max,
  f64x2_abs = 0xfdec, f64x2_neg,
  f64x2_sqrt = 0xfdef, f64x2_add, f64x2_sub, f64x2_mul, f64x2_div, f64x2_min, f64x2_max,
  i32x4_trunc_sat_f32x4_s = 0xfdf8, i32x4_trunc_sat_f32x4_u, f32x4_convert_i32x4_s, f32x4_convert_i32x4_u,
}

/** The encoding of each IR type's value type. A v64 is the low half of a v128. */
export const valueTypes: readonly number[] = [0x7f, 0x7e, 0x7d, 0x7c, 0x7b, 0x7b];

/** The type of a block that leaves nothing on the stack. */
export const NO_RESULT = 0x40;

/** Given an i32 or f32 comparison or arithmetic instruction, the same one for a type that may be wider. */
export function sized(instruction: W, type: Type): W {
  if (type === Type.i64) {
    return instruction + (instruction <= W.i32_ge_u ? W.i64_eq - W.i32_eq : W.i64_add - W.i32_add);
  }
  if (type === Type.f64) {
    return instruction + (instruction <= W.f32_ge ? W.f64_eq - W.f32_eq : W.f64_add - W.f32_add);
  }
  return instruction;
}

/** A truth in a lane is a mask, so these serve as its logic. */
const onMasks: Partial<Record<W, W>> = { [W.i32_and]: W.v128_and, [W.i32_or]: W.v128_or, [W.i32_eqz]: W.v128_not };

/** Given an i32 or f32 instruction, the one that does the same in each lane of a type. Only their names match up. */
export function laneWise(instruction: W, type: Type): W {
  const shape = `${Type[type]}x${type === Type.f64 ? 2 : 4}`;
  return onMasks[instruction] ?? W[W[instruction].replace(/^.32/, shape) as keyof typeof W];
}
