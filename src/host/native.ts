/** The bridge to native code: koffi, loaded on first use. */
import type * as Koffi from "koffi";
import { loadKoffi } from "./load-koffi.ts";

/** A native function of up to six integer arguments. Results past 2^53 come back as bigint. */
export type NativeFunction = (...values: (number | bigint | Uint8Array)[]) => number;

/** The x86-64 system calls that the emulator makes for itself. */
// biome-ignore format: by number
export enum Sys {
  mmap = 9, mprotect = 10, munmap = 11, sigaction = 13, sigprocmask = 14, sigreturn = 15, mremap = 25, msync = 26,
  mincore = 27, madvise = 28, pause = 34, getpid = 39, clone = 56, exit = 60, sigqueueinfo = 129, sigaltstack = 131,
  archPrctl = 158, gettid = 186, tkill = 200, futex = 202, exitGroup = 231, tgkill = 234, processVmReadv = 310,
}

let loaded: typeof Koffi | undefined;

export function koffi(): typeof Koffi {
  loaded ??= loadKoffi();
  return loaded;
}

/** Why native code cannot run here, or undefined if it can. */
export function whyNotNative(): string | undefined {
  if (typeof process === "undefined") return "this is not Node";
  if (process.platform !== "linux" || process.arch !== "x64") return "this host is not x86-64 Linux";
  try {
    koffi();
    return undefined;
  } catch {
    return "the optional package koffi is not installed";
  }
}

let library: Koffi.LibraryHandle | undefined;

/** The C library, and everything else that Node itself is linked with. */
export function libc(): Koffi.LibraryHandle {
  library ??= koffi().load(null);
  return library;
}

const words = (count: number): string[] => new Array<string>(count).fill("long");

/** Makes machine code callable. It follows the System V convention, with word-sized arguments and result. */
export function nativeFunction(address: number, argumentCount: number): NativeFunction {
  return koffi().decode(BigInt(address), koffi().proto("long", words(argumentCount))) as NativeFunction;
}

let rawSyscall: NativeFunction | undefined;

type Word = number | bigint;

/** A host system call. Like the kernel, it returns a negated errno on failure. */
export function syscall(
  number: number,
  a: Word = 0,
  b: Word = 0,
  c: Word = 0,
  d: Word = 0,
  e: Word = 0,
  f: Word = 0,
): number {
  rawSyscall ??= libc().func("syscall", "long", words(7)) as NativeFunction;
  const result = rawSyscall(number, a, b, c, d, e, f);
  return result === -1 ? -koffi().errno() : Number(result);
}
