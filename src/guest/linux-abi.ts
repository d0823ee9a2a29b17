/** All that the Linux layer knows of a guest. The guest is 64-bit and little-endian, with the generic system calls. */
import type { Guest } from "./guest.ts";

export interface LinuxAbi {
  readonly guest: Guest;
  /** As `uname -m` prints it. */
  readonly machine: string;
  /** The size of a process's address space. */
  readonly addressLimit: number;
  /** Folders that may hold the guest's libraries when the user names none. */
  readonly defaultRoots: readonly string[];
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
