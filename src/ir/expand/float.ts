/** Stand-ins for float ops. With them, a back end needs only `mov`, `ld`, `st`, `fbits` and `ffrombits` for floats. */
import type { Builder } from "../builder.ts";
import { fractionBitsIn, withoutFraction } from "../float-control.ts";
import { Op, type OperandType, signatureOf } from "../ops.ts";
import { softHelper } from "../softfloat/helpers.ts";
import type { FloatType } from "../softfloat/index.ts";
import { Header } from "../state.ts";
import { Cond, type F32, type F64, type I32, type I64, Rounding, Type, type Variable } from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";

const CANONICAL_SINGLE_NAN = 0x7fc0_0000;

function toArgument(ir: Builder, input: Variable): I64 {
  const type = ir.typeOf(input);
  if (type === Type.f32) return ir.extu(ir.float.bits(input as F32));
  if (type === Type.i32) return ir.extu(input as I32);
  return type === Type.f64 ? ir.float.bits(input as F64) : (input as I64);
}

function fromResult(ir: Builder, result: I64, operandType: OperandType, ownType: Type): Variable {
  if (operandType !== "own") return operandType === "i32" ? ir.extrl(result) : result;
  return ownType === Type.f32 ? ir.float.fromBits(ir.extrl(result)) : ir.float.fromBits(result);
}

const inSoftware =
  (op: Op): Expander =>
  (ir, { type, inputs, constants: [control = Rounding.dynamic] }) => {
    const values = inputs.map((input) => toArgument(ir, input));
    const result = ir.call(softHelper(op, type as FloatType, control), ...values);
    return fromResult(ir, result, signatureOf(op).outputs[0].type, type);
  };

/** Singles and doubles are built alike, so they are typed as one. */
const numberOf = (ir: Builder, type: Type, value: number): F64 =>
  (type === Type.f32 ? ir.float.f32(value) : ir.float.f64(value)) as F64;

/** A number this large is out of every fixed-point range, and scaling it still cannot overflow. */
export const FIXED_POINT_LIMIT_POWER = 63;

/** Fixed point is a conversion to an integer, after an exact scaling. */
const toInteger =
  (op: Op, method: "toI32" | "toU32" | "toI64" | "toU64"): Expander =>
  (ir, expansion) => {
    const {
      type,
      inputs,
      constants: [control],
    } = expansion;
    if (fractionBitsIn(control) === 0) return inSoftware(op)(ir, expansion);
    const { float } = ir;
    const [whole, limit] = [withoutFraction(control), 2 ** FIXED_POINT_LIMIT_POWER];
    const clamped = float.maximum(
      float.minimum(inputs[0] as F64, numberOf(ir, type, limit), whole),
      numberOf(ir, type, -limit),
    );
    return float[method](float.mul(clamped, numberOf(ir, type, 2 ** fractionBitsIn(control))), whole);
  };

const fromInteger =
  (op: Op, method: "fromSigned" | "fromUnsigned"): Expander =>
  (ir, expansion) => {
    const {
      type,
      inputs,
      constants: [control],
    } = expansion;
    if (fractionBitsIn(control) === 0) return inSoftware(op)(ir, expansion);
    const whole = ir.float[method](type as Type.f64, inputs[0] as I64, withoutFraction(control));
    return ir.float.mul(whole, numberOf(ir, type, 2 ** -fractionBitsIn(control)));
  };

/** An op on the sign bit, given its inputs as integers. Both widths are built alike, so they are typed as one. */
const onBits =
  (compute: (ir: Builder, signBit: I64, ...inputs: I64[]) => I64): Expander =>
  (ir, { type, inputs }) => {
    const values = inputs.map((input) => ir.float.bits(input as F64));
    const signBit = ir.constantLike(values[0], type === Type.f32 ? 1n << 31n : 1n << 63n);
    return ir.float.fromBits(compute(ir, signBit, ...values));
  };

// biome-ignore format: grouped by kind
const softwareOps = [
  Op.fadd, Op.fsub, Op.fmul, Op.fdiv, Op.fsqrt, Op.fmadd, Op.fmsub, Op.fnmsub, Op.fnmadd,
  Op.fmin, Op.fmax, Op.feq, Op.flt, Op.fle,
  Op.fminimum, Op.fmaximum, Op.fminnum, Op.fmaxnum, Op.fcmp, Op.fcmps, Op.fround, Op.froundx,
  Op.fconvert, Op.ftohalf, Op.ffromhalf,
];

export const floatExpanders: Expanders = {
  ...Object.fromEntries(softwareOps.map((op) => [op, inSoftware(op)])),
  [Op.ftoi32]: toInteger(Op.ftoi32, "toI32"),
  [Op.ftou32]: toInteger(Op.ftou32, "toU32"),
  [Op.ftoi64]: toInteger(Op.ftoi64, "toI64"),
  [Op.ftou64]: toInteger(Op.ftou64, "toU64"),
  [Op.itof]: fromInteger(Op.itof, "fromSigned"),
  [Op.utof]: fromInteger(Op.utof, "fromUnsigned"),

  [Op.fneg]: onBits((ir, signBit, a) => ir.xor(a, signBit)),
  [Op.fabs]: onBits((ir, signBit, a) => ir.andc(a, signBit)),
  [Op.fcopysign]: onBits((ir, signBit, a, b) => ir.or(ir.andc(a, signBit), ir.and(b, signBit))),
  [Op.fselect]: (ir, { type, inputs: [test, then, otherwise] }) => {
    const wide = (type === Type.f32 ? test : ir.extu(test as I32)) as I64;
    const [a, b] = [ir.float.bits(then as F64), ir.float.bits(otherwise as F64)];
    return ir.float.fromBits(ir.movcond(Cond.ne, wide, ir.constantLike(wide, 0), a, b));
  },

  [Op.fbox]: (ir, { inputs: [a] }) => ir.float.fromBits(ir.concat(ir.float.bits(a as F32), ir.i32(-1))),
  [Op.fextrl]: (ir, { inputs: [a] }) => ir.float.fromBits(ir.extrl(ir.float.bits(a as F64))),
  [Op.funbox]: (ir, { inputs: [a] }) => {
    const bits = ir.float.bits(a as F64);
    const single = ir.movcond(Cond.eq, ir.extrh(bits), ir.i32(-1), ir.extrl(bits), ir.i32(CANONICAL_SINGLE_NAN));
    return ir.float.fromBits(single);
  },

  [Op.get_fflags]: (ir) => ir.ld(Type.i32, ir.env, Header.floatFlags),
  [Op.set_fflags]: (ir, { inputs: [flags] }) => void ir.st(ir.andi(flags as I32, 0x1f), ir.env, Header.floatFlags),
  [Op.get_fdenormal]: (ir) => ir.ld(Type.i32, ir.env, Header.inputDenormal),
  [Op.set_fdenormal]: (ir, { inputs: [flag] }) => void ir.st(ir.andi(flag as I32, 1), ir.env, Header.inputDenormal),
  [Op.set_rounding]: (ir, { inputs: [mode] }) => void ir.st(ir.andi(mode as I32, 3), ir.env, Header.rounding),
};
