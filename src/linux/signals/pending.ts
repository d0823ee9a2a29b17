/** Dispositions and masks, and the signals that wait for a thread. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { fail } from "../abi/errno.ts";
import {
  type Action,
  ActionFlag,
  ALL_SIGNALS,
  bitOf,
  DEFAULT_ACTION,
  FAULTS,
  FIRST_REAL_TIME,
  has,
  hasHandler,
  Info,
  infoOf,
  isIgnored,
  MEMORY_FAULTS,
  Origin,
  SIG_IGN,
  UNBLOCKABLE,
} from "../abi/signals.ts";
import type { Process, Thread } from "../process/process.ts";
import { actionOf, type Pending, tellHost } from "../process/signal-state.ts";
import type { Raised } from "./crash.ts";

export function setAction(process: Process, signal: number, action: Action): void {
  process.actions[signal] = action;
  tellHost(process, signal);
  if (!isIgnored(action, signal)) return;
  for (const { signals } of process.threads) signals.pending = signals.pending.filter((one) => one.signal !== signal);
}

const [HOST_BLOCKABLE, BLOCKABLE] = [ALL_SIGNALS ^ MEMORY_FAULTS, ALL_SIGNALS ^ UNBLOCKABLE];

export const hostMaskOf = (mask: bigint): bigint => mask & HOST_BLOCKABLE;

export const differForHost = (a: bigint, b: bigint): boolean => BigInt.asUintN(64, (a ^ b) & HOST_BLOCKABLE) !== 0n;

/** For a system call of the current thread. If a signal came first, the call fails, to be made again after it. */
export function setMask({ process, signals }: Thread, wanted: bigint): void {
  const mask = wanted & BLOCKABLE;
  if (mask === signals.mask) return;
  const scheduler = process.startScheduler();
  if (differForHost(mask, signals.mask) && scheduler?.setMask(hostMaskOf(mask)) === false) fail(Errno.ERESTARTSYS);
  signals.mask = mask;
}

/** Like the kernel, it drops what is ignored, and keeps one of each signal below the real-time ones. */
export function enqueue({ process, signals }: Thread, pending: Pending): void {
  const { signal } = pending;
  if (isIgnored(actionOf(process, signal), signal) && !has(signals.mask, signal)) return;
  if (signal >= FIRST_REAL_TIME || !signals.pending.some((one) => one.signal === signal)) signals.pending.push(pending);
}

const UNMAPPED_USER = 65534;

/** A signal that says who sent it: this process. */
export function fromSelf(thread: Thread, signal: number, origin: Origin): Pending {
  const { process } = thread;
  const user = thread.userId ?? process.call("getuid");
  // Another process may give it a number at any time.
  if (user !== UNMAPPED_USER) thread.userId = user;
  const info = infoOf(signal, origin).set32(Info.pid, process.id).set32(Info.uid, user);
  return { signal, info: info.bytes };
}

/** For a host that has no signals of its own: sends one as a terminal or a timer would. */
export function sendSignal(thread: Thread, signal: number): void {
  enqueue(thread, { signal, info: infoOf(signal, Origin.kernel).bytes });
  thread.cpu.interrupt();
}

/** Raises a signal that the thread cannot go on without. If it is blocked or ignored, it kills. */
export function force(thread: Thread, { signal, code, address, cause, access }: Raised): void {
  const { process, signals } = thread;
  if (access) signals.lastFault = { address, access };
  if (has(signals.mask, signal) || actionOf(process, signal).handler === SIG_IGN) {
    setAction(process, signal, DEFAULT_ACTION);
    signals.mask &= ~bitOf(signal);
    signals.isHostMaskStale = true;
  }
  const info = infoOf(signal, code);
  info.view.setBigUint64(Info.address, address, true);
  signals.pending.unshift({ signal, info: info.bytes, cause });
}

/** Takes over what the host has caught for the current thread, and says whether there was any. */
export function collect(thread: Thread): boolean {
  const { scheduler, debugger: attached } = thread.process;
  const caught = scheduler?.takeSignals();
  if (!caught?.length) return false;
  thread.signals.isHostMaskStale = true;
  for (const bytes of caught) {
    const info = new Struct(Info.size);
    info.bytes.set(bytes);
    if (!attached?.claims(info)) enqueue(thread, { signal: info.i32(Info.signal), info: info.bytes });
  }
  return true;
}

const rankOf = ({ signal }: Pending): number => (has(FAULTS, signal) ? 0 : signal);

/** The signal of a set that the kernel would take first: a fault, or else the lowest. */
export function firstPending({ signals }: Thread, set: bigint): Pending | undefined {
  let first: Pending | undefined;
  for (const one of signals.pending) if (has(set, one.signal) && (!first || rankOf(one) < rankOf(first))) first = one;
  return first;
}

export function takePending(thread: Thread, set: bigint): Pending | undefined {
  const { pending } = thread.signals;
  const first = firstPending(thread, set);
  if (first && first === pending.at(-1)) pending.pop();
  else if (first) pending.splice(pending.indexOf(first), 1);
  return first;
}

export const unblocked = ({ signals }: Thread): bigint => ALL_SIGNALS ^ (signals.waitMask ?? signals.mask);

/**
 * What a waiting call should return because of the signals that are here: 0 to wait on, or a negated errno. Calls such
 * as `read` are restartable. Sleeps and polls are not.
 */
export function interruption(thread: Thread, isRestartable: boolean): number {
  const pending = firstPending(thread, unblocked(thread));
  if (!pending) return 0;
  const action = actionOf(thread.process, pending.signal);
  const restarts = !hasHandler(action) || (isRestartable && action.flags & ActionFlag.restart);
  return restarts ? -Errno.ERESTARTSYS : -Errno.EINTR;
}
