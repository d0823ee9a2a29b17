/** What routines are written with: the IR's builder, with structured control flow and only 64-bit values. */
import type { SystemCallNumbers } from "../../../host/native.ts";
import type { Builder } from "../../../ir/builder.ts";
import { HelperFlags } from "../../../ir/helper.ts";
import { type Barrier, Cond, type I64, invertCond, MemOp, type Pointer, Type } from "../../../ir/types.ts";
import { PrivateFutex, SHARED_OFFSET, type Shared } from "./layout.ts";
import type { Primitive, PrimitiveHelper, RoutineHost, SymbolName } from "./target.ts";

export type Word = I64;

/** A variable is a number too, so a constant is told from one by being a bigint. */
export type Value = Word | bigint;

/** It gets one word for each parameter that it declares. If it runs off its end, it returns 0. */
export type Routine<Name extends string = SymbolName> = (r: RoutineBuilder<Name>, ...parameters: Word[]) => void;

/** Leaves a `block` or a `loop` if `a cond b`. */
export type LeaveIf = (a: Word, cond: Cond, b: Value) => void;

export class RoutineBuilder<Name extends string = SymbolName> {
  constructor(
    private readonly ir: Builder,
    readonly host: RoutineHost,
    private readonly offsets: Partial<Record<Name, number>>,
  ) {}

  build(routine: Routine<Name>): void {
    const parameter = (_: unknown, index: number): Word => this.primitive({ kind: "parameter", index });
    routine(this, ...Array.from({ length: routine.length - 1 }, parameter));
    this.return();
  }

  // Values.

  /** A copy, for `set` to change. */
  variable(initial: Value): Word {
    return this.ir.copy(this.word(initial));
  }

  set(variable: Word, value: Value): void {
    this.ir.mov(variable, this.word(value));
  }

  /** The address of a field. */
  at(base: Word, offset: number): Word {
    return this.ir.addi(base, offset);
  }

  /** The address of an array's element. */
  element(base: Word, index: Word, bytes: number): Word {
    const shift = Math.log2(bytes);
    return this.add(base, Number.isInteger(shift) ? this.ir.shli(index, shift) : this.ir.muli(index, bytes));
  }

  add(a: Value, b: Value): Word {
    return this.ir.add(this.word(a), this.word(b));
  }

  sub(a: Value, b: Value): Word {
    return this.ir.sub(this.word(a), this.word(b));
  }

  mul(a: Value, b: Value): Word {
    return this.ir.mul(this.word(a), this.word(b));
  }

  and(a: Value, b: Value): Word {
    return this.ir.and(this.word(a), this.word(b));
  }

  or(a: Value, b: Value): Word {
    return this.ir.or(this.word(a), this.word(b));
  }

  xor(a: Value, b: Value): Word {
    return this.ir.xor(this.word(a), this.word(b));
  }

  shl(a: Value, b: Value): Word {
    return this.ir.shl(this.word(a), this.word(b));
  }

  shr(a: Value, b: Value): Word {
    return this.ir.shr(this.word(a), this.word(b));
  }

  /** The low 32 bits, as an unsigned number. */
  unsigned32(a: Word): Word {
    return this.ir.ext32u(a);
  }

  signed32(a: Word): Word {
    return this.ir.ext32s(a);
  }

  // Memory. Other threads may see plain loads and stores in any order.

  load(base: Word, offset = 0): Word {
    return this.ir.ld(Type.i64, pointer(base), offset);
  }

  /** Signed. */
  load32(base: Word, offset = 0): Word {
    return this.ir.ld32s(pointer(base), offset);
  }

  /** Unsigned, as is `load8`. */
  load16(base: Word, offset = 0): Word {
    return this.ir.ld16u(Type.i64, pointer(base), offset);
  }

  load8(base: Word, offset = 0): Word {
    return this.ir.ld8u(Type.i64, pointer(base), offset);
  }

  /** Adds to 64 bits. */
  increase(base: Word, offset: number, amount: Value): void {
    this.store(base, offset, this.add(this.load(base, offset), amount));
  }

  store(base: Word, offset: number, value: Value): void {
    this.ir.st(this.word(value), pointer(base), offset);
  }

  store32(base: Word, offset: number, value: Value): void {
    this.ir.st32(this.word(value), pointer(base), offset);
  }

  store8(base: Word, offset: number, value: Value): void {
    this.ir.st8(this.word(value), pointer(base), offset);
  }

  barrier(orders: Barrier): void {
    this.ir.mb(orders);
  }

  /** Like the two below, it works on 32 bits, gives what memory held, and is a full barrier. */
  exchange(address: Word, value: Value): Word {
    return this.ir.atomic("xchg", address, this.word(value), MemOp.u32);
  }

  compareExchange(address: Word, expected: Value, value: Value): Word {
    return this.ir.atomicCmpxchg(address, this.word(expected), this.word(value), MemOp.u32);
  }

  increment(address: Word): Word {
    return this.ir.atomic("add", address, this.word(1n), MemOp.u32);
  }

  // Control.

  when(a: Word, cond: Cond, b: Value, body: () => void): void {
    const after = this.ir.newLabel();
    this.ir.brcond(invertCond(cond), a, this.word(b), after);
    body();
    this.ir.setLabel(after);
  }

  /** Runs the body once. It can leave early by the function that it is given. */
  block(body: (leaveIf: LeaveIf) => void): void {
    const after = this.ir.newLabel();
    body((a, cond, b) => this.ir.brcond(cond, a, this.word(b), after));
    this.ir.setLabel(after);
  }

  /** Repeats the body until it leaves or returns. */
  loop(body: (leaveIf: LeaveIf) => void): void {
    this.block((leaveIf) => {
      const top = this.ir.newLabel();
      this.ir.setLabel(top);
      body(leaveIf);
      this.ir.br(top);
    });
  }

  /** Runs the body for each index below a count. */
  times(count: Value, body: (index: Word) => void): void {
    const index = this.variable(0n);
    this.loop((leaveIf) => {
      leaveIf(index, Cond.ge, count);
      body(index);
      this.set(index, this.add(index, 1n));
    });
  }

  return(value: Value = 0n): void {
    this.ir.exitTb(this.word(value));
  }

  // Calls.

  addressOf(name: Name): Word {
    const offset = this.offsets[name];
    if (offset === undefined) throw new Error(`${name} must be compiled before the routines that refer to it`);
    return this.primitive({ kind: "address", offset });
  }

  /** The address of a field of `Shared`. */
  shared(field: Shared): Word {
    return this.primitive({ kind: "address", offset: SHARED_OFFSET + field });
  }

  call(callee: Name | Word, ...values: Value[]): Word {
    return this.primitive({ kind: "call" }, typeof callee === "string" ? this.addressOf(callee) : callee, ...values);
  }

  systemCall(call: keyof SystemCallNumbers | Word, ...values: Value[]): Word {
    const number = typeof call === "string" ? BigInt(this.host.systemCalls[call]) : call;
    return this.primitive({ kind: "systemCall" }, number, ...values);
  }

  /** Sleeps if the 32 bits at an address hold a value, for at most a `timespec`. It may wake for no reason. */
  sleepWhile(address: Word, value: Value, timeout: Value = 0n): Word {
    return this.systemCall("futex", address, BigInt(PrivateFutex.wait), value, timeout);
  }

  wake(address: Word, count: number): void {
    this.systemCall("futex", address, BigInt(PrivateFutex.wake), BigInt(count));
  }

  pause(): void {
    this.primitive({ kind: "pause" });
  }

  private word(value: Value): Word {
    return typeof value === "bigint" ? this.ir.i64(value) : value;
  }

  private primitive(primitive: Primitive, ...values: Value[]): Word {
    const helper: PrimitiveHelper & { parameters: "i64"[]; result: "i64" } = {
      name: primitive.kind,
      parameters: values.map(() => "i64"),
      result: "i64",
      flags: HelperFlags.noReadGlobals,
      target: { kind: "native", address: 0, convention: "sysv" },
      primitive,
    };
    return this.ir.call<"i64"[], "i64">(helper, ...values.map((value) => this.word(value)));
  }
}

const pointer = (address: Word): Pointer => address as number as Pointer;
