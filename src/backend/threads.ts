/**
 * What a native back end offers for running CPUs in parallel on a Linux host, and for catching the host's signals.
 *
 * Each CPU has a kernel thread. JavaScript is a coroutine that they share behind a lock: a thread gives it up to run
 * generated code or to make a system call, and the next thread that needs it carries on with it. So `run`, `call` and
 * `exit` may return on another thread than the one that called them, and give that thread.
 */
import type { Code, Exit } from "./backend.ts";
import type { Cpu } from "./cpu.ts";

/** The result of a system call that a signal forestalled, or that the kernel wants repeated. Linux's `ERESTARTSYS`. */
export const NOT_MADE = -512;

/** A guest system call that goes to the host with no help from JavaScript. Masks have a bit for each argument. */
export interface DirectCall {
  readonly guestNumber: number;
  readonly hostNumber: number;
  readonly pointers: number;
  readonly descriptors: number;
  /** The call is direct only if the bit that its second argument numbers, modulo 32, is set here. */
  readonly operations: number;
  /** Whether it may write more than `NEAR_BYTES` past a pointer. */
  readonly writesFar: boolean;
}

export const NEAR_BYTES = 4096;

/** Calls whose common cases machine code serves, within what JavaScript has shared: see `Leases` and `shareMask`. */
export const QUICK_CALLS = ["mmap", "munmap", "mprotect", "rt_sigprocmask"] as const;

export const LEASE_COUNT = 8;

/** Its low bits are the range's new access, as the guest asked for it. */
export enum MappingChange {
  mapped = 8,
  unmapped = 16,
}

/** Ranges of private, anonymous guest memory that machine code may protect and unmap. It keeps a journal of that. */
export interface Leases {
  /** All from `start` to `end` is mapped. Between `floor` and `start` is free room, which `mmap` takes from the top. */
  grant(floor: number, start: number, end: number): void;
  /** Ends each lease that reaches into a range. */
  revoke(start: number, end: number): void;
  revokeRoom(): void;
  readonly hasChanges: boolean;
  /** Empties the journal, oldest first. */
  takeChanges(apply: (start: number, end: number, change: MappingChange) => void): void;
}

/** How the guest makes a system call. Registers are offsets from `env`. */
export interface SyscallConvention {
  /** The operand of `exit_tb` for any trap, the cause of this one, and the size of its instruction. */
  readonly exit: number;
  readonly cause: number;
  readonly size: number;
  readonly number: number;
  readonly arguments: readonly number[];
  readonly result: number;
  /** How many top bits of a pointer to ignore. */
  readonly pointerTagBits: number;
}

/** A system call: its number, and then its arguments. */
export type RawCall = readonly number[];

export interface HostThreadOptions {
  /** The CPU of the calling thread. */
  readonly cpu: Cpu;
  /** The process's other threads, which are made to block the guest's signals and to give up its descriptors. */
  readonly nodeThreads: readonly number[];
  readonly convention: SyscallConvention;
  readonly directCalls: readonly DirectCall[];
  /** The guest's number for each of `QUICK_CALLS`, or -1 to leave it to JavaScript. */
  readonly quickCalls: readonly number[];
}

export interface HostThread {
  readonly cpu: Cpu;
  /** The `Exit` of its `run`, or the result of its `call`. A new thread has `Exit.interrupted`. */
  readonly result: number;
  /** The result of its `call` with all 64 bits. */
  readonly exactResult: bigint;
}

export enum Disposition {
  default,
  ignore,
  /**
   * The thread that gets the signal keeps its `siginfo_t`, interrupts its CPU and blocks all further signals. It makes
   * no system call until `takeSignals`. SIGSEGV and SIGBUS are always caught, and a running CPU never blocks them.
   */
  catch,
}

/**
 * A thread that takes turns at JavaScript only to compile, while the guest runs on. It ends by itself before any call that
 * must reach all threads, and the child of a fork has none.
 */
export interface CompileThread {
  /** Starts it if need be, and has it call `work` until that gives false. Gives false if there can be no such thread. */
  wake(work: () => boolean): boolean;
}

export interface HostThreads {
  readonly compileThread: CompileThread;
  /** The thread that has JavaScript. */
  readonly current: HostThread;
  readonly leases: Leases;

  run(code: Code): HostThread;
  call(number: number, words: readonly (number | bigint)[]): HostThread;
  /** Ends the current thread, which must have blocked all signals. */
  exit(): HostThread;

  /** Starts a thread that blocks all signals, and gives its id and its CPU, or a negated errno. */
  spawn(cloneFlags: number): { id: number; cpu: Cpu } | number;
  /**
   * Gets all other threads out of generated code until the current one gives up JavaScript. Each exit that this or
   * anything else caused goes to `settle`, and its thread will see `Exit.interrupted` in its place.
   */
  stopOthers(settle: (cpu: Cpu, exit: Exit) => void): void;

  /** Forks, with JavaScript and all. The child has only the current CPU, whose thread must have blocked all signals. */
  fork(cloneFlags: number, descriptorAt: number): number;
  /** Makes calls with no JavaScript in between, and with Node's own threads held still. Gives their results. */
  callUndisturbed(calls: readonly RawCall[]): number[];
  /**
   * The same, but Node's threads end first, and the current thread then starts them again, so that they have its
   * namespaces and credentials. It must be the only CPU's, and have blocked all signals.
   */
  callAlone(calls: readonly RawCall[]): number[];
  /** Has each of Node's threads make calls, and waits until they have. */
  callOnNodeThreads(calls: readonly RawCall[]): void;

  /** `flags` are those of `sigaction` that the kernel acts on itself. */
  setDisposition(signal: number, disposition: Disposition, flags: number): void;
  /** Sets the current thread's mask. It fails, and gives false, if a signal was caught first. */
  setMask(mask: bigint): boolean;
  /** Tells the current thread's next run of the guest's mask, which it may then change. With none, it may not. */
  shareMask(mask: bigint | undefined): void;
  /** The guest's mask, if the current thread has changed it since then. */
  takeMask(): bigint | undefined;
  /** Views of the `siginfo_t` of each signal that the current thread has caught. Copy them, and set its mask again. */
  takeSignals(): readonly Uint8Array[];
  /** No call is direct if it may reach this range of guest memory. One that ends at 0 is empty. */
  trap(start: number, end: number): void;
  /** No call is direct if it names a descriptor whose bit, modulo 64, is set here. */
  watch(descriptors: bigint): void;
}
