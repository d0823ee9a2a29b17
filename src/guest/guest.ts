/** The guest interface: what a guest gives the runtime, and what the runtime lends it while translating. */
import type { Builder } from "../ir/builder.ts";
import type { State } from "../ir/helper.ts";
import type { StateLayout } from "../ir/state.ts";
import type { Cond, I32, I64, Immediate, Int, Variable } from "../ir/types.ts";

export interface Guest {
  readonly name: string;
  readonly layout: StateLayout;
  /** By every name that users know them by. The runtime keeps the program counter itself. */
  readonly registers: Readonly<Record<string, Register>>;
  /** The name of each trap, indexed by its cause. */
  readonly traps: readonly string[];
  /** The trap that only asks for stale code to be dropped. Its detail is the size of the instruction. */
  readonly codeFence?: number;
  /**
   * How many top bits of an address are a tag that memory ignores. An address without a tag has copies of the next bit
   * there. The runtime drops the tag of a jump's target, and the guest that of an access, where it `meetsTags`.
   */
  readonly addressTagBits?: number;
  /** `e_machine` in this guest's ELF files. */
  readonly elfMachine?: number;
  /** Emits the IR for one instruction, and returns its size in bytes. No temporary outlives it. */
  translate(t: Translation): number;
}

/** A global, or a register that takes code to read and write. */
export type Register = Variable | { get(state: State): bigint; set(state: State, value: bigint): void };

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
