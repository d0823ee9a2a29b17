/** What the standalone executable does: `tcg run`, with a command line from a user or from binfmt_misc. */
import { Auxiliary } from "../../guest/linux-abi.ts";
import { provideKoffi } from "../../host/native.ts";
import { decodeUtf8 } from "../../linux/abi/bytes.ts";
import { DEFAULT_ACTION, has, LAST_SIGNAL, SIG_IGN } from "../../linux/abi/signals.ts";
import { abiOf, chooseAbi } from "../../linux/load/choose-abi.ts";
import type { Thread } from "../../linux/process/process.ts";
import { setMask } from "../../linux/signals/pending.ts";
import type { Standalone } from "../launcher.ts";
import { absoluteRoot, type FirstProgram, findNamed, type Host, type Invocation, load, run } from "../run.ts";
import { parseRunOptions, type RunSettings } from "../run-options.ts";
import { type Emulator, relaunchedSettings } from "../run-relaunch.ts";
import { type Inheritance, readInheritance } from "./inheritance.ts";
import { nameFor } from "./layout.ts";

/** In `AT_FLAGS`, for binfmt_misc's flag P. */
const PRESERVE_ARGV0 = 1;
const OWN_FILE = "/proc/self/exe";

const preservesArgv0 = ({ auxiliary }: Inheritance): boolean =>
  ((auxiliary.get(Auxiliary.flags) ?? 0) & PRESERVE_ARGV0) !== 0;

/** With no flags, the only sign of it is that the kernel was asked to run our first argument. */
const isFromBinfmt = (given: Inheritance): boolean =>
  preservesArgv0(given) || given.auxiliary.has(Auxiliary.programDescriptor) || given.args[1] === given.fileName;

/** Whether the process has powers that whoever started it lacks. */
const isSecure = ({ auxiliary }: Inheritance): boolean => Boolean(auxiliary.get(Auxiliary.secure));

/** With flag O or C the kernel has opened the file. By now its path may lead to another, which has no right to its powers. */
function findInterpreted(host: Host, settings: RunSettings, given: Inheritance): FirstProgram {
  const [, file, ...rest] = given.args;
  const [name, ...args] = preservesArgv0(given) ? rest : [file, ...rest];
  const command = { path: given.fileName, args: [settings.argv0 ?? name, ...args], environment: settings.environment };
  const descriptor = given.auxiliary.get(Auxiliary.programDescriptor);
  return {
    abi: descriptor === undefined ? chooseAbi(host, file) : abiOf(host, descriptor),
    root: absoluteRoot(host, settings),
    load: (thread) => load(thread, file, command, descriptor),
  };
}

/** Gives the settings, and how to find the program. What binfmt_misc passes are never options, whatever they look like. */
function parse(given: Inheritance): Pick<Invocation, "settings" | "find"> {
  const { args, environment } = given;
  const isInterpreter = isFromBinfmt(given);
  const [settings, command] = parseRunOptions(isInterpreter ? [] : args.slice(1), environment, !isSecure(given));
  if (isInterpreter) return { settings, find: (host) => findInterpreted(host, settings, given) };
  Object.assign(settings, relaunchedSettings(environment));
  return { settings, find: (host) => findNamed(host, settings, command) };
}

/** Node has no environment, so it learns only of the variables that are ours. With no HOME there is no default cache. */
function shareOwnVariables(environment: readonly string[]): void {
  for (const entry of environment) {
    const [, name, value] = /^(TCG_\w+)=(.*)/s.exec(entry) ?? [];
    if (name) process.env[name] ??= decodeUtf8(value);
  }
}

function inheritSignals(thread: Thread, { ignoredSignals, blockedSignals }: Inheritance): void {
  const { process } = thread;
  if (ignoredSignals === 0n && blockedSignals === 0n) return;
  for (let signal = 1; signal <= LAST_SIGNAL; signal++) {
    if (has(ignoredSignals, signal)) process.actions[signal] = { ...DEFAULT_ACTION, handler: SIG_IGN };
  }
  process.startScheduler();
  setMask(thread, blockedSignals);
}

const emulatorOf = ({ environment, room }: Inheritance): Emulator => ({
  files: [OWN_FILE],
  environment,
  command: (size) => ({ path: OWN_FILE, args: [nameFor(size)], environment: [] }),
  findRoom: () => room,
});

export async function runStandalone({ koffi, record }: Standalone): Promise<number> {
  provideKoffi(koffi);
  const given = readInheritance(record);
  if (!isSecure(given)) shareOwnVariables(given.environment);
  const { settings, find } = parse(given);
  return run({
    settings,
    supervised: given,
    isInForeignRoot: true,
    find(host) {
      const first = find(host);
      function loadWithInheritance(thread: Thread): void {
        thread.process.isSecure = isSecure(given);
        thread.process.limits.withSpareDescriptors(() => first.load(thread));
        inheritSignals(thread, given);
      }
      // A new emulator would open the program by its path.
      const emulator = isSecure(given) && isFromBinfmt(given) ? undefined : emulatorOf(given);
      return { ...first, emulator, load: loadWithInheritance };
    },
  });
}
