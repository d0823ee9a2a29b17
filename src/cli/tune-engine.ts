/** V8's settings. They hold for the whole process, so only the command may choose them. */
import { setFlagsFromString } from "node:v8";
import { lazy } from "../common/lazy.ts";
import { libc } from "../host/native.ts";
import { launcher } from "./launcher.ts";

type Flags = readonly (readonly [tuned: string, original: string])[];

/** A run is over in seconds, so it is better that V8 compiles the translator soon than that it compiles it well. */
const TRANSLATOR_FLAGS: Flags = [
  ["--max-inlined-bytecode-size-cumulative=150", "--max-inlined-bytecode-size-cumulative=920"],
  ["--no-turbo-loop-peeling", "--turbo-loop-peeling"],
  ["--no-lazy-feedback-allocation", "--lazy-feedback-allocation"],
];

const WASM_FLAGS: Flags = [
  // Slow paths are then moved out of line, and take their spills with them.
  ["--experimental-wasm-branch-hinting", "--no-experimental-wasm-branch-hinting"],
  // The guest's compiler has done these already, and they make large functions slow to compile.
  ["--no-wasm-loop-unrolling", "--wasm-loop-unrolling"],
  ["--no-wasm-loop-peeling", "--wasm-loop-peeling"],
  // Generated code counts how deeply guest calls nest.
  ["--no-wasm-stack-checks", "--wasm-stack-checks"],
];

/** V8 complains on standard error of a flag that it does not have. These versions have them all. */
const hasFlags = (): boolean => ["11", "12", "13"].includes(process.versions.v8.split(".")[0]);

function tune(flags: Flags, setFlags: (text: string) => void): void {
  const [tuned, original] = [0, 1].map((column) => flags.map((flag) => flag[column]).join(" "));
  setFlags(tuned);
  launcher.withDefaultFlags = (work) => {
    setFlags(original);
    try {
      return work();
    } finally {
      setFlags(tuned);
    }
  };
}

/** It calls V8 itself, since loading node:v8 takes longer than a short program saves. */
export function tuneForNative(): void {
  try {
    if (hasFlags()) tune(TRANSLATOR_FLAGS, libc().func("_ZN2v82V818SetFlagsFromStringEPKc", "void", ["str"]));
  } catch {
    // This Node does not export V8::SetFlagsFromString.
  }
}

export function tuneForWasm(): void {
  if (hasFlags()) tune(WASM_FLAGS, lazy(setFlagsFromString));
}
