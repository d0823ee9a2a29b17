/** IEEE 754 in software: what each float op means, bit for bit. It is written to be checked, not to be fast. */
import { type FloatControl, FloatOrder, fractionBitsIn, optionsIn, roundingIn } from "../float-control.ts";
import type { State } from "../helper.ts";
import { Op } from "../ops.ts";
import { Header } from "../state.ts";
import { type Element, Rounding } from "../types.ts";
import { add, divide, multiply, negate, squareRoot } from "./arithmetic.ts";
import {
  double,
  type FloatFormat,
  type FloatStatus,
  type FloatType,
  finite,
  formatOf,
  formatOfElement,
  half,
  isSignalling,
  single,
} from "./format.ts";
import {
  arithmetic,
  comparison,
  convert,
  extreme,
  fromInteger,
  fused,
  newtonStep,
  type SoftOp,
  toInteger,
  toWhole,
} from "./operations.ts";

export { type FloatStatus, type FloatType, formatOf, type SoftOp };

const BOX = 0xffff_ffff_0000_0000n;

const { less, equal } = FloatOrder;
const isAmong =
  (yes: bigint, ...orders: FloatOrder[]) =>
  (order: FloatOrder): bigint =>
    orders.includes(order) ? yes : 0n;
const orderBits = (order: FloatOrder): bigint => BigInt(order >>> 0);
const narrower = (format: FloatFormat): FloatFormat => (format === double ? single : half);

/** Every scalar float op but those that only read or write the status. */
export const softFloat: Readonly<Partial<Record<Op, SoftOp>>> = {
  [Op.fadd]: arithmetic(([a, b], status) => add(a, b, status)),
  [Op.fsub]: arithmetic(([a, b], status) => add(a, negate(b), status)),
  [Op.fmul]: arithmetic(([a, b]) => multiply(a, b)),
  [Op.fdiv]: arithmetic(([a, b], status) => divide(a, b, status)),
  [Op.fsqrt]: arithmetic(([a]) => squareRoot(a)),
  [Op.fmadd]: fused(false, false),
  [Op.fmsub]: fused(false, true),
  [Op.fnmsub]: fused(true, false),
  [Op.fnmadd]: fused(true, true),
  [Op.fround]: toWhole(false),
  [Op.froundx]: toWhole(true),

  [Op.fmin]: extreme(true, () => true),
  [Op.fmax]: extreme(false, () => true),
  [Op.fminimum]: extreme(true, () => false),
  [Op.fmaximum]: extreme(false, () => false),
  [Op.fminnum]: extreme(true, (nan) => !isSignalling(nan)),
  [Op.fmaxnum]: extreme(false, (nan) => !isSignalling(nan)),
  [Op.feq]: comparison(true, isAmong(1n, equal)),
  [Op.flt]: comparison(false, isAmong(1n, less)),
  [Op.fle]: comparison(false, isAmong(1n, less, equal)),
  [Op.fcmp]: comparison(true, orderBits),
  [Op.fcmps]: comparison(false, orderBits),

  [Op.fneg]: ({ signBit }, _, a) => a ^ signBit,
  [Op.fabs]: ({ signBit }, _, a) => a & ~signBit,
  [Op.fcopysign]: ({ signBit }, _, a, b) => a ^ ((a ^ b) & signBit),
  [Op.fselect]: (_format, _status, test, then, otherwise) => (test !== 0n ? then : otherwise),

  [Op.fconvert]: (format, status, a) => convert(format, format === single ? double : single, status, a),
  [Op.ftohalf]: (format, status, a) => convert(half, format, status, a),
  [Op.ffromhalf]: (format, status, a) => convert(format, half, status, a),
  [Op.ftoi32]: toInteger(true, 32),
  [Op.ftou32]: toInteger(false, 32),
  [Op.ftoi64]: toInteger(true, 64),
  [Op.ftou64]: toInteger(false, 64),
  [Op.itof]: fromInteger(true, 64),
  [Op.utof]: fromInteger(false, 64),

  [Op.fbits]: (_format, _status, a) => a,
  [Op.ffrombits]: (_format, _status, a) => a,
  [Op.fbox]: (_format, _status, a) => BOX | a,
  [Op.funbox]: (_format, _status, a) => (a >= BOX ? a - BOX : single.canonicalNaN),
  [Op.fextrl]: (_format, _status, a) => a & ~BOX,
};

/** The float vector ops that do to each element just what a scalar op does. */
// biome-ignore format: grouped by kind
export const scalarForms: ReadonlyMap<Op, Op> = new Map([
  [Op.fadd_vec, Op.fadd], [Op.fsub_vec, Op.fsub], [Op.fmul_vec, Op.fmul], [Op.fdiv_vec, Op.fdiv], [Op.fsqrt_vec, Op.fsqrt],
  [Op.fmadd_vec, Op.fmadd], [Op.fmsub_vec, Op.fmsub], [Op.fnmsub_vec, Op.fnmsub], [Op.fnmadd_vec, Op.fnmadd],
  [Op.fmin_vec, Op.fmin], [Op.fminimum_vec, Op.fminimum], [Op.fminnum_vec, Op.fminnum],
  [Op.fmax_vec, Op.fmax], [Op.fmaximum_vec, Op.fmaximum], [Op.fmaxnum_vec, Op.fmaxnum],
  [Op.fround_vec, Op.fround], [Op.froundx_vec, Op.froundx],
]);

/** What each float vector op does to one element. A result may have more bits than the element. */
export const softFloatElements: Readonly<Partial<Record<Op, SoftOp>>> = {
  ...Object.fromEntries([...scalarForms].map(([op, scalar]) => [op, softFloat[scalar]])),
  [Op.fmulx_vec]: arithmetic(([a, b]) => multiply(a, b) ?? finite(a.negative !== b.negative, 2n, 0)),
  [Op.frecps_vec]: newtonStep(2n, 0),
  [Op.frsqrts_vec]: newtonStep(3n, -1),
  [Op.feq_vec]: comparison(true, isAmong(-1n, equal)),
  [Op.flt_vec]: comparison(false, isAmong(-1n, less)),
  [Op.fle_vec]: comparison(false, isAmong(-1n, less, equal)),
  [Op.fwiden_vec]: (format, status, a) => convert(format, narrower(format), status, a),
  [Op.fnarrow_vec]: (format, status, a) => convert(narrower(format), format, status, a),
  [Op.ftoi_vec]: toInteger(true),
  [Op.ftou_vec]: toInteger(false),
  [Op.itof_vec]: fromInteger(true),
  [Op.utof_vec]: fromInteger(false),
};

/** A float vector op, on vectors of so many bits. */
export function softVector(op: Op, bits: number, element: Element, status: FloatStatus, inputs: bigint[]): bigint {
  const compute = softFloatElements[op] as SoftOp;
  const format = formatOfElement(element);
  let vector = 0n;
  for (let position = 0n; position < bits; position += BigInt(format.bits)) {
    const parts = inputs.map((input) => BigInt.asUintN(format.bits, input >> position));
    vector |= BigInt.asUintN(format.bits, compute(format, status, ...parts)) << position;
  }
  return vector;
}

/** The status that an op starts with, when no flag is set. */
export const statusOf = (control: FloatControl, dynamic: Rounding = Rounding.nearestEven): FloatStatus => ({
  rounding: roundingIn(control) === Rounding.dynamic ? dynamic : roundingIn(control),
  options: optionsIn(control),
  fractionBits: fractionBitsIn(control),
  flags: 0,
  inputDenormal: false,
});

/** Computes in a CPU's rounding mode, and adds to its flags. An op with no control has no options. */
export function withStatus(
  state: State,
  control: FloatControl | undefined,
  compute: (status: FloatStatus) => bigint,
): bigint {
  const status = statusOf(control ?? Rounding.dynamic, state.get32(Header.rounding));
  const result = compute(status);
  state.set32(Header.floatFlags, state.get32(Header.floatFlags) | status.flags);
  if (status.inputDenormal) state.set32(Header.inputDenormal, 1);
  return result;
}
