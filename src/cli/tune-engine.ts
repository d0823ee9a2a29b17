/** V8's settings. They hold for the whole process, so only the command may choose them. */
import { libc } from "../host/native.ts";
import { launcher } from "./launcher.ts";

/** A run is over in seconds, so it is better that V8 compiles the translator soon than that it compiles it well. */
const TRANSLATOR_FLAGS = [
  "--max-inlined-bytecode-size-cumulative=150",
  "--no-turbo-loop-peeling",
  "--no-lazy-feedback-allocation",
];

const WASM_FLAGS = [
  // Slow paths are then moved out of line, and take their spills with them.
  "--experimental-wasm-branch-hinting",
  // The guest's compiler has done these already, and they make large functions slow to compile.
  "--no-wasm-loop-unrolling",
  "--no-wasm-loop-peeling",
  // Generated code counts how deeply guest calls nest.
  "--no-wasm-stack-checks",
];

/** V8 complains on standard error of a flag that it does not have. These versions have them all. */
const hasFlags = ["11", "12", "13"].includes(process.versions.v8.split(".")[0]);

/** It calls V8 itself, since loading node:v8 takes longer than a short program saves. */
export function tuneForNative(): void {
  // Bytecode that was saved under other flags would be refused at the next start.
  if (!hasFlags || !launcher.hasBytecode) return;
  try {
    libc().func("_ZN2v82V818SetFlagsFromStringEPKc", "void", ["str"])(TRANSLATOR_FLAGS.join(" "));
  } catch {
    // This Node does not export V8::SetFlagsFromString.
  }
}

export async function tuneForWasm(): Promise<void> {
  if (hasFlags) (await import("node:v8")).setFlagsFromString(WASM_FLAGS.join(" "));
}
