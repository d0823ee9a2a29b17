/**
 * All that the Linux layer knows of a guest. The guest is 64-bit and little-endian, and has Linux's generic system
 * calls, constants and structures, except where an optional field here says otherwise.
 */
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
  /** A higher one, for a program that turns out to need it. Making room for it costs a second start. */
  readonly wideAddressLimit?: number;
  /** Folders that may hold the guest's libraries when the user names none. */
  readonly defaultRoots: readonly string[];
  /** The same with another CPU, named as `-cpu` takes it. Throws a `UsageError` for one that it lacks. */
  withModel(model: string): LinuxAbi;
  modelHelp(): string;
  /** `AT_HWCAP`. */
  readonly capabilities: number;
  /** More entries for the auxiliary vector, such as `AT_HWCAP2` and `AT_PLATFORM`. */
  readonly auxiliary?: readonly AuxiliaryEntry[];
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
  /** Whether it has `renameat`, which the generic ABI has since dropped. */
  readonly hasRenameat?: boolean;
  readonly openFlags?: OpenFlags;
  /** How many top bits of a pointer are a tag, which system calls ignore. */
  readonly pointerTagBits?: number;
  readonly signalFrame: SignalFrame;
  describeForDebugger(): DebugDescription;
}

/** The types of the auxiliary vector's entries. */
export enum Auxiliary {
  end = 0,
  ignored = 1,
  programDescriptor = 2,
  programHeaders = 3,
  programHeaderSize = 4,
  programHeaderCount = 5,
  pageSize = 6,
  loaderBase = 7,
  flags = 8,
  entry = 9,
  user = 11,
  effectiveUser = 12,
  group = 13,
  effectiveGroup = 14,
  platform = 15,
  capabilities = 16,
  clockTicks = 17,
  secure = 23,
  random = 25,
  capabilities2 = 26,
  fileName = 31,
  minSignalStack = 51,
}

/** A string is put on the stack, and the entry gets its address. */
export type AuxiliaryEntry = readonly [type: Auxiliary, value: number | string];

/** The values of `O_DIRECT`, `O_LARGEFILE`, `O_DIRECTORY` and `O_NOFOLLOW`. */
export interface OpenFlags {
  readonly direct: number;
  readonly largeFile: number;
  readonly directory: number;
  readonly noFollow: number;
}

/**
 * `size` is that of the trapping instruction, and `code` is the signal's `si_code`. A flush with a `range` is of the code
 * between the addresses at those two offsets from `env`.
 */
export type TrapAction =
  | { readonly kind: "syscall"; readonly size: number }
  | { readonly kind: "flushCode"; readonly size: number; readonly range?: readonly [start: number, end: number] }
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

/** The architecture's part of a signal frame: its `struct sigcontext`, and all that lies above, such as a frame record. */
export interface SignalFrame {
  /** The bytes that every context has. */
  readonly contextSize: number;
  /** The bytes that follow those for a CPU in this state, such as its vectors once it has used them. */
  extraSize?(state: State): number;
  /** Whether `struct sigaction` has `sa_restorer`, to which a handler with `SA_RESTORER` returns. */
  readonly hasRestorer?: boolean;
  /** `MINSIGSTKSZ`, if it is not 2048. */
  readonly minStackSize?: number;
  /** Code that calls `rt_sigreturn`. */
  readonly returnCode: Uint8Array;
  /** The context starts as zeros, and has room for the extra bytes. */
  save(state: State, context: DataView, lastFault: MemoryFault | undefined): void;
  /** Gives false if the kernel would refuse the context. `readExtra` gives the bytes after it, if they can be read. */
  restore(state: State, context: DataView, readExtra: (size: number) => DataView | undefined): boolean;
  enter(state: State, call: HandlerCall): void;
}

/** A thread's latest bad access, which some architectures show in every signal frame after it. */
export interface MemoryFault {
  readonly address: bigint;
  readonly access: "read" | "write" | "execute";
}

/** All but `args` are guest addresses. */
export interface HandlerCall {
  readonly handler: number;
  readonly stack: number;
  /** Where `save`'s context now is. */
  readonly context: number;
  readonly returnAddress: number;
  readonly args: readonly number[];
}

/** What GDB's target description says, and what it reads from a core file. */
export interface DebugDescription {
  readonly architecture: string;
  /** The registers of each feature, in the order in which the protocol numbers them. */
  readonly features: Readonly<Record<string, readonly DebugRegister[]>>;
  /** An instruction that traps, and is no longer than any other. */
  readonly breakpoint: Uint8Array;
  readonly core: CoreDescription;
}

export interface CoreDescription {
  /** The registers of `NT_PRSTATUS`, and each thread's other notes, which are padded to their alignment. */
  readonly general: readonly NamedRegister[];
  readonly others: readonly { owner: string; type: number; registers: readonly NamedRegister[]; alignment: number }[];
}

/** `name` is "pc" or one of `Guest.registers`. */
export interface NamedRegister {
  readonly name: string;
  readonly bytes: number;
}

export interface DebugRegister extends NamedRegister {
  /** One of GDB's own types, or of those that `definition` gives. */
  readonly type: string;
  /** XML that defines types, for this register and those after it. */
  readonly definition?: string;
}
