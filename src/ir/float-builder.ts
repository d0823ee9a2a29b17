/** The builder's IEEE 754 ops, reached as `ir.float`. */
import { makeHeader } from "./function.ts";
import { Op } from "./ops.ts";
import {
  type F32,
  type F64,
  type Float,
  type I32,
  type I64,
  Rounding,
  Type,
  type Variable,
  type VariableOf,
} from "./types.ts";
import type { VariableBuilder } from "./variable-builder.ts";

type FloatType = Type.f32 | Type.f64;

const bitsOfConstant = new DataView(new ArrayBuffer(8));

export class FloatBuilder {
  /** @internal */
  constructor(private readonly ir: VariableBuilder) {}

  f32(value: number): F32 {
    bitsOfConstant.setFloat32(0, value);
    return this.ir.fn.newConstant(Type.f32, bitsOfConstant.getInt32(0)) as F32;
  }

  f64(value: number): F64 {
    bitsOfConstant.setFloat64(0, value);
    return this.ir.fn.newConstant(Type.f64, bitsOfConstant.getInt32(4), bitsOfConstant.getInt32(0)) as F64;
  }

  add<T extends Float>(a: T, b: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.arithmetic(Op.fadd, a, b, rounding);
  }

  sub<T extends Float>(a: T, b: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.arithmetic(Op.fsub, a, b, rounding);
  }

  mul<T extends Float>(a: T, b: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.arithmetic(Op.fmul, a, b, rounding);
  }

  div<T extends Float>(a: T, b: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.arithmetic(Op.fdiv, a, b, rounding);
  }

  sqrt<T extends Float>(a: T, rounding = Rounding.dynamic): T {
    return this.rounded(Op.fsqrt, this.ir.typeOf(a), this.ir.tempLike(a), a, rounding);
  }

  /** `a * b + c` */
  madd<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.fused(Op.fmadd, a, b, c, rounding);
  }

  /** `a * b - c` */
  msub<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.fused(Op.fmsub, a, b, c, rounding);
  }

  /** `-(a * b) + c` */
  nmsub<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.fused(Op.fnmsub, a, b, c, rounding);
  }

  /** `-(a * b) - c` */
  nmadd<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, rounding = Rounding.dynamic): T {
    return this.fused(Op.fnmadd, a, b, c, rounding);
  }

  min<T extends Float>(a: T, b: NoInfer<T>): T {
    return this.ir.binary(Op.fmin, a, b);
  }

  max<T extends Float>(a: T, b: NoInfer<T>): T {
    return this.ir.binary(Op.fmax, a, b);
  }

  copysign<T extends Float>(a: T, b: NoInfer<T>): T {
    return this.ir.binary(Op.fcopysign, a, b);
  }

  neg<T extends Float>(a: T): T {
    return this.ir.unary(Op.fneg, a);
  }

  abs<T extends Float>(a: T): T {
    return this.ir.unary(Op.fabs, a);
  }

  eq<T extends Float>(a: T, b: NoInfer<T>): I64 {
    return this.comparison(Op.feq, a, b);
  }

  lt<T extends Float>(a: T, b: NoInfer<T>): I64 {
    return this.comparison(Op.flt, a, b);
  }

  le<T extends Float>(a: T, b: NoInfer<T>): I64 {
    return this.comparison(Op.fle, a, b);
  }

  widen(a: F32): F64 {
    return this.rounded(Op.fconvert, Type.f64, this.ir.temp(Type.f64), a, Rounding.dynamic);
  }

  narrow(a: F64, rounding = Rounding.dynamic): F32 {
    return this.rounded(Op.fconvert, Type.f32, this.ir.temp(Type.f32), a, rounding);
  }

  toI32(a: Float, rounding = Rounding.dynamic): I32 {
    return this.rounded(Op.ftoi32, this.ir.typeOf(a), this.ir.temp(Type.i32), a, rounding);
  }

  toU32(a: Float, rounding = Rounding.dynamic): I32 {
    return this.rounded(Op.ftou32, this.ir.typeOf(a), this.ir.temp(Type.i32), a, rounding);
  }

  toI64(a: Float, rounding = Rounding.dynamic): I64 {
    return this.rounded(Op.ftoi64, this.ir.typeOf(a), this.ir.temp(Type.i64), a, rounding);
  }

  toU64(a: Float, rounding = Rounding.dynamic): I64 {
    return this.rounded(Op.ftou64, this.ir.typeOf(a), this.ir.temp(Type.i64), a, rounding);
  }

  fromSigned<T extends FloatType>(type: T, a: I64, rounding = Rounding.dynamic): VariableOf<T> {
    return this.rounded(Op.itof, type, this.ir.temp(type), a, rounding);
  }

  fromUnsigned<T extends FloatType>(type: T, a: I64, rounding = Rounding.dynamic): VariableOf<T> {
    return this.rounded(Op.utof, type, this.ir.temp(type), a, rounding);
  }

  bits(a: F32): I32;
  bits(a: F64): I64;
  bits(a: Float): I32 | I64 {
    const type = this.ir.typeOf(a);
    const result = this.ir.temp(type === Type.f32 ? Type.i32 : Type.i64);
    this.ir.fn.emit(makeHeader(Op.fbits, type, 1, 1), 2, result, a);
    return result;
  }

  fromBits(a: I32): F32;
  fromBits(a: I64): F64;
  fromBits(a: I32 | I64): Float {
    return this.ir.convert(Op.ffrombits, this.ir.typeOf(a) === Type.i32 ? Type.f32 : Type.f64, a);
  }

  box(a: F32): F64 {
    return this.ir.convert(Op.fbox, Type.f64, a);
  }

  unbox(a: F64): F32 {
    return this.ir.convert(Op.funbox, Type.f32, a);
  }

  low(a: F64): F32 {
    return this.ir.convert(Op.fextrl, Type.f32, a);
  }

  /** The sticky `FloatFlag`s. */
  flags(): I32 {
    const result = this.ir.temp(Type.i32);
    this.ir.fn.emit(makeHeader(Op.get_fflags, Type.i32, 1, 0), 1, result);
    return result;
  }

  setFlags(flags: I32): void {
    this.ir.fn.emit(makeHeader(Op.set_fflags, Type.i32, 0, 1), 1, flags);
  }

  setRounding(mode: I32): void {
    this.ir.fn.emit(makeHeader(Op.set_rounding, Type.i32, 0, 1), 1, mode);
  }

  private arithmetic<T extends Float>(op: Op, a: T, b: T, rounding: Rounding): T {
    const result = this.ir.tempLike(a);
    this.ir.fn.emit(makeHeader(op, this.ir.typeOf(a), 1, 2), 4, result, a, b, rounding);
    return result;
  }

  private fused<T extends Float>(op: Op, a: T, b: T, c: T, rounding: Rounding): T {
    const result = this.ir.tempLike(a);
    this.ir.fn.emitAny(op, this.ir.typeOf(a), [result], [a, b, c], [rounding]);
    return result;
  }

  private comparison(op: Op, a: Float, b: Float): I64 {
    const result = this.ir.temp(Type.i64);
    this.ir.fn.emit(makeHeader(op, this.ir.typeOf(a), 1, 2), 3, result, a, b);
    return result;
  }

  private rounded<T extends Variable>(op: Op, type: Type, result: T, a: Variable, rounding: Rounding): T {
    this.ir.fn.emit(makeHeader(op, type, 1, 1), 3, result, a, rounding);
    return result;
  }
}
