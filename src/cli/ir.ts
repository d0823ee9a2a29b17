/** `tcg ir`: runs, optimises and compiles IR given as text. */

import { readFileSync, statSync } from "node:fs";
import { getSystemErrorMap, parseArgs } from "node:util";
import { backendNames, backends, chooseBackend } from "../backend/index.ts";
import { LimitError, UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import { type Program, printProgram } from "../ir/text/program.ts";
import { rewriteQemuLog } from "../ir/text/qemu-log.ts";
import { readProgram } from "../ir/text/read.ts";
import { decodeText, TextError } from "../ir/text/source.ts";
import { listText, RunError, readSettings, runText } from "../library/text-program.ts";
import { Optimiser } from "../opt/index.ts";
import { qemuTarget } from "../opt/target.ts";
import { print } from "./output.ts";

const MAX_FILE_MIB = 400;

const USAGE = `Usage:
  tcg ir run FILE [--set NAME=VALUE]... [--backend NAME] [--no-opt] [--json]
  tcg ir opt FILE                 print the optimised function
  tcg ir opt --qemu-log FILE      optimise each OP: block of a QEMU 7.2 -d op log
  tcg ir asm FILE [--backend NAME] [--no-opt]

FILE is - for standard input. The back ends are ${backendNames.join(", ")}.
`;

const optionTypes = {
  set: { type: "string", multiple: true },
  backend: { type: "string" },
  "no-opt": { type: "boolean" },
  json: { type: "boolean" },
  "qemu-log": { type: "boolean" },
  help: { type: "boolean", short: "h" },
} as const;

const parse = (args: string[]) => parseArgs({ args, options: optionTypes, allowPositionals: true });
type Options = ReturnType<typeof parse>["values"];

interface Subcommand {
  readonly options: readonly string[];
  /** Gives the output, in pieces. */
  run(text: string, options: Options): Iterable<string>;
}

function readToRun(text: string, options: Options): Program {
  const program = readProgram(text, { toRun: true });
  if (!options["no-opt"]) new Optimiser().run(program.fn);
  return program;
}

const commands: Readonly<Record<string, Subcommand>> = {
  run: {
    options: ["set", "backend", "no-opt", "json"],
    run(text, options) {
      const create = backends[chooseBackend(options.backend)];
      const program = readToRun(text, options);
      const { exit, globals } = runText(program, create, readSettings(program, options.set ?? []));
      const values = [...globals].map(([name, value]) => [name, hex(value)]);
      if (options.json) return [`${JSON.stringify({ exit: hex(exit), globals: Object.fromEntries(values) })}\n`];
      return [...values.map(([name, value]) => `${name} = ${value}\n`), `exit_tb ${hex(exit)}\n`];
    },
  },
  opt: {
    options: ["qemu-log"],
    run(text, options) {
      if (options["qemu-log"]) {
        const optimiser = new Optimiser(qemuTarget);
        return rewriteQemuLog(text, (fn) => optimiser.run(fn));
      }
      const program = readProgram(text);
      new Optimiser().run(program.fn);
      return [printProgram(program)];
    },
  },
  asm: {
    options: ["backend", "no-opt"],
    run(text, options) {
      const create = backends[chooseBackend(options.backend)];
      return listText(readToRun(text, options), create).map((line) => `${line.text}\n`);
    },
  },
};

function readInput(file: string): string {
  if (file !== "-" && statSync(file).size > MAX_FILE_MIB * 2 ** 20) {
    throw new RunError(`the file is too large: the limit is ${MAX_FILE_MIB} MiB`);
  }
  return decodeText(readFileSync(file === "-" ? 0 : file));
}

function fail(status: number, message: string): number {
  print(2, `${message}\n`);
  return status;
}

const misuse = (reason: string): number => fail(2, `tcg ir: ${reason}\nTry 'tcg ir --help'.`);

/** Gives the exit status: 1 for a faulty file or a failed run, 2 for a faulty command line. */
export function irCommand(args: string[]): number {
  let parsed: ReturnType<typeof parse>;
  try {
    parsed = parse(args);
  } catch (error) {
    return misuse((error as Error).message.split(/\.\s/)[0]);
  }
  const options = parsed.values;
  const [name, file, extra] = parsed.positionals;
  if (options.help || name === "help") {
    print(1, USAGE);
    return 0;
  }
  if (name === undefined) return fail(2, USAGE.trimEnd());
  if (!Object.hasOwn(commands, name)) return misuse(`unknown command '${name}'; choose run, opt or asm`);
  const stray = Object.keys(options).find((option) => !commands[name].options.includes(option));
  if (stray) return misuse(`${name} has no option --${stray}`);
  if (file === undefined) return misuse(`${name} needs a FILE`);
  if (extra !== undefined) return misuse(`${name} takes one FILE, but '${extra}' follows it`);

  try {
    // Nothing is printed until all of the file is known to be sound.
    print(1, [...commands[name].run(readInput(file), options)].join(""));
    return 0;
  } catch (error) {
    if (error instanceof TextError) return fail(1, `${file}:${error.message}`);
    if (error instanceof RunError) return fail(1, `${file}: ${error.message}`);
    if (error instanceof UsageError || error instanceof LimitError) return fail(2, `tcg ir: ${error.message}`);
    const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0);
    if (cause) return fail(1, `${file}: cannot be read: ${cause[1]}`);
    throw error;
  }
}
