/** V8's settings for the wasm back end. They hold for the whole process, so only the command may choose them. */
import { setFlagsFromString } from "node:v8";

const FLAGS = [
  // Slow paths are then moved out of line, and take their spills with them.
  "--experimental-wasm-branch-hinting",
  // The guest's compiler has done these already, and they make large functions slow to compile.
  "--no-wasm-loop-unrolling",
  "--no-wasm-loop-peeling",
  // Generated code counts how deeply guest calls nest.
  "--no-wasm-stack-checks",
];

/** V8 complains on standard error of a flag that it does not have. These versions have them all. */
const KNOWN_VERSIONS = ["11", "12", "13"];

export function tuneEngine(): void {
  if (KNOWN_VERSIONS.includes(process.versions.v8.split(".")[0])) setFlagsFromString(FLAGS.join(" "));
}
