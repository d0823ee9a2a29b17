/** The operands of an instruction, as one float or as a vector of them, so that its meaning is written once for both. */
import type { Builder } from "../../../ir/builder.ts";
import { type F32, type F64, type Float, Rounding, Type, type V64, type V128 } from "../../../ir/types.ts";
import type { Context } from "../context.ts";
import { controlOf, DOUBLE, HALF, type Precision } from "./format.ts";

/** Each is the name of a method of both `ir.float` and `ir.floatVector`. */
export type UnaryName = "sqrt" | "round" | "roundExact";
export type BinaryName = "add" | "sub" | "mul" | "div" | "minimum" | "maximum" | "minNum" | "maxNum";
export type FusedName = "madd" | "msub" | "nmsub" | "nmadd";

export interface Floats<T> {
  read(register: number): T;
  /** One element of a register, in every lane. */
  readLane(register: number, lane: number): T;
  /** The rest of the register becomes zero. */
  write(register: number, value: T): void;
  neg(a: T): T;
  abs(a: T): T;
  unary(name: UnaryName, a: T, rounding?: Rounding): T;
  binary(name: BinaryName, a: T, b: T): T;
  fused(name: FusedName, a: T, b: T, addend: T): T;
  /** The integers are as wide as the floats, and are kept in the same registers. */
  toInteger(a: T, isUnsigned: boolean, rounding: Rounding, fractionBits?: number): T;
  fromInteger(a: T, isUnsigned: boolean, fractionBits?: number): T;
}

/** How much of its registers an instruction works on. For vectors it is the value of the field `q`. */
export enum Width {
  vector64,
  vector128,
  scalar,
}

export type Lanes = V64 | V128;

/** A lone single or double, which is what the host is quickest at. */
export class ScalarFloats implements Floats<Float> {
  private readonly ir: Builder;
  readonly type: Type.f32 | Type.f64;

  constructor(
    private readonly t: Context,
    precision: Precision,
  ) {
    this.ir = t.ir;
    this.type = precision === DOUBLE ? Type.f64 : Type.f32;
  }

  read(register: number): Float {
    return this.readLane(register, 0);
  }

  readLane(register: number, lane: number): Float {
    const { vector } = this.ir;
    const source = this.t.v(register);
    return this.type === Type.f64 ? vector.extractF64(source, lane) : vector.extractF32(source, lane);
  }

  write(register: number, value: Float): void {
    this.t.setV(register, this.ir.vector.fromFloat(Type.v128, value));
  }

  neg(a: Float): Float {
    return this.ir.float.neg(a);
  }

  abs(a: Float): Float {
    return this.ir.float.abs(a);
  }

  unary(name: UnaryName, a: Float, rounding = Rounding.dynamic): Float {
    return this.ir.float[name](a, controlOf(this.t, rounding));
  }

  binary(name: BinaryName, a: Float, b: Float): Float {
    return this.ir.float[name](a, b, controlOf(this.t));
  }

  fused(name: FusedName, a: Float, b: Float, addend: Float): Float {
    return this.ir.float[name](a, b, addend, controlOf(this.t));
  }

  toInteger(a: Float, isUnsigned: boolean, rounding: Rounding, fractionBits = 0): Float {
    const { float } = this.ir;
    const control = controlOf(this.t, rounding);
    return this.type === Type.f64
      ? float.fromBits(float[isUnsigned ? "toU64" : "toI64"](a, control, fractionBits))
      : float.fromBits(float[isUnsigned ? "toU32" : "toI32"](a, control, fractionBits));
  }

  fromInteger(a: Float, isUnsigned: boolean, fractionBits = 0): Float {
    const { ir, type } = this;
    const integer =
      type === Type.f64 ? ir.float.bits(a as F64) : ir[isUnsigned ? "extu" : "ext"](ir.float.bits(a as F32));
    const name = isUnsigned && type === Type.f64 ? "fromUnsigned" : "fromSigned";
    return ir.float[name](type, integer, controlOf(this.t), fractionBits);
  }
}

/** A vector. It also serves for a scalar, whose value then fills every lane, so that no lane raises another flag. */
export class VectorFloats implements Floats<Lanes> {
  readonly ir: Builder;
  readonly control: number;

  constructor(
    readonly t: Context,
    readonly precision: Precision,
    readonly width: Width,
  ) {
    this.ir = t.ir;
    this.control = controlOf(t);
  }

  read(register: number): Lanes {
    return this.width === Width.scalar ? this.readLane(register, 0) : this.cut(this.t.v(register));
  }

  readLane(register: number, lane: number): Lanes {
    return this.cut(this.ir.vector.dupLane(this.precision.element, this.t.v(register), lane));
  }

  write(register: number, value: Lanes): void {
    const { vector } = this.ir;
    const used = this.width === Width.scalar ? vector.isolate(this.precision.element, value) : value;
    this.t.setV(register, this.ir.typeOf(used) === Type.v128 ? (used as V128) : vector.zeroExtend(used as V64));
  }

  /** These bits in every lane. */
  constant(bits: bigint | number): Lanes {
    return this.ir.vector.dupi(this.width === Width.vector128 ? Type.v128 : Type.v64, this.precision.element, bits);
  }

  neg(a: Lanes): Lanes {
    return this.ir.floatVector.neg(this.precision.element, a);
  }

  abs(a: Lanes): Lanes {
    return this.ir.floatVector.abs(this.precision.element, a);
  }

  unary(name: UnaryName, a: Lanes, rounding = Rounding.dynamic): Lanes {
    return this.ir.floatVector[name](this.precision.element, a, controlOf(this.t, rounding));
  }

  /** It also has the operations that only vectors have. */
  binary(name: BinaryName | VectorBinaryName, a: Lanes, b: Lanes): Lanes {
    return this.ir.floatVector[name](this.precision.element, a, b, this.control);
  }

  fused(name: FusedName, a: Lanes, b: Lanes, addend: Lanes): Lanes {
    return this.ir.floatVector[name](this.precision.element, a, b, addend, this.control);
  }

  toInteger(a: Lanes, isUnsigned: boolean, rounding: Rounding, fractionBits = 0): Lanes {
    const name = isUnsigned ? "toUnsigned" : "toSigned";
    return this.ir.floatVector[name](this.precision.element, a, controlOf(this.t, rounding), fractionBits);
  }

  fromInteger(a: Lanes, isUnsigned: boolean, fractionBits = 0): Lanes {
    const name = isUnsigned ? "fromUnsigned" : "fromSigned";
    return this.ir.floatVector[name](this.precision.element, a, this.control, fractionBits);
  }

  /** Applies an operation to each two neighbours among the elements of `a` and then of `b`. */
  pairwise(name: BinaryName, a: Lanes, b: Lanes): Lanes {
    const { vector } = this.ir;
    const { element } = this.precision;
    return this.binary(name, vector.unzip(element, a, b, 0), vector.unzip(element, a, b, 1));
  }

  private cut(whole: V128): Lanes {
    return this.width === Width.vector128 ? whole : this.ir.vector.low(whole);
  }
}

export type VectorBinaryName = "mulExtended" | "reciprocalStep" | "reciprocalSqrtStep" | "eq" | "lt" | "le";

/** The IR has halves only in vectors. */
export const floatsFor = (t: Context, precision: Precision, width: Width): Floats<unknown> =>
  width === Width.scalar && precision !== HALF ? new ScalarFloats(t, precision) : new VectorFloats(t, precision, width);
