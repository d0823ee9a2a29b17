/** Stand-ins for float ops. With them, a back end needs only `mov`, `ld`, `st`, `fbits` and `ffrombits` for floats. */
import type { Builder } from "../builder.ts";
import { type Helper, HelperFlags } from "../helper.ts";
import { Op, type OperandType, signatureOf } from "../ops.ts";
import { type FloatType, softFloat } from "../softfloat/index.ts";
import { Header } from "../state.ts";
import { Cond, type F32, type F64, type I32, type I64, Rounding, Type, type Variable } from "../types.ts";
import type { Expander, Expanders } from "./expansion.ts";

const CANONICAL_SINGLE_NAN = 0x7fc0_0000;

type SoftHelper = Helper & { readonly parameters: readonly "i64"[]; readonly result: "i64" };

const softHelpers = new Map<number, SoftHelper>();

/** The helper that computes an op in software. Its arguments and its result are bits, zero-extended. */
export function softHelper(op: Op, type: FloatType, rounding: Rounding): SoftHelper {
  const key = (op << 8) | (type << 4) | rounding;
  const helper = softHelpers.get(key) ?? makeSoftHelper(op, type, rounding);
  softHelpers.set(key, helper);
  return helper;
}

/** The soft helper that has this name, if any could. */
export function softHelperNamed(name: string): Helper | undefined {
  const [op, type, rounding = "dynamic"] = name.split("_");
  if (!softFloat[Op[op as keyof typeof Op]]) return undefined;
  return softHelper(
    Op[op as keyof typeof Op],
    Type[type as "f32" | "f64"],
    Rounding[rounding as keyof typeof Rounding],
  );
}

function makeSoftHelper(op: Op, type: FloatType, rounding: Rounding): SoftHelper {
  const compute = softFloat[op];
  if (!compute) throw new Error(`${Op[op]} is not float arithmetic`);
  const { inputs, constants } = signatureOf(op);
  return {
    name: `${Op[op]}_${Type[type]}${constants.length > 0 ? `_${Rounding[rounding]}` : ""}`,
    parameters: inputs.map(() => "i64"),
    result: "i64",
    flags: HelperFlags.noReadGlobals,
    target: {
      kind: "js",
      run(state) {
        const status = {
          rounding: rounding === Rounding.dynamic ? state.get32(Header.rounding) : rounding,
          flags: state.get32(Header.floatFlags),
        };
        const values = inputs.map((_, index) => state.get64(Header.arguments + 8 * index));
        state.set64(Header.result, compute(type, status, ...values));
        state.set32(Header.floatFlags, status.flags);
      },
    },
  };
}

function toArgument(ir: Builder, input: Variable): I64 {
  const type = ir.typeOf(input);
  if (type === Type.f32) return ir.extu(ir.float.bits(input as F32));
  return type === Type.f64 ? ir.float.bits(input as F64) : (input as I64);
}

function fromResult(ir: Builder, result: I64, operandType: OperandType, ownType: Type): Variable {
  if (operandType !== "own") return operandType === "i32" ? ir.extrl(result) : result;
  return ownType === Type.f32 ? ir.float.fromBits(ir.extrl(result)) : ir.float.fromBits(result);
}

const inSoftware =
  (op: Op): Expander =>
  (ir, { type, inputs, constants: [rounding = Rounding.dynamic] }) => {
    const values = inputs.map((input) => toArgument(ir, input));
    const result = ir.call(softHelper(op, type as FloatType, rounding), ...values);
    return fromResult(ir, result, signatureOf(op).outputs[0].type, type);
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
  Op.fconvert, Op.ftoi32, Op.ftou32, Op.ftoi64, Op.ftou64, Op.itof, Op.utof,
];

export const floatExpanders: Expanders = {
  ...Object.fromEntries(softwareOps.map((op) => [op, inSoftware(op)])),

  [Op.fneg]: onBits((ir, signBit, a) => ir.xor(a, signBit)),
  [Op.fabs]: onBits((ir, signBit, a) => ir.andc(a, signBit)),
  [Op.fcopysign]: onBits((ir, signBit, a, b) => ir.or(ir.andc(a, signBit), ir.and(b, signBit))),

  [Op.fbox]: (ir, { inputs: [a] }) => ir.float.fromBits(ir.concat(ir.float.bits(a as F32), ir.i32(-1))),
  [Op.fextrl]: (ir, { inputs: [a] }) => ir.float.fromBits(ir.extrl(ir.float.bits(a as F64))),
  [Op.funbox]: (ir, { inputs: [a] }) => {
    const bits = ir.float.bits(a as F64);
    const single = ir.movcond(Cond.eq, ir.extrh(bits), ir.i32(-1), ir.extrl(bits), ir.i32(CANONICAL_SINGLE_NAN));
    return ir.float.fromBits(single);
  },

  [Op.get_fflags]: (ir) => ir.ld(Type.i32, ir.env, Header.floatFlags),
  [Op.set_fflags]: (ir, { inputs: [flags] }) => void ir.st(ir.andi(flags as I32, 0x1f), ir.env, Header.floatFlags),
  [Op.set_rounding]: (ir, { inputs: [mode] }) => void ir.st(ir.andi(mode as I32, 3), ir.env, Header.rounding),
};
