/** The machine code that a guest's thread runs between JavaScript and generated code. It keeps its mailbox in rbx. */
import { Sys } from "../../host/native.ts";
import { Header } from "../../ir/state.ts";
import type { FlatModel } from "../memory-model.ts";
import { Field } from "../native/cpu-fields.ts";
import { Direct, FUTEX_WAIT_PRIVATE, FUTEX_WAKE_PRIVATE, Mailbox, Place, Shared } from "../native/threads-layout.ts";
import { type HostThreadOptions, NOT_MADE } from "../threads.ts";
import { Alu, type Assembler, Cc, Enc, Indirect, Opcode } from "./asm/assembler.ts";
import { CALLEE_SAVED, Reg } from "./asm/registers.ts";

const { rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12 } = Reg;
const { wide } = Enc;

export const BIT_TEST = 0xa3 | Enc.map0F;
export const SYSCALL_REGISTERS = [rdi, rsi, rdx, r10, r8, r9];
/** Tries for the lock before sleeping: some microseconds, which is as long as most holders keep it. */
const SPINS = 400;

export interface ThreadContext extends Pick<HostThreadOptions, "convention" | "hiddenDescriptors"> {
  /** It writes at the start of the shared mapping, whose address is `origin`. */
  readonly asm: Assembler;
  readonly origin: number;
  readonly memory: FlatModel;
  /** The addresses of the code buffer and of two of its stubs. */
  readonly buffer: number;
  readonly enter: number;
  readonly lookUp: number;
}

/** Makes the system call in the registers, unless a signal has been caught. Offsets in the shared mapping. */
export interface Guard {
  readonly start: number;
  /** Just past the `syscall`. A handler that interrupts the code before this sends it to `refusal`. */
  readonly end: number;
  readonly refusal: number;
}

/** System V functions of a mailbox, as offsets in the shared mapping. */
export interface ThreadCode {
  /** Gives up JavaScript and does what the mailbox says. Returns the index of the next thread to want JavaScript. */
  readonly depart: number;
  /** Makes the mailbox's system call, and keeps JavaScript meanwhile. */
  readonly callInPlace: number;
  /** Starts the mailbox's thread, with the flags of `clone` as a second argument. */
  readonly spawn: number;
  readonly guard: Guard;
}

export function emitThreadCode(context: ThreadContext): ThreadCode {
  const { asm } = context;
  const guard = emitGuard(asm);

  const mailboxCall = asm.position;
  for (const [index, register] of SYSCALL_REGISTERS.entries()) {
    asm.mov(wide, register, asm.at(rbx, Mailbox.arguments + 8 * index));
  }
  asm.mov(wide, rax, asm.at(rbx, Mailbox.operand));
  asm.jump(Cc.always, guard.start);

  const callInPlace = asm.position;
  asm.push(rbx);
  asm.mov(wide, rbx, rdi);
  asm.call(mailboxCall);
  asm.pop(rbx);
  asm.ret();

  const arrive = emitArrival(asm);
  const run = emitRun(context, guard, arrive);

  const depart = asm.position;
  emitDeparture(asm);
  asm.aluImmediate(Alu.cmp, 0, asm.at(rbx, Mailbox.isCall), 0);
  asm.jump(Cc.e, run);
  asm.call(mailboxCall);
  asm.store(wide, asm.at(rbx, Mailbox.result), rax);
  asm.jump(Cc.always, arrive);

  return { depart, callInPlace, spawn: emitSpawn(asm, arrive), guard };
}

function emitGuard(asm: Assembler): Guard {
  const refusal = asm.position;
  asm.movImmediate(rax, NOT_MADE, -1);
  asm.ret();
  const start = asm.position;
  asm.aluImmediate(Alu.cmp, 0, asm.at(rbx, Mailbox.caught), 0);
  asm.jump(Cc.ne, refusal);
  asm.syscall();
  const end = asm.position;
  asm.ret();
  return { start, end, refusal };
}

/** On the word that rdi points at, with no timeout. */
export function emitFutex(asm: Assembler, operation: number, value: number): void {
  asm.movImmediate(rsi, operation);
  asm.movImmediate(rdx, value);
  asm.movImmediate(r10, 0);
  asm.movImmediate(rax, Sys.futex);
  asm.syscall();
}

/** Leaves JavaScript's stack for the thread's own, and unlocks. */
function emitDeparture(asm: Assembler): void {
  for (const register of CALLEE_SAVED) asm.push(register);
  asm.store(wide, asm.relative(Shared.stack), rsp);
  asm.mov(wide, rbx, rdi);
  asm.op(Opcode.lea | wide, rsp, asm.at(rbx, Mailbox.stackTop));
  asm.op(Opcode.lea | wide, rdi, asm.relative(Shared.lock));
  asm.movImmediate(rax, 0);
  asm.op(Opcode.xchg, rax, asm.at(rdi, 0));
  asm.aluImmediate(Alu.cmp, 0, rax, 2);
  const nobodySleeps = asm.skip(Cc.ne);
  emitFutex(asm, FUTEX_WAKE_PRIVATE, 1);
  asm.land(nobodySleeps);
}

/** Takes the lock, and returns from whichever thread's `depart` came last. */
function emitArrival(asm: Assembler): number {
  const locked = asm.position;
  asm.mov(wide, rsp, asm.relative(Shared.stack));
  asm.mov(0, rax, asm.at(rbx, Mailbox.index));
  for (const register of CALLEE_SAVED.toReversed()) asm.pop(register);
  asm.ret();

  const arrive = asm.position;
  asm.op(Opcode.lea | wide, rdi, asm.relative(Shared.lock));
  asm.movImmediate(rcx, SPINS);
  asm.movImmediate(rdx, 1);
  const spin = asm.position;
  asm.mov(0, rax, asm.at(rdi, 0));
  asm.op(Opcode.test, rax, rax);
  const isTaken = asm.skip(Cc.ne);
  asm.lock();
  asm.op(Opcode.cmpxchg, rdx, asm.at(rdi, 0));
  asm.jump(Cc.e, locked);
  asm.land(isTaken);
  asm.raw(0xf3, 0x90); // pause
  asm.op(Opcode.indirect, Indirect.dec, rcx);
  asm.jump(Cc.ne, spin);

  const sleep = asm.position;
  asm.movImmediate(rax, 2);
  asm.op(Opcode.xchg, rax, asm.at(rdi, 0));
  asm.op(Opcode.test, rax, rax);
  asm.jump(Cc.e, locked);
  emitFutex(asm, FUTEX_WAIT_PRIVATE, 2);
  asm.jump(Cc.always, sleep);
  return arrive;
}

/** Runs generated code, and makes its direct calls, until it needs JavaScript. `env` is in rbp. */
function emitRun(context: ThreadContext, guard: Guard, arrive: number): number {
  const { asm, convention } = context;
  const goOnAtPc = asm.position;
  asm.mov(wide, rax, asm.at(rbp, Header.pc));
  asm.movAddress(rcx, context.lookUp);
  asm.op(Opcode.indirect, Indirect.jmp, rcx);

  const left = asm.position;
  asm.storeImmediate(0, asm.at(rbx, Mailbox.place), Place.left);
  asm.jump(Cc.always, arrive);
  const stayOutside = asm.position;
  asm.storeImmediate(0, asm.at(rbx, Mailbox.place), Place.outside);
  asm.jump(Cc.always, arrive);

  const run = asm.position;
  asm.mov(wide, rbp, asm.at(rbx, Mailbox.env));
  asm.mov(wide, rsi, asm.at(rbx, Mailbox.operand));
  const enter = asm.position;
  asm.mov(wide, rdi, rbp);
  asm.movAddress(rax, context.enter);
  asm.op(Opcode.indirect, Indirect.call, rax);
  asm.store(wide, asm.at(rbx, Mailbox.result), rax);
  emitFindDirectCall(context, left);

  asm.storeImmediate(0, asm.at(rbx, Mailbox.place), Place.outside);
  emitArguments(context);
  asm.op(Opcode.movzx16, rax, asm.at(r12, Direct.hostNumber));
  asm.call(guard.start);
  asm.aluImmediate(Alu.cmp, wide, rax, NOT_MADE);
  asm.jump(Cc.e, stayOutside);
  asm.store(wide, asm.at(rbp, convention.result), rax);
  asm.aluImmediate(Alu.add, wide, asm.at(rbp, Header.pc), convention.size);

  // `stopOthers` interrupts, fences and reads the place. So either it waits for this thread, or this sees the interrupt.
  asm.movImmediate(rax, Place.inside);
  asm.op(Opcode.xchg, rax, asm.at(rbx, Mailbox.place));
  asm.aluImmediate(Alu.cmp, 0, asm.at(rbp, Header.running), 0);
  asm.jump(Cc.e, stayOutside);
  asm.mov(wide, rax, asm.at(rbx, Mailbox.runStack));
  asm.store(wide, asm.at(rbp, Field.stack), rax);
  asm.movAddress(rsi, context.origin + goOnAtPc - context.buffer);
  asm.jump(Cc.always, enter);
  return run;
}

/** If the status in rax is the trap of a direct call, points r12 at its entry. */
function emitFindDirectCall({ asm, convention }: ThreadContext, otherwise: number): void {
  asm.op(Opcode.test, rax, rax);
  asm.jump(Cc.ne, otherwise);
  asm.aluImmediate(Alu.cmp, 0, asm.at(rbp, Header.result), convention.exit);
  asm.jump(Cc.ne, otherwise);
  asm.aluImmediate(Alu.cmp, 0, asm.at(rbp, Header.cause), convention.cause);
  asm.jump(Cc.ne, otherwise);
  asm.mov(wide, rax, asm.at(rbp, convention.number));
  asm.aluImmediate(Alu.cmp, wide, rax, Direct.count);
  asm.jump(Cc.ae, otherwise);
  asm.op(Opcode.lea | wide, r12, asm.relative(Shared.directCalls));
  asm.op(Opcode.lea | wide, r12, asm.at(r12, 0, rax, Math.log2(Direct.size)));
  asm.mov(0, rax, asm.at(r12, Direct.operations));
  asm.mov(0, rcx, asm.at(rbp, convention.arguments[1]));
  asm.op(BIT_TEST, rcx, rax);
  asm.jump(Cc.ae, otherwise);
}

/** Loads the guest's arguments for the host, as `hostPointer` and `Descriptors.toHost` would translate them. */
function emitArguments({ asm, convention, memory, hiddenDescriptors }: ThreadContext): void {
  const start = asm.farJump(Cc.always);
  const pointer = asm.position;
  asm.op(Opcode.test | wide, rax, rax);
  const isNull = asm.skip(Cc.e);
  asm.movAddress(r11, memory.size);
  asm.alu(Alu.cmp, wide, rax, r11);
  asm.op(Opcode.cmov | Cc.a | wide, rax, r11);
  asm.movAddress(r11, memory.base);
  asm.alu(Alu.add, wide, rax, r11);
  asm.land(isNull);
  const done = asm.position;
  asm.ret();

  const descriptor = asm.position;
  for (const hidden of hiddenDescriptors) {
    asm.aluImmediate(Alu.cmp, 0, rax, hidden);
    asm.jump(Cc.l, done);
    asm.op(Opcode.indirect, Indirect.inc, rax);
  }
  asm.ret();

  asm.aim(start);
  for (const [index, register] of SYSCALL_REGISTERS.entries()) {
    asm.mov(wide, rax, asm.at(rbp, convention.arguments[index]));
    for (const [mask, translation] of [
      [Direct.pointers, pointer],
      [Direct.descriptors, descriptor],
    ]) {
      asm.testImmediate(0, asm.at(r12, mask), 1 << index);
      const isOther = asm.skip(Cc.e);
      asm.call(translation);
      asm.land(isOther);
    }
    asm.mov(wide, register, rax);
  }
}

/** The child keeps the parent's FS base. So V8 and the C library find the same thread-local storage on every thread. */
function emitSpawn(asm: Assembler, arrive: number): number {
  const spawn = asm.position;
  asm.push(rbx);
  asm.mov(wide, rbx, rdi);
  asm.mov(wide, rdi, rsi);
  asm.op(Opcode.lea | wide, rsi, asm.at(rbx, Mailbox.stackTop));
  asm.op(Opcode.lea | wide, r10, asm.at(rbx, Mailbox.isAlive));
  asm.movImmediate(rax, Sys.clone);
  asm.syscall();
  asm.op(Opcode.test | wide, rax, rax);
  asm.jump(Cc.e, arrive);
  asm.pop(rbx);
  asm.ret();
  return spawn;
}
