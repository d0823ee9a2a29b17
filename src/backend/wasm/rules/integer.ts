import { Op } from "../../../ir/ops.ts";
import { Cond, isTest, Type } from "../../../ir/types.ts";
import { Exit } from "../../backend.ts";
import type { Generator } from "../generator.ts";
import { W } from "../opcodes.ts";
import type { Writer } from "../writer.ts";
import type { Rule, Rules } from "./rule.ts";

/** Indexed by `Cond`. */
// biome-ignore format: in pairs of opposites
export const comparisons: readonly W[] = [
  W.i32_eq, W.i32_ne,
  W.i32_lt_s, W.i32_ge_s, W.i32_le_s, W.i32_gt_s,
  W.i32_lt_u, W.i32_ge_u, W.i32_le_u, W.i32_gt_u,
];

/** Pushes whether the first two inputs of an op meet a condition. */
export function compare(g: Generator, op: number, cond: Cond): Writer {
  const type = g.fn.type(op);
  g.input(op, 0);
  const out = g.input(op, 1);
  if (!isTest(cond)) return out.typed(comparisons[cond], type);
  out.typed(W.i32_and, type).constant(type, 0);
  return out.typed(cond === Cond.tsteq ? W.i32_eq : W.i32_ne, type);
}

export const plain =
  (instruction: W): Rule =>
  (g, op, type) =>
    g.inputs(op).typed(instruction, type);

/** For an instruction that comes in one type, or whose two types are not where `sized` looks. */
export const exactly =
  (narrow: W, wide: W = narrow): Rule =>
  (g, op, type) =>
    g.inputs(op).op(type === Type.i64 || type === Type.f64 ? wide : narrow);

/** Wasm would trap, but the host does not say why in a way that can be relied on. */
const division =
  (instruction: W, isSigned: boolean): Rule =>
  (g, op, type) => {
    const { fn, out } = g;
    const divisor = fn.input(op, 1);
    if (!fn.isConstant(divisor) || fn.lows[divisor] === 0 || fn.lows[divisor] === -1) {
      g.input(op, 1).typed(W.i32_eqz, type);
      if (isSigned) {
        const signBit = 1 << 31;
        g.input(op, 0).constant(type, type === Type.i32 ? signBit : 0, signBit);
        out.typed(W.i32_eq, type);
        g.input(op, 1).constant(type, -1).typed(W.i32_eq, type).op(W.i32_and).op(W.i32_or);
      }
      g.exitIf(Exit.divisionError);
    }
    g.inputs(op).typed(instruction, type);
  };

/** Wasm gives the width for 0, which is what guests mostly ask for. */
const countZeros =
  (instruction: W): Rule =>
  (g, op, type) => {
    const { fn } = g;
    const fallback = fn.input(op, 1);
    const isWidth = fn.isSmallConstant(fallback) && fn.lows[fallback] === (type === Type.i32 ? 32 : 64);
    if (isWidth) return g.input(op, 0).typed(instruction, type);
    g.input(op, 1);
    g.input(op, 0).typed(instruction, type);
    return g.input(op, 0).typed(W.i32_eqz, type).op(W.select);
  };

const masked =
  (mask: number): Rule =>
  (g, op, type) =>
    g.inputs(op).constant(type, mask).typed(W.i32_and, type);

export const integerRules: Rules = {
  [Op.mov]: (g, op) => g.inputs(op),
  [Op.add]: plain(W.i32_add),
  [Op.sub]: plain(W.i32_sub),
  [Op.mul]: plain(W.i32_mul),
  [Op.div]: division(W.i32_div_s, true),
  [Op.rem]: division(W.i32_rem_s, true),
  [Op.divu]: division(W.i32_div_u, false),
  [Op.remu]: division(W.i32_rem_u, false),
  [Op.shladd](g, op, type) {
    g.input(op, 0).constant(type, g.fn.constant(op, 0)).typed(W.i32_shl, type);
    g.input(op, 1).typed(W.i32_add, type);
  },

  [Op.and]: plain(W.i32_and),
  [Op.or]: plain(W.i32_or),
  [Op.xor]: plain(W.i32_xor),
  [Op.clz]: countZeros(W.i32_clz),
  [Op.ctz]: countZeros(W.i32_ctz),
  [Op.ctpop]: plain(W.i32_popcnt),
  [Op.shl]: plain(W.i32_shl),
  [Op.shr]: plain(W.i32_shr_u),
  [Op.sar]: plain(W.i32_shr_s),
  [Op.rotl]: plain(W.i32_rotl),
  [Op.rotr]: plain(W.i32_rotr),

  [Op.ext8s]: exactly(W.i32_extend8_s, W.i64_extend8_s),
  [Op.ext16s]: exactly(W.i32_extend16_s, W.i64_extend16_s),
  [Op.ext32s]: exactly(W.i64_extend32_s),
  [Op.ext8u]: masked(0xff),
  [Op.ext16u]: masked(0xffff),
  [Op.ext32u]: (g, op) => g.inputs(op).wrap().op(W.i64_extend_i32_u),
  [Op.ext_i32_i64]: exactly(W.i64_extend_i32_s),
  [Op.extu_i32_i64]: exactly(W.i64_extend_i32_u),
  [Op.extrl_i64_i32]: exactly(W.i32_wrap_i64),

  [Op.setcond](g, op, type) {
    const out = compare(g, op, g.fn.constant(op, 0));
    if (type === Type.i64) out.op(W.i64_extend_i32_u);
  },
  [Op.movcond](g, op) {
    g.input(op, 2);
    g.input(op, 3);
    compare(g, op, g.fn.constant(op, 0)).op(W.select);
  },
};
