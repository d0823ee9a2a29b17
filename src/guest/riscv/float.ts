/** The F and D extensions. An instruction that comes in both precisions is written once, and `fmt` picks one. */
import type { Builder } from "../../ir/builder.ts";
import { Cond, type F32, type F64, type Float, type I64, MemOp, Rounding, Type } from "../../ir/types.ts";
import { type Context, type Operands, Precision, type Semantics } from "./context.ts";

/** An instruction with an `rm` field, which is illegal if that selects a reserved mode. */
const rounded =
  (emit: (t: Context, operands: Operands, rounding: Rounding) => void): Semantics =>
  (t, operands) =>
    t.selectedMode(operands.rm) > Rounding.nearestAway ? t.illegal() : emit(t, operands, t.rounding(operands.rm));

const arithmetic = (name: "add" | "sub" | "mul" | "div"): Semantics =>
  rounded((t, { rd, rs1, rs2, fmt }, rounding) => t.setF(rd, t.ir.float[name](t.f(fmt, rs1), t.f(fmt, rs2), rounding)));

const fused = (name: "madd" | "msub" | "nmsub" | "nmadd"): Semantics =>
  rounded((t, { rd, rs1, rs2, rs3, fmt }, rounding) =>
    t.setF(rd, t.ir.float[name](t.f(fmt, rs1), t.f(fmt, rs2), t.f(fmt, rs3), rounding)),
  );

/** With one register as both sources, sign injection is a move, a negation or an absolute value. */
const signInjection =
  (alone: (ir: Builder, a: Float) => Float, signOf: (ir: Builder, a: Float, b: Float) => Float): Semantics =>
  (t, { rd, rs1, rs2, fmt }) => {
    const { ir } = t;
    const a = t.f(fmt, rs1);
    t.setF(rd, rs1 === rs2 ? alone(ir, a) : ir.float.copysign(a, signOf(ir, a, t.f(fmt, rs2))));
  };

/** The bits of a float of either type, in the low end of a word and sign-extended. */
const bitsOf = (ir: Builder, a: Float): I64 =>
  ir.typeOf(a) === Type.f32 ? ir.ext(ir.float.bits(a as F32)) : ir.float.bits(a as F64);

const fromBits = (ir: Builder, type: Type, bits: I64): Float =>
  type === Type.f32 ? ir.float.fromBits(ir.extrl(bits)) : ir.float.fromBits(bits);

const typeOf = (fmt: Precision): Type.f32 | Type.f64 => (fmt === Precision.single ? Type.f32 : Type.f64);

/** Bits 4 to 7 are zero, subnormal, normal and infinite, mirrored in 3 to 0 if negative. 8 and 9 are the NaNs. */
function classify(ir: Builder, a: Float): I64 {
  const isSingle = ir.typeOf(a) === Type.f32;
  const fractionBits = isSingle ? 23 : 52;
  const highestExponent = isSingle ? 0xff : 0x7ff;
  const bits = bitsOf(ir, a);
  const magnitude = ir.extract(bits, 0, isSingle ? 31 : 63);
  const exponent = ir.shri(magnitude, fractionBits);
  const infinity = ir.shli(ir.i64(highestExponent), fractionBits);

  const finiteSize = ir.add(ir.setcondi(Cond.ne, magnitude, 0), ir.setcondi(Cond.ne, exponent, 0));
  const ifPositive = ir.addi(ir.add(finiteSize, ir.setcondi(Cond.eq, exponent, highestExponent)), 4);
  const ifNumber = ir.xor(ifPositive, ir.andi(ir.sari(bits, 63), 7));
  const ifNaN = ir.addi(ir.extract(bits, fractionBits - 1, 1), 8);
  return ir.shl(ir.i64(1), ir.movcond(Cond.gtu, magnitude, infinity, ifNaN, ifNumber));
}

/** A double holds any word exactly, so then the mode does not matter. */
const fromWord = (extension: "ext32s" | "ext32u"): Semantics =>
  rounded((t, { rd, rs1, fmt }, rounding) => {
    const mode = fmt === Precision.double ? Rounding.dynamic : rounding;
    t.setF(rd, t.ir.float.fromSigned(typeOf(fmt), t.ir[extension](t.d(rs1)), mode));
  });

export const float = {
  flw: (t, { rd, rs1, imm }) => t.setF(rd, t.ir.qemuLd(Type.f32, t.x(rs1), MemOp.u32, 0, imm)),
  fld: (t, { rd, rs1, imm }) => t.setF(rd, t.ir.qemuLd(Type.f64, t.x(rs1), MemOp.u64, 0, imm)),
  fsw: (t, { rs1, rs2, imm }) => t.ir.qemuSt(t.rawF(Precision.single, rs2), t.x(rs1), MemOp.u32, 0, imm),
  fsd: (t, { rs1, rs2, imm }) => t.ir.qemuSt(t.rawF(Precision.double, rs2), t.x(rs1), MemOp.u64, 0, imm),

  fadd: arithmetic("add"),
  fsub: arithmetic("sub"),
  fmul: arithmetic("mul"),
  fdiv: arithmetic("div"),
  fsqrt: rounded((t, { rd, rs1, fmt }, rounding) => t.setF(rd, t.ir.float.sqrt(t.f(fmt, rs1), rounding))),
  fmadd: fused("madd"),
  fmsub: fused("msub"),
  fnmsub: fused("nmsub"),
  fnmadd: fused("nmadd"),

  fsgnj: signInjection(
    (_, a) => a,
    (_ir, _a, b) => b,
  ),
  fsgnjn: signInjection(
    (ir, a) => ir.float.neg(a),
    (ir, _, b) => ir.float.neg(b),
  ),
  fsgnjx: signInjection(
    (ir, a) => ir.float.abs(a),
    (ir, a, b) => fromBits(ir, ir.typeOf(a), ir.xor(bitsOf(ir, a), bitsOf(ir, b))),
  ),

  fmin: (t, { rd, rs1, rs2, fmt }) => t.setF(rd, t.ir.float.min(t.f(fmt, rs1), t.f(fmt, rs2))),
  fmax: (t, { rd, rs1, rs2, fmt }) => t.setF(rd, t.ir.float.max(t.f(fmt, rs1), t.f(fmt, rs2))),
  feq: (t, { rd, rs1, rs2, fmt }) => t.setX(rd, t.ir.float.eq(t.f(fmt, rs1), t.f(fmt, rs2))),
  flt: (t, { rd, rs1, rs2, fmt }) => t.setX(rd, t.ir.float.lt(t.f(fmt, rs1), t.f(fmt, rs2))),
  fle: (t, { rd, rs1, rs2, fmt }) => t.setX(rd, t.ir.float.le(t.f(fmt, rs1), t.f(fmt, rs2))),
  fclass: (t, { rd, rs1, fmt }) => t.setX(rd, classify(t.ir, t.f(fmt, rs1))),

  "fcvt.s.d": rounded((t, { rd, rs1 }, rounding) =>
    t.setF(rd, t.ir.float.narrow(t.f(Precision.double, rs1) as F64, rounding)),
  ),
  "fcvt.d.s": rounded((t, { rd, rs1 }) => t.setF(rd, t.ir.float.widen(t.f(Precision.single, rs1) as F32))),
  "fcvt.w.fmt": rounded((t, { rd, rs1, fmt }, rounding) => t.setX(rd, t.ir.float.toI32(t.f(fmt, rs1), rounding))),
  "fcvt.wu.fmt": rounded((t, { rd, rs1, fmt }, rounding) => t.setX(rd, t.ir.float.toU32(t.f(fmt, rs1), rounding))),
  "fcvt.l.fmt": rounded((t, { rd, rs1, fmt }, rounding) => t.setX(rd, t.ir.float.toI64(t.f(fmt, rs1), rounding))),
  "fcvt.lu.fmt": rounded((t, { rd, rs1, fmt }, rounding) => t.setX(rd, t.ir.float.toU64(t.f(fmt, rs1), rounding))),
  "fcvt.fmt.w": fromWord("ext32s"),
  "fcvt.fmt.wu": fromWord("ext32u"),
  "fcvt.fmt.l": rounded((t, { rd, rs1, fmt }, rounding) =>
    t.setF(rd, t.ir.float.fromSigned(typeOf(fmt), t.d(rs1), rounding)),
  ),
  "fcvt.fmt.lu": rounded((t, { rd, rs1, fmt }, rounding) =>
    t.setF(rd, t.ir.float.fromUnsigned(typeOf(fmt), t.d(rs1), rounding)),
  ),

  "fmv.x.fmt": (t, { rd, rs1, fmt }) => t.setX(rd, bitsOf(t.ir, t.rawF(fmt, rs1))),
  "fmv.fmt.x": (t, { rd, rs1, fmt }) => t.setF(rd, fromBits(t.ir, typeOf(fmt), t.d(rs1))),
} satisfies Record<string, Semantics>;
