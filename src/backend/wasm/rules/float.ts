/**
 * Float ops. Wasm only rounds to nearest and raises no flags, so its answer stands when that is the mode, inexact is
 * set already and the result is an ordinary number. Anything else goes to software.
 */
import { type FloatControl, FloatOption, fractionBitsIn, roundingIn } from "../../../ir/float-control.ts";
import type { IrFunction } from "../../../ir/function.ts";
import { Op, signatureOf } from "../../../ir/ops.ts";
import type { FloatType } from "../../../ir/softfloat/index.ts";
import { Header } from "../../../ir/state.ts";
import { FloatFlag, Rounding, Type } from "../../../ir/types.ts";
import type { Cpu } from "../../cpu.ts";
import { WasmField } from "../convention.ts";
import { floatHelper } from "../float-helper.ts";
import type { Generator } from "../generator.ts";
import { W } from "../opcodes.ts";
import { callHelper } from "./control.ts";
import { Formula, type Term } from "./formula.ts";
import { exactly, plain } from "./integer.ts";
import type { Rule, Rules } from "./rule.ts";

// A float's size is its top 32 bits after the sign. In both types, a size from TINY up to TINY + LIMIT is that of a
// number well clear of underflow and overflow.
const TINY = 0x0100_0002;
const LIMIT = 0xfdff_0000 | 0;

/** Call it whenever JavaScript may have changed the flags or the rounding mode. */
export function updateFloatLimit(cpu: Cpu): void {
  const isCommon = cpu.get32(Header.floatFlags) & FloatFlag.inexact && cpu.get32(Header.rounding) === 0;
  cpu.set32(WasmField.floatLimit, isCommon ? LIMIT : 0);
}

/** The terms that one op is written in. */
class FloatOp extends Formula {
  readonly inputs: Term[];
  readonly limit: Term = () => this.generator.field(Type.i32, WasmField.floatLimit);
  readonly isCommonCase: Term = this.raw(W.i32_ne, this.limit, this.i32(0));

  constructor(
    readonly generator: Generator,
    readonly op: number,
    type: Type,
  ) {
    super(generator, type);
    this.inputs = Array.from({ length: generator.fn.inputCount(op) }, (_, n) => () => generator.input(op, n));
  }

  size(value: Term): Term {
    if (this.type === Type.f32) return this.raw(W.i32_shl, this.raw(W.i32_reinterpret_f32, value), this.i32(1));
    return this.raw(W.i32_wrap_i64, this.raw(W.i64_shr_u, this.raw(W.i64_reinterpret_f64, value), this.i64(31)));
  }

  /** These two also hold of everything when this is not the common case. */
  isHuge = (value: Term): Term => this.raw(W.i32_ge_u, this.size(value), this.limit);
  isExtreme = (value: Term): Term =>
    this.raw(W.i32_ge_u, this.raw(W.i32_sub, this.size(value), this.i32(TINY)), this.limit);

  /** Pushes the result, or that of software if it is in doubt and the second look does not clear it. */
  finish(result: Term, isDoubtful: (result: Term) => Term, isRight?: (result: Term) => Term): void {
    const { generator: g, op } = this;
    const { fn, out } = g;
    const type = fn.types[fn.output(op, 0)];
    const local = g.variables.scratch(type, RESULT_SCRATCH);
    const kept = (): unknown => out.get(local);
    result();
    out.set(local);
    isDoubtful(kept)();
    g.ifRare();
    if (isRight) {
      isRight(kept)();
      out.indexed(W.br_if, 0);
    }
    this.inputs.forEach((input, index) => {
      const inputType = fn.types[fn.input(op, index)];
      const widened = this.raw(W.i64_extend_i32_u, this.raw(W.i32_reinterpret_f32, input));
      const offset = Header.arguments + 8 * index;
      if (inputType === Type.f32) g.setField(Type.i64, offset, widened);
      else g.setField(inputType, offset, input);
    });
    callHelper(g, floatHelper(fn.opcode(op), fn.type(op) as FloatType, controlOf(fn, op)));
    g.field(type, Header.result).set(local).end().get(local);
  }
}

/** Above those that a formula keeps. */
const RESULT_SCRATCH = 24;

const controlOf = (fn: IrFunction, op: number): FloatControl =>
  signatureOf(fn.opcode(op)).constants.length > 0 ? fn.constant(op, 0) : Rounding.dynamic;

const rule =
  (emit: (f: FloatOp, ...inputs: Term[]) => void): Rule =>
  (g, op, type) => {
    const f = new FloatOp(g, op, type);
    emit(f, ...f.inputs);
  };

/** A tiny sum is exact, so only a huge one needs a look. Before inexact is set, a sum that lost nothing stands. */
const sum = (subtracts: boolean): Rule =>
  rule((f, a, b) =>
    f.finish(subtracts ? f.sub(a, b) : f.add(a, b), f.isHuge, (result) =>
      f.and(f.isExactSum(result, a, subtracts ? f.apply(W.f32_neg, b) : b), f.not(f.isZero(result))),
    ),
  );

/** The product of two singles is exact as a double. Rounding twice only errs if the first lands on a tie. */
function fusedSingle(f: FloatOp, a: Term, b: Term, c: Term): void {
  const wide = new Formula(f.generator, Type.f64);
  const promoted = (value: Term): Term => f.raw(W.f64_promote_f32, value);
  const product = wide.keep(wide.mul(promoted(a), promoted(b)));
  const total = wide.keep(wide.add(product, promoted(c)));
  const dropped = f.raw(W.i32_shl, f.raw(W.i32_wrap_i64, f.raw(W.i64_reinterpret_f64, total)), f.i32(3));
  const isTie = f.raw(W.i32_eq, dropped, f.i32(1 << 31));
  f.finish(
    f.raw(W.f32_demote_f64, total),
    (result) => f.or(f.isExtreme(result), isTie),
    (result) =>
      f.and(
        wide.isExactSum(total, product, promoted(c)),
        f.or(f.not(f.isExtreme(result)), f.and(wide.isZero(total), f.isCommonCase)),
      ),
  );
}

/**
 * Dekker's product and Knuth's sum give a × b + c exactly, as high + productError + sumError. Adding the two errors
 * rounds, which can only matter if that lands on a tie of the final sum, and then it has few significant bits.
 */
function fusedDouble(f: FloatOp, a: Term, b: Term, c: Term): void {
  const { add, sub, mul } = f;
  const split = (value: Term): [Term, Term] => {
    const scaled = f.keep(mul(value, f.number(2 ** 27 + 1)));
    const high = f.keep(sub(scaled, sub(scaled, value)));
    return [high, f.keep(sub(value, high))];
  };
  const [[aHigh, aLow], [bHigh, bLow]] = [split(a), split(b)];
  const product = f.keep(mul(a, b));
  const crossTerms = add(add(sub(mul(aHigh, bHigh), product), mul(aHigh, bLow)), mul(aLow, bHigh));
  const productError = f.keep(add(crossTerms, mul(aLow, bLow)));
  const high = f.keep(add(product, c));
  const partOfC = f.keep(sub(high, product));
  const sumError = f.keep(add(sub(product, sub(high, partOfC)), sub(c, partOfC)));
  const low = f.keep(add(sumError, productError));

  const isShort = f.not(f.raw(W.i32_wrap_i64, f.raw(W.i64_reinterpret_f64, low)));
  const mayUnderflow = f.apply(W.f32_lt, f.apply(W.f32_abs, product), f.number(2 ** -900));
  f.finish(
    // Subtracting the negation keeps the sign of a zero.
    sub(high, sub(f.number(0), low)),
    (result) => f.or(f.or(f.isHuge(result), isShort), mayUnderflow),
    (result) =>
      f.and(
        f.and(f.not(f.isHuge(result)), f.isExactSum(low, sumError, productError)),
        f.or(f.not(mayUnderflow), f.or(f.isZero(a), f.isZero(b))),
      ),
  );
}

const fused = (negatesProduct: boolean, negatesAddend: boolean): Rule =>
  rule((f, a, b, c) => {
    const signed = (value: Term, negates: boolean): Term => (negates ? f.apply(W.f32_neg, value) : value);
    (f.type === Type.f32 ? fusedSingle : fusedDouble)(f, signed(a, negatesProduct), b, signed(c, negatesAddend));
  });

const comparison = (instruction: W): Rule =>
  rule((f, a, b) =>
    f.finish(f.raw(W.i64_extend_i32_u, f.apply(instruction, a, b)), () => f.or(f.isNaN(a), f.isNaN(b))),
  );

/** Indexed by `Rounding`. */
const roundings = [W.f64_nearest, W.f64_trunc, W.f64_floor, W.f64_ceil];

/** It works in doubles, and raises inexact by itself, since programs with no other use for floats convert them. */
const toInteger = (lowest: number, end: number): Rule =>
  rule((f, input) => {
    const { generator: g, op } = f;
    const rounding = roundingIn(controlOf(g.fn, op));
    const wide = new Formula(g, Type.f64);
    const a = wide.keep(f.type === Type.f32 ? f.raw(W.f64_promote_f32, input) : input);
    const justUnderHalf = f.raw(W.f64_copysign, wide.number(0.5 - 2 ** -54), a);
    const whole = wide.keep(
      rounding === Rounding.nearestAway
        ? f.raw(W.f64_trunc, wide.add(a, justUnderHalf))
        : f.raw(roundings[rounding] ?? W.f64_nearest, a),
    );
    const inRange = f.and(f.raw(W.f64_ge, whole, wide.number(lowest)), f.raw(W.f64_lt, whole, wide.number(end)));
    const isNearest = f.not(() => g.field(Type.i32, Header.rounding));
    const stands = f.keep(rounding === Rounding.dynamic ? f.and(inRange, isNearest) : inRange, Type.i32);
    const flags = (): unknown => g.field(Type.i32, Header.floatFlags);
    g.setField(Type.i32, Header.floatFlags, f.or(flags, f.and(stands, f.raw(W.f64_ne, whole, a))));

    const integer = f.raw(W.i64_trunc_sat_f64_s, whole);
    const isWord = g.fn.types[g.fn.output(op, 0)] === Type.i32;
    f.finish(isWord ? f.raw(W.i32_wrap_i64, integer) : integer, () => f.not(stands));
  });

const fromInteger = (isSigned: boolean): Rule =>
  rule((f, a) => {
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

/** Sets the flags or the rounding mode, and then the limit as `updateFloatLimit` would. */
const setter = (offset: number, mask: number): Rule =>
  rule((f, value) => {
    const g = f.generator;
    const field =
      (at: number): Term =>
      () =>
        g.field(Type.i32, at);
    g.setField(Type.i32, offset, f.and(value, f.i32(mask)));
    const isCommon = f.and(field(Header.floatFlags), f.not(field(Header.rounding)));
    g.setField(Type.i32, WasmField.floatLimit, f.raw(W.select, f.i32(LIMIT), f.i32(0), isCommon));
  });

export const floatRules: Rules = {
  [Op.fadd]: sum(false),
  [Op.fsub]: sum(true),
  [Op.fmul]: rule((f, a, b) =>
    f.finish(f.mul(a, b), f.isExtreme, (result) => f.and(f.isZero(result), f.or(f.isZero(a), f.isZero(b)))),
  ),
  [Op.fdiv]: rule((f, a, b) =>
    f.finish(f.apply(W.f32_div, a, b), f.isExtreme, (result) => f.and(f.isZero(result), f.isZero(a))),
  ),
  [Op.fsqrt]: rule((f, a) => f.finish(f.apply(W.f32_sqrt, a), f.isHuge)),
  [Op.fmadd]: fused(false, false),
  [Op.fmsub]: fused(false, true),
  [Op.fnmsub]: fused(true, false),
  [Op.fnmadd]: fused(true, true),

  [Op.fmin]: rule((f, a, b) => f.finish(f.apply(W.f32_min, a, b), f.isNaN)),
  [Op.fmax]: rule((f, a, b) => f.finish(f.apply(W.f32_max, a, b), f.isNaN)),
  [Op.feq]: comparison(W.f32_eq),
  [Op.flt]: comparison(W.f32_lt),
  [Op.fle]: comparison(W.f32_le),

  [Op.fconvert]: rule((f, a) => {
    if (f.type === Type.f64) return f.finish(f.raw(W.f64_promote_f32, a), f.isNaN);
    f.finish(f.raw(W.f32_demote_f64, a), f.isExtreme, () => new Formula(f.generator, Type.f64).isZero(a));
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
  [Op.fbits]: exactly(W.i32_reinterpret_f32, W.i64_reinterpret_f64),
  [Op.ffrombits]: exactly(W.f32_reinterpret_i32, W.f64_reinterpret_i64),
  [Op.set_fflags]: setter(Header.floatFlags, 0x1f),
  [Op.set_rounding]: setter(Header.rounding, 3),
};

const takeAnyRounding: readonly Op[] = [Op.ftoi32, Op.ftou32, Op.ftoi64, Op.ftou64];

/** Only conversions to integers take a fixed rounding mode other than the nearest. */
export function hasFloat(fn: IrFunction, op: number): boolean {
  const opcode = fn.opcode(op);
  const control = controlOf(fn, op);
  const rounding = roundingIn(control);
  // The other options only matter for results that go to software anyway.
  if (control & FloatOption.flushToZero || fractionBitsIn(control) !== 0 || rounding === Rounding.odd) return false;
  return rounding === Rounding.dynamic || rounding === Rounding.nearestEven || takeAnyRounding.includes(opcode);
}
