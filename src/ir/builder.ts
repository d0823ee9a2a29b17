/** The builder: typed methods that append ops to a function. This file adds control flow, memory and calls. */
import { UsageError } from "../common/errors.ts";
import { lazy } from "../common/lazy.ts";
import { CryptoBuilder } from "./crypto-builder.ts";
import { FloatBuilder } from "./float-builder.ts";
import { FloatVectorBuilder } from "./float-vector-builder.ts";
import { makeHeader } from "./function.ts";
import { type Helper, type HelperType, wrongArgumentCount } from "./helper.ts";
import { IntegerBuilder } from "./integer-builder.ts";
import type { ShortVector } from "./lane-builder.ts";
import {
  indirectHelper,
  type NameOf,
  type ParameterTypes,
  type ResultType,
  type Signature,
  type SignatureType,
} from "./make-helper.ts";
import { AccessConstant, Op } from "./ops.ts";
import { Header } from "./state.ts";
import {
  Barrier,
  Cond,
  Element,
  type F32,
  type F64,
  type Float,
  type I32,
  type I64,
  type Immediate,
  type Int,
  isFloat,
  isInteger,
  type Label,
  type MemOp,
  type Pointer,
  Type,
  type V128,
  type Variable,
  type VariableOf,
  type Vector,
} from "./types.ts";
import { VectorBuilder, type VectorType } from "./vector-builder.ts";

type IntType = Type.i32 | Type.i64;
type AccessType = IntType | Type.f32 | Type.f64 | Type.v64 | Type.v128;

export type AtomicOperation = "xchg" | "add" | "and" | "or" | "xor" | "smin" | "smax" | "umin" | "umax";

const atomicOps: Readonly<Record<AtomicOperation, Op>> = {
  xchg: Op.atomic_xchg,
  add: Op.atomic_add,
  and: Op.atomic_and,
  or: Op.atomic_or,
  xor: Op.atomic_xor,
  smin: Op.atomic_smin,
  smax: Op.atomic_smax,
  umin: Op.atomic_umin,
  umax: Op.atomic_umax,
};

interface HelperVariables {
  i32: I32;
  i64: I64;
  f32: F32;
  f64: F64;
  pointer: Pointer;
}
export type HelperResult<R> = R extends SignatureType ? HelperVariables[NameOf<R> & HelperType] : undefined;
export type HelperArguments<P extends ParameterTypes> = { -readonly [Index in keyof P]: HelperResult<P[Index]> };

function checked(offset: number): number {
  if ((offset | 0) !== offset) throw new UsageError(`an offset must be a signed 32-bit integer, not ${offset}`);
  return offset;
}

export class Builder extends IntegerBuilder {
  readonly float: FloatBuilder = new FloatBuilder(this);
  readonly vector: VectorBuilder = new VectorBuilder(this);
  readonly floatVector: FloatVectorBuilder = new FloatVectorBuilder(this.vector);
  readonly crypto: CryptoBuilder = new CryptoBuilder(this);

  newLabel(): Label {
    return this.fn.newLabel();
  }

  setLabel(label: Label): void {
    this.fn.emit(Op.set_label, 1, label);
  }

  br(label: Label): void {
    this.fn.emit(Op.br, 1, label);
  }

  brcond<T extends Int>(cond: Cond, a: T, b: NoInfer<T>, label: Label): void {
    this.fn.emit(makeHeader(Op.brcond, this.typeOf(a), 0, 2), 4, a, b, cond, label);
  }

  brcondi(cond: Cond, a: Int, b: Immediate, label: Label): void {
    this.brcond(cond, a, this.constantLike(a, b), label);
  }

  /** Jumps to `labels[index]`. Past their end, taking the index as unsigned, it goes to `otherwise` or carries on. */
  brTable(index: I32 | I64, labels: readonly Label[], otherwise?: Label): void {
    const key = this.local(Type.i32);
    const count = this.constantLike(index, labels.length);
    const isWide = this.typeOf(index) === Type.i64;
    this.mov(key, isWide ? this.extrl(this.movcond(Cond.ltu, index, count, index, count) as I64) : (index as I32));
    for (const [at, label] of labels.entries()) this.fn.emit(makeHeader(Op.br_case, Type.i32, 0, 1), 3, key, at, label);
    if (otherwise !== undefined) this.br(otherwise);
  }

  /** `then` if `a cond b`, else `otherwise`. Those two may have any type. */
  movcond<T extends Int, U extends Variable = T>(cond: Cond, a: T, b: NoInfer<T>, then: U, otherwise: NoInfer<U>): U {
    const type = this.typeOf(then);
    if (type !== this.typeOf(a)) return this.choose(this.negsetcond(cond, a, b) as I32 | I64, then, otherwise) as U;
    const result = this.tempLike(then);
    this.fn.emitAny(Op.movcond, type, [result], [a, b, then, otherwise], [cond]);
    return result;
  }

  /** Leaves a block, or returns from a function. An i32 is zero-extended. */
  exitTb(value: Int | Float): void {
    this.fn.emit(makeHeader(Op.exit_tb, Type.i64, 0, 1), 1, this.widen(this.toBits(value)));
  }

  exitTbi(value: Immediate): void {
    this.exitTb(this.i64(value));
  }

  gotoTb(slot: number): void {
    this.fn.emit(Op.goto_tb, 1, slot);
  }

  lookupAndGotoPtr(target: I32 | I64): void {
    this.fn.emit(makeHeader(Op.lookup_and_goto_ptr, Type.i64, 0, 1), 1, this.widen(target));
  }

  /** Marks the guest address that a fault in the ops that follow reports. */
  insnStart(pc: Immediate): void {
    const address = this.i64(pc);
    this.fn.emit(Op.insn_start, 4, this.fn.lows[address], this.fn.highs[address]);
  }

  call<P extends readonly HelperType[], R extends HelperType | undefined = undefined>(
    helper: Helper & { readonly parameters: P; readonly result?: R },
    ...values: HelperArguments<P>
  ): HelperResult<R> {
    const { fn } = this;
    if (values.length !== helper.parameters.length) throw wrongArgumentCount(helper, values.length);
    if (helper.asBits) return this.callWithBits(helper, values as Variable[]) as HelperResult<R>;
    const outputs = helper.result ? [this.temp(this.typeOfHelperValue(helper.result))] : [];
    fn.emitAny(Op.call, Type.i32, outputs, values as readonly Variable[], [fn.helpers.push(helper) - 1]);
    return outputs[0] as HelperResult<R>;
  }

  /** Calls the function whose `pointer` this is. It is an error if there is none, or if it has other types. */
  callIndirect<const P extends ParameterTypes = [], const R extends ResultType = undefined>(
    signature: Signature<P, R>,
    pointer: Pointer,
    ...values: NoInfer<HelperArguments<P>>
  ): HelperResult<R> {
    return this.call<HelperType[], HelperType>(
      lazy(indirectHelper)(signature) as never,
      pointer,
      ...(values as Int[]),
    ) as HelperResult<R>;
  }

  /** An argument of the IR helper being built. Read them all before the first call. @internal */
  parameter<T extends HelperType>(type: T, index: number): HelperVariables[T] {
    return this.ld(this.typeOfHelperValue(type), this.env, Header.arguments + 8 * index) as HelperVariables[T];
  }

  ld<T extends Type>(type: T, base: Pointer, offset: number): VariableOf<T> {
    return this.load(Op.ld, type, base, offset);
  }

  ldPointer(base: Pointer, offset: number): Pointer {
    return this.load(Op.ld, this.fn.pointerType, base, offset) as number as Pointer;
  }

  ld8s<T extends IntType>(type: T, base: Pointer, offset: number): VariableOf<T> {
    return this.load(Op.ld8s, type, base, offset);
  }

  ld8u<T extends IntType>(type: T, base: Pointer, offset: number): VariableOf<T> {
    return this.load(Op.ld8u, type, base, offset);
  }

  ld16s<T extends IntType>(type: T, base: Pointer, offset: number): VariableOf<T> {
    return this.load(Op.ld16s, type, base, offset);
  }

  ld16u<T extends IntType>(type: T, base: Pointer, offset: number): VariableOf<T> {
    return this.load(Op.ld16u, type, base, offset);
  }

  ld32s(base: Pointer, offset: number): I64 {
    return this.load(Op.ld32s, Type.i64, base, offset);
  }

  ld32u(base: Pointer, offset: number): I64 {
    return this.load(Op.ld32u, Type.i64, base, offset);
  }

  st(value: Variable, base: Pointer, offset: number): void {
    this.store(Op.st, value, base, offset);
  }

  st8(value: Int, base: Pointer, offset: number): void {
    this.store(Op.st8, value, base, offset);
  }

  st16(value: Int, base: Pointer, offset: number): void {
    this.store(Op.st16, value, base, offset);
  }

  st32(value: I64, base: Pointer, offset: number): void {
    this.store(Op.st32, value, base, offset);
  }

  /** A signed integer as a pointer-sized one, to add to a pointer. */
  toPointer(value: I32 | I64): Pointer {
    if (this.typeOf(value) === this.fn.pointerType) return value as Int as Pointer;
    return (this.fn.pointerType === Type.i64 ? this.ext(value as I32) : this.extrl(value as I64)) as Int as Pointer;
  }

  /** A pointer's address. */
  fromPointer(pointer: Pointer): I64 {
    return this.widen(pointer);
  }

  /** Reads guest memory at `address + offset`. A float is read whole, and a vector gets zeros above what is read. */
  qemuLd<T extends AccessType>(type: T, address: I32 | I64, memop: MemOp, memidx = 0, offset = 0): VariableOf<T> {
    const result = this.temp(type);
    this.access(makeHeader(Op.qemu_ld, type, 1, 1), result, address, memop, memidx, offset);
    return result;
  }

  qemuSt(value: Int | Float | ShortVector, address: I32 | I64, memop: MemOp, memidx = 0, offset = 0): void {
    this.access(makeHeader(Op.qemu_st, this.typeOf(value), 0, 2), value, address, memop, memidx, offset);
  }

  mb(barrier: Barrier = Barrier.all): void {
    this.fn.emit(Op.mb, 1, barrier);
  }

  /** Combines `value` into guest memory in one step, and gives what was there. */
  atomic<T extends Int>(operation: AtomicOperation, address: I32 | I64, value: T, memop: MemOp, memidx = 0): T {
    const old = this.tempLike(value);
    this.fn.emitAny(atomicOps[operation], this.typeOf(value), [old], [this.widen(address), value], [memop, memidx]);
    return old;
  }

  atomicCmpxchg<T extends Int>(address: I32 | I64, expected: T, value: NoInfer<T>, memop: MemOp, memidx = 0): T {
    const old = this.tempLike(value);
    const inputs = [this.widen(address), expected, value];
    this.fn.emitAny(Op.atomic_cmpxchg, this.typeOf(value), [old], inputs, [memop, memidx]);
    return old;
  }

  atomicCmpxchg128(address: I32 | I64, expected: V128, value: V128, memidx = 0): V128 {
    const inputs = [this.widen(address), expected, value];
    return this.vector.emit(Op.atomic_cmpxchg_vec, Type.v128, Element.e64, inputs, [memidx]);
  }

  /** `mask` is all ones or zero. */
  private choose(mask: I32 | I64, then: Variable, otherwise: Variable): Variable {
    const type = this.typeOf(then);
    const wanted = type === Type.i64 ? Type.i64 : Type.i32;
    const test =
      this.typeOf(mask) === wanted ? mask : wanted === Type.i64 ? this.ext(mask as I32) : this.extrl(mask as I64);
    if (isInteger(type)) return this.movcond(Cond.ne, test, this.constantLike(test, 0), then, otherwise);
    if (isFloat(type)) return this.float.select(test as I32, then as Float, otherwise as Float);
    return this.vector.bitsel(
      this.vector.dup(type as VectorType, Element.e32, test),
      then as Vector,
      otherwise as Vector,
    );
  }

  private toBits(value: Variable): Int {
    return isFloat(this.typeOf(value)) ? this.float.bits(value as F64) : (value as Int);
  }

  private callWithBits({ asBits, parameters, result, name }: Helper, values: Variable[]): Variable | undefined {
    const bits = values.map((value, index) => {
      const [type, wanted] = [this.typeOf(value), Type[parameters[index]]];
      if (!isFloat(wanted)) return value as Int;
      if (type === wanted) return this.toBits(value);
      throw new TypeError(`argument ${index + 1} of ${name} must be an ${Type[wanted]}, not an ${Type[type]}`);
    });
    const value = this.call<readonly HelperType[], HelperType | undefined>(asBits as Helper, ...bits);
    return result && isFloat(Type[result]) ? this.float.fromBits(value as I64) : value;
  }

  private typeOfHelperValue(type: HelperType): Type {
    return type === "pointer" ? this.fn.pointerType : Type[type];
  }

  private load<T extends Type>(op: Op, type: T, base: Pointer, offset: number): VariableOf<T> {
    const result = this.temp(type);
    this.fn.emit(makeHeader(op, type, 1, 1), 3, result, base, checked(offset));
    return result;
  }

  private store(op: Op, value: Variable, base: Pointer, offset: number): void {
    this.fn.emit(makeHeader(op, this.typeOf(value), 0, 2), 3, value, base, checked(offset));
  }

  private widen(value: Int): I64 {
    return this.typeOf(value) === Type.i32 ? this.extu(value as I32) : (value as I64);
  }

  private access(
    header: number,
    data: Variable,
    address: I32 | I64,
    memop: MemOp,
    memidx: number,
    offset: number,
  ): void {
    // A 32-bit guest's addresses wrap at 32 bits, so its offset is added before widening.
    const wraps = offset !== 0 && this.typeOf(address) === Type.i32;
    const base = this.widen(wraps ? this.addi(address, offset) : address);
    const op = this.fn.emit(header, 5, data, base, memop, memidx);
    this.fn.setConstant(op, AccessConstant.offset, wraps ? 0 : checked(offset));
  }
}
