/** `tcg run`. */

import { openSync, readFileSync } from "node:fs";
import type { BackendOptions } from "../backend/backend.ts";
import { nativeBackend } from "../backend/host-backend.ts";
import { chooseBackend } from "../backend/index.ts";
import { LimitError } from "../common/errors.ts";
import { lazy } from "../common/lazy.ts";
import { linuxAbis } from "../guest/index.ts";
import type { LinuxAbi } from "../guest/linux-abi.ts";
import { mapFile, nativeBytes } from "../host/native-memory.ts";
import { decodeUtf8 } from "../linux/abi/bytes.ts";
import { Statx } from "../linux/abi/files.ts";
import { attachGdb } from "../linux/debug/stub.ts";
import { runProcess } from "../linux/driver.ts";
import { exists, statxOf, workingDirectory } from "../linux/fs/host-files.ts";
import { OwnDescriptor } from "../linux/fs/own-descriptor.ts";
import { Paths } from "../linux/fs/paths.ts";
import { hostCall } from "../linux/hosts/host.ts";
import { dumpCore } from "../linux/hosts/native/core-file.ts";
import { NativeHost, type SupervisedStart } from "../linux/hosts/native/host.ts";
import { NativePages } from "../linux/hosts/native/pages.ts";
import { type Reservation, reserve, reserveAt } from "../linux/hosts/native/reservation.ts";
import { NativeScheduler } from "../linux/hosts/native/scheduler.ts";
import { chooseAbi } from "../linux/load/choose-abi.ts";
import { LoadError, shown } from "../linux/load/image.ts";
import { loadProgram, openProgram } from "../linux/load/program.ts";
import { Process, type ProcessOptions, type Termination, Thread } from "../linux/process/process.ts";
import type { ExecArguments } from "../linux/process/program.ts";
import { launcher } from "./launcher.ts";
import { CommandError, complain, print, report } from "./output.ts";
import { rawArguments, rawEnvironment } from "./raw-strings.ts";
import { Caches } from "./run-cache.ts";
import { logObserver } from "./run-log.ts";
import { logItemsHelp, parseRunOptions, type RunSettings, runHelp } from "./run-options.ts";
import { NodeHost } from "./run-portable.ts";
import { statsReport, withPerfMap } from "./run-profile.ts";
import { type Emulator, nodeEmulator, relaunchedSettings, relauncher } from "./run-relaunch.ts";
import { mapTemplates } from "./run-templates.ts";
import { seededRandom } from "./seeded-random.ts";
import {
  expectBusyRun,
  expectCompiling,
  expectLongRun,
  expectShortRun,
  tuneForNative,
  tuneForWasm,
} from "./tune-engine.ts";
import { versionLine } from "./version.ts";

/** Only the x64 back end can use the real kernel, since it alone runs in flat memory. */
export type Host = NativeHost | NodeHost;

/** A limit that is reached before the guest starts follows from the options, so it has the status of a wrong one. */
function settingUp<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof LimitError ? new CommandError(error.message) : error;
  }
}

/** What a guest runs on, and how its first program gets there. */
export interface FirstProgram {
  /** With the default model. */
  readonly abi: LinuxAbi;
  /** As `ProcessOptions` has it. */
  readonly root: string;
  /** How to start another emulator like this one. */
  readonly emulator?: Emulator;
  /** Leaves the thread about to run the program. */
  load(thread: Thread): void;
  /** Called when the first process is about to end, even if the program could not be loaded. */
  finish?(): void;
}

/** A request to run a guest, from any of the commands that do. */
export interface Invocation extends Pick<ProcessOptions, "isInForeignRoot"> {
  readonly settings: RunSettings;
  readonly supervised?: SupervisedStart;
  find(host: Host): FirstProgram;
}

/** Throws a `CommandError` with the status that a shell would give. */
export function load(thread: Thread, file: string, command: ExecArguments, descriptor?: number): void {
  const guest = thread.process;
  try {
    const program = openProgram(guest, file, command, descriptor);
    if (!(statxOf(guest.host, program.main.descriptor).u16(Statx.mode) & 0o111)) {
      throw new CommandError(`${shown(file)} is not executable (permission denied); use chmod +x on it`, 126);
    }
    loadProgram(thread, program);
  } catch (error) {
    throw error instanceof LoadError ? new CommandError(error.message, error.isMissing ? 127 : 126) : error;
  }
}

export const absoluteRoot = (host: Host, { root = "" }: RunSettings): string =>
  root === "" || root.startsWith("/") ? root : `${workingDirectory(host)}/${root}`;

/** The program that a command line names. */
export function findNamed(host: Host, settings: RunSettings, [path, ...args]: string[]): FirstProgram {
  if (path === undefined) throw new CommandError('no program to run; see "tcg run --help"');
  const root = absoluteRoot(host, settings);
  const file = exists(host, path) ? path : new Paths(host, root).toHost(path);
  const command = { path, args: [settings.argv0 ?? path, ...args], environment: settings.environment };
  return { abi: chooseAbi(host, file), root, load: (thread) => load(thread, file, command) };
}

/** Writes to a file, or to what is standard error now, by a descriptor that the guest can neither see nor close. */
function openLog(host: Host, path?: string): (text: string) => void {
  try {
    const file = path === undefined ? undefined : openSync(Buffer.from(path, "latin1"), "w");
    const log =
      host instanceof NativeHost
        ? new OwnDescriptor(host, file ?? host.call(hostCall("dup", 2)))
        : { number: file ?? 2 };
    return (text) => print(log.number, text);
  } catch (error) {
    throw new CommandError(`cannot write the log ${shown(path ?? "")}: ${(error as Error).message.split(",")[0]}`);
  }
}

function statsPrinter({ translator }: Process, host: Host): () => void {
  const write = openLog(host);
  return () => write(lazy(statsReport)(translator));
}

/** Aids for testing the back ends: host features to leave unused, how soon code is hot, and how soon it is flushed. */
function testingOptions(): Pick<BackendOptions, "disable" | "hotThreshold" | "codeSize"> {
  const { TCG_DISABLE: disable, TCG_HOT_THRESHOLD: threshold, TCG_CODE_SIZE: size } = process.env;
  if (size && !/^[1-9]\d{4,8}$/.test(size))
    throw new CommandError("TCG_CODE_SIZE must be from 10000 to 999999999 bytes");
  if (threshold && !/^\d{1,9}$/.test(threshold)) throw new CommandError("TCG_HOT_THRESHOLD must be a count of runs");
  return {
    disable: disable?.split(","),
    hotThreshold: threshold ? Number(threshold) : undefined,
    codeSize: size ? Number(size) : undefined,
  };
}

/** The other back ends are only loaded if they may be needed. */
function backendNamed(name: string = ""): string {
  if ((name === "" || name === nativeBackend.name) && !nativeBackend.whyNot()) return nativeBackend.name;
  return lazy(chooseBackend)(name || undefined);
}

function reserveSpace(host: NativeHost, abi: LinuxAbi, settings: RunSettings, emulator?: Emulator): Reservation {
  if (!settings.isWide) return reserve(abi.addressLimit);
  if (settings.roomLibrary !== undefined) host.call(hostCall("close", settings.roomLibrary));
  const room = emulator?.findRoom();
  if (room === undefined) throw new CommandError("the program needs a wider address space than this host has room for");
  return reserveAt(room, abi.wideAddressLimit as number);
}

function createNative(
  host: NativeHost,
  abi: LinuxAbi,
  settings: RunSettings,
  emulator?: Emulator,
): Pick<ProcessOptions, "backend" | "pages"> {
  const pages = new NativePages(reserveSpace(host, abi, settings, emulator));
  const backend = nativeBackend.create({
    layout: abi.guest.layout,
    memory: () => pages.model,
    templates: mapTemplates(abi),
    ...testingOptions(),
  });
  host.closeNodeDescriptors(backend);
  return { pages, backend };
}

/** Measured on short programs: see `PromoterOptions.patience`. */
const PATIENCE = 48;

/** A test that sets the threshold wants its regions at once, unless it says otherwise. */
function hasCompileThread(): boolean {
  const { TCG_COMPILE_THREAD: choice, TCG_HOT_THRESHOLD: threshold } = process.env;
  return choice ? choice !== "0" : !threshold;
}

function createProcess(
  invocation: Invocation,
  backendName: string,
  host: Host,
  { root, abi, emulator }: FirstProgram,
  hooks: Pick<
    ProcessOptions,
    `${"before" | "after"}${"Exec" | "Fork" | "Parallel"}` | "beforeConfinement" | "relaunch"
  >,
): Process {
  const { settings, isInForeignRoot } = invocation;
  const { stackSize, release, seed, logItems, logFile } = settings;
  const machine = settingUp(() =>
    host instanceof NativeHost
      ? createNative(host, abi, settings, emulator)
      : host.createBackend(backendName, abi, testingOptions()),
  );
  const isTracing = settings.strace || logItems.includes("strace");
  const isLoggingCode = logItems.some((item) => item !== "strace" && item !== "nochain");
  const log =
    isTracing || isLoggingCode || logFile ? openLog(host, logFile?.replace("%d", `${process.pid}`)) : () => {};
  let observer = isLoggingCode ? lazy(logObserver)(settings, () => guest, log) : undefined;
  if (settings.perfMap) {
    observer = lazy(withPerfMap)(observer, () => guest, openLog(host, `/tmp/perf-${process.pid}.map`));
  }

  const guest: Process = new Process({
    abi,
    host,
    ...machine,
    root,
    isInForeignRoot,
    stackSize,
    release,
    random: seed === undefined ? undefined : lazy(seededRandom)(BigInt(seed)),
    trace: isTracing ? (line) => log(`${line}\n`) : undefined,
    warn: complain,
    ...hooks,
    scheduler:
      host instanceof NativeHost
        ? (process, first) => new (lazy(NativeScheduler))(process, first, host.nodeThreads.workers)
        : undefined,
    observer,
    maxInstructions: settings.oneInstructionPerBlock ? 1 : undefined,
    timed: settings.stats,
    patience: machine.backend.stitcher && !process.env.TCG_HOT_THRESHOLD ? PATIENCE : 1,
    onHot: host instanceof NativeHost ? expectCompiling : undefined,
    hasCompileThread: hasCompileThread(),
    onBusyRun: expectBusyRun,
    onLongRun: expectLongRun,
  });
  return guest;
}

function waitForGdb(thread: Thread, port: number, host: Host): void {
  if (!(host instanceof NativeHost)) throw new CommandError("-g needs the x64 back end");
  settingUp(() => lazy(attachGdb)(thread, port));
}

const modelHelp = (): string => linuxAbis.map((abi) => abi.modelHelp()).join("");

const answer = (query: NonNullable<RunSettings["query"]>): string =>
  ({ help: runHelp, version: versionLine, logItems: logItemsHelp, models: modelHelp })[query]();

/** Gives the exit status, if the process has not ended with the guest. */
export async function runCommand(args: string[]): Promise<number> {
  const environment = rawEnvironment();
  const [settings, command] = parseRunOptions(rawArguments(args), [...environment]);
  Object.assign(settings, relaunchedSettings(environment));
  const emulator = nodeEmulator(args, environment);
  return run({ settings, find: (host) => ({ ...findNamed(host, settings, command), emulator }) });
}

/** Gives the exit status, if the process has not ended with the guest. */
export async function run(invocation: Invocation): Promise<number> {
  const { settings } = invocation;
  if (settings.query) {
    print(1, lazy(answer)(settings.query));
    return 0;
  }
  const backendName = backendNamed(settings.backend && decodeUtf8(settings.backend));

  if (backendName === "wasm") lazy(tuneForWasm)();

  if (backendName !== nativeBackend.name) {
    launcher.holdInMemory((descriptor) => readFileSync(descriptor));
    const host = new (lazy(NodeHost))();
    const termination = await runGuest(host, backendName, invocation);
    // Node's own options, such as --cpu-prof, do their work as it exits.
    return "status" in termination && process.execArgv.length > 0 ? termination.status : host.end(termination);
  }
  settingUp(() => launcher.holdInMemory((descriptor, size) => nativeBytes(mapFile(descriptor, size), size)));
  tuneForNative();
  const host = settingUp(() => new NativeHost(invocation.supervised));
  const { pid } = process;
  const termination = await runGuest(host, backendName, invocation).catch(
    (error): Termination => ({ status: report(error) }),
  );
  // Node cannot exit without its event loops, but it does that same work before it signals itself.
  if (process.execArgv.length > 0 && process.pid === pid) process.kill(pid, "SIGURG");
  if (!("crash" in termination && termination.crash)) return host.end(termination);
  host.ignoreSignals();
  return host.end(termination, lazy(dumpCore)(termination.crash));
}

async function runGuest(host: Host, backendName: string, invocation: Invocation): Promise<Termination> {
  const { settings } = invocation;
  const first = invocation.find(host);
  const { root, emulator } = first;
  const abi = settings.model === undefined ? first.abi : first.abi.withModel(decodeUtf8(settings.model));
  const guest = createProcess(
    invocation,
    backendName,
    host,
    { ...first, abi },
    {
      beforeExec: () => caches.save(),
      afterExec() {
        caches.forgetFiles();
        caches.loadImage();
      },
      beforeParallel: () => caches.save(),
      afterParallel: () => caches.loadImage(),
      beforeFork: () => caches.beforeFork(),
      afterFork() {
        caches.forked();
        expectShortRun();
      },
      beforeConfinement: () => caches.beforeConfinement(),
      relaunch: emulator && relauncher(host, { ...settings, root }, abi, emulator),
    },
  );
  const caches: Caches = new Caches(guest, settings);
  const thread = new Thread(guest);
  const firstId = thread.id;
  const printStats = settings.stats ? statsPrinter(guest, host) : undefined;
  try {
    first.load(thread);
    caches.loadImage();
    if (settings.gdbPort !== undefined) waitForGdb(thread, settings.gdbPort, host);
    const termination = host instanceof NativeHost ? runProcess(thread) : await host.run(thread);
    if ("signal" in termination && termination.report) complain(termination.report);
    if (host instanceof NativeHost) caches.finish(() => host.ignoreSignals());
    if (guest.id === firstId) printStats?.();
    return termination;
  } finally {
    if (guest.id === firstId) first.finish?.();
  }
}
