/** `tcg ir`: runs, optimises and compiles IR given as text. */

import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { getSystemErrorMap, parseArgs } from "node:util";
import { backendNames, backends, chooseBackend } from "../backend/index.ts";
import { LimitError, UsageError } from "../common/errors.ts";
import { hex } from "../common/hex.ts";
import { decodeText, type Text } from "../ir/text/lines.ts";
import { linesOfProgram, type Program } from "../ir/text/program.ts";
import { rewriteQemuLog } from "../ir/text/qemu-log.ts";
import { readProgram } from "../ir/text/read.ts";
import { TextError } from "../ir/text/source.ts";
import { listText, RunError, readSettings, runText } from "../library/text-program.ts";
import { Optimiser } from "../opt/index.ts";
import { qemuTarget } from "../opt/target.ts";
import { print } from "./output.ts";

const MAX_FILE_MIB = 400;
const CHUNK_BYTES = 1 << 16;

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
  run(text: Text, options: Options): Iterable<string>;
}

function readToRun(text: Text, options: Options): Program {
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
      return linesOfProgram(program);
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

/** A file's bytes as they arrive. Given `kept`, it adds them to that too. */
function* chunksOf(file: string, kept?: Uint8Array[]): Generator<Uint8Array> {
  const descriptor = file === "-" ? 0 : openSync(file, "r");
  const tooLarge = new RunError(`the file is too large: the limit is ${MAX_FILE_MIB} MiB`);
  try {
    if (fstatSync(descriptor).size > MAX_FILE_MIB * 2 ** 20) throw tooLarge;
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (let total = 0, size = readSome(descriptor, buffer); size > 0; size = readSome(descriptor, buffer)) {
      total += size;
      if (total > MAX_FILE_MIB * 2 ** 20) throw tooLarge;
      kept?.push(buffer.slice(0, size));
      yield buffer.subarray(0, size);
    }
  } finally {
    if (file !== "-") closeSync(descriptor);
  }
}

/** Another program may have made a shared pipe or terminal non-blocking. */
function readSome(descriptor: number, buffer: Uint8Array): number {
  for (;;) {
    try {
      return readSync(descriptor, buffer);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}

/** A text that can be read again, even from a pipe. */
function rereadable(file: string): Text {
  let kept: Uint8Array[] | undefined;
  return {
    [Symbol.iterator]() {
      if (kept) return decodeText(kept);
      kept = [];
      return decodeText(chunksOf(file, kept));
    },
  };
}

/** Gathers output as bytes, which take no room in JavaScript's heap. */
function gather(pieces: Iterable<string>): Buffer[] {
  const gathered: Buffer[] = [];
  let text = "";
  for (const piece of pieces) {
    text += piece;
    if (text.length < CHUNK_BYTES) continue;
    gathered.push(Buffer.from(text));
    text = "";
  }
  return [...gathered, Buffer.from(text)];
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
    const text = options["qemu-log"] ? rereadable(file) : decodeText(chunksOf(file));
    for (const bytes of gather(commands[name].run(text, options))) print(1, bytes.toString());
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
