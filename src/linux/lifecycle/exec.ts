/** `execve`. A guest program takes over this emulator, which stays warm. Any other program replaces it. */

import { Errno } from "../../common/errno.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { Struct } from "../abi/bytes.ts";
import { fail, NO_RETURN_VALUE } from "../abi/errno.ts";
import { ALL_SIGNALS, DEFAULT_ACTION, NO_STACK, SIG_IGN } from "../abi/signals.ts";
import { hostCall, type Steps } from "../hosts/host.ts";
import { LoadError } from "../load/image.ts";
import { loadProgram, type OpenProgram, openProgram } from "../load/program.ts";
import { sizeOfStrings } from "../load/stack.ts";
import { Resource } from "../process/limits.ts";
import type { PendingExec, Process, Thread } from "../process/process.ts";
import type { ExecArguments } from "../process/program.ts";
import { releaseRobustFutexes } from "../process/robust-list.ts";
import { collect, setAction } from "../signals/pending.ts";
import { Clone } from "./clone.ts";
import { applyPrivileges, type ExecPrivileges, planPrivileges } from "./exec-privileges.ts";
import { findProgram } from "./find-program.ts";
import { canStartThreads, enterNewTimeNamespace } from "./namespaces.ts";

const MAX_STRING = 128 << 10;
const MAX_STRINGS = 6 << 20;
/** It is never blocked, so it gets a thread out of any wait. */
const WAKE_SIGNAL = Signal.BUS;
const NAP_NANOSECONDS = 100_000;

/** Reads the arguments and the environment, which with their pointers may take a quarter of the stack. */
export function readCommand(
  { memory, process }: Thread,
  path: string,
  argsAt: number,
  environmentAt: number,
): ExecArguments {
  const stackLimit = process.limits.get(Resource.stack).u64(0);
  let room = Math.max(MAX_STRING, Math.min(stackLimit / 4, MAX_STRINGS)) - sizeOfStrings([path]);
  const readList = (at: number): string[] => {
    const strings: string[] = [];
    for (let next = at && memory.pointerAt(at); next !== 0; next = memory.pointerAt(at + 8 * strings.length)) {
      const text = memory.string(next, MAX_STRING, Errno.E2BIG);
      room -= text.length + 9;
      if (room < 0) fail(Errno.E2BIG);
      strings.push(text);
    }
    return strings;
  };
  const args = readList(argsAt);
  return { path, args: args.length > 0 ? args : [""], environment: readList(environmentAt) };
}

export function execve(thread: Thread, hostPath: string, asked: ExecArguments, isNameLost = false): number {
  const { process } = thread;
  const { limits } = process;
  const { file, command, isGuest } = limits.withSpareDescriptors(() =>
    findProgram(process, hostPath, asked, isNameLost),
  );
  if (!isGuest) return process.startScheduler()?.replace(thread, file, command) ?? -Errno.ENOEXEC;

  try {
    const leader = [...process.threads].find(({ id }) => id === process.id) ?? thread;
    const program = limits.withSpareDescriptors(() => openProgram(process, file, command));
    // A host with no scheduler has no privileges to change.
    const privileges = process.options.scheduler && planPrivileges(thread, program.main.descriptor);
    if (privileges?.lacks && execByKernel(thread, file, command, privileges) === -Errno.ERESTARTSYS) {
      program.main.close();
      program.loader?.close();
      return -Errno.ERESTARTSYS;
    }
    const start = (): void => replaceProgram(leader, program, privileges);
    process.pendingExec = { leader, signalMask: thread.signals.mask, start };
  } catch (error) {
    if (error instanceof LoadError) return -error.errno;
    throw error;
  }
  for (const other of process.threads) {
    if (other === thread) continue;
    other.cpu.interrupt();
    process.call("tgkill", process.id, other.id, WAKE_SIGNAL);
  }
  return NO_RETURN_VALUE;
}

/**
 * For a program that should gain powers. binfmt_misc may run it with those of its file, and a new emulator gets all of
 * root's. This returns if neither can be had, and the program then goes without.
 */
function execByKernel(thread: Thread, file: string, command: ExecArguments, { lacks }: ExecPrivileges): number {
  const { process } = thread;
  const { options, paths } = process;
  const scheduler = process.startScheduler();
  if (!scheduler || options.trace || process.debugger || !canStartThreads(process)) return -Errno.EPERM;
  // The registered emulator would know nothing of our root.
  if (lacks === "fileGrant") return paths.root ? -Errno.EPERM : scheduler.replace(thread, file, command);

  // A descriptor that names the program may be closed by then.
  const relaunched = /^\/(dev|proc)\//.test(file) ? undefined : options.relaunch?.(file, command, "privileges");
  return relaunched ? scheduler.replace(thread, relaunched.path, relaunched) : -Errno.EPERM;
}

/** Each thread's part in an exec: the leader starts the new program, and the others end. */
export function* finishExec(thread: Thread, { leader, signalMask, start }: PendingExec): Steps<void> {
  const { process, signals } = thread;
  collect(thread);
  if (thread !== leader) {
    if (!process.scheduler?.setMask(ALL_SIGNALS)) return;
    process.threads.delete(thread);
    releaseRobustFutexes(thread);
  } else if (process.threads.size > 1) {
    yield hostCall("nanosleep", new Struct(16).set64(8, NAP_NANOSECONDS).bytes, 0);
  } else {
    process.pendingExec = undefined;
    signals.pending = signals.pending.filter(({ signal }) => signal !== WAKE_SIGNAL);
    Object.assign(signals, {
      mask: signalMask,
      waitMask: undefined,
      isHostMaskStale: true,
      stack: NO_STACK,
      lastFault: undefined,
    });
    start();
  }
}

function replaceProgram(thread: Thread, program: OpenProgram, privileges: ExecPrivileges | undefined): void {
  const { process, cpu } = thread;
  const { host, options, abi } = process;
  releaseRobustFutexes(thread);
  thread.clearIdAt = thread.tagControl = 0;
  process.scheduler?.reportToParent();
  process.vfork?.release();
  process.vfork = undefined;
  options.beforeExec?.();
  forgetProgram(process);
  enterNewTimeNamespace(thread);
  if (privileges) applyPrivileges(thread, privileges);

  cpu.reset(abi.guest.layout);
  try {
    loadProgram(thread, program);
  } catch (error) {
    if (!(error instanceof LoadError)) throw error;
    process.termination = { signal: Signal.SEGV, report: error.message };
    return;
  }
  if (process.sharesDescriptors) process.sharesDescriptors = process.call("unshare", Clone.files) < 0;
  host.closeForExec();
  options.afterExec?.();
  process.debugger?.replaced(thread);
}

function forgetProgram(process: Process): void {
  const { memory, timers, actions } = process;
  for (const timer of timers) process.call("timer_delete", timer);
  timers.clear();
  for (const { id } of process.aioContexts.values()) process.call("io_destroy", id);
  process.aioContexts.clear();
  memory.locksNewPages = false;
  actions.forEach((action, signal) => {
    const handler = action?.handler === SIG_IGN ? SIG_IGN : DEFAULT_ACTION.handler;
    if (action && (action.handler !== handler || action.flags !== 0 || action.restorer !== 0 || action.mask !== 0n)) {
      setAction(process, signal, { ...DEFAULT_ACTION, handler });
    }
  });
  process.translator.flush();
  process.options.backend.parallel = false;
  const runs: { start: number; end: number }[] = [];
  for (const { start, end } of memory.mappings.list) {
    const last = runs.at(-1);
    if (last?.end === start) last.end = end;
    else runs.push({ start, end });
  }
  for (const { start, end } of runs) memory.unmap(start, end - start);
}
