/** The build replaces this file with its result, so that only a program run from source spends time on it. */
import { compileRoutines } from "../native/routines/compile.ts";
import type { CompiledRoutines } from "../native/routines/target.ts";
import { routineTarget } from "./routine-generator.ts";

export const compiledRoutines = (): CompiledRoutines => compileRoutines(routineTarget);
