/** The parts of threads and signals that the IR cannot express. `StubName` says what each does. */
import { systemCallsOf } from "../../../host/native.ts";
import { Call } from "../../native/routines/layout.ts";
import type { StubName } from "../../native/routines/target.ts";
import { NOT_MADE } from "../../threads.ts";
import { Alu, type Assembler, Cc, Enc, Indirect, Opcode } from "../asm/assembler.ts";
import { CALLEE_SAVED, Reg, SYSCALL_REGISTERS } from "../asm/registers.ts";

const { rax, rcx, rdx, rbx, rsp, rsi, rdi, r8, r9, r10, r11, r12, r13 } = Reg;
const { wide } = Enc;
const systemCalls = systemCallsOf("x64");

export function emitRoutineStubs(asm: Assembler): Record<StubName, number> {
  const threadPointer = asm.position;
  // The ABI has the first word of the thread's block point at itself.
  asm.raw(0x64, 0x48, 0x8b, 0x04, 0x25, 0, 0, 0, 0); // mov rax, fs:[0]
  asm.ret();

  const returnFromSignal = asm.position;
  asm.movImmediate(rax, systemCalls.sigreturn);
  asm.syscall();

  return { threadPointer, returnFromSignal, ...emitStackSwitches(asm), ...emitGuardedCall(asm) };
}

function emitStackSwitches(asm: Assembler): Record<"switchStack" | "cloneThread" | "cloneThread3", number> {
  const [saveAt, routine, argument] = [rbx, r12, r13];
  // The last only keeps the stack aligned.
  const pushed = [...CALLEE_SAVED, rcx];
  const begin = (): void => {
    for (const register of pushed) asm.push(register);
    asm.mov(wide, saveAt, rdi);
    asm.mov(wide, routine, rdx);
    asm.mov(wide, argument, rcx);
  };

  const switchStack = asm.position;
  begin();
  asm.store(wide, asm.at(saveAt, 0), rsp);
  asm.op(Opcode.test | wide, rsi, rsi);
  asm.op(Opcode.cmov | Cc.ne | wide, rsp, rsi);
  const callRoutine = asm.position;
  asm.mov(wide, rdi, argument);
  asm.op(Opcode.indirect, Indirect.call, routine);
  asm.mov(wide, rsp, asm.at(saveAt, 0));
  const end = asm.position;
  for (const register of pushed.toReversed()) asm.pop(register);
  asm.ret();

  const cloneThread = asm.position;
  begin();
  asm.mov(wide, rdi, r8);
  asm.mov(wide, r10, r9);
  asm.mov(wide, r8, r9);
  asm.movImmediate(rax, systemCalls.clone);
  const makeClone = asm.position;
  asm.syscall();
  asm.op(Opcode.test | wide, rax, rax);
  asm.jump(Cc.e, callRoutine);
  asm.jump(Cc.always, end);

  const cloneThread3 = asm.position;
  begin();
  asm.mov(wide, rdi, rsi);
  asm.mov(wide, rsi, r8);
  asm.movImmediate(rax, systemCalls.clone3);
  asm.jump(Cc.always, makeClone);
  return { switchStack, cloneThread, cloneThread3 };
}

function emitGuardedCall(asm: Assembler): Record<Extract<StubName, `guard${string}`>, number> {
  const guardRefusal = asm.position;
  asm.movImmediate(rax, NOT_MADE, -1);
  asm.ret();

  const guardedCall = asm.position;
  asm.mov(wide, r11, rdi);
  asm.mov(wide, rcx, rsi);
  asm.mov(wide, rax, asm.at(rcx, Call.number));
  for (const [index, register] of SYSCALL_REGISTERS.entries()) {
    asm.mov(wide, register, asm.at(rcx, Call.arguments + 8 * index));
  }
  const guardStart = asm.position;
  asm.aluImmediate(Alu.cmp, 0, asm.at(r11, 0), 0);
  asm.jump(Cc.ne, guardRefusal);
  asm.syscall();
  const guardEnd = asm.position;
  asm.ret();

  const guardedCopy = asm.position;
  asm.mov(wide, rax, asm.at(rsi, 0));
  asm.store(wide, asm.at(rdi, 0), rax);
  const guardedCopyEnd = asm.position;
  asm.movImmediate(rax, 0);
  asm.ret();
  return { guardedCall, guardStart, guardEnd, guardRefusal, guardedCopy, guardedCopyEnd };
}
