/** The part of the builder that makes variables and moves values between them. */
import { UsageError } from "../common/errors.ts";
import { type IrFunction, makeHeader } from "./function.ts";
import { Op } from "./ops.ts";
import { ENV } from "./state.ts";
import {
  type I32,
  type I64,
  type Immediate,
  type Int,
  Kind,
  type Pointer,
  Type,
  typeBytes,
  type Variable,
  type VariableOf,
} from "./types.ts";

export class VariableBuilder {
  /** The pointer to the CPU state. */
  readonly env: Pointer = ENV;
  /** By kind and type. */
  private readonly freed: (Variable[] | undefined)[] = [];
  private readonly isFreed = new Set<Variable>();

  /** @internal */
  readonly fn: IrFunction;

  /** @internal */
  constructor(fn: IrFunction) {
    this.fn = fn;
  }

  /** Empties the function, to build another in its storage. @internal */
  reset(): void {
    this.fn.reset();
    if (this.freed.length === 0) return;
    this.freed.length = 0;
    this.isFreed.clear();
  }

  typeOf(variable: Variable): Type {
    return this.fn.types[variable];
  }

  /** A variable that lives until its basic block ends. */
  temp<T extends Type>(type: T): VariableOf<T> {
    return this.newVariable(type, Kind.temporary) as VariableOf<T>;
  }

  /** A variable that lives until the function ends. */
  local<T extends Type>(type: T): VariableOf<T> {
    return this.newVariable(type, Kind.local) as VariableOf<T>;
  }

  tempPointer(): Pointer {
    return this.newVariable(this.fn.pointerType, Kind.temporary) as Pointer;
  }

  localPointer(): Pointer {
    return this.newVariable(this.fn.pointerType, Kind.local) as Pointer;
  }

  /** Lets a later variable of the same type and kind reuse this one's storage. */
  free(variable: Variable): void {
    const kind = this.fn.kinds[variable];
    if (kind !== Kind.temporary && kind !== Kind.local) return;
    const key = typeBytes.length * kind + this.fn.types[variable];
    if (this.isFreed.has(variable)) throw new Error("the variable has been freed already");
    this.isFreed.add(variable);
    this.freed[key] ??= [];
    this.freed[key].push(variable);
  }

  i32(value: Immediate): I32 {
    return this.constant(Type.i32, value) as I32;
  }

  i64(value: Immediate): I64 {
    return this.constant(Type.i64, value) as I64;
  }

  pointer(address: Immediate): Pointer {
    return this.constant(this.fn.pointerType, address) as Pointer;
  }

  /** A constant of the same type as `other`. */
  constantLike<T extends Int>(other: T, value: Immediate): T {
    return this.constant(this.fn.types[other], value) as T;
  }

  /** The signed value of a constant, or undefined for any other variable. */
  constantValue(variable: Int): bigint | undefined {
    const { fn } = this;
    if (!fn.isConstant(variable)) return undefined;
    if (fn.isSmallConstant(variable)) return BigInt(fn.lows[variable]);
    return (BigInt(fn.highs[variable]) << 32n) | BigInt(fn.lows[variable] >>> 0);
  }

  mov<T extends Variable>(destination: T, source: NoInfer<T>): void {
    this.fn.emit(makeHeader(Op.mov, this.fn.types[destination], 1, 1), 2, destination, source);
  }

  movi(destination: Int, value: Immediate): void {
    this.mov(destination, this.constantLike(destination, value));
  }

  /** `mov` of a value that is not used again. If the latest op made it, that op writes the destination itself. */
  assign<T extends Variable>(destination: T, value: NoInfer<T>): void {
    const { fn } = this;
    const { order, opCount, kinds, types } = fn;
    const latest = opCount > 0 ? order[opCount - 1] : 0;
    const isFresh = kinds[value] === Kind.temporary && fn.outputCount(latest) === 1 && fn.output(latest, 0) === value;
    if (isFresh && types[destination] === types[value]) fn.setOutput(latest, 0, destination);
    else this.mov(destination, value);
  }

  /** The present value of a variable, in a new temporary. */
  copy<T extends Variable>(source: T): T {
    return this.unary(Op.mov, source);
  }

  discard(variable: Variable): void {
    this.fn.emit(makeHeader(Op.discard, this.fn.types[variable], 1, 0), 1, variable);
  }

  /** @internal */
  tempLike<T extends Variable>(other: T): T {
    return this.newVariable(this.fn.types[other], Kind.temporary) as T;
  }

  /** @internal */
  unary<T extends Variable>(op: Op, a: T): T {
    const result = this.tempLike(a);
    this.fn.emit(makeHeader(op, this.fn.types[a], 1, 1), 2, result, a);
    return result;
  }

  /** @internal */
  binary<T extends Variable>(op: Op, a: T, b: T): T {
    const result = this.tempLike(a);
    this.fn.emit(makeHeader(op, this.fn.types[a], 1, 2), 3, result, a, b);
    return result;
  }

  /** An op from one type to another. @internal */
  convert<T extends Type>(op: Op, type: T, a: Variable): VariableOf<T> {
    const result = this.temp(type);
    this.fn.emit(makeHeader(op, type, 1, 1), 2, result, a);
    return result;
  }

  private constant(type: Type, value: Immediate): Variable {
    if (typeof value === "number" && (value | 0) === value) return this.fn.newConstant(type, value | 0);
    if (typeof value === "number" && !Number.isSafeInteger(value)) {
      throw new UsageError(`the constant ${value} is not a safe integer; pass a bigint`);
    }
    const wide = BigInt(value);
    return this.fn.newConstant(type, Number(BigInt.asIntN(32, wide)), Number(BigInt.asIntN(32, wide >> 32n)));
  }

  private newVariable(type: Type, kind: Kind): Variable {
    const reused = this.freed.length > 0 ? this.freed[typeBytes.length * kind + type]?.pop() : undefined;
    if (reused === undefined) return this.fn.newVariable(type, kind);
    this.isFreed.delete(reused);
    return reused;
  }
}
