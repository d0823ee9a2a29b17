/** The bridge to native code: koffi, loaded on first use. */
import type * as Koffi from "koffi";
import { loadKoffi } from "./load-koffi.ts";

/** A native function of up to six integer arguments. Results past 2^53 come back as bigint. */
export type NativeFunction = (...values: (number | bigint | Uint8Array)[]) => number;

/** The hosts that have a column below, as `process.arch` names them. */
const HOSTS = ["x64", "arm64"] as const;

/** The numbers of the system calls that the emulator makes for itself. */
// biome-ignore format: grouped by subject
const systemCalls = {
  mmap: [9, 222], mprotect: [10, 226], munmap: [11, 215], mremap: [25, 216], msync: [26, 227], mincore: [27, 232],
  madvise: [28, 233],
  sigaction: [13, 134], sigprocmask: [14, 135], sigreturn: [15, 139], sigqueueinfo: [129, 138], sigaltstack: [131, 132],
  kill: [62, 129], tkill: [200, 130], tgkill: [234, 131],
  getpid: [39, 172], gettid: [186, 178], clone: [56, 220], exit: [60, 93], exitGroup: [231, 94],
  clone3: [435, 435], setTidAddress: [218, 96], unshare: [272, 97],
  futex: [202, 98], ppoll: [271, 73], write: [1, 64], closeRange: [436, 436],
  schedYield: [24, 124], setpriority: [141, 140], getpriority: [140, 141], schedGetaffinity: [204, 123],
};

export type SystemCallNumbers = Readonly<Record<keyof typeof systemCalls, number>>;

export function systemCallsOf(host: (typeof HOSTS)[number]): SystemCallNumbers {
  const column = HOSTS.indexOf(host);
  const numbers: Record<string, number> = {};
  for (const name in systemCalls) numbers[name] = systemCalls[name as keyof SystemCallNumbers][column];
  return numbers as SystemCallNumbers;
}

/** This host's. Where it has no column, `whyNotNative` keeps them from being used. */
export const Sys: SystemCallNumbers = systemCallsOf(globalThis.process?.arch === "arm64" ? "arm64" : "x64");

let loaded: typeof Koffi | undefined;

export function koffi(): typeof Koffi {
  loaded ??= loadKoffi();
  return loaded;
}

/** For a program that has loaded the addon by its own means. */
export function provideKoffi(addon: typeof Koffi): void {
  loaded = addon;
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

/** The address of a function there, or 0. */
export const addressOfSymbol = (name: string): number => Number(libc().func("dlsym", "long", ["long", "str"])(0, name));

const words = (count: number): string[] => new Array<string>(count).fill("long");

/** Makes machine code callable. It follows the C convention, with word-sized arguments and result. */
export function nativeFunction(address: number, argumentCount: number): NativeFunction {
  return koffi().decode(BigInt(address), koffi().proto("long", words(argumentCount))) as NativeFunction;
}

let rawSyscall: NativeFunction | undefined;

type Word = number | bigint;

/** A host system call. Like the kernel, it returns a negated errno on failure. A result past 2^53 is a bigint. */
export function exactSyscall(number: number, a: Word, b: Word, c: Word, d: Word, e: Word, f: Word): Word {
  rawSyscall ??= libc().func("syscall", "long", words(7)) as NativeFunction;
  const result = rawSyscall(number, a, b, c, d, e, f);
  return result === -1 ? -koffi().errno() : result;
}

/** The same, for a call whose result a double holds. */
export const syscall = (
  number: number,
  a: Word = 0,
  b: Word = 0,
  c: Word = 0,
  d: Word = 0,
  e: Word = 0,
  f: Word = 0,
): number => Number(exactSyscall(number, a, b, c, d, e, f));
