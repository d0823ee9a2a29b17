/**
 * What a native back end supplies. Everything else in this folder is the same for every CPU.
 *
 * | the back end writes | to this description |
 * | --- | --- |
 * | a generator, with a rule for each op | `NativeGenerator` |
 * | the stubs that enter and leave generated code | `EntryStubs` |
 * | a generator for the routines, with five primitives and a few stubs | `RoutineTarget` |
 * | a few facts | `HostCpu` |
 */
import type { RegionLimits } from "../backend.ts";
import type { GeneratorContext, NativeGenerator } from "./generator.ts";
import type { CompiledRoutines } from "./routines/target.ts";

export interface HostCpu {
  readonly name: string;
  readonly regionLimits: RegionLimits;
  /** Where the addresses that a process may map end. */
  readonly addressSpaceEnd: number;
  readonly savedRegisters: SavedRegisters;

  /** `disable` is that of `BackendOptions`. */
  createGenerator(context: GeneratorContext, disable: readonly string[]): NativeGenerator;
  compiledRoutines(): CompiledRoutines;
  disassemble(bytes: Uint8Array, position: number): { text: string; size: number };
  /** Called before code that uses unchecked flat memory is entered or resumed, with the address of that memory. */
  selectGuestMemory?(base: number): void;
  /** Called after code is written or patched, for a CPU whose instruction cache does not notice. */
  flushInstructions?(address: number, length: number): void;
}

/** Where a run that stopped at a site has left its registers, as offsets from `Field.stack`. */
export interface SavedRegisters {
  readonly bytes: number;
  /** The address of the site. */
  readonly pc: number;
  offsetOf(register: number): number;
}

/** What `enter` takes in place of code, to carry on with a suspended run. */
export const RESUME = 0;

/** What `enter` returns, when it is not an `Exit`. */
export enum Status {
  /** Stopped at a site, with every register saved on the stack. */
  suspended = 16,
  /** Wants the monotonic clock's nanoseconds at `Header.result`. Programs read it so often that the run loop serves this. */
  clock = 17,
  /** Wants the JS helper whose index is this much less. */
  firstHelper = 32,
}

/** The stubs at the start of a code buffer that this folder uses, as offsets in it. */
export interface EntryStubs {
  /** `status = enter(env, code)`, a C function. It runs the code, or resumes, on the stack at `Field.stack`. */
  readonly enter: number;
  /** Code for `enter` that looks up `Header.pc` and goes there. */
  readonly atPc: number;
  /** The code of the jump cache's first entry, whose key is 0. It searches the block table for that address. */
  readonly missedZero: number;
  /** Where the fault handler sends a thread. It suspends the run, at the site whose address is in `Field.faultPc`. */
  readonly faulted: number;
}

/** The stitcher's routines. They take the guest address of an indirect jump, and the operand of an `exit_tb`. */
export interface Stitching {
  readonly target: CodeFinder;
  readonly exit: CodeFinder;
}

/** A C function that gives the host address of code to go to, or 0. It uses no float or vector register. */
export interface CodeFinder {
  readonly address: number;
  /** Its arguments are `env`, what is looked for, and this. */
  readonly argument: number;
}
