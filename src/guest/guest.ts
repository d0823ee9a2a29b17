/** The guest interface: what a guest gives the runtime, and what the runtime lends it while translating. */
import type { Builder } from "../ir/builder.ts";
import type { Helper, State } from "../ir/helper.ts";
import type { StateLayout } from "../ir/state.ts";
import type { Cond, I32, I64, Immediate, Int, Variable } from "../ir/types.ts";

export interface Guest<RegisterName extends string = string> {
  readonly name: string;
  readonly layout: StateLayout;
  /** By every name that users know them by. The runtime keeps the program counter itself. */
  readonly registers: Readonly<Record<RegisterName, Register>>;
  /** The name of each trap, indexed by its cause. */
  readonly traps: readonly string[];
  /** The trap that only asks for stale code to be dropped. Its detail is the size of the instruction. */
  readonly codeFence?: number;
  /**
   * How many top bits of an address are a tag that memory ignores. An address without a tag has copies of the next bit
   * there. The runtime drops the tag of a jump's target, and the guest that of an access, where it `meetsTags`.
   */
  readonly addressTagBits?: number;
  /** How many bits an address has, from 12 to 64. A machine maps nothing above them, and its pc wraps there. */
  readonly addressBits?: number;
  /** A helper with no parameters that gives the time as an i64. A machine reads its own clock in place of each call. */
  readonly clock?: Helper;
  /** Present if the CPU has handlers of its own for traps, faults and interrupts. */
  readonly exceptions?: Exceptions;
  /** `e_machine` in this guest's ELF files. */
  readonly elfMachine?: number;
  /** Emits the IR for one instruction, and returns its size in bytes. No temporary outlives it. */
  translate(t: Translation): number;
}

/** A global, or a register that takes code to read and write. A machine passes its clock as `ticks`. */
export type Register =
  Variable | { get(state: State, ticks?: number): bigint; set(state: State, value: bigint, ticks?: number): void };

/** An access or a fetch that failed. */
export interface FaultEvent {
  readonly pc: bigint;
  /** The first byte that could not be reached. */
  readonly address: bigint;
  readonly access: "read" | "write" | "fetch";
  readonly cause: "unmapped" | "protected" | "misaligned" | "limit";
}

/**
 * How a CPU enters and leaves its handlers. Each `take` changes the state as the CPU would, and gives the address to go
 * on at, or undefined to decline.
 */
export interface Exceptions {
  takeTrap(state: State, pc: bigint, cause: number, detail: bigint): bigint | undefined;
  /** `fetch` reads the instruction that faulted, unless fetching is what failed. */
  takeFault(state: State, fault: FaultEvent, fetch: Translation["fetch"]): bigint | undefined;
  /**
   * A machine asks before it enters generated code, which it leaves at each trap and each write to a register that has
   * `set`. So an instruction that unmasks an interrupt ends with the `codeFence` trap.
   */
  takeInterrupt(state: State, pc: bigint): bigint | undefined;
  /** The trap with which a handler returns. Hooks do not see it. */
  readonly return?: { readonly trap: number; take(state: State): bigint };
  /** The trap of an instruction that waits for an interrupt. `sleep` is told of the ticks that pass meanwhile. */
  readonly wait?: { readonly trap: number; sleep(state: State, ticks: number): void };
}

/**
 * One instruction being translated. `jump`, `branch`, `call`, `return` and `trap` end its block, so one
 * of them comes last if at all. Their targets chain directly when they are constants.
 */
export interface Translation {
  readonly ir: Builder;
  /** The low 32 bits of this instruction's address, signed. `relative` gives all of it. */
  readonly pcLow: number;
  /** 16 bits of the guest's own choosing that the code may depend on. A CPU starts in mode 0. */
  readonly mode: number;
  /**
   * A 32-bit note from one instruction to the next, of something that the guest knows about its globals. It is 0
   * wherever it may no longer hold, as at the start of most blocks, so 0 must mean that nothing is known.
   */
  memo: number;
  /** Whether this instruction's accesses must drop their tags. If not, one that has a tag is translated again. */
  readonly meetsTags: boolean;

  /** Reads 1, 2 or 4 bytes of code, little-endian and unsigned, this far into the instruction. Fetch before emitting. */
  fetch(offset: number, bytes: number): number;
  /** This instruction's address plus an offset, as a constant. */
  relative(offset: number): I64;
  /** The constant that the previous instruction left in a global, if it did and nothing can have changed it. */
  knownValue(global: I64): I64 | undefined;

  jump(target: I64): void;
  /** Jumps if `a cond b`, and otherwise goes on to the next instruction. */
  branch<T extends Int>(cond: Cond, a: T, b: NoInfer<T>, target: I64): void;
  /** A jump that is expected to come back to the next instruction by `return`. Both are only hints. */
  call(target: I64): void;
  return(target: I64): void;

  /** Stops the CPU with pc at this instruction. */
  trap(cause: number, detail?: Immediate): void;
  /** Traps if `a cond b`. Unlike `trap`, it may come anywhere, and temporaries survive it. */
  trapIf<T extends Int>(cond: Cond, a: T, b: NoInfer<T>, cause: number, detail?: Immediate): void;
  /**
   * The instruction that runs next, and those after it, are translated in this mode. It may come before or after a
   * jump. Calls and computed jumps are quickest in mode 0, so make that the usual one.
   */
  setMode(mode: I32): void;
}
