/** IEEE 754 in software: what each float op means, bit for bit. It is written to be checked, not to be fast. */
import { Op } from "../ops.ts";
import { FloatFlag, Type } from "../types.ts";
import { add, divide, multiply, negate, squareRoot } from "./arithmetic.ts";
import {
  Class,
  type Exact,
  type FloatFormat,
  type FloatStatus,
  type FloatType,
  finite,
  formatOf,
  isInfinite,
  isNan,
  pack,
  roundAt,
  unpack,
} from "./format.ts";

export type { FloatStatus, FloatType };

/** Inputs and results are bit patterns, unsigned. `type` is the op's own type. */
export type SoftOp = (type: FloatType, status: FloatStatus, ...inputs: bigint[]) => bigint;

const isSignalling = (a: Exact): boolean => a.class === Class.signallingNaN;

function invalid(status: FloatStatus, result: bigint): bigint {
  status.flags |= FloatFlag.invalid;
  return result;
}

/** Rounds the result of a computation, unless an operand is a NaN. */
function rounded(
  format: FloatFormat,
  status: FloatStatus,
  operands: Exact[],
  compute: () => Exact | undefined,
): bigint {
  if (operands.some(isSignalling)) return invalid(status, format.canonicalNaN);
  if (operands.some(isNan)) return format.canonicalNaN;
  const result = compute();
  return result ? pack(format, result, status) : invalid(status, format.canonicalNaN);
}

const arithmetic =
  (compute: (operands: Exact[], status: FloatStatus) => Exact | undefined): SoftOp =>
  (type, status, ...inputs) => {
    const format = formatOf(type);
    const operands = inputs.map((bits) => unpack(format, bits));
    return rounded(format, status, operands, () => compute(operands, status));
  };

const fused =
  (negatesProduct: boolean, negatesAddend: boolean): SoftOp =>
  (type, status, ...inputs) => {
    const format = formatOf(type);
    const [a, b, c] = inputs.map((bits) => unpack(format, bits));
    // Infinity times zero is invalid even beside a quiet NaN.
    const product = multiply(negatesProduct ? negate(a) : a, b);
    if (!product) return invalid(status, format.canonicalNaN);
    return rounded(format, status, [a, b, c], () => add(product, negatesAddend ? negate(c) : c, status));
  };

/** A number's place on the line. Both zeros are at 0. */
const rank = ({ signBit }: FloatFormat, bits: bigint): bigint => (bits & signBit ? signBit - bits : bits);

const comparison =
  (isQuiet: boolean, holds: (a: bigint, b: bigint) => boolean): SoftOp =>
  (type, status, a, b) => {
    const format = formatOf(type);
    const operands = [unpack(format, a), unpack(format, b)];
    if (operands.some(isQuiet ? isSignalling : isNan)) return invalid(status, 0n);
    return !operands.some(isNan) && holds(rank(format, a), rank(format, b)) ? 1n : 0n;
  };

const extreme =
  (wantsSmaller: boolean): SoftOp =>
  (type, status, a, b) => {
    const format = formatOf(type);
    const [first, second] = [unpack(format, a), unpack(format, b)];
    if (isSignalling(first) || isSignalling(second)) status.flags |= FloatFlag.invalid;
    if (isNan(first)) return isNan(second) ? format.canonicalNaN : b;
    if (isNan(second)) return a;
    const isSmaller = first.negative === second.negative ? rank(format, a) < rank(format, b) : first.negative;
    return isSmaller === wantsSmaller ? a : b;
  };

const toInteger =
  (bits: number, isSigned: boolean): SoftOp =>
  (type, status, input) => {
    const a = unpack(formatOf(type), input);
    const highest = (1n << BigInt(isSigned ? bits - 1 : bits)) - 1n;
    // The magnitude of the most negative integer is also its bit pattern.
    const limit = !a.negative || isNan(a) ? highest : isSigned ? highest + 1n : 0n;
    if (isNan(a) || isInfinite(a)) return invalid(status, limit);
    const { count, isExact } = roundAt(a, 0, status.rounding);
    if (count > limit) return invalid(status, limit);
    if (!isExact) status.flags |= FloatFlag.inexact;
    return BigInt.asUintN(bits, a.negative ? -count : count);
  };

const fromInteger = (type: FloatType, status: FloatStatus, value: bigint): bigint =>
  pack(formatOf(type), finite(value < 0n, value < 0n ? -value : value, 0), status);

const BOX = 0xffff_ffff_0000_0000n;

/** Every float op but the three that only read or write the status. */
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

  [Op.fmin]: extreme(true),
  [Op.fmax]: extreme(false),
  [Op.feq]: comparison(true, (a, b) => a === b),
  [Op.flt]: comparison(false, (a, b) => a < b),
  [Op.fle]: comparison(false, (a, b) => a <= b),

  [Op.fneg]: (type, _, a) => a ^ formatOf(type).signBit,
  [Op.fabs]: (type, _, a) => a & ~formatOf(type).signBit,
  [Op.fcopysign]: (type, _, a, b) => a ^ ((a ^ b) & formatOf(type).signBit),

  [Op.fconvert]: (type, status, input) => {
    const a = unpack(formatOf(type === Type.f32 ? Type.f64 : Type.f32), input);
    return rounded(formatOf(type), status, [a], () => a);
  },
  [Op.ftoi32]: toInteger(32, true),
  [Op.ftou32]: toInteger(32, false),
  [Op.ftoi64]: toInteger(64, true),
  [Op.ftou64]: toInteger(64, false),
  [Op.itof]: (type, status, a) => fromInteger(type, status, BigInt.asIntN(64, a)),
  [Op.utof]: fromInteger,

  [Op.fbits]: (_type, _status, a) => a,
  [Op.ffrombits]: (_type, _status, a) => a,
  [Op.fbox]: (_type, _status, a) => BOX | a,
  [Op.funbox]: (_type, _status, a) => (a >= BOX ? a - BOX : formatOf(Type.f32).canonicalNaN),
  [Op.fextrl]: (_type, _status, a) => a & ~BOX,
};
