/** What a process knows of the program that it runs. */
import type { Range } from "../memory/range-tree.ts";

/** All are byte strings. */
export interface ExecArguments {
  /** The program's name as it was given, which the program finds as `AT_EXECFN`. */
  readonly path: string;
  readonly args: readonly string[];
  readonly environment: readonly string[];
}

export interface InitialStack {
  readonly pointer: number;
  /** The strings lie one after another: the arguments, then the environment. */
  readonly argumentsStart: number;
  readonly environmentStart: number;
  readonly environmentEnd: number;
  readonly auxiliaryVector: Uint8Array;
}

/** Why a program needs a new emulator. */
export type RelaunchReason = "otherGuest" | "privileges" | "wideSpace";

export interface LoadedProgram {
  /** The host's path of its file, what it was started with, and where its own code begins. */
  readonly file: string;
  readonly command: ExecArguments;
  readonly ownEntry: number;
  /** Set once that is known to have been reached. */
  hasBegun: boolean;
  /** Where it starts: in its loader, if it has one. */
  readonly entry: number;
  readonly stack: InitialStack;
  /** As /proc/self/stat gives them. */
  readonly code: Range;
  readonly data: Range;
  /** Whether the host's /proc has its command line and environment. */
  readonly isShown: boolean;
}
