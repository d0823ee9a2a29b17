/** The code that every function shares: getting in and out of generated code, and looking up indirect jumps. */

import { NONE, type Residents } from "../../../codegen/residents.ts";
import { GUEST_MODE, Header, type StateLayout } from "../../../ir/state.ts";
import { FloatFlag, Type } from "../../../ir/types.ts";
import { Exit } from "../../backend.ts";
import { CacheEntry, Field } from "../../native/cpu-fields.ts";
import { type CodeFinder, type EntryStubs, type SavedRegisters, Status, type Stitching } from "../../native/host.ts";
import { Alu, type Assembler, Cc, Enc, Indirect, LDMXCSR, Opcode, STMXCSR } from "../asm/assembler.ts";
import { loadValue, storeValue } from "../asm/moves.ts";
import { CALLEE_SAVED, conventions, ENV_REGISTER as env, Reg } from "../asm/registers.ts";

const { rax, rcx, rdx, rsp, rsi, rdi, r8, r9, r10, r11 } = Reg;
const { wide } = Enc;

/** `suspend` saves the general registers and then the vector registers, just below the address to resume at. */
const SAVED_VECTORS = 16 * 8;
const SAVED_BYTES = SAVED_VECTORS + 16 * 32;

/** Below them is the address at which `suspend` itself resumes. */
export const savedRegisters: SavedRegisters = {
  bytes: 8 + SAVED_BYTES + 8,
  pc: 8 + SAVED_BYTES,
  offsetOf: (register) => 8 + (register < Reg.xmm0 ? 8 * register : SAVED_VECTORS + 32 * (register - Reg.xmm0)),
};

/** Offsets in the code buffer. */
export interface Stubs extends EntryStubs {
  /** Leaves with `Exit.normal` and the value in rax. */
  readonly exit: number;
  /** Leaves with the status in eax, and does not save the pinned globals. */
  readonly abandon: number;
  /** Call it to leave with the status in eax, and to be resumed with only the fixed registers intact. */
  readonly pause: number;
  /** Call it from a site. Every register but the flags is intact on resuming. */
  readonly suspend: number;
  /** Jumps to the guest address in rax, in guest mode 0. */
  readonly lookUp: number;
  /** Searches the block table for the guest address in rax, which the jump cache could not serve. */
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
  readonly search: CodeFinder;
  readonly stitching: Stitching | undefined;
  readonly jumpCache: number;
}

export function emitStubs(context: StubContext): Stubs {
  const { asm } = context;
  const tables = emitFloatTables(asm);

  const exit = asm.position;
  if (context.stitching) {
    // A call that found the return stack full, or an interrupt due, must really leave.
    asm.op(Opcode.test, rsp, asm.at(env, Header.running));
    const mustLeave = asm.skip(Cc.e);
    emitFind(asm, context.stitching.exit);
    asm.land(mustLeave);
  }
  const leave = asm.position;
  asm.store(wide, asm.at(env, Header.result), rax);
  transfer(context, context.pinned, storeValue);
  asm.movImmediate(rax, Exit.normal);
  const abandon = asm.position;
  emitReturnToHost(asm, tables.flagsOfMxcsr);

  const pause = asm.position;
  asm.store(wide, asm.at(env, Field.stack), rsp);
  asm.jump(Cc.always, abandon);

  const faulted = asm.position;
  asm.op(Opcode.indirect, Indirect.push, asm.at(env, Field.faultPc));
  const suspend = emitSuspend(asm, pause);

  const notFound = asm.position;
  asm.store(wide, asm.at(env, Header.pc), rax);
  asm.movImmediate(rax, 0);
  asm.jump(Cc.always, leave);
  const missedZero = asm.position;
  asm.movImmediate(rax, 0);
  const missed = asm.position;
  emitFind(asm, context.search);
  if (context.stitching) emitFind(asm, context.stitching.target);
  asm.jump(Cc.always, notFound);

  // The bottom of the return stack holds this address. It puts itself back, so the stack cannot run dry.
  const underflow = asm.position;
  asm.op(Opcode.lea | wide, rcx, asm.relative(underflow));
  asm.push(rcx);
  const lookUp = asm.position;
  emitCacheProbe(asm, context.jumpCache);
  asm.jump(Cc.ne, missed);
  asm.op(Opcode.indirect, Indirect.jmp, cachedCode(asm, context.jumpCache));

  const atPc = asm.position;
  asm.mov(wide, rax, asm.at(env, Header.pc));
  asm.testImmediate(0, asm.at(env, Header.mode), GUEST_MODE);
  asm.jump(Cc.e, lookUp);
  asm.jump(Cc.always, missed);

  const enter = emitEnter(context, tables.mxcsrOfRounding, underflow);
  return { ...tables, enter, atPc, faulted, exit, abandon, pause, suspend, lookUp, missed, missedZero, notFound };
}

/** Compares a target, which is not in rcx, with its jump cache entry. If they are equal, `cachedCode` is where to go. */
export function emitCacheProbe(asm: Assembler, jumpCache: number, target: Reg = rax): void {
  asm.mov(0, rcx, asm.at(env, Header.running));
  asm.alu(Alu.and, 0, rcx, target);
  asm.alu(Alu.cmp, wide, target, asm.at(env, jumpCache, rcx, 3));
}

export const cachedCode = (asm: Assembler, jumpCache: number): number =>
  asm.at(env, jumpCache + CacheEntry.code, rcx, 3);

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

/** Asks for the code for rax, and goes there if there is any. Between functions, only rcx and rdx hold nothing. */
function emitFind(asm: Assembler, finder: CodeFinder): void {
  const live = [rax, rsi, rdi, r8, r9, r10, r11];
  const [first, second, third] = conventions.sysv.argumentRegisters;
  for (const register of live) asm.push(register);
  asm.mov(wide, first, env);
  asm.mov(wide, second, rax);
  asm.movAddress(third, finder.argument);
  asm.movAddress(rax, finder.address);
  asm.op(Opcode.indirect, Indirect.call, rax);
  asm.mov(wide, rdx, rax);
  for (const register of live.toReversed()) asm.pop(register);
  asm.op(Opcode.test | wide, rdx, rdx);
  const isNone = asm.skip(Cc.e);
  asm.op(Opcode.indirect, Indirect.jmp, rdx);
  asm.land(isNone);
}
