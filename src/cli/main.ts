/** The `tcg` command. */

import { lazy } from "../common/lazy.ts";
import { irCommand } from "./ir.ts";
import { CommandError, print, report } from "./output.ts";
import { runCommand } from "./run.ts";
import { versionLine } from "./version.ts";

const HELP = `Usage: tcg COMMAND [ARGS...]

Commands:
  run [OPTIONS] PROGRAM [ARGS...]   run a RISC-V or AArch64 Linux program
  ir run|opt|asm FILE               run, optimise or compile a function written as IR text

Options:
  -h, --help                        print this; each command has a --help of its own
  --version                         print the version
`;

/** Gives the exit status. */
async function main([command, ...args]: string[]): Promise<number> {
  if (command === "run") return runCommand(args);
  if (command === "ir") return lazy(irCommand)(args);
  if (command === "help" && args.length > 0) return main([args[0], "--help"]);
  if (command === undefined) {
    print(2, HELP);
    return 1;
  }
  if (/^(--?h|-?-?help)$/.test(command)) print(1, HELP);
  else if (/^--?version$/.test(command)) print(1, versionLine());
  else throw new CommandError(`unknown command "${command}"; the commands are run and ir, as in "tcg run PROGRAM"`);
  return 0;
}

/** The launcher calls it. */
export async function start(): Promise<void> {
  process.exitCode = await main(process.argv.slice(2)).catch(report);
}
