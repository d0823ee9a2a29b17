/** The builder's IEEE 754 ops, reached as `ir.float`. */
import { type FloatControl, withFractionBits } from "./float-control.ts";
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

  add<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fadd, a, b, control);
  }

  sub<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fsub, a, b, control);
  }

  mul<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fmul, a, b, control);
  }

  div<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fdiv, a, b, control);
  }

  sqrt<T extends Float>(a: T, control: FloatControl = Rounding.dynamic): T {
    return this.rounded(Op.fsqrt, this.ir.typeOf(a), this.ir.tempLike(a), a, control);
  }

  /** `a * b + c` */
  madd<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.fused(Op.fmadd, a, b, c, control);
  }

  /** `a * b - c` */
  msub<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.fused(Op.fmsub, a, b, c, control);
  }

  /** `-(a * b) + c` */
  nmsub<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.fused(Op.fnmsub, a, b, c, control);
  }

  /** `-(a * b) - c` */
  nmadd<T extends Float>(a: T, b: NoInfer<T>, c: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.fused(Op.fnmadd, a, b, c, control);
  }

  /** In `min` and `max`, any NaN loses to a number. */
  min<T extends Float>(a: T, b: NoInfer<T>): T {
    return this.ir.binary(Op.fmin, a, b);
  }

  max<T extends Float>(a: T, b: NoInfer<T>): T {
    return this.ir.binary(Op.fmax, a, b);
  }

  /** In `minimum` and `maximum`, any NaN makes the result a NaN. */
  minimum<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fminimum, a, b, control);
  }

  maximum<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fmaximum, a, b, control);
  }

  /** In `minNum` and `maxNum`, a quiet NaN loses to a number, and a signalling one makes the result a NaN. */
  minNum<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fminnum, a, b, control);
  }

  maxNum<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): T {
    return this.arithmetic(Op.fmaxnum, a, b, control);
  }

  /** Rounds to a whole number, and never raises inexact. */
  round<T extends Float>(a: T, control: FloatControl = Rounding.dynamic): T {
    return this.rounded(Op.fround, this.ir.typeOf(a), this.ir.tempLike(a), a, control);
  }

  /** Rounds to a whole number, and raises inexact if that changes it. */
  roundExact<T extends Float>(a: T, control: FloatControl = Rounding.dynamic): T {
    return this.rounded(Op.froundx, this.ir.typeOf(a), this.ir.tempLike(a), a, control);
  }

  /** `then` if the test is not 0, else `otherwise`. */
  select<T extends Float>(test: I32, then: T, otherwise: NoInfer<T>): T {
    const result = this.ir.tempLike(then);
    this.ir.fn.emit(makeHeader(Op.fselect, this.ir.typeOf(then), 1, 3), 4, result, test, then, otherwise);
    return result;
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

  /** A `FloatOrder`. Only a signalling NaN is invalid. A branch on it may become the host's own compare and branch. */
  compare<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): I32 {
    return this.order(Op.fcmp, a, b, control);
  }

  /** `compare`, but any NaN is invalid. */
  compareSignalling<T extends Float>(a: T, b: NoInfer<T>, control: FloatControl = Rounding.dynamic): I32 {
    return this.order(Op.fcmps, a, b, control);
  }

  widen(a: F32, control: FloatControl = Rounding.dynamic): F64 {
    return this.rounded(Op.fconvert, Type.f64, this.ir.temp(Type.f64), a, control);
  }

  narrow(a: F64, control: FloatControl = Rounding.dynamic): F32 {
    return this.rounded(Op.fconvert, Type.f32, this.ir.temp(Type.f32), a, control);
  }

  /** The bits of a half. Halves have no type: arithmetic on them is in `ir.floatVector`. */
  toHalf(a: Float, control: FloatControl = Rounding.dynamic): I32 {
    return this.rounded(Op.ftohalf, this.ir.typeOf(a), this.ir.temp(Type.i32), a, control);
  }

  /** Converts the half in the low 16 bits, which is always exact. */
  fromHalf<T extends FloatType>(type: T, bits: I32, control: FloatControl = Rounding.dynamic): VariableOf<T> {
    return this.rounded(Op.ffromhalf, type, this.ir.temp(type), bits, control);
  }

  /** With `fractionBits`, this and the five below convert to or from fixed point. */
  toI32(a: Float, control: FloatControl = Rounding.dynamic, fractionBits = 0): I32 {
    return this.rounded(
      Op.ftoi32,
      this.ir.typeOf(a),
      this.ir.temp(Type.i32),
      a,
      withFractionBits(control, fractionBits),
    );
  }

  toU32(a: Float, control: FloatControl = Rounding.dynamic, fractionBits = 0): I32 {
    return this.rounded(
      Op.ftou32,
      this.ir.typeOf(a),
      this.ir.temp(Type.i32),
      a,
      withFractionBits(control, fractionBits),
    );
  }

  toI64(a: Float, control: FloatControl = Rounding.dynamic, fractionBits = 0): I64 {
    return this.rounded(
      Op.ftoi64,
      this.ir.typeOf(a),
      this.ir.temp(Type.i64),
      a,
      withFractionBits(control, fractionBits),
    );
  }

  toU64(a: Float, control: FloatControl = Rounding.dynamic, fractionBits = 0): I64 {
    return this.rounded(
      Op.ftou64,
      this.ir.typeOf(a),
      this.ir.temp(Type.i64),
      a,
      withFractionBits(control, fractionBits),
    );
  }

  fromSigned<T extends FloatType>(
    type: T,
    a: I64,
    control: FloatControl = Rounding.dynamic,
    fractionBits = 0,
  ): VariableOf<T> {
    return this.rounded(Op.itof, type, this.ir.temp(type), a, withFractionBits(control, fractionBits));
  }

  fromUnsigned<T extends FloatType>(
    type: T,
    a: I64,
    control: FloatControl = Rounding.dynamic,
    fractionBits = 0,
  ): VariableOf<T> {
    return this.rounded(Op.utof, type, this.ir.temp(type), a, withFractionBits(control, fractionBits));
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

  /** 1 once `FloatOption.flushToZero` has flushed an input, and otherwise 0. It is sticky too. */
  inputDenormal(): I32 {
    const result = this.ir.temp(Type.i32);
    this.ir.fn.emit(makeHeader(Op.get_fdenormal, Type.i32, 1, 0), 1, result);
    return result;
  }

  setInputDenormal(flag: I32): void {
    this.ir.fn.emit(makeHeader(Op.set_fdenormal, Type.i32, 0, 1), 1, flag);
  }

  setRounding(mode: I32): void {
    this.ir.fn.emit(makeHeader(Op.set_rounding, Type.i32, 0, 1), 1, mode);
  }

  private arithmetic<T extends Float>(op: Op, a: T, b: T, control: FloatControl): T {
    const result = this.ir.tempLike(a);
    this.ir.fn.emit(makeHeader(op, this.ir.typeOf(a), 1, 2), 4, result, a, b, control);
    return result;
  }

  private fused<T extends Float>(op: Op, a: T, b: T, c: T, control: FloatControl): T {
    const result = this.ir.tempLike(a);
    this.ir.fn.emitAny(op, this.ir.typeOf(a), [result], [a, b, c], [control]);
    return result;
  }

  private comparison(op: Op, a: Float, b: Float): I64 {
    const result = this.ir.temp(Type.i64);
    this.ir.fn.emit(makeHeader(op, this.ir.typeOf(a), 1, 2), 3, result, a, b);
    return result;
  }

  private order(op: Op, a: Float, b: Float, control: FloatControl): I32 {
    const result = this.ir.temp(Type.i32);
    this.ir.fn.emit(makeHeader(op, this.ir.typeOf(a), 1, 2), 4, result, a, b, control);
    return result;
  }

  private rounded<T extends Variable>(op: Op, type: Type, result: T, a: Variable, control: FloatControl): T {
    this.ir.fn.emit(makeHeader(op, type, 1, 1), 3, result, a, control);
    return result;
  }
}
