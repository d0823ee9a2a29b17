/** The code that every function shares: getting in and out of generated code, and looking up indirect jumps. */
import { NONE, type Residents } from "../../../codegen/residents.ts";
import { GUEST_MODE, Header, RUNNING, type StateLayout } from "../../../ir/state.ts";
import { FloatFlag, Type } from "../../../ir/types.ts";
import { Exit } from "../../backend.ts";
import { type BlockTable, Bucket, HASH_MULTIPLIER } from "../../block-table.ts";
import { Field, SAVED_BYTES, SAVED_VECTORS } from "../../native/cpu-fields.ts";
import { Alu, type Assembler, Cc, Enc, Indirect, LDMXCSR, Opcode, Shift, STMXCSR } from "../asm/assembler.ts";
import { loadValue, storeValue } from "../asm/moves.ts";
import { CALLEE_SAVED, ENV_REGISTER as env, Reg } from "../asm/registers.ts";

const { rax, rcx, rdx, rsp, rsi, rdi } = Reg;
const { wide } = Enc;

/** What `enter` takes in place of code, to carry on with a suspended run. */
export const RESUME = 0;

/** What `enter` returns, when it is not an `Exit`. */
export enum Status {
  /** Stopped at a site, with every register saved on the stack. */
  suspended = 16,
  /** Wants the JS helper whose index is this much less. */
  firstHelper = 32,
}

/** Offsets in the code buffer. */
export interface Stubs {
  /** `status = enter(env, code)`, a System V function. A code of 0 resumes a suspended run. */
  readonly enter: number;
  /** Leaves with `Exit.normal` and the value in rax. */
  readonly exit: number;
  /** Leaves with the status in eax, and does not save the pinned globals. */
  readonly abandon: number;
  /** Call it to leave with the status in eax, and to be resumed with only the fixed registers intact. */
  readonly pause: number;
  /** Call it from a site. Every register but the flags is intact on resuming. */
  readonly suspend: number;
  /** Jumps to the guest address in rax. */
  readonly lookUp: number;
  /** The same in any guest mode, by the block table. It fills the jump cache in mode 0. */
  readonly missed: number;
  /** Leaves with 0 and pc set to rax. */
  readonly notFound: number;
  /** Data: the MXCSR for each `Rounding`, four bytes each, with no flag set. */
  readonly mxcsrOfRounding: number;
  /** Data: the `FloatFlag`s for each value of MXCSR's low six bits, a byte each. */
  readonly flagsOfMxcsr: number;
}

export interface StubContext {
  readonly asm: Assembler;
  readonly layout: StateLayout;
  readonly fixed: Residents;
  readonly pinned: Residents;
  readonly table: BlockTable;
  readonly jumpCache: number;
}

export function emitStubs(context: StubContext): Stubs {
  const { asm } = context;
  const tables = emitFloatTables(asm);

  const exit = asm.position;
  asm.store(wide, asm.at(env, Header.result), rax);
  transfer(context, context.pinned, storeValue);
  asm.movImmediate(rax, Exit.normal);
  const abandon = asm.position;
  emitReturnToHost(asm, tables.flagsOfMxcsr);

  const pause = asm.position;
  asm.store(wide, asm.at(env, Field.stack), rsp);
  asm.jump(Cc.always, abandon);

  const suspend = emitSuspend(asm, pause);

  const notFound = asm.position;
  asm.store(wide, asm.at(env, Header.pc), rax);
  asm.movImmediate(rax, 0);
  asm.jump(Cc.always, exit);
  const missed = emitTableSearch(context, notFound);

  // The bottom of the return stack holds this address. It puts itself back, so the stack cannot run dry.
  const underflow = asm.position;
  asm.op(Opcode.lea | wide, rcx, asm.relative(underflow));
  asm.push(rcx);
  const lookUp = asm.position;
  emitCacheProbe(asm, context.jumpCache);
  asm.jump(Cc.ne, missed);
  asm.op(Opcode.indirect, Indirect.jmp, cachedCode(asm, context.jumpCache));

  const enter = emitEnter(context, tables.mxcsrOfRounding, underflow);
  return { ...tables, enter, exit, abandon, pause, suspend, lookUp, missed, notFound };
}

/** Compares rax with its jump cache entry. If they are equal, `cachedCode` is where to go. */
export function emitCacheProbe(asm: Assembler, jumpCache: number): void {
  asm.mov(0, rcx, asm.at(env, Header.running));
  asm.alu(Alu.and, 0, rcx, rax);
  asm.alu(Alu.cmp, wide, rax, asm.at(env, jumpCache, rcx, 3));
}

export const cachedCode = (asm: Assembler, jumpCache: number): number => asm.at(env, jumpCache + 8, rcx, 3);

function transfer({ asm, layout }: StubContext, residents: Residents, move: typeof loadValue): void {
  residents.forEach((variable, register) => {
    if (variable === NONE || register === env) return;
    const { type, offset } = layout.globals[variable];
    move(asm, type, register, asm.at(env, offset));
  });
}

function emitFloatTables(asm: Assembler): Pick<Stubs, "mxcsrOfRounding" | "flagsOfMxcsr"> {
  const ALL_EXCEPTIONS_MASKED = 0x1f80;
  const mxcsrOfRounding = asm.position;
  for (const control of [0, 3, 1, 2]) asm.int32(ALL_EXCEPTIONS_MASKED | (control << 13));

  // MXCSR's second flag, for a denormal operand, is not one of IEEE 754's.
  const meanings = [
    FloatFlag.invalid,
    0,
    FloatFlag.divideByZero,
    FloatFlag.overflow,
    FloatFlag.underflow,
    FloatFlag.inexact,
  ];
  const flagsOfMxcsr = asm.position;
  asm.byte(0);
  for (const flag of meanings) {
    for (let index = flagsOfMxcsr, end = asm.position; index < end; index++) asm.byte(asm.bytes[index] | flag);
  }
  return { mxcsrOfRounding, flagsOfMxcsr };
}

function emitEnter(context: StubContext, mxcsrOfRounding: number, underflow: number): number {
  const { asm } = context;
  const enter = asm.position;
  for (const register of CALLEE_SAVED) asm.push(register);
  asm.push(rax);
  asm.sse(Opcode.mxcsr, STMXCSR, asm.at(rsp, 0));
  asm.mov(wide, env, rdi);
  asm.store(wide, asm.at(env, Field.hostStack), rsp);
  asm.mov(wide, rsp, asm.at(env, Field.stack));

  asm.mov(0, rax, asm.at(env, Header.rounding));
  asm.aluImmediate(Alu.and, 0, rax, 3);
  asm.op(Opcode.lea | wide, rcx, asm.relative(mxcsrOfRounding));
  asm.sse(Opcode.mxcsr, LDMXCSR, asm.at(rcx, 0, rax, 2));
  transfer(context, context.fixed, loadValue);

  asm.op(Opcode.test, rsi, rsi);
  const starts = asm.skip(Cc.ne);
  asm.ret();
  asm.land(starts);
  asm.op(Opcode.lea | wide, rax, asm.relative(underflow));
  asm.push(rax);
  asm.op(Opcode.lea | wide, rax, asm.relative(0));
  asm.alu(Alu.add, wide, rax, rsi);
  transfer(context, context.pinned, loadValue);
  asm.op(Opcode.indirect, Indirect.jmp, rax);
  return enter;
}

/** Moves the float flags from MXCSR to the CPU state, and gives JavaScript back its own MXCSR. */
function emitReturnToHost(asm: Assembler, flagsOfMxcsr: number): void {
  asm.mov(wide, rsp, asm.at(env, Field.hostStack));
  asm.sse(Opcode.mxcsr, STMXCSR, asm.at(rsp, 4));
  asm.mov(0, rcx, asm.at(rsp, 4));
  asm.aluImmediate(Alu.and, 0, rcx, 63);
  asm.op(Opcode.lea | wide, rdx, asm.relative(flagsOfMxcsr));
  asm.op(Opcode.movzx8, rcx, asm.at(rdx, 0, rcx));
  asm.aluInto(Alu.or, 0, asm.at(env, Header.floatFlags), rcx);
  asm.sse(Opcode.mxcsr, LDMXCSR, asm.at(rsp, 0));
  asm.vzeroupper();
  asm.pop(rcx);
  for (const register of CALLEE_SAVED.toReversed()) asm.pop(register);
  asm.ret();
}

function emitSuspend(asm: Assembler, pause: number): number {
  const everyRegister = (move: typeof loadValue): void => {
    for (let register = 0; register < 16; register++) {
      if (register !== rsp) move(asm, Type.i64, register, asm.at(rsp, 8 * register));
      move(asm, asm.hasAvx ? Type.v256 : Type.v128, register, asm.at(rsp, SAVED_VECTORS + 32 * register));
    }
  };
  const suspend = asm.position;
  asm.aluImmediate(Alu.sub, wide, rsp, SAVED_BYTES);
  everyRegister(storeValue);
  asm.movImmediate(rax, Status.suspended);
  asm.call(pause);
  everyRegister(loadValue);
  asm.aluImmediate(Alu.add, wide, rsp, SAVED_BYTES);
  asm.ret();
  return suspend;
}

/** Searches the block table for rax, and remembers the answer in the jump cache. */
function emitTableSearch({ asm, table, jumpCache }: StubContext, notFound: number): number {
  const bucket = (word: Bucket): number => asm.at(rdx, 4 * word, rcx);
  const search = asm.position;
  asm.store(wide, asm.at(env, Field.scratch), rsi);
  asm.movAddress(rdx, table.chunk.address);
  asm.mov(0, rcx, rax);
  asm.shift(Shift.shr, 0, rcx, 1);
  asm.op(Opcode.imulImmediate, rcx, rcx);
  asm.int32(HASH_MULTIPLIER);
  asm.shift(Shift.shr, 0, rcx, table.shift);
  asm.shift(Shift.shl, 0, rcx, 4);
  const first = asm.skip(Cc.always);

  const failed = asm.position;
  asm.mov(wide, rsi, asm.at(env, Field.scratch));
  asm.jump(Cc.always, notFound);

  const next = asm.position;
  asm.aluImmediate(Alu.add, 0, rcx, 16);
  asm.aluImmediate(Alu.and, 0, rcx, table.capacity * 16 - 1);
  asm.land(first);
  asm.aluImmediate(Alu.cmp, 0, bucket(Bucket.entry), 0);
  asm.jump(Cc.e, failed);
  asm.alu(Alu.cmp, wide, rax, bucket(Bucket.pcLow));
  asm.jump(Cc.ne, next);
  asm.mov(0, rsi, asm.at(env, Header.mode));
  asm.alu(Alu.cmp, 0, rsi, bucket(Bucket.mode));
  asm.jump(Cc.ne, next);

  // The key goes into the cache before the entry is read, with a fence between. So if another thread removes the
  // entry and then evicts the key, either this sees the removal or the eviction sees the key.
  asm.op(Opcode.lea | wide, rdx, bucket(Bucket.entry));
  asm.mov(0, rcx, rax);
  asm.alu(Alu.and, 0, rcx, asm.at(env, Header.running));
  // Code of a guest mode other than 0 goes to entry 0, which is to say nowhere.
  asm.testImmediate(0, rsi, GUEST_MODE);
  const isModeZero = asm.skip(Cc.e);
  asm.movImmediate(rcx, 0);
  asm.land(isModeZero);
  asm.mov(wide, rsi, rax);
  asm.op(Opcode.xchg | wide, rsi, asm.at(env, jumpCache, rcx, 3));
  asm.op(Opcode.movsx32, rdx, asm.at(rdx, 0));
  asm.op(Opcode.test, rdx, rdx);
  const removed = asm.skip(Cc.s);
  asm.aluImmediate(Alu.cmp, 0, asm.at(env, Header.running), RUNNING);
  const goesOn = asm.skip(Cc.e);
  asm.land(removed);
  asm.storeImmediate(wide, asm.at(env, jumpCache, rcx, 3), 0);
  asm.jump(Cc.always, failed);

  asm.land(goesOn);
  asm.op(Opcode.lea | wide, rsi, asm.relative(0));
  asm.alu(Alu.add, wide, rdx, rsi);
  asm.mov(wide, rsi, asm.at(env, Field.scratch));
  asm.op(Opcode.test, rcx, rcx);
  const isEntryZero = asm.skip(Cc.e);
  asm.store(wide, cachedCode(asm, jumpCache), rdx);
  asm.land(isEntryZero);
  asm.op(Opcode.indirect, Indirect.jmp, rdx);
  return search;
}
