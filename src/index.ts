/** What `import ... from "tcg-ts"` gives. */
export * from "./library/index.ts";
export { type ProgramOptions, type ProgramResult, runProgram } from "./linux/hosts/portable/run-program.ts";
export * from "./machine/index.ts";
