/** All that the Linux layer knows of a guest. The guest is 64-bit and little-endian, with the generic system calls. */
import type { Helper, State } from "../ir/helper.ts";
import type { Guest, Translation } from "./guest.ts";

export interface LinuxAbi {
  readonly guest: Guest;
  /** The JS helpers that the guest's code may call. Code kept on disk finds them again by name. */
  readonly helpers: readonly Helper[];
  /** For logs and the playground. */
  disassemble(fetch: Translation["fetch"], pc: bigint): { text: string; size: number };
  /** As `uname -m` prints it. */
  readonly machine: string;
  /** The size of a process's address space. */
  readonly addressLimit: number;
  /** Folders that may hold the guest's libraries when the user names none. */
  readonly defaultRoots: readonly string[];
  /** The same with another CPU, named as `-cpu` takes it. Throws a `UsageError` for one that it lacks. */
  withModel(model: string): LinuxAbi;
  modelHelp(): string;
  /** `AT_HWCAP`. */
  readonly capabilities: number;
  /** One CPU's lines of /proc/cpuinfo. */
  cpuInfo(index: number): string;

  /** Registers, as offsets from `env`. */
  readonly stackPointer: number;
  readonly threadPointer: number;
  readonly syscallNumber: number;
  readonly syscallArguments: readonly number[];
  readonly syscallResult: number;

  /** What the kernel does about each trap, indexed by its cause. */
  readonly traps: readonly TrapAction[];
  /** System calls of this architecture alone, by number. */
  readonly syscalls: Readonly<Record<number, OwnSyscall>>;
  readonly signalFrame: SignalFrame;
  describeForDebugger(): DebugDescription;
}

/** `size` is that of the trapping instruction, and `code` is the signal's `si_code`. */
export type TrapAction =
  | { readonly kind: "syscall" | "flushCode"; readonly size: number }
  | { readonly kind: "signal"; readonly signal: number; readonly code: number };

export interface OwnSyscall {
  readonly name: string;
  readonly argumentCount: number;
  /** Gives the result, or a negated errno. */
  run(kernel: KernelServices, ...args: number[]): number;
}

/** A bad address ends the system call with EFAULT. */
export interface KernelServices {
  read(address: number, length: number): Uint8Array;
  write(address: number, bytes: Uint8Array): void;
  /** Makes all rewritten code take effect. The range is what the guest says it has rewritten. */
  flushCode(start: number, end: number): void;
}

/** The architecture's part of a signal frame: its `struct sigcontext`. */
export interface SignalFrame {
  readonly contextSize: number;
  /** Code that calls `rt_sigreturn`. */
  readonly returnCode: Uint8Array;
  /** The context starts as zeros. */
  save(state: State, context: DataView): void;
  /** Gives false if the kernel would refuse the context. */
  restore(state: State, context: DataView): boolean;
  enter(state: State, call: HandlerCall): void;
}

export interface HandlerCall {
  readonly handler: number;
  readonly stack: number;
  readonly returnAddress: number;
  readonly args: readonly number[];
}

/** What GDB's target description says. */
export interface DebugDescription {
  readonly architecture: string;
  /** The registers of each feature, in the order in which the protocol numbers them. */
  readonly features: Readonly<Record<string, readonly DebugRegister[]>>;
  /** An instruction that traps, and is no longer than any other. */
  readonly breakpoint: Uint8Array;
}

/** `name` is "pc" or one of `Guest.registers`, and `type` is one of GDB's. */
export interface DebugRegister {
  readonly name: string;
  readonly bytes: number;
  readonly type: string;
}
