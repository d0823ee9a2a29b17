/** Float ops, scalar and vector. Each gives Wasm's answer, and says when that is in doubt. */
import { FloatOption, fractionBitsIn, roundingIn } from "../../../ir/float-control.ts";
import type { IrFunction } from "../../../ir/function.ts";
import { Op } from "../../../ir/ops.ts";
import { scalarForms } from "../../../ir/softfloat/index.ts";
import { Header } from "../../../ir/state.ts";
import { Element, isVector, Rounding, Type } from "../../../ir/types.ts";
import { WasmField } from "../convention.ts";
import { W } from "../opcodes.ts";
import { fused } from "./float-fused.ts";
import { controlOf, type FloatOp, floatRule, LIMIT } from "./float-op.ts";
import type { Formula, Term } from "./formula.ts";
import { exactly, plain } from "./integer.ts";
import type { Rule, Rules } from "./rule.ts";

/**
 * A tiny sum is exact, so unless it is to be flushed, only a huge one needs a look. Before inexact is set, a sum that
 * lost nothing stands.
 */
const sum = (subtracts: boolean): Rule =>
  floatRule((f, a, b) => {
    const orFlushed = (doubt: Term, result: Term): Term =>
      f.control & FloatOption.flushToZero ? f.or(doubt, f.isDenormal(result)) : doubt;
    f.finish(
      subtracts ? f.sub(a, b) : f.add(a, b),
      (result) => orFlushed(f.isHuge(result), result),
      (result) => {
        // The rounding mode gives a zero its sign.
        const mayDiffer = orFlushed(f.and(f.isZero(result), f.not(f.isNearest)), result);
        return f.and(f.isExactSum(result, a, subtracts ? f.apply(W.f32_neg, b) : b), f.not(mayDiffer));
      },
    );
  });

/** The kinds of minimum and maximum differ only for NaNs. */
const extreme = (instruction: W): Rule => floatRule((f, a, b) => f.finish(f.apply(instruction, a, b), f.isNaN));

const comparison = (answer: (f: FloatOp, a: Term, b: Term) => Term): Rule =>
  floatRule((f, a, b) => f.finish(answer(f, a, b), () => f.or(f.isNaN(a), f.isNaN(b))));

const asInteger = (instruction: W): Rule =>
  comparison((f, a, b) => f.raw(W.i64_extend_i32_u, f.apply(instruction, a, b)));
const asMask = (instruction: W): Rule => comparison((f, a, b) => f.apply(instruction, a, b));
const asOrder = comparison((f, a, b) => f.raw(W.i32_add, f.apply(W.f32_ge, a, b), f.apply(W.f32_gt, a, b)));

/** Indexed by `Rounding`. */
const roundings = [W.f32_nearest, W.f32_trunc, W.f32_floor, W.f32_ceil];

/** For the dynamic mode it rounds to nearest. */
function rounded(f: Formula, a: Term, rounding: Rounding): Term {
  if (rounding !== Rounding.nearestAway) return f.apply(roundings[rounding] ?? W.f32_nearest, a);
  const justUnderHalf = f.number(0.5 - 2 ** (f.type === Type.f32 ? -25 : -54));
  return f.apply(W.f32_trunc, f.add(a, f.copysign(justUnderHalf, a)));
}

const toWhole = (raisesInexact: boolean): Rule =>
  floatRule((f, a) => {
    const rounding = roundingIn(f.control);
    const condition = raisesInexact ? f.isCommonCase : rounding === Rounding.dynamic ? f.isNearest : undefined;
    f.finish(
      rounded(f, a, rounding),
      () => (condition ? f.or(f.isNaN(a), f.not(condition)) : f.isNaN(a)),
      (result) => f.equal(result, a),
    );
  });

/** It raises inexact by itself, since programs with no other use for floats convert them. */
const toInteger = (lowest: number, end: number): Rule =>
  floatRule((f, a) => {
    const { g, op } = f;
    const rounding = roundingIn(f.control);
    const whole = f.keep(rounded(f, a, rounding));
    const inRange = f.and(f.apply(W.f32_ge, whole, f.number(lowest)), f.less(whole, f.number(end)));
    const isSure = rounding === Rounding.dynamic ? f.and(inRange, f.isNearest) : inRange;
    const isDoubtful = f.keep(f.orFlushesInput(f.not(isSure)), Type.i32);
    const isInexact = f.any(f.and(f.not(isDoubtful), f.apply(W.f32_ne, whole, a)));
    g.setField(Type.i32, Header.floatFlags, f.raw(W.i32_or, f.field(Header.floatFlags), isInexact));

    const forLanes = lowest < 0 ? W.i32x4_trunc_sat_f32x4_s : W.i32x4_trunc_sat_f32x4_u;
    const forScalar = f.type === Type.f32 ? W.i64_trunc_sat_f32_s : W.i64_trunc_sat_f64_s;
    const integer = f.raw(f.isVector ? forLanes : forScalar, whole);
    const isWord = g.fn.types[g.fn.output(op, 0)] === Type.i32;
    f.finish(isWord ? f.raw(W.i32_wrap_i64, integer) : integer, () => isDoubtful);
  });

const fromInteger = (isSigned: boolean): Rule =>
  floatRule((f, a) => {
    const convert = (f.type === Type.f32 ? W.f32_convert_i64_s : W.f64_convert_i64_s) + (isSigned ? 0 : 1);
    const [low, high] = f.type === Type.f32 ? [1 << 24, 0] : [0, 1 << 21];
    const mayRound = isSigned
      ? f.raw(W.i64_gt_u, f.raw(W.i64_add, a, f.i64(low, high)), f.i64(2 * low, 2 * high))
      : f.raw(W.i64_gt_u, a, f.i64(low, high));
    f.finish(
      f.raw(convert, a),
      () => mayRound,
      () => f.isCommonCase,
    );
  });

const fromWords = (isSigned: boolean): Rule =>
  floatRule((f, a) =>
    f.finish(
      f.raw(isSigned ? W.f32x4_convert_i32x4_s : W.f32x4_convert_i32x4_u, a),
      () => f.not(f.isCommonCase),
      (result) => f.less(f.abs(result), f.number(2 ** 24)),
    ),
  );

/** Sets the flags or the rounding mode, and then the limit as `updateFloatLimit` would. */
const setter = (offset: number, mask: number): Rule =>
  floatRule((f, value) => {
    f.g.setField(Type.i32, offset, f.and(value, f.i32(mask)));
    const isCommon = f.and(f.field(Header.floatFlags), f.isNearest);
    f.g.setField(Type.i32, WasmField.floatLimit, f.raw(W.select, f.i32(LIMIT), f.i32(0), isCommon));
  });

const scalarRules: Rules = {
  [Op.fadd]: sum(false),
  [Op.fsub]: sum(true),
  [Op.fmul]: floatRule((f, a, b) =>
    f.finish(f.mul(a, b), f.isExtreme, (result) => f.and(f.isZero(result), f.or(f.isZero(a), f.isZero(b)))),
  ),
  [Op.fdiv]: floatRule((f, a, b) =>
    f.finish(f.apply(W.f32_div, a, b), f.isExtreme, (result) => f.and(f.isZero(result), f.isZero(a))),
  ),
  [Op.fsqrt]: floatRule((f, a) => f.finish(f.apply(W.f32_sqrt, a), f.isHuge)),
  [Op.fmadd]: fused(false, false),
  [Op.fmsub]: fused(false, true),
  [Op.fnmsub]: fused(true, false),
  [Op.fnmadd]: fused(true, true),

  ...Object.fromEntries([Op.fmin, Op.fminimum, Op.fminnum].map((op) => [op, extreme(W.f32_min)])),
  ...Object.fromEntries([Op.fmax, Op.fmaximum, Op.fmaxnum].map((op) => [op, extreme(W.f32_max)])),
  [Op.feq]: asInteger(W.f32_eq),
  [Op.flt]: asInteger(W.f32_lt),
  [Op.fle]: asInteger(W.f32_le),
  [Op.fcmp]: asOrder,
  [Op.fcmps]: asOrder,
  [Op.fround]: toWhole(false),
  [Op.froundx]: toWhole(true),

  [Op.fconvert]: floatRule((f, a) => {
    if (f.type === Type.f64) return f.finish(f.raw(W.f64_promote_f32, a), f.isNaN);
    f.finish(f.raw(W.f32_demote_f64, a), f.isExtreme, () => f.as(Type.f64).isZero(a));
  }),
  [Op.ftoi32]: toInteger(-(2 ** 31), 2 ** 31),
  [Op.ftou32]: toInteger(0, 2 ** 32),
  [Op.ftoi64]: toInteger(-(2 ** 63), 2 ** 63),
  [Op.ftou64]: toInteger(0, 2 ** 63),
  [Op.itof]: fromInteger(true),
  [Op.utof]: fromInteger(false),

  [Op.fneg]: plain(W.f32_neg),
  [Op.fabs]: plain(W.f32_abs),
  [Op.fcopysign]: plain(W.f32_copysign),
  [Op.fselect](g, op) {
    g.input(op, 1);
    g.input(op, 2);
    g.input(op, 0).op(W.select);
  },
  [Op.fbits]: exactly(W.i32_reinterpret_f32, W.i64_reinterpret_f64),
  [Op.ffrombits]: exactly(W.f32_reinterpret_i32, W.f64_reinterpret_i64),
  [Op.set_fflags]: setter(Header.floatFlags, 0x1f),
  [Op.set_rounding]: setter(Header.rounding, 3),
};

/** Wasm converts no 64-bit lanes, so the expanders do those one at a time. */
const singlesOnly: Rules = {
  [Op.ftoi_vec]: scalarRules[Op.ftoi32],
  [Op.ftou_vec]: scalarRules[Op.ftou32],
  [Op.itof_vec]: fromWords(true),
  [Op.utof_vec]: fromWords(false),
};

export const floatRules: Rules = {
  ...scalarRules,
  ...Object.fromEntries([...scalarForms].map(([op, scalar]) => [op, scalarRules[scalar]])),
  ...singlesOnly,
  [Op.feq_vec]: asMask(W.f32_eq),
  [Op.flt_vec]: asMask(W.f32_lt),
  [Op.fle_vec]: asMask(W.f32_le),
};

// biome-ignore format: scalars, then vectors
const takeAnyRounding: readonly Op[] = [
  Op.ftoi32, Op.ftou32, Op.ftoi64, Op.ftou64, Op.fround, Op.froundx,
  Op.ftoi_vec, Op.ftou_vec, Op.fround_vec, Op.froundx_vec,
];

/** Only ops that round to whole numbers take a fixed mode other than the nearest. */
export function hasFloat(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  if (isVector(fn.type(op))) {
    const element = fn.element(op);
    const isKnown = element === Element.e32 || (element === Element.e64 && !singlesOnly[opcode]);
    if (fn.type(op) !== Type.v128 || !isKnown) return false;
  }
  const control = controlOf(fn, op);
  const rounding = roundingIn(control);
  if (fractionBitsIn(control) !== 0 || rounding === Rounding.odd) return false;
  return rounding === Rounding.dynamic || rounding === Rounding.nearestEven || takeAnyRounding.includes(opcode);
}
