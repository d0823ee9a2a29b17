/**
 * Routines are the machine code that a process needs besides translations: the table search, the signal handlers, and
 * what threads run between JavaScript and generated code. They are written once, in the IR, and are C functions of up
 * to six 64-bit integers. This file says what a back end supplies to compile them.
 *
 * They hold no address, and find all that varies in their arguments or in `Shared`. So the build compiles them, and a
 * process only copies them into place.
 */
import type { SystemCallNumbers } from "../../../host/native.ts";
import type { Helper } from "../../../ir/helper.ts";
import type { GeneratorContext, NativeGenerator } from "../generator.ts";

// biome-ignore format: grouped by file
export type RoutineName =
  | "findBlock" | "growTable" | "hashBytes"
  | "findTemplate" | "placeTemplate" | "stitchBlock" | "ensureBlock" | "enterBlocks"
  | "stitchTarget" | "finishLap" | "followExit"
  | "onFault"
  | "quickMask" | "quickProtect" | "quickMap" | "quickUnmap" | "quickCall"
  | "callInPlace" | "setMask" | "runGuest" | "awaitTurn" | "serveMailbox" | "depart" | "spawn"
  | "awaitWork" | "restCompiler" | "startCompiler"
  | "runCalls" | "exitThread" | "awaitGate" | "startParked" | "stayParked" | "runParked"
  | "onSignal";

/** The C functions that the IR cannot express, which a back end writes by hand. */
export type StubName =
  /**
   * `(saveAt, stack, routine, argument)` pushes the callee-saved registers and stores the stack pointer at `saveAt`. It
   * calls `routine(argument)` on the other stack, or on the same one if that is 0. Then it takes up the stack that is at
   * `saveAt` by then, and returns the routine's result to whoever left that stack.
   */
  | "switchStack"
  /**
   * `(saveAt, stack, routine, argument, flags, pointer)` gives the result of Linux's `clone`. The new thread does what
   * `switchStack` does from its call onward. The pointer is its thread pointer or its id's address, as the flags say.
   */
  | "cloneThread"
  /** `(saveAt, cloneArgs, routine, argument, size)` does the same with `clone3`. */
  | "cloneThread3"
  /** `()` gives what the C library finds its thread-local storage by. */
  | "threadPointer"
  /** `(caught, call)` makes a `Call`, unless the 32 bits at `caught` are not 0. It then gives `NOT_MADE`. */
  | "guardedCall"
  /** Places in it: its test, just past its system call, and where it refuses, which may be reached from between them. */
  | "guardStart"
  | "guardEnd"
  | "guardRefusal"
  /** `(to, from)` copies 64 bits and gives 0. A fault before its end is sent to `guardRefusal`. */
  | "guardedCopy"
  | "guardedCopyEnd"
  /** Where a signal handler returns to. */
  | "returnFromSignal";

export type SymbolName = RoutineName | StubName | "shared";

/** What routines need besides the IR's ops. Each is a call of a `PrimitiveHelper`, which a back end emits in line. */
export type Primitive =
  /** Gives an argument. All of a routine's come first, in order. */
  | { readonly kind: "parameter"; readonly index: number }
  /** Gives the address of an offset from the start of the routines' code. */
  | { readonly kind: "address"; readonly offset: number }
  /** Calls the C function at its first input with the rest. */
  | { readonly kind: "call" }
  /** Makes the system call that its first input numbers. */
  | { readonly kind: "systemCall" }
  /** Tells the processor that this is a loop that waits. */
  | { readonly kind: "pause" };

export interface PrimitiveHelper extends Helper {
  readonly primitive: Primitive;
}

/** Offsets in the kernel's `ucontext_t`. */
export interface SignalContext {
  readonly stack: number;
  readonly stackSize: number;
  readonly mask: number;
  readonly pc: number;
  /** The register that holds `env` in generated code. */
  readonly env: number;
}

export interface RoutineHost {
  readonly systemCalls: SystemCallNumbers;
  readonly signalContext: SignalContext;
  /** A `Jump` holds the distance to its target from this many bytes after itself. */
  readonly jumpOrigin: number;
}

export interface RoutineTarget<Generator extends NativeGenerator> extends RoutineHost {
  /** The callee-saved registers, besides that of `env`. Its generator must list them as those for fixed globals. */
  readonly calleeSavedCount: number;
  /** It emits primitives, keeps the C convention's stack alignment, and uses no optional feature of the CPU. */
  createGenerator(context: GeneratorContext): Generator;
  /** Gives their offsets. */
  emitStubs(generator: Generator): Record<StubName, number>;
}

/** Plain data, which the build writes into the program. */
export interface CompiledRoutines {
  /** In 32-bit words. */
  readonly code: readonly number[];
  readonly offsets: Readonly<Record<SymbolName, number>>;
}
