/**
 * Forks a Node process, whole. A plain fork fails twice over: V8 marks its heap as not to be inherited, and the child
 * lacks the threads that V8 compiles and collects on, along with whatever locks they held.
 *
 * So those threads, Node's own, are first parked in a signal handler, which leaves all of a thread's registers in a
 * frame on its stack. The child starts a thread on each frame, and that thread returns from the handler as if it had
 * always been there. No JavaScript may run while they are parked, so the whole sequence is one machine-code function.
 */
import { type NativeFunction, nativeFunction, Sys, syscall } from "../../host/native.ts";
import { nativeBytes, nativeHeap, PAGE_SIZE, Protection, protectMemory } from "../../host/native-memory.ts";
import { FUTEX_WAIT_PRIVATE, FUTEX_WAKE_PRIVATE } from "../native/threads-layout.ts";
import type { RawCall } from "../threads.ts";
import { Alu, Assembler, Cc, Enc, Indirect, Opcode } from "./asm/assembler.ts";
import { Reg } from "./asm/registers.ts";
import { SIGBUS } from "./fault-handler.ts";
import { emitFutex, SYSCALL_REGISTERS } from "./threads-code.ts";

const { rax, rdx, rbx, rsp, rsi, rdi, r8, r9, r10, r12, r13 } = Reg;
const { wide } = Enc;

/** Sent to a thread of Node's, it parks. It is the one signal that they do not block. */
export const PARK_SIGNAL = SIGBUS;

const MAX_NODE_THREADS = 4096;

/** One mapping holds a page of code and then these. */
enum Data {
  /** Parked threads wait for it to change. */
  gate = PAGE_SIZE,
  /** How many threads have begun to park, and how many have finished. */
  arrived = gate + 4,
  parked = gate + 8,
  expected = gate + 12,
  isFork = gate + 16,
  /** For each parked thread: its stack pointer and its thread pointer. */
  frames = gate + 32,
  end = frames + 16 * MAX_NODE_THREADS,
}

/** A call in a list: its number, which its result replaces, and six arguments. A negative number ends the list. */
const CALL_BYTES = 56;

const ARCH_GET_FS = 0x1003;
/** CLONE_VM, FS, FILES, SIGHAND, THREAD, SYSVSEM and SETTLS. */
const THREAD_FLAGS = 0xd_0f00;
const MADV_DOFORK = 11;
const EINVAL = 22;
const EMULATOR_FAILED = 125;
const USER_END = 2 ** 47 - PAGE_SIZE;

export class Forker {
  /** Where the signal handler of a thread of Node's jumps, to park. */
  readonly parkAddress: number;

  private readonly data = nativeHeap.chunk(Data.end);
  private readonly runParked: NativeFunction;
  private inheritable: RawCall[] | undefined;

  /** The guest's own advice about the memory from `guestStart` to `guestEnd` is left to stand. */
  constructor(
    private nodeThreads: readonly number[],
    private readonly guestStart: number,
    private readonly guestEnd: number,
  ) {
    const { address } = this.data;
    const asm = new Assembler(nativeBytes(address, PAGE_SIZE));
    this.parkAddress = address + emitPark(asm);
    this.runParked = nativeFunction(address + emitRunParked(asm), 2);
    protectMemory(address, PAGE_SIZE, Protection.read | Protection.execute);
  }

  /** Makes a call that forks, and gives its result. The calling thread must have blocked all signals. */
  fork(clone: RawCall): number {
    this.inheritable ??= [...adviseInheriting(0, this.guestStart), ...adviseInheriting(this.guestEnd, USER_END)];
    const result = this.run([...this.inheritable, clone], true).at(-1) as number;
    if (result !== 0) return result;
    // The new threads' ids have replaced their stack pointers.
    this.nodeThreads = this.nodeThreads.map((_, index) => this.data.words[(Data.frames + 16 * index) >> 2]);
    return 0;
  }

  /** Makes system calls while Node's own threads are parked, and gives their results. */
  run(calls: readonly RawCall[], isFork = false): number[] {
    const pid = syscall(Sys.getpid);
    const signals = this.nodeThreads.map((id): RawCall => [Sys.tgkill, pid, id, PARK_SIGNAL]);
    const all = [...signals, [-1], ...calls, [-1]];
    const list = nativeHeap.chunk(all.length * CALL_BYTES);
    const { words } = list;
    all.forEach((call, index) => {
      for (let word = 0; word < call.length; word++) {
        words[(index * CALL_BYTES) / 4 + 2 * word] = call[word];
        words[(index * CALL_BYTES) / 4 + 2 * word + 1] = Math.floor(call[word] / 2 ** 32);
      }
    });
    this.data.words.set([0, 0, signals.length, Number(isFork)], Data.arrived >> 2);
    const first = signals.length + 1;
    this.runParked(list.address, list.address + first * CALL_BYTES);
    const results = calls.map((_, index) => words[((first + index) * CALL_BYTES) / 4]);
    list.free();
    return results;
  }
}

/** The calls that make a range inheritable. The kernel gives up at its own special pages, so these go round them. */
function adviseInheriting(start: number, end: number): RawCall[] {
  if (syscall(Sys.madvise, start, end - start, MADV_DOFORK) !== -EINVAL)
    return [[Sys.madvise, start, end - start, MADV_DOFORK]];
  if (end - start === PAGE_SIZE) return [];
  const middle = start + Math.floor((end - start) / 2 / PAGE_SIZE) * PAGE_SIZE;
  const [low, high] = [adviseInheriting(start, middle), adviseInheriting(middle, end)];
  const [last, next] = [low.at(-1), high[0]];
  if (!last || !next || last[1] + last[2] !== next[1]) return [...low, ...high];
  return [...low.slice(0, -1), [Sys.madvise, last[1], last[2] + next[2], MADV_DOFORK], ...high.slice(1)];
}

function emitCall(asm: Assembler, number: Sys): void {
  asm.movImmediate(rax, number);
  asm.syscall();
}

/** Sleeps for as long as the word at an offset holds the value in edx. */
function emitWait(asm: Assembler, word: Data): void {
  asm.op(Opcode.lea | wide, rdi, asm.relative(word));
  asm.movImmediate(rsi, FUTEX_WAIT_PRIVATE);
  asm.movImmediate(r10, 0);
  emitCall(asm, Sys.futex);
}

function emitIncrement(asm: Assembler, word: Data): void {
  asm.op(Opcode.lea | wide, rdi, asm.relative(word));
  asm.movImmediate(r8, 1);
  asm.lock();
  asm.op(Opcode.xadd, r8, asm.at(rdi, 0));
}

/** It is the tail of a signal handler, so `ret` from this stack pointer resumes the thread. */
function emitPark(asm: Assembler): number {
  const park = asm.position;
  asm.mov(0, r9, asm.relative(Data.gate));
  emitIncrement(asm, Data.arrived);
  asm.op(Opcode.lea | wide, rsi, asm.relative(Data.frames + 8));
  asm.alu(Alu.add, 0, r8, r8);
  asm.op(Opcode.lea | wide, rsi, asm.at(rsi, 0, r8, 3));
  asm.store(wide, asm.at(rsi, -8), rsp);
  asm.movImmediate(rdi, ARCH_GET_FS);
  emitCall(asm, Sys.archPrctl);

  emitIncrement(asm, Data.parked);
  asm.op(Opcode.indirect, Indirect.inc, r8);
  asm.alu(Alu.cmp, 0, r8, asm.relative(Data.expected));
  const isNotLast = asm.skip(Cc.ne);
  emitFutex(asm, FUTEX_WAKE_PRIVATE, 1);
  asm.land(isNotLast);

  const wait = asm.position;
  asm.mov(0, rdx, r9);
  emitWait(asm, Data.gate);
  asm.alu(Alu.cmp, 0, r9, asm.relative(Data.gate));
  asm.jump(Cc.e, wait);
  asm.ret();
  return park;
}

/** Makes the calls of the list at rbx. The last one's result stays in rax. */
function emitCallList(asm: Assembler): number {
  const next = asm.position;
  asm.aluImmediate(Alu.cmp, wide, asm.at(rbx, 0), 0);
  const isCall = asm.skip(Cc.ge);
  asm.ret();
  asm.land(isCall);
  for (const [index, register] of [rax, ...SYSCALL_REGISTERS].entries())
    asm.mov(wide, register, asm.at(rbx, 8 * index));
  asm.syscall();
  asm.store(wide, asm.at(rbx, 0), rax);
  asm.aluImmediate(Alu.add, wide, rbx, CALL_BYTES);
  asm.jump(Cc.always, next);
  return next;
}

/** In the child, starts a thread on each frame. */
function emitRevival(asm: Assembler): number {
  const done = asm.position;
  asm.ret();
  const revive = asm.position;
  asm.op(Opcode.lea | wide, rbx, asm.relative(Data.frames - 16));
  asm.mov(0, r13, asm.relative(Data.expected));
  const next = asm.position;
  asm.op(Opcode.indirect, Indirect.dec, r13);
  asm.jump(Cc.s, done);
  asm.aluImmediate(Alu.add, wide, rbx, 16);
  asm.movImmediate(rdi, THREAD_FLAGS);
  asm.mov(wide, rsi, asm.at(rbx, 0));
  asm.mov(wide, r8, asm.at(rbx, 8));
  emitCall(asm, Sys.clone);
  asm.op(Opcode.test | wide, rax, rax);
  // For the new thread, that `ret` leaves the signal handler.
  asm.jump(Cc.e, done);
  asm.store(wide, asm.at(rbx, 0), rax);
  asm.jump(Cc.ns, next);
  // Without that thread, JavaScript might wait for ever on a lock.
  asm.movImmediate(rdi, EMULATOR_FAILED);
  emitCall(asm, Sys.exitGroup);
  return revive;
}

/** `runParked(signals, calls)`, both of them lists. */
function emitRunParked(asm: Assembler): number {
  const callList = emitCallList(asm);
  const revive = emitRevival(asm);
  const saved = [rbx, r12, r13];

  const start = asm.position;
  for (const register of saved) asm.push(register);
  asm.mov(wide, rbx, rdi);
  asm.mov(wide, r12, rsi);
  asm.call(callList);
  const wait = asm.position;
  asm.mov(0, rdx, asm.relative(Data.parked));
  asm.alu(Alu.cmp, 0, rdx, asm.relative(Data.expected));
  const allParked = asm.skip(Cc.e);
  emitWait(asm, Data.parked);
  asm.jump(Cc.always, wait);
  asm.land(allParked);

  asm.mov(wide, rbx, r12);
  asm.call(callList);
  asm.aluImmediate(Alu.cmp, 0, asm.relative(Data.isFork, 1), 0);
  const isNoFork = asm.skip(Cc.e);
  asm.op(Opcode.test | wide, rax, rax);
  const isParent = asm.skip(Cc.ne);
  asm.call(revive);
  asm.land(isNoFork);
  asm.land(isParent);

  emitIncrement(asm, Data.gate);
  emitFutex(asm, FUTEX_WAKE_PRIVATE, MAX_NODE_THREADS);
  for (const register of saved.toReversed()) asm.pop(register);
  asm.ret();
  return start;
}
