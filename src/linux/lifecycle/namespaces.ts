/**
 * `unshare` and `setns`. The kernel refuses some namespaces to a process that has other threads, and the emulator's own
 * should not stay behind in the rest. So they end for the call, and start again after it.
 *
 * No thread can be started while children would be born in another pid namespace, or on older kernels in another time
 * namespace. So those two are changed last, by a call of their own.
 */
import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { ALL_SIGNALS } from "../abi/signals.ts";
import { openToRead } from "../fs/host-files.ts";
import { type HostCall, hostCall } from "../hosts/host.ts";
import type { Process, Thread } from "../process/process.ts";
import { Clone } from "./clone.ts";

const NS_GET_NSTYPE = 0xb703;
/** The names of a process's namespaces in /proc, and the requests that get them from a pidfd. */
const OWN_NAMESPACES = { pid: 0xff05, pid_for_children: 0xff06, time_for_children: 0xff08 };

/** Whether Linux would find the thread alone in its process. */
const isAlone = ({ id, process }: Thread): boolean => process.threads.size === 1 && id === process.id;

/** Whether the emulator has threads in the way. This changes nothing, and a filter of system calls may refuse it. */
const hasOwnThreads = (process: Process): boolean =>
  process.options.scheduler !== undefined && process.call("unshare", Clone.thread) === -Errno.EINVAL;

/** It asks for a thread with an id that is taken, which the kernel notices only after all that matters here. */
export function canStartThreads(process: Process): boolean {
  const [size, idsAt, idCountAt] = [80, 64, 72];
  const { bytes } = new Struct(size).set32(0, Clone.memory | Clone.handlers | Clone.thread).set32(idCountAt, 1);
  const links = [[idsAt, new Struct(4).set32(0, process.id).bytes]] as const;
  const result = process.call("clone3", { bytes, links }, size);
  return result !== -Errno.EINVAL && result !== -Errno.EAGAIN;
}

function callAlone({ process, signals }: Thread, call: HostCall): number {
  const scheduler = process.startScheduler();
  if (!scheduler?.setMask(ALL_SIGNALS)) return -Errno.ERESTARTSYS;
  signals.isHostMaskStale = true;
  return scheduler.callAlone(call);
}

/** A pidfd serves where /proc is missing, or is another namespace's, but only since Linux 6.11. */
function openOwnNamespace(process: Process, name: keyof typeof OWN_NAMESPACES): number {
  const self = process.call("pidfd_open", process.id, 0);
  const descriptor = process.call("ioctl", self, OWN_NAMESPACES[name], 0);
  process.call("close", self);
  return descriptor >= 0 ? descriptor : openToRead(process.host, `/proc/self/ns/${name}`);
}

export function unshare(thread: Thread, flags: number): number {
  const { process } = thread;
  thread.userId = undefined;
  const last = flags & (Clone.newPid | Clone.newTime);
  const first = flags & ~last;
  if (flags & (Clone.newMount | Clone.newUser)) process.options.beforeConfinement?.();
  // Node's threads then leave the table of descriptors, which they would otherwise keep open.
  if (flags & Clone.files) process.startScheduler();
  const isShared = (first & ~Clone.files) !== 0 && isAlone(thread) && hasOwnThreads(process);
  let result: number;
  if (isShared && canStartThreads(process)) {
    result = callAlone(thread, hostCall("unshare", first)) || (last && process.call("unshare", last));
  } else {
    result = process.call("unshare", flags);
  }
  if (result === 0 && flags & Clone.newTime) process.hasNewTimeNamespace = true;
  return result;
}

/** The descriptor is a namespace's, or a pidfd, for which the flags may name several. */
export function setns(thread: Thread, descriptor: number, flags: number): number {
  const { process } = thread;
  thread.userId = undefined;
  const enter = (kinds: number): HostCall => hostCall("setns", descriptor, kinds);
  const ownKind = process.call("ioctl", descriptor, NS_GET_NSTYPE, 0);
  const kinds = ownKind > 0 ? ownKind : flags;
  process.options.beforeConfinement?.();
  if ((kinds & ~Clone.newPid) === 0 || !isAlone(thread) || !hasOwnThreads(process))
    return process.host.call(enter(flags));

  const last = ownKind > 0 ? 0 : flags & Clone.newPid;
  const enterAlone = (): number => callAlone(thread, enter(flags & ~last));
  let result: number;
  if (canStartThreads(process)) {
    result = enterAlone();
  } else if (kinds & (Clone.newUser | Clone.newTime)) {
    result = inOwnPidNamespace(process, enterAlone);
  } else {
    // The emulator's threads stay behind. They must only not share the root and the working directory.
    process.call("unshare", Clone.fileSystem);
    return process.host.call(enter(flags));
  }
  return result || (last && process.host.call(enter(last)));
}

/** Does something while children would be born in the process's own pid namespace, as `nsenter --all` needs. */
function inOwnPidNamespace(process: Process, action: () => number): number {
  const [own, chosen] = [openOwnNamespace(process, "pid"), openOwnNamespace(process, "pid_for_children")];
  try {
    if (chosen < 0 || process.call("setns", own, Clone.newPid) < 0) return -Errno.EINVAL;
    const result = canStartThreads(process) ? action() : -Errno.EINVAL;
    return process.call("setns", chosen, Clone.newPid) || result;
  } finally {
    process.call("close", own);
    process.call("close", chosen);
  }
}

/** An exec moves a process into the time namespace that it has made for its children. */
export function enterNewTimeNamespace(thread: Thread): void {
  const { process } = thread;
  if (!process.hasNewTimeNamespace) return;
  const descriptor = openOwnNamespace(process, "time_for_children");
  if (setns(thread, descriptor, Clone.newTime) === 0) process.hasNewTimeNamespace = false;
  process.call("close", descriptor);
}
