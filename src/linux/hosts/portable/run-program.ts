/** Runs a Linux program with nothing but the files and the input that it is given. */

import { Errno } from "../../../common/errno.ts";
import { UsageError } from "../../../common/errors.ts";
import { signalName } from "../../../common/signal-numbers.ts";
import type { Observer } from "../../../runtime/translator.ts";
import { decodeUtf8, encodeUtf8 } from "../../abi/bytes.ts";
import { SyscallFailure } from "../../abi/errno.ts";
import { chooseAbi } from "../../load/choose-abi.ts";
import { LoadError } from "../../load/image.ts";
import { loadProgram, openProgram } from "../../load/program.ts";
import { Process, Thread } from "../../process/process.ts";
import { Driver } from "./driver.ts";
import { PortableHost } from "./host.ts";
import { MemoryFiles } from "./memory-files.ts";
import { softBackend } from "./pages.ts";
import { asBytes, CallbackError, ProgramStreams } from "./program-streams.ts";

export interface ProgramOptions {
  /** An ELF file for one of the guests, or its path among `files`. */
  readonly program: Uint8Array | string;
  /** What follows the program's name. */
  readonly args?: readonly string[];
  /** The name that the program sees as its own. The default is its path, or "/program". */
  readonly argv0?: string;
  readonly env?: Readonly<Record<string, string>>;
  /** By absolute path. A path that ends in "/" is an empty directory. The arrays are never changed. */
  readonly files?: Readonly<Record<string, string | Uint8Array | { readonly link: string }>>;
  /** The default is "/". */
  readonly cwd?: string;
  readonly stdin?: string | Uint8Array | AsyncIterable<string | Uint8Array>;
  /** Gets the output as it is written, which then is not in the result. */
  readonly onStdout?: (bytes: Uint8Array) => void;
  readonly onStderr?: (bytes: Uint8Array) => void;
  /** Puts all three streams on a terminal of this size. `stdin` is then the keys, and `stdout` the screen. */
  readonly terminal?: { readonly columns: number; readonly rows: number };
  /** Stops the program, and rejects the promise with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Bounds each of memory, added files and collected output, in bytes. The default is 1 GiB. */
  readonly memoryLimit?: number;
  /** The default is the fastest that the host can run. */
  readonly backend?: string;
  /** @internal */
  readonly observer?: Observer;
  /** Called once the program is loaded. @internal */
  readonly onStart?: (thread: Thread) => void;
}

export interface ProgramResult {
  /** The exit status, or null if a signal ended the program. */
  readonly status: number | null;
  /** Such as "SIGSEGV". */
  readonly signal: string | null;
  /** Lines for the user: why the program crashed, and what it asked for that cannot be had here. */
  readonly messages: readonly string[];
  readonly stdout: Uint8Array;
  readonly stderr: Uint8Array;
  /** The regular files as the program left them, by path. */
  readonly files: Readonly<Record<string, Uint8Array>>;
}

const PROGRAM_PATH = "/program";
const DEFAULT_MEMORY_LIMIT = 2 ** 30;
const MAX_MEMORY_LIMIT = 3 * 2 ** 30;

const isText = (value: unknown): value is string => typeof value === "string" && !value.includes("\0");
const isData = (value: unknown): value is string | Uint8Array =>
  typeof value === "string" || value instanceof Uint8Array;
const isSize = (value: unknown): boolean =>
  Number.isInteger(value) && (value as number) > 0 && (value as number) < 65536;

function check(options: ProgramOptions): void {
  const { program, args = [], argv0 = "", env = {}, cwd = "/", stdin = "", terminal, memoryLimit = 1 } = options ?? {};
  const requirements: [holds: boolean, what: string][] = [
    [program instanceof Uint8Array || isText(program), "program must be a Uint8Array or a path"],
    [Array.isArray(args) && args.every(isText), "args must be an array of strings with no NUL in them"],
    [isText(argv0), "argv0 must be a string with no NUL in it"],
    [Object.entries(env).flat().every(isText), "env must map names to strings, with no NUL in either"],
    [isText(cwd) && cwd.startsWith("/"), "cwd must be an absolute path"],
    [
      isData(stdin) || Symbol.asyncIterator in Object(stdin),
      "stdin must be a string, a Uint8Array or an async iterable",
    ],
    [!terminal || (isSize(terminal.columns) && isSize(terminal.rows)), "terminal must have columns and rows"],
    ...(["onStdout", "onStderr"] as const).map((name): [boolean, string] => [
      ["undefined", "function"].includes(typeof options?.[name]),
      `${name} must be a function`,
    ]),
  ];
  for (const [holds, what] of requirements) if (!holds) throw new TypeError(what);
  if (!(memoryLimit > 0 && memoryLimit <= MAX_MEMORY_LIMIT)) {
    throw new UsageError(`memoryLimit must be between 1 and ${MAX_MEMORY_LIMIT} bytes, not ${memoryLimit}`);
  }
}

function fileSystemOf({ program, files = {}, cwd = "/" }: ProgramOptions, capacity: number): MemoryFiles {
  const system = new MemoryFiles(capacity);
  const own = typeof program === "string" ? [] : [[PROGRAM_PATH, program] as const];
  for (const [path, contents] of [...own, ...Object.entries(files), ["/tmp/", ""], [`${cwd}/`, ""]] as const) {
    const name = JSON.stringify(path);
    if (!isText(path) || !path.startsWith("/")) throw new TypeError(`files: ${name} is not an absolute path`);
    if (!isData(contents) && !isText(contents?.link)) {
      throw new TypeError(`files: ${name} must be a string, a Uint8Array or { link }`);
    }
    try {
      const entry = isData(contents) ? asBytes(contents) : { link: encodeUtf8(contents.link) };
      system.add(encodeUtf8(path), path.endsWith("/") ? undefined : entry);
    } catch (error) {
      if (!(error instanceof SyscallFailure)) throw error;
      throw new UsageError(`files: ${name} cannot be made, since it clashes with another path (${Errno[error.errno]})`);
    }
  }
  return system;
}

const pathOf = ({ program }: ProgramOptions): string => (typeof program === "string" ? program : PROGRAM_PATH);

function load(thread: Thread, options: ProgramOptions): void {
  const { args = [], argv0, env = {} } = options;
  const path = pathOf(options);
  const command = {
    path: encodeUtf8(path),
    args: [argv0 ?? path, ...args].map(encodeUtf8),
    environment: Object.entries(env).map(([name, value]) => encodeUtf8(`${name}=${value}`)),
  };
  try {
    loadProgram(thread, openProgram(thread.process, command.path, command));
  } catch (error) {
    if (!(error instanceof LoadError)) throw error;
    throw new Error(error.message.replace(/give -L the folder that holds (.*)/, "add $1 to files"));
  }
}

/** The program has no way to the host's files, network or processes. The promise is rejected if it cannot be loaded. */
export async function runProgram(options: ProgramOptions): Promise<ProgramResult> {
  check(options);
  options.signal?.throwIfAborted();
  const { memoryLimit = DEFAULT_MEMORY_LIMIT, cwd = "/", observer } = options;
  const files = fileSystemOf(options, memoryLimit);
  const streams = new ProgramStreams(options, memoryLimit);
  const messages: string[] = [];
  const host = new PortableHost({
    files,
    streams,
    workingDirectory: files.resolve(encodeUtf8(cwd)),
    processId: 2,
    user: 0,
    group: 0,
    umask: 0o022,
  });

  const abi = chooseAbi(host, encodeUtf8(pathOf(options)));
  const parts = softBackend(options.backend, abi, host, memoryLimit);
  try {
    const thread = new Thread(new Process({ abi, host, observer, warn: (line) => messages.push(line), ...parts }));
    load(thread, options);
    options.onStart?.(thread);
    const termination = await new Driver(thread, host, { sharesThread: true, signal: options.signal }).run();
    if ("signal" in termination && termination.report) messages.push(termination.report);
    const left = [...files.contents()].filter(([path]) => path !== PROGRAM_PATH || typeof options.program === "string");
    return {
      status: "status" in termination ? termination.status : null,
      signal: "signal" in termination ? signalName(termination.signal) : null,
      messages,
      stdout: streams.collected(1),
      stderr: streams.collected(2),
      files: Object.fromEntries(left.map(([path, bytes]) => [decodeUtf8(path), bytes])),
    };
  } catch (error) {
    throw error instanceof CallbackError ? error.error : error;
  } finally {
    streams.close();
    parts.pages.dispose();
    parts.backend.dispose();
  }
}
