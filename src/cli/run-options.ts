/** The options of `tcg run`. One table drives parsing, the QEMU_* variables and `--help`. */
import { UsageError } from "../common/errors.ts";
import { decodeUtf8 } from "../linux/abi/bytes.ts";
import { MAX_STACK } from "../linux/load/program.ts";
import { CommandError } from "./output.ts";

/** What the options ask for, as plain data. Strings are byte strings. */
export interface RunSettings {
  backend?: string;
  root?: string;
  environment: string[];
  argv0?: string;
  stackSize?: number;
  /** From the emulator before this one: whether the address space is to be wide, and any library that made room for it. */
  isWide?: boolean;
  roomLibrary?: number;
  release?: string;
  model?: string;
  seed?: string;
  gdbPort?: number;
  strace?: boolean;
  logItems: LogItem[];
  logFile?: string;
  /** Inclusive ranges of guest addresses. */
  logFilter?: [first: number, last: number][];
  oneInstructionPerBlock?: boolean;
  stats?: boolean;
  perfMap?: boolean;
  noCache?: boolean;
  /** Something to print in place of running a program. */
  query?: "help" | "version" | "logItems" | "models";
}

const LOG_ITEMS = {
  in_asm: "each block's guest instructions",
  op: "its IR",
  op_opt: "its IR after optimisation",
  out_asm: "its host code",
  exec: "each block as it is about to run",
  cpu: "the registers before each block",
  fpu: "with cpu, the floating-point registers too",
  nochain: "nothing more: exec and cpu never miss a block",
  strace: "system calls",
} as const;

export type LogItem = keyof typeof LOG_ITEMS;

export interface Option<Settings = RunSettings> {
  /** With the dashes that help shows. One or two are accepted. */
  readonly names: readonly string[];
  readonly value?: string;
  readonly variable?: string;
  readonly help: string;
  /** Throws a `UsageError` that says what is wrong with the value. */
  apply(settings: Settings, value: string): void;
}

export function refuse(reason: string): never {
  throw new UsageError(reason);
}

const INTEGER = "(?:0x[0-9a-f]+|\\d+)";

function parseSize(text: string): number {
  const [, digits, unit] =
    new RegExp(`^(${INTEGER})([kmg]?)$`, "i").exec(text) ?? refuse("expected a size, such as 8388608 or 8M");
  const size = Number(digits) * 1024 ** " kmg".indexOf(unit.toLowerCase() || " ");
  return size > 0 && size <= MAX_STACK ? size : refuse(`the size must be above 0 and at most ${MAX_STACK / 2 ** 30}G`);
}

function parseRange(text: string): [number, number] {
  const match = new RegExp(`^(${INTEGER})(\\+|-|\\.\\.)(${INTEGER})$`, "i").exec(text);
  if (!match) refuse("expected ranges such as 0x1000..0x1fff, 0x1000+0x200 or 0x2000-0x200");
  const [a, b] = [Number(match[1]), Number(match[3])];
  const [first, last] = match[2] === "+" ? [a, a + b - 1] : match[2] === "-" ? [a - b + 1, a] : [a, b];
  return first >= 0 && first <= last ? [first, last] : refuse(`the range ${text} is empty`);
}

function setVariables(settings: RunSettings, list: string): void {
  // A comma separates variables only where an assignment follows it, so a value may hold commas.
  for (const entry of list.split(/,(?=[^,=]+=)/)) {
    const prefix = /^[^=]+=/.exec(entry)?.[0] ?? refuse("expected NAME=VALUE");
    settings.environment = [...settings.environment.filter((old) => !old.startsWith(prefix)), entry];
  }
}

function unsetVariables(settings: RunSettings, list: string): void {
  for (const name of list.split(",")) {
    if (name === "" || name.includes("=")) refuse("expected the name of a variable");
    settings.environment = settings.environment.filter((entry) => !entry.startsWith(`${name}=`));
  }
}

function setLogItems(settings: RunSettings, list: string): void {
  const items = list.split(",").filter(Boolean);
  const unknown = items.find((item) => !Object.hasOwn(LOG_ITEMS, item));
  if (items.includes("help") || items.includes("?")) settings.query = "logItems";
  else if (unknown) refuse(`the log item ${unknown} is not supported; "-d help" lists those that are`);
  else settings.logItems = items as LogItem[];
}

function setModel(settings: RunSettings, model: string): void {
  if (model === "help" || model === "?") settings.query = "models";
  else settings.model = model;
}

const parsePort = (text: string): number =>
  /^\d+$/.test(text) && Number(text) > 0 && Number(text) < 65536
    ? Number(text)
    : refuse("expected a port from 1 to 65535");

const parseSeed = (text: string): string =>
  new RegExp(`^${INTEGER}$`, "i").test(text) && BigInt(text) < 2n ** 64n
    ? text
    : refuse("expected an unsigned 64-bit number");

/** Stores the value, or what `parse` makes of it. */
const sets =
  <Key extends keyof RunSettings>(key: Key, parse?: (text: string) => RunSettings[Key]): Option["apply"] =>
  (settings, value) => {
    Object.assign(settings, { [key]: parse ? parse(value) : value });
  };

const yes = (): boolean => true;

export function option<Settings = RunSettings>(
  usage: string,
  variable: string,
  help: string,
  apply: Option<Settings>["apply"],
): Option<Settings> {
  const words = usage.split(/,? /);
  return {
    names: words.filter((word) => word[0] === "-"),
    value: words.find((word) => word[0] !== "-"),
    variable,
    help,
    apply,
  };
}

// biome-ignore format: one option to a line
export const OPTIONS: readonly Option[] = [
  option("-L DIR", "QEMU_LD_PREFIX", "look for absolute paths, such as the loader's, under DIR first", sets("root")),
  option("-E NAME=VALUE", "QEMU_SET_ENV", "set variables for the guest; commas separate several", setVariables),
  option("-U NAME", "QEMU_UNSET_ENV", "unset variables for the guest; commas separate several", unsetVariables),
  option("-0 NAME", "QEMU_ARGV0", "give the guest NAME as its argv[0]", sets("argv0")),
  option("-s SIZE", "QEMU_STACK_SIZE", "the main stack's size, in bytes or with K, M or G", sets("stackSize", parseSize)),
  option("-r RELEASE", "QEMU_UNAME", "the kernel release that uname reports", sets("release")),
  option("-cpu MODEL", "QEMU_CPU", 'the CPU model; "-cpu help" lists them', setModel),
  option("-seed NUMBER", "QEMU_RAND_SEED", "make AT_RANDOM and getrandom repeatable", sets("seed", parseSeed)),
  option("-g PORT", "QEMU_GDB", "wait for GDB on this loopback port", sets("gdbPort", parsePort)),
  option("-strace", "QEMU_STRACE", "log system calls", sets("strace", yes)),
  option("-d ITEM,...", "QEMU_LOG", 'log these items; "-d help" lists them', setLogItems),
  option("-D FILE", "QEMU_LOG_FILENAME", "write the log to FILE and not to standard error", sets("logFile")),
  option("-dfilter RANGE,...", "QEMU_DFILTER", "log only blocks that start in A..B, A+SIZE or B-SIZE", sets("logFilter", (list) => list.split(",").map(parseRange))),
  option("-one-insn-per-tb", "QEMU_ONE_INSN_PER_TB", "translate one instruction to a block", sets("oneInstructionPerBlock", yes)),
  option("-singlestep", "QEMU_SINGLESTEP", "the older name of -one-insn-per-tb", sets("oneInstructionPerBlock", yes)),
  option("-perfmap", "QEMU_PERFMAP", "write /tmp/perf-PID.map, so that perf names guest functions", sets("perfMap", yes)),
  option("--backend NAME", "", "x64, wasm or interp; the default is the fastest that can run here", sets("backend")),
  option("--no-cache", "", "neither use nor leave translations on disk; so does TCG_NO_CACHE=1", sets("noCache", yes)),
  option("--stats", "", "print what the translator did, at exit", sets("stats", yes)),
  option("-h, --help", "", "print this", sets("query", () => "help")),
  option("--version", "", "print the version", sets("query", () => "version")),
];

/** qemu-user's options that we lack, with their variables. */
const LACKING: Readonly<Record<string, string>> = {
  B: "QEMU_GUEST_BASE",
  R: "QEMU_RESERVED_VA",
  p: "QEMU_PAGESIZE",
  t: "QEMU_RTSIG_MAP",
  "tb-size": "QEMU_TB_SIZE",
  trace: "QEMU_TRACE",
  plugin: "QEMU_PLUGIN",
  jitdump: "QEMU_JITDUMP",
};

const bare = (name: string): string => name.replace(/^--?/, "");

function apply<Settings>(option: Option<Settings>, settings: Settings, spelling: string, value: string): void {
  try {
    option.apply(settings, value);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new CommandError(decodeUtf8(`bad value "${value}" for ${spelling}: ${error.message}`));
  }
}

/** Gives the settings, and the program with its arguments. */
export function parseRunOptions(
  args: readonly string[],
  environment: string[],
  readsVariables = true,
): [RunSettings, string[]] {
  const settings: RunSettings = { environment, logItems: [] };
  return [settings, parseOptions("run", OPTIONS, settings, args, readsVariables ? environment : [])];
}

/** Fills in a command's settings, and gives the arguments that follow its options. Options override variables. */
export function parseOptions<Settings>(
  command: string,
  options: readonly Option<Settings>[],
  settings: Settings,
  args: readonly string[],
  variables: readonly string[],
): string[] {
  const given = variables.filter((entry) => entry.startsWith("QEMU_"));
  const lookUp = (variable?: string): string | undefined =>
    variable ? given.find((entry) => entry.startsWith(`${variable}=`))?.slice(variable.length + 1) : undefined;
  for (const [name, variable] of Object.entries(LACKING)) {
    if (lookUp(variable)) throw new CommandError(`${variable} (qemu-user's -${name}) is not supported; unset it`);
  }
  for (const option of options) {
    const value = lookUp(option.variable);
    if (value || (value === "" && !option.value)) apply(option, settings, option.variable ?? "", value);
  }

  const rest = [...args];
  while (rest[0]?.startsWith("-")) {
    const word = rest.shift() ?? "";
    if (word === "--") break;
    const [spelling, attached] = word.split(/=(.*)/s);
    const option = options.find(({ names }) => names.some((name) => bare(name) === bare(spelling)));
    if (Object.hasOwn(LACKING, bare(spelling)))
      throw new CommandError(`qemu-user's option ${spelling} is not supported`);
    if (!option)
      throw new CommandError(`unknown option ${decodeUtf8(spelling)}; "tcg ${command} --help" lists the options`);
    if (attached !== undefined && !option.value) throw new CommandError(`${spelling} takes no value`);
    const value = attached ?? (option.value ? rest.shift() : "");
    if (value === undefined) throw new CommandError(`${spelling} needs a value: ${spelling} ${option.value}`);
    apply(option, settings, spelling, value);
  }
  return rest;
}

export const optionsHelp = (options: readonly Omit<Option, "apply">[]): string =>
  options
    .map(({ names, value = "", variable = "", help }) => {
      const usage = `${names.join(", ")} ${value}`;
      return `  ${(variable ? usage.padEnd(20) + variable : usage).padEnd(42)}${help}\n`;
    })
    .join("");

export function runHelp(): string {
  return `Usage: tcg run [OPTIONS] PROGRAM [ARGS...]

Runs a RISC-V or AArch64 Linux program. Everything after PROGRAM belongs to it, and its streams and exit status are
this command's. It has the same access to this machine as you do: this is no sandbox.

  Option              Variable
${optionsHelp(OPTIONS)}
Exits with 127 if PROGRAM is missing, and with 126 if it cannot be run.

Example: tcg run -L /usr/aarch64-linux-gnu ./hello world
`;
}

export const logItemsHelp = (): string =>
  `Log items, for -d:\n${Object.entries(LOG_ITEMS)
    .map(([name, help]) => `  ${name.padEnd(10)}${help}\n`)
    .join("")}`;
