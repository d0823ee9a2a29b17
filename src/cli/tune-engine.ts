/** V8's settings. They hold for the whole process, so only the command may choose them. */
import { setFlagsFromString } from "node:v8";
import { lazy } from "../common/lazy.ts";
import { libc } from "../host/native.ts";
import { launcher } from "./launcher.ts";

/** A row may name the only versions of V8 that it is for. */
type Flags = readonly (readonly [tuned: string, original: string, versions?: readonly number[]])[];

const version = Number.parseInt(process.versions.v8, 10);

/**
 * Most processes end before V8 could win back the time that it takes to compile our code. In the child of a fork it takes
 * several times longer still, since each page that it writes must first be copied.
 */
const SHORT_RUN_FLAGS: Flags = [
  // In version 12 it turns off another flag, which would stay off.
  ["--no-opt", "--opt", [11, 13]],
  // A small heap is collected sooner than other threads can be woken to help.
  ["--no-parallel-scavenge", "--parallel-scavenge"],
  ["--no-concurrent-array-buffer-sweeping", "--concurrent-array-buffer-sweeping"],
];

/** V8's baseline compiler is quick and needs no other thread, so this is lifted much sooner. */
const TINY_RUN_FLAGS: Flags = [["--no-sparkplug", "--sparkplug"]];

/** A run is over in seconds, so it is better that V8 compiles the translator soon than that it compiles it well. */
const TRANSLATOR_FLAGS: Flags = [
  ["--max-inlined-bytecode-size-cumulative=150", "--max-inlined-bytecode-size-cumulative=920"],
  ["--no-turbo-loop-peeling", "--turbo-loop-peeling"],
];

const WASM_FLAGS: Flags = [
  // Slow paths are then moved out of line, and take their spills with them.
  ["--experimental-wasm-branch-hinting", "--no-experimental-wasm-branch-hinting"],
  ["--experimental", "--no-experimental", [12]],
  // The guest's compiler has done these already, and they make large functions slow to compile.
  ["--no-wasm-loop-unrolling", "--wasm-loop-unrolling"],
  ["--no-wasm-loop-peeling", "--wasm-loop-peeling"],
  // Generated code counts how deeply guest calls nest.
  ["--no-wasm-stack-checks", "--wasm-stack-checks"],
];

/** V8 complains on standard error of a flag that it does not have. These versions have them all. */
const hasFlags = version >= 11 && version <= 13;

let setFlags: ((text: string) => void) | undefined;
let mayRestrain: boolean | undefined;
const inForce = new Set<Flags>();

const textOf = (flags: Flags, isTuned: boolean): string =>
  flags
    .filter(([, , versions]) => versions?.includes(version) ?? true)
    .map((flag) => flag[isTuned ? 0 : 1])
    .join(" ");

function withDefaultFlags<T>(work: () => T): T {
  for (const flags of inForce) setFlags?.(textOf(flags, false));
  try {
    return work();
  } finally {
    for (const flags of inForce) setFlags?.(textOf(flags, true));
  }
}

function choose(flags: Flags, isTuned: boolean): void {
  if (!setFlags || inForce.has(flags) === isTuned) return;
  setFlags(textOf(flags, isTuned));
  if (isTuned) inForce.add(flags);
  else inForce.delete(flags);
  launcher.withDefaultFlags = withDefaultFlags;
}

/** It calls V8 itself, since loading node:v8 takes longer than a short program saves. */
export function tuneForNative(): void {
  try {
    if (hasFlags) setFlags = libc().func("_ZN2v82V818SetFlagsFromStringEPKc", "void", ["str"]);
  } catch {
    // This Node does not export V8::SetFlagsFromString.
  }
  expectShortRun();
}

/** Call it at the start of a process. Node's own options may have turned V8's compilers off, and then they stay so. */
export function expectShortRun(): void {
  mayRestrain ??= process.execArgv.length === 0 && !process.env.NODE_OPTIONS;
  if (mayRestrain) for (const flags of [TINY_RUN_FLAGS, SHORT_RUN_FLAGS]) choose(flags, true);
}

export const expectBusyRun = (): void => choose(TINY_RUN_FLAGS, false);

export function expectLongRun(): void {
  expectBusyRun();
  choose(SHORT_RUN_FLAGS, false);
}

export function expectCompiling(): void {
  expectLongRun();
  choose(TRANSLATOR_FLAGS, true);
}

export function tuneForWasm(): void {
  if (hasFlags) setFlags = lazy(setFlagsFromString);
  choose(WASM_FLAGS, true);
}
