/** The `tcg` command. */

import { lazy } from "../common/lazy.ts";
import { binfmtCommand } from "./binfmt.ts";
import { chrootCommand } from "./chroot/command.ts";
import { irCommand } from "./ir.ts";
import { launcher } from "./launcher.ts";
import { CommandError, print, report } from "./output.ts";
import { runCommand } from "./run.ts";
import { standaloneCommand } from "./standalone/command.ts";
import { runStandalone } from "./standalone/run.ts";
import { versionLine } from "./version.ts";

const HELP = `Usage: tcg COMMAND [ARGS...]

Commands:
  run [OPTIONS] PROGRAM [ARGS...]   run a RISC-V or AArch64 Linux program
  chroot [OPTIONS] ROOT [PROGRAM]   enter a RISC-V or AArch64 system's tree as root, with no set-up
  standalone FILE                   write one static executable that does what "tcg run" does
  binfmt FILE                       print the lines that register that executable with binfmt_misc
  ir run|opt|asm FILE               run, optimise or compile a function written as IR text

Options:
  -h, --help                        print this; each command has a --help of its own
  --version                         print the version
`;

/** Gives the exit status. */
async function main([command, ...args]: string[]): Promise<number> {
  if (command === "run") return runCommand(args);
  if (command === "chroot") return lazy(chrootCommand)(args);
  if (command === "standalone") return lazy(standaloneCommand)(args);
  if (command === "binfmt") return lazy(binfmtCommand)(args);
  if (command === "ir") return lazy(irCommand)(args);
  if (command === "help" && args.length > 0) return main([args[0], "--help"]);
  if (command === undefined) {
    print(2, HELP);
    return 1;
  }
  if (/^(--?h|-?-?help)$/.test(command)) print(1, HELP);
  else if (/^--?version$/.test(command)) print(1, versionLine());
  else
    throw new CommandError(`unknown command "${command}"; "tcg --help" lists the commands, such as "tcg run PROGRAM"`);
  return 0;
}

/** The launcher calls it. */
export async function start(): Promise<void> {
  const { standalone } = launcher;
  process.exitCode = await (standalone ? lazy(runStandalone)(standalone) : main(process.argv.slice(2))).catch(report);
}
