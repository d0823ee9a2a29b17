/** What the standalone executable's boot code shares with the code that writes it, and with the code that it starts. */

/** Node finds the packed files in this folder, which no file system has. */
export const FOLDER = "/tcg";
export const KOFFI_FILE = `${FOLDER}/koffi.node`;
export const SOURCES_FILE = "cli.cjs";
export const BYTECODE_FILE = "cli.v8";

/** No kernel has a system call of this number. It ends the supervision of Node, and gives the `BootRecord`'s address. */
export const RELEASE_CALL = 0x7463;

/** With this as its `argv[0]`, the executable keeps room for a wide address space. */
export const WIDE_NAME = "tcg-wide";

/** The `argv[0]` for an executable that must keep this much room, if any. */
export const nameFor = (room: number | undefined): string => (room === undefined ? "tcg" : WIDE_NAME);

export const MAX_THREADS = 64;

/** What the boot code notes down. Each field has 64 bits, unless it is one of the kernel's structures. */
export enum BootRecord {
  /** The stack as the kernel made it: the count of arguments, their addresses, the environment and the auxiliary vector. */
  stack = 0,
  blockedSignals = 8,
  ignoredSignals = 16,
  /** Where the room for a wide address space starts, or a number below 1. */
  room = 24,
  fileLimit = 32,
  /** What the inherited action for SIGSYS was, and whether one was sent while the boot code had that signal. */
  sysAction = 48,
  hasMissedSys = 80,
  /** Where `resumeCall` goes on. */
  resumeAt = 88,
  scratch = 96,
  threadCount = 128,
  /** For each of Node's threads, the address of its id. */
  threads = 136,
  bytes = threads + 8 * MAX_THREADS,
}

/** A row in the table of packed files. Places are offsets in the executable. */
export enum FileRow {
  path = 0,
  start = 8,
  size = 16,
  /** How far it has been read. */
  position = 24,
  bytes = 32,
}

/** Where each file of dist/ is, as its distance from the `BootRecord` and its size. */
export type PackagePlaces = Record<string, readonly [distance: number, size: number]>;
