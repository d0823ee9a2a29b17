/** Signals, and the timers that send them. */

import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { Struct } from "../abi/bytes.ts";
import { fail, NO_RETURN_VALUE } from "../abi/errno.ts";
import {
  ActionFlag,
  bitOf,
  FAULTS,
  FIRST_REAL_TIME,
  has,
  hasHandler,
  Info,
  LAST_SIGNAL,
  Origin,
  readSet,
  SIGSET_SIZE,
  STOPPING,
  UNBLOCKABLE,
  writeSet,
} from "../abi/signals.ts";
import { MessageFlag } from "../abi/sockets.ts";
import { type HostArgument, type HostCall, hostCall, type Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { actionOf } from "../process/signal-state.ts";
import { forceBadFrame } from "../signals/deliver.ts";
import { describeStack, popFrame, readStack, STACK_T_SIZE, setStack, writeStack } from "../signals/frame.ts";
import { enqueue, fromSelf, hostMaskOf, interruption, setAction, setMask, takePending } from "../signals/pending.ts";
import { forward } from "./forward.ts";
import {
  address,
  fd,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  output,
  type SyscallTable,
  TIME_SIZE,
} from "./syscall.ts";

/** Offsets in `struct sigaction`. The mask comes last, where the restorer would be if there is none. */
const [HANDLER_AT, FLAGS_AT, RESTORER_AT] = [0, 8, 16];
const SIGEVENT_SIZE = 64;
/** SIG_UNBLOCK is between them. */
const [SIG_BLOCK, SIG_SETMASK] = [0, 2];

/** Merely sending one of these discards others. */
const JOB_CONTROL = STOPPING | bitOf(Signal.CONT);

const isSignal = (signal: number): boolean => signal >= 1 && signal <= LAST_SIGNAL;

function fetchSet({ memory }: Thread, at: number, size: number): bigint {
  if (size !== SIGSET_SIZE) fail(Errno.EINVAL);
  return readSet(memory.struct(at, SIGSET_SIZE)) & ~UNBLOCKABLE;
}

const bytesOfSet = (set: bigint): Uint8Array => writeSet(new Struct(SIGSET_SIZE), set).bytes;

function sigaction(thread: Thread, signal: number, newAt: number, oldAt: number, setSize: number): number {
  const { memory, process } = thread;
  if (setSize !== SIGSET_SIZE) return -Errno.EINVAL;
  const { hasRestorer } = process.abi.signalFrame;
  const maskAt = RESTORER_AT + (hasRestorer ? 8 : 0);
  const wanted = newAt && memory.struct(newAt, maskAt + SIGSET_SIZE);
  if (!isSignal(signal) || (wanted && has(UNBLOCKABLE, signal))) return -Errno.EINVAL;
  const old = actionOf(process, signal);
  if (wanted) {
    process.startScheduler();
    setAction(process, signal, {
      handler: wanted.i64(HANDLER_AT),
      flags: wanted.i32(FLAGS_AT) & (ActionFlag.all | (hasRestorer ? ActionFlag.restorer : 0)),
      restorer: hasRestorer ? wanted.i64(RESTORER_AT) : 0,
      mask: readSet(wanted, maskAt) & ~UNBLOCKABLE,
    });
  }
  if (oldAt) {
    const reported = new Struct(maskAt + SIGSET_SIZE).set64(HANDLER_AT, old.handler).set32(FLAGS_AT, old.flags);
    if (hasRestorer) reported.set64(RESTORER_AT, old.restorer);
    memory.write(oldAt, writeSet(reported, old.mask, maskAt).bytes);
  }
  return 0;
}

function sigprocmask(thread: Thread, how: number, newAt: number, oldAt: number, setSize: number): number {
  const old = thread.signals.mask;
  if (setSize !== SIGSET_SIZE) return -Errno.EINVAL;
  if (newAt) {
    const set = readSet(thread.memory.struct(newAt, SIGSET_SIZE));
    if (how < SIG_BLOCK || how > SIG_SETMASK) return -Errno.EINVAL;
    setMask(thread, how === SIG_SETMASK ? set : how === SIG_BLOCK ? old | set : old & ~set);
  }
  if (oldAt) thread.memory.write(oldAt, bytesOfSet(old));
  return 0;
}

function sigpending({ memory, process, signals }: Thread, at: number, size: number): number {
  if (size < 0 || size > SIGSET_SIZE) return -Errno.EINVAL;
  const host = new Struct(SIGSET_SIZE);
  if (process.scheduler) process.call("rt_sigpending", host.bytes, SIGSET_SIZE);
  const all = signals.pending.reduce((set, { signal }) => set | bitOf(signal), readSet(host));
  memory.write(at, bytesOfSet(all & signals.mask).subarray(0, size));
  return 0;
}

function sigaltstack(thread: Thread, newAt: number, oldAt: number): number {
  const old = describeStack(thread);
  const result = newAt && setStack(thread, readStack(thread, thread.memory.struct(newAt, STACK_T_SIZE)));
  if (oldAt && result === 0) thread.memory.write(oldAt, writeStack(new Struct(STACK_T_SIZE), old).bytes);
  return result;
}

function sigreturn(thread: Thread): number {
  if (!lazy(popFrame)(thread)) forceBadFrame(thread, "a signal handler returned with its frame damaged");
  return NO_RETURN_VALUE;
}

/** Makes a host call that waits under the signal mask at a guest address, which may be 0 for the thread's own. */
export function* waitMasked(thread: Thread, at: number, size: number, call: (mask: HostArgument) => HostCall): Steps {
  if (at === 0) return yield call(0);
  const { process, signals } = thread;
  const mask = fetchSet(thread, at, size);
  process.startScheduler();
  signals.waitMask = mask;
  const early = interruption(thread, false);
  if (early) return early;
  const result = yield call(bytesOfSet(hostMaskOf(mask)));
  // The portable host leaves the call for a signal that kills or is ignored, and that must see this mask too.
  if (result !== -Errno.EINTR && !(result === -Errno.ERESTARTSYS && !process.scheduler)) signals.waitMask = undefined;
  return result;
}

const sigsuspend = (thread: Thread, at: number, size: number): Steps =>
  waitMasked(thread, at || fail(Errno.EFAULT), size, (mask) => hostCall("rt_sigsuspend", mask, SIGSET_SIZE));

function* sigtimedwait(thread: Thread, setAt: number, infoAt: number, timeoutAt: number, size: number): Steps {
  const set = fetchSet(thread, setAt, size);
  const timeout = timeoutAt && thread.memory.read(timeoutAt, TIME_SIZE);
  let pending = takePending(thread, set);
  if (!pending) {
    const info = new Struct(Info.size);
    const result = yield hostCall("rt_sigtimedwait", bytesOfSet(set), info.bytes, timeout, SIGSET_SIZE);
    if (result > 0 && thread.process.debugger?.claims(info)) return -Errno.ERESTARTSYS;
    pending = result > 0 ? { signal: result, info: info.bytes } : takePending(thread, set);
    if (!pending) return result;
  }
  if (infoAt) thread.memory.write(infoAt, pending.info);
  return pending.signal;
}

/** Such a signal, sent by the thread to itself, would only go to the host and come straight back. */
const runsHandlerNow = ({ process, signals }: Thread, signal: number): boolean =>
  signal > 0 &&
  signal < FIRST_REAL_TIME &&
  hasHandler(actionOf(process, signal)) &&
  !has(signals.mask | JOB_CONTROL, signal);

/**
 * Sends a signal to a process, or to one of its threads. With a thread, a `pid` of 0 stands for whichever process has it.
 * `send` leaves it to the host, and `infoAt` is the address of details that the sender made up.
 */
function route(thread: Thread, pid: number, id: number, signal: number, send: () => number, infoAt?: number): number {
  const { process } = thread;
  const info = infoAt === undefined ? undefined : thread.memory.struct(infoAt, Info.size).set32(Info.signal, signal);
  const isOwnThread = id === thread.id || id === process.id || process.threadIds().includes(id);
  if (pid === process.id && id > 0 && !isOwnThread) return -Errno.ESRCH;
  const isToSelf = id === 0 ? pid === process.id : id === thread.id && (pid === 0 || pid === process.id);
  if (!isToSelf) return send();

  // The host's handler would take a made-up fault for one of the emulator's.
  const looksLikeFault = info && info.i32(Info.code) > 0 && isSignal(signal) && has(FAULTS, signal);
  if (process.startScheduler() && !looksLikeFault && !(id !== 0 && !info && runsHandlerNow(thread, signal)))
    return send();
  if (signal === 0) return 0;
  if (!isSignal(signal)) return -Errno.EINVAL;
  enqueue(thread, info ? { signal, info: info.bytes } : fromSelf(thread, signal, id ? Origin.tkill : Origin.user));
  return 0;
}

function kill(thread: Thread, pid: number, signal: number): number {
  const { process } = thread;
  // On a host with no signals of its own, the process is alone in its group.
  const target = pid === 0 && !process.options.scheduler ? process.id : pid;
  return route(thread, target, 0, signal, () => process.call("kill", pid, signal));
}

function tkill(thread: Thread, id: number, signal: number): number {
  return id <= 0 ? -Errno.EINVAL : route(thread, 0, id, signal, () => thread.process.call("tkill", id, signal));
}

function tgkill(thread: Thread, pid: number, id: number, signal: number): number {
  if (pid <= 0 || id <= 0) return -Errno.EINVAL;
  return route(thread, pid, id, signal, () => thread.process.call("tgkill", pid, id, signal));
}

function queueInfo(thread: Thread, pid: number, signal: number, at: number): number {
  const send = (): number => thread.process.call("rt_sigqueueinfo", pid, signal, thread.memory.read(at, Info.size));
  return route(thread, pid, 0, signal, send, at);
}

function queueThreadInfo(thread: Thread, pid: number, id: number, signal: number, at: number): number {
  if (pid <= 0 || id <= 0) return -Errno.EINVAL;
  const send = (): number =>
    thread.process.call("rt_tgsigqueueinfo", pid, id, signal, thread.memory.read(at, Info.size));
  return route(thread, pid, id, signal, send, at);
}

const TIMER_CREATE = [int, input(SIGEVENT_SIZE), output(4)];

function* timerCreate(thread: Thread, _clock: number, _eventAt: number, idAt: number): Steps {
  const { process, memory } = thread;
  if (!process.startScheduler()) return process.lacks("POSIX timers");
  const result = yield* forward(thread, "timer_create", TIMER_CREATE);
  if (result === 0) process.timers.add(memory.struct(idAt, 4).i32(0));
  return result;
}

function timerDelete({ process }: Thread, id: number): number {
  process.timers.delete(id);
  return process.call("timer_delete", id);
}

/** Which argument of a call holds its `MSG_` flags. */
const MESSAGE_FLAGS: Readonly<Record<string, number>> = { sendto: 3, sendmsg: 2, sendmmsg: 3 };

/** For a call that failed with EPIPE on a host that has no signals of its own. */
export function raiseBrokenPipe(thread: Thread, call: string): void {
  if (call in MESSAGE_FLAGS && thread.argument(MESSAGE_FLAGS[call]) & MessageFlag.noSignal) return;
  enqueue(thread, fromSelf(thread, Signal.PIPE, Origin.user));
}

export const signalSyscalls: SyscallTable = {
  rt_sigaction: handled([int, address, address, long], sigaction),
  rt_sigprocmask: handled([int, address, address, long], sigprocmask),
  rt_sigpending: handled([address, long], sigpending),
  rt_sigsuspend: handled([address, long], sigsuspend),
  rt_sigtimedwait: handled([address, address, address, long], sigtimedwait),
  rt_sigreturn: handled([], sigreturn),
  sigaltstack: handled([address, address], sigaltstack),
  signalfd4: forwarded(fd, input(SIGSET_SIZE), long, flags),
  kill: handled([int, int], kill),
  tkill: handled([int, int], tkill),
  tgkill: handled([int, int, int], tgkill),
  rt_sigqueueinfo: handled([int, int, address], queueInfo),
  rt_tgsigqueueinfo: handled([int, int, int, address], queueThreadInfo),
  pidfd_send_signal: forwarded(fd, int, input(Info.size), flags),
  getitimer: forwarded(int, output(2 * TIME_SIZE)),
  setitimer: forwarded(int, input(2 * TIME_SIZE), output(2 * TIME_SIZE)),
  timer_create: handled(TIMER_CREATE, timerCreate),
  timer_settime: forwarded(int, flags, input(2 * TIME_SIZE), output(2 * TIME_SIZE)),
  timer_gettime: forwarded(int, output(2 * TIME_SIZE)),
  timer_getoverrun: forwarded(int),
  timer_delete: handled([int], timerDelete),
};
