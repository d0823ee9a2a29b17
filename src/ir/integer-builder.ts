/** The builder's integer ops. Each returns its result in a new temporary; a name ending in `i` takes an immediate. */
import { makeHeader } from "./function.ts";
import { Op } from "./ops.ts";
import { type Cond, type I32, type I64, type Immediate, type Int, SwapFlags, Type, typeBytes } from "./types.ts";
import { VariableBuilder } from "./variable-builder.ts";

export class IntegerBuilder extends VariableBuilder {
  add<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.add, a, b);
  }

  addi<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.add, a, this.constantLike(a, b));
  }

  sub<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.sub, a, b);
  }

  subi<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.sub, a, this.constantLike(a, b));
  }

  /** `a - b`, where a is the immediate. */
  subfi<T extends Int>(a: Immediate, b: T): T {
    return this.binary(Op.sub, this.constantLike(b, a), b);
  }

  mul<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.mul, a, b);
  }

  muli<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.mul, a, this.constantLike(a, b));
  }

  neg<T extends Int>(a: T): T {
    return this.unary(Op.neg, a);
  }

  div<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.div, a, b);
  }

  divu<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.divu, a, b);
  }

  rem<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.rem, a, b);
  }

  remu<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.remu, a, b);
  }

  /** `div` that cannot fail. Whatever b is, `a - quotient × b` is the remainder. */
  quot<T extends Int>(a: T, b: NoInfer<T>, ifZero: NoInfer<T>): T {
    return this.quotient(Op.quot, a, b, ifZero);
  }

  quotu<T extends Int>(a: T, b: NoInfer<T>, ifZero: NoInfer<T>): T {
    return this.quotient(Op.quotu, a, b, ifZero);
  }

  private quotient<T extends Int>(op: Op, a: T, b: T, ifZero: T): T {
    const result = this.tempLike(a);
    this.fn.emit(makeHeader(op, this.typeOf(a), 1, 3), 4, result, a, b, ifZero);
    return result;
  }

  mulsh<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.mulsh, a, b);
  }

  muluh<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.muluh, a, b);
  }

  and<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.and, a, b);
  }

  andi<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.and, a, this.constantLike(a, b));
  }

  or<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.or, a, b);
  }

  ori<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.or, a, this.constantLike(a, b));
  }

  xor<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.xor, a, b);
  }

  xori<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.xor, a, this.constantLike(a, b));
  }

  not<T extends Int>(a: T): T {
    return this.unary(Op.not, a);
  }

  andc<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.andc, a, b);
  }

  eqv<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.eqv, a, b);
  }

  nand<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.nand, a, b);
  }

  nor<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.nor, a, b);
  }

  orc<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.orc, a, b);
  }

  clz<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.clz, a, b);
  }

  clzi<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.clz, a, this.constantLike(a, b));
  }

  ctz<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.ctz, a, b);
  }

  ctzi<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.ctz, a, this.constantLike(a, b));
  }

  ctpop<T extends Int>(a: T): T {
    return this.unary(Op.ctpop, a);
  }

  /** Reverses the order of the bits. */
  bitrev<T extends Int>(a: T): T {
    return this.unary(Op.bitrev, a);
  }

  shl<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.shl, a, b);
  }

  shli<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.shl, a, this.constantLike(a, b));
  }

  shr<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.shr, a, b);
  }

  shri<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.shr, a, this.constantLike(a, b));
  }

  sar<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.sar, a, b);
  }

  sari<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.sar, a, this.constantLike(a, b));
  }

  rotl<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.rotl, a, b);
  }

  rotli<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.rotl, a, this.constantLike(a, b));
  }

  rotr<T extends Int>(a: T, b: NoInfer<T>): T {
    return this.binary(Op.rotr, a, b);
  }

  rotri<T extends Int>(a: T, b: Immediate): T {
    return this.binary(Op.rotr, a, this.constantLike(a, b));
  }

  ext8s<T extends Int>(a: T): T {
    return this.unary(Op.ext8s, a);
  }

  ext8u<T extends Int>(a: T): T {
    return this.unary(Op.ext8u, a);
  }

  ext16s<T extends Int>(a: T): T {
    return this.unary(Op.ext16s, a);
  }

  ext16u<T extends Int>(a: T): T {
    return this.unary(Op.ext16u, a);
  }

  ext32s(a: I64): I64 {
    return this.unary(Op.ext32s, a);
  }

  ext32u(a: I64): I64 {
    return this.unary(Op.ext32u, a);
  }

  /** `(a << scale) + b`, for a scale of 1, 2 or 3. */
  shladd<T extends Int>(a: T, b: NoInfer<T>, scale: number): T {
    const result = this.tempLike(a);
    this.fn.emit(makeHeader(Op.shladd, this.typeOf(a), 1, 2), 4, result, a, b, scale);
    return result;
  }

  bswap16<T extends Int>(a: T, flags: SwapFlags = SwapFlags.outputZero): T {
    return this.withConstants(Op.bswap16, a, 1, flags, 0);
  }

  bswap32<T extends Int>(a: T, flags: SwapFlags = SwapFlags.outputZero): T {
    return this.withConstants(Op.bswap32, a, 1, flags, 0);
  }

  bswap64(a: I64): I64 {
    return this.withConstants(Op.bswap64, a, 1, SwapFlags.none, 0);
  }

  deposit<T extends Int>(a: T, field: NoInfer<T>, position: number, length: number): T {
    const result = this.tempLike(a);
    this.fn.emitAny(Op.deposit, this.typeOf(a), [result], [a, field], [position, length]);
    return result;
  }

  extract<T extends Int>(a: T, position: number, length: number): T {
    return this.withConstants(Op.extract, a, 2, position, length);
  }

  sextract<T extends Int>(a: T, position: number, length: number): T {
    return this.withConstants(Op.sextract, a, 2, position, length);
  }

  extract2<T extends Int>(low: T, high: NoInfer<T>, position: number): T {
    const type = this.typeOf(low);
    if (position === 0) return this.copy(low);
    if (position === 8 * typeBytes[type]) return this.copy(high);
    const result = this.tempLike(low);
    this.fn.emit(makeHeader(Op.extract2, type, 1, 2), 4, result, low, high, position);
    return result;
  }

  setcond<T extends Int>(cond: Cond, a: T, b: NoInfer<T>): T {
    return this.comparison(Op.setcond, cond, a, b);
  }

  setcondi<T extends Int>(cond: Cond, a: T, b: Immediate): T {
    return this.comparison(Op.setcond, cond, a, this.constantLike(a, b));
  }

  negsetcond<T extends Int>(cond: Cond, a: T, b: NoInfer<T>): T {
    return this.comparison(Op.negsetcond, cond, a, b);
  }

  negsetcondi<T extends Int>(cond: Cond, a: T, b: Immediate): T {
    return this.comparison(Op.negsetcond, cond, a, this.constantLike(a, b));
  }

  /** `ext_i32_i64` */
  ext(a: I32): I64 {
    return this.convert(Op.ext_i32_i64, Type.i64, a);
  }

  /** `extu_i32_i64` */
  extu(a: I32): I64 {
    return this.convert(Op.extu_i32_i64, Type.i64, a);
  }

  /** `trunc_i64_i32`, which is another name for `extrl`. */
  trunc(a: I64): I32 {
    return this.extrl(a);
  }

  /** `extrl_i64_i32` */
  extrl(a: I64): I32 {
    return this.convert(Op.extrl_i64_i32, Type.i32, a);
  }

  /** `extrh_i64_i32` */
  extrh(a: I64): I32 {
    return this.convert(Op.extrh_i64_i32, Type.i32, a);
  }

  /** `concat_i32_i64` */
  concat(low: I32, high: I32): I64 {
    const result = this.temp(Type.i64);
    this.fn.emit(makeHeader(Op.concat_i32_i64, Type.i64, 1, 2), 3, result, low, high);
    return result;
  }

  concat32(low: I64, high: I64): I64 {
    return this.binary(Op.concat32, low, high);
  }

  add2<T extends Int>(aLow: T, aHigh: NoInfer<T>, bLow: NoInfer<T>, bHigh: NoInfer<T>): [low: T, high: T] {
    return this.doubleWidth(Op.add2, [aLow, aHigh, bLow, bHigh]);
  }

  sub2<T extends Int>(aLow: T, aHigh: NoInfer<T>, bLow: NoInfer<T>, bHigh: NoInfer<T>): [low: T, high: T] {
    return this.doubleWidth(Op.sub2, [aLow, aHigh, bLow, bHigh]);
  }

  mulu2<T extends Int>(a: T, b: NoInfer<T>): [low: T, high: T] {
    return this.doubleWidth(Op.mulu2, [a, b]);
  }

  muls2<T extends Int>(a: T, b: NoInfer<T>): [low: T, high: T] {
    return this.doubleWidth(Op.muls2, [a, b]);
  }

  private withConstants<T extends Int>(op: Op, a: T, count: number, first: number, second: number): T {
    const result = this.tempLike(a);
    this.fn.emit(makeHeader(op, this.typeOf(a), 1, 1), 2 + count, result, a, first, second);
    return result;
  }

  private comparison<T extends Int>(op: Op, cond: Cond, a: T, b: T): T {
    const result = this.tempLike(a);
    this.fn.emit(makeHeader(op, this.typeOf(a), 1, 2), 4, result, a, b, cond);
    return result;
  }

  private doubleWidth<T extends Int>(op: Op, inputs: T[]): [T, T] {
    const results: [T, T] = [this.tempLike(inputs[0]), this.tempLike(inputs[0])];
    this.fn.emitAny(op, this.typeOf(inputs[0]), results, inputs);
    return results;
  }
}
