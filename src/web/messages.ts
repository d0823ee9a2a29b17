/** What the page and its two workers say to each other. */
import type { ListingLine } from "../backend/backend.ts";

export interface TerminalSize {
  readonly columns: number;
  readonly rows: number;
}

export interface ProgramFile {
  readonly name: string;
  readonly bytes: Uint8Array;
}

export type ToProgram =
  | { kind: "start"; program: string; files: readonly ProgramFile[]; args: string[]; size: TerminalSize }
  | { kind: "keys"; keys: string }
  | { kind: "resize"; size: TerminalSize }
  /** The terminal has drawn the latest output. */
  | { kind: "drawn" };

/** A hot region at each stage. A line's `instruction` is the same in all four for code that belongs together. */
export interface HotBlock {
  readonly title: string;
  readonly guest: readonly ListingLine[];
  readonly ir: readonly ListingLine[];
  readonly optimised: readonly ListingLine[];
  readonly host: readonly ListingLine[];
}

export type FromProgram =
  | { kind: "output"; bytes: Uint8Array }
  | { kind: "block"; block: HotBlock }
  | { kind: "end"; summary: string; isSuccess: boolean; messages: readonly string[] };

export interface ToIr {
  readonly text: string;
  readonly settings: readonly string[];
}

/** `compiled` comes first, unless the text is faulty. `result` or `fault` comes last. */
export type FromIr =
  | { kind: "compiled"; optimised: string; host: readonly ListingLine[]; opsBefore: number; opsAfter: number }
  | { kind: "result"; exit: bigint; globals: [name: string, value: bigint][] }
  | { kind: "fault"; message: string; line?: number };
