/** What the register allocator needs from a back end. Registers are numbers below 32, and sets of them are bit masks. */
import type { Helper } from "../ir/helper.ts";
import type { Type } from "../ir/types.ts";
import type { Constraint } from "./constraint.ts";

export interface RegisterFile {
  /** For each `Type`, the registers that can hold it. Those of fixed globals are never given to another value. */
  readonly classes: readonly number[];
  /**
   * The registers that a variable may keep for a whole function, best first. Those left over must be enough for
   * the operands of any op that branches or may leave the function.
   */
  readonly forResidents: readonly number[];
  /** For fixed globals other than `env`. No call may clobber them. */
  readonly fixed: readonly number[];
  readonly env: number;
  /** Spill slots are at offsets from this register. */
  readonly frame: number;
}

export interface CallingConvention {
  /** Argument words that these do not cover go to their place in `Header.arguments`. */
  readonly argumentRegisters: readonly number[];
  /** One for each word of the result. With none, the result is at `Header.result`. */
  readonly resultRegisters: readonly number[];
  readonly clobbered: number;
}

/**
 * An operand is a register, or else stands for a variable that stayed where it was: a constant, or one in memory
 * for the `m` constraint.
 */
export const isRegister = (operand: number): boolean => operand >= 0;
export const operandFor = (variable: number): number => ~variable;
export const variableOf = (operand: number): number => ~operand;

export interface Target {
  readonly registers: RegisterFile;
  /** Whether `mov` goes to `select` as other ops do, for a target that can move from memory to memory. */
  readonly selectsMoves?: boolean;

  /** Chooses how to emit an op. Undefined means that it only copies the low bits of its input. A call's answer is unused. */
  select(op: number): Constraint | undefined;
  /** Emits the op just selected. The operands are the constraint's outputs, then its inputs. */
  emit(op: number, operands: Int32Array): void;
  /** Stands in for both on an `insn_start`, which a third of all ops are. */
  beginInstruction?(op: number): void;
  conventionOf(helper: Helper): CallingConvention;

  move(type: Type, to: number, from: number): void;
  loadConstant(type: Type, to: number, low: number, high: number): void;
  load(type: Type, to: number, base: number, offset: number): void;
  store(type: Type, from: number, base: number, offset: number): void;
  /** Returns false, having emitted nothing, if the constant must go through a register. */
  storeConstant(type: Type, low: number, high: number, base: number, offset: number): boolean;

  /** Makes room for spill slots, at the entry and wherever a call resumes. */
  openFrame(): void;
  /** Gives that room back, before each op that leaves for other code. */
  closeFrame(): void;
  /** Comes before the code that leaves through this `goto_tb`, and jumps past the op while its slot is not linked. */
  skipUnlessLinked(op: number): void;
}
