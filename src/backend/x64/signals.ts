/**
 * The handler for the host's signals, itself generated code. A thread's signal stack is part of its mailbox, and the
 * kernel tells a handler where that stack is: that is how the handler knows which guest thread it has interrupted.
 */
import type { Chunk } from "../../host/heap.ts";
import { Sys, syscall } from "../../host/native.ts";
import { Header } from "../../ir/state.ts";
import {
  FUTEX_WAIT_PRIVATE,
  FUTEX_WAKE_PRIVATE,
  Mailbox,
  Shared,
  SIGINFO_BYTES,
  SIGNAL_STACK_BYTES,
} from "../native/threads-layout.ts";
import { Disposition } from "../threads.ts";
import { Alu, type Assembler, Cc, Enc, Indirect, Opcode, Shift } from "./asm/assembler.ts";
import { Reg } from "./asm/registers.ts";
import { SI_CODE, SIGBUS, SIGSEGV } from "./fault-handler.ts";
import { PARK_SIGNAL } from "./fork.ts";
import { BIT_TEST, emitFutex, type Guard } from "./threads-code.ts";

const { rax, rcx, rdx, rsi, rdi, r8 } = Reg;
const { wide } = Enc;

const [SIGILL, SIGTRAP, SIGFPE] = [4, 5, 8];
/** The C library keeps this one for itself, so no thread of Node's can have blocked it. */
const SIGSETXID = 33;
const NEVER_BLOCKED = [SIGBUS, SIGSEGV];
/** A bit for each signal that an instruction can raise, by its number. */
const FAULTS = [SIGILL, SIGTRAP, SIGFPE, ...NEVER_BLOCKED].reduce((bits, signal) => bits | (1 << signal), 0);

const SA_SIGINFO_RESTORER_ONSTACK = 0x0c00_0004;
const SA_RESTART = 0x1000_0000;
const BIT_TEST_AND_SET = 0xab | Enc.map0F;

// Offsets in siginfo_t and ucontext_t.
const [UC_STACK, UC_STACK_SIZE, UC_RIP, UC_MASK] = [16, 32, 168, 296];

export class Signals {
  private readonly handler: number;
  private readonly restorer: number;

  /** The assembler writes into `shared`. */
  constructor(
    private readonly shared: Chunk,
    asm: Assembler,
    guard: Guard,
  ) {
    syscall(Sys.sigaction, SIGSEGV, 0, shared.address + Shared.scratch, 8);
    const faultHandler = Number(shared.view.getBigUint64(Shared.scratch, true));
    this.handler = shared.address + emitHandler(asm, guard, faultHandler);
    this.restorer = shared.address + asm.position;
    asm.movImmediate(rax, Sys.sigreturn);
    asm.syscall();
    for (const signal of NEVER_BLOCKED) this.setDisposition(signal, Disposition.catch, SA_RESTART);
  }

  setDisposition(signal: number, wanted: Disposition, flags: number): void {
    const { address, view } = this.shared;
    const disposition = NEVER_BLOCKED.includes(signal) ? Disposition.catch : wanted;
    const handler = disposition === Disposition.catch ? this.handler : disposition;
    for (const [index, field] of [handler, flags | SA_SIGINFO_RESTORER_ONSTACK, this.restorer, -1].entries()) {
      view.setBigInt64(Shared.scratch + 8 * index, BigInt(field), true);
    }
    syscall(Sys.sigaction, signal, address + Shared.scratch, 0, 8);
  }

  /** Has threads block all signals, so that they neither swallow the guest's nor die of them. */
  blockAllIn(threads: readonly number[]): void {
    const { address, words } = this.shared;
    this.setDisposition(SIGSETXID, Disposition.catch, SA_RESTART);
    const count = threads.filter((thread) => syscall(Sys.tgkill, process.pid, thread, SIGSETXID) === 0).length;
    for (let done = 0; done < count; done = Atomics.load(words, Shared.blocked >> 2)) {
      syscall(Sys.futex, address + Shared.blocked, FUTEX_WAIT_PRIVATE, done);
    }
    this.setDisposition(SIGSETXID, Disposition.default, 0);
  }
}

/** `handler(signal, info, context)`. */
function emitHandler(asm: Assembler, guard: Guard, faultHandler: number): number {
  const bystander = emitBystander(asm);
  const handler = asm.position;
  asm.aluImmediate(Alu.cmp, 0, asm.at(rsi, SI_CODE), 0);
  const wasSent = asm.skip(Cc.le);
  asm.movImmediate(rax, FAULTS);
  asm.op(BIT_TEST | wide, rdi, rax);
  const isNoFault = asm.skip(Cc.ae);
  asm.movAddress(rax, faultHandler);
  asm.op(Opcode.indirect, Indirect.jmp, rax);
  asm.land(wasSent);
  asm.land(isNoFault);

  asm.aluImmediate(Alu.cmp, wide, asm.at(rdx, UC_STACK_SIZE), SIGNAL_STACK_BYTES);
  asm.jump(Cc.ne, bystander);
  asm.mov(wide, r8, asm.at(rdx, UC_STACK));
  asm.aluImmediate(Alu.sub, wide, r8, Mailbox.signalStack);

  asm.movImmediate(rcx, 0);
  for (const [index, signal] of NEVER_BLOCKED.entries()) {
    asm.movImmediate(rax, index + 1);
    asm.aluImmediate(Alu.cmp, 0, rdi, signal);
    asm.op(Opcode.cmov | Cc.e, rcx, rax);
  }
  asm.op(BIT_TEST_AND_SET, rcx, asm.at(r8, Mailbox.caught));
  asm.shift(Shift.shl, 0, rcx, Math.log2(SIGINFO_BYTES));
  asm.op(Opcode.lea | wide, rdi, asm.at(r8, Mailbox.infos, rcx));
  asm.movImmediate(rcx, SIGINFO_BYTES);
  asm.raw(0xf3, 0xa4); // rep movsb

  // The rest stay with the kernel, which keeps their order and may give them to other threads.
  const allOthers = NEVER_BLOCKED.reduce((mask, signal) => mask & ~(1 << (signal - 1)), -1);
  asm.storeImmediate(wide, asm.at(rdx, UC_MASK), allOthers);
  asm.mov(wide, rax, asm.at(r8, Mailbox.env));
  asm.storeImmediate(0, asm.at(rax, Header.running), 0);

  // A call that the kernel means to restart is also back inside the guard by now.
  asm.mov(wide, rax, asm.at(rdx, UC_RIP));
  asm.op(Opcode.lea | wide, rcx, asm.relative(guard.start));
  asm.alu(Alu.sub, wide, rax, rcx);
  asm.aluImmediate(Alu.cmp, wide, rax, guard.end - guard.start);
  const isElsewhere = asm.skip(Cc.ae);
  asm.op(Opcode.lea | wide, rax, asm.relative(guard.refusal));
  asm.store(wide, asm.at(rdx, UC_RIP), rax);
  asm.land(isElsewhere);
  asm.ret();
  return handler;
}

/** On a thread of Node's own: blocks all signals for good but the one that parks it, and passes on any of the guest's. */
function emitBystander(asm: Assembler): number {
  const start = asm.position;
  asm.storeImmediate(wide, asm.at(rdx, UC_MASK), ~(1 << (PARK_SIGNAL - 1)));
  asm.aluImmediate(Alu.cmp, 0, rdi, SIGSETXID);
  const isOurs = asm.skip(Cc.e);
  asm.aluImmediate(Alu.cmp, 0, rdi, PARK_SIGNAL);
  const isOther = asm.skip(Cc.ne);
  asm.aluImmediate(Alu.cmp, wide, asm.relative(Shared.park, 1), 0);
  const isForProcess = asm.skip(Cc.e);
  asm.op(Opcode.indirect, Indirect.jmp, asm.relative(Shared.park));
  asm.land(isOther);
  asm.land(isForProcess);
  // Sent to the caller's own id, a signal keeps its details and still goes to the whole process.
  asm.mov(wide, rdx, rsi);
  asm.mov(0, rsi, rdi);
  asm.movImmediate(rax, Sys.gettid);
  asm.syscall();
  asm.mov(0, rdi, rax);
  asm.movImmediate(rax, Sys.sigqueueinfo);
  asm.syscall();
  asm.ret();

  asm.land(isOurs);
  asm.op(Opcode.lea | wide, rdi, asm.relative(Shared.blocked));
  asm.lock();
  asm.op(Opcode.indirect, Indirect.inc, asm.at(rdi, 0));
  emitFutex(asm, FUTEX_WAKE_PRIVATE, 1);
  asm.ret();
  return start;
}
