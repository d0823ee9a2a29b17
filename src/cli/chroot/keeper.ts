/**
 * The keeper is a process that stays outside the root, and removes the placeholders however the job ends. To remove a
 * mount point would take the mount from other jobs in the same root, so each keeper holds a shared lock on the root
 * while its job runs, and needs the lock to itself to remove anything.
 */
import { Errno } from "../../common/errno.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { Struct } from "../../linux/abi/bytes.ts";
import { At, Open } from "../../linux/abi/files.ts";
import { bitOf, SIGSET_SIZE, writeSet } from "../../linux/abi/signals.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import { openDescriptors } from "../../linux/hosts/native/node-descriptors.ts";
import type { Thread } from "../../linux/process/process.ts";
import { must } from "./failure.ts";
import { type Placeholder, removePlaceholder } from "./placeholders.ts";
import { awaitSideProcess, startSideProcess } from "./side-process.ts";

const [LOCK_SH, LOCK_EX, LOCK_NB, LOCK_UN] = [1, 2, 4, 8];
const [MAX_NAPS, NAP_NANOSECONDS] = [200, 10_000_000];
const POLLIN = 1;
/** The size of `struct signalfd_siginfo`, and where the sender's id is. */
const [SIGNAL_INFO_SIZE, SENDER_AT] = [128, 12];

/** Within a session, this one may be sent even by a job that has become another user. */
const END_SIGNAL = Signal.CONT;

/**
 * Call it before looking at what the root lacks. Gives a descriptor, or a negated errno. A keeper has the lock to
 * itself only for a moment, so a longer wait would be for some other program, such as our caller.
 */
export function lockRoot(root: string): number {
  const lock = nativeCall("openat", At.workingDirectory, root, Open.directory | Open.closeOnExec, 0);
  for (let naps = 0; naps < MAX_NAPS && nativeCall("flock", lock, LOCK_SH | LOCK_NB) === -Errno.EAGAIN; naps++) {
    nativeCall("nanosleep", new Struct(16).set64(8, NAP_NANOSECONDS).bytes, 0);
  }
  return lock;
}

/** Returns when the job's first process has ended, or says that it is about to. `job` is its pidfd. */
function awaitJob(job: number, jobId: number): void {
  const set = writeSet(new Struct(SIGSET_SIZE), bitOf(END_SIGNAL)).bytes;
  const signals = nativeCall("signalfd4", -1, set, SIGSET_SIZE, Open.nonBlocking);
  const info = new Struct(SIGNAL_INFO_SIZE);
  for (;;) {
    const polled = new Struct(16).set32(0, job).set32(4, POLLIN).set32(8, signals).set32(12, POLLIN);
    nativeCall("ppoll", polled.bytes, 2, 0, 0, 0);
    if (polled.u16(6) !== 0) return;
    if (nativeCall("read", signals, info.bytes, SIGNAL_INFO_SIZE) > 0 && info.u32(SENDER_AT) === jobId) return;
  }
}

function tidy(thread: Thread, lock: number, placeholders: readonly Placeholder[]): number {
  function removeAll(): number {
    for (const placeholder of placeholders.toReversed()) removePlaceholder(placeholder);
    return 0;
  }
  nativeCall("flock", lock, LOCK_UN);
  if (placeholders.length === 0 || nativeCall("flock", lock, LOCK_EX | LOCK_NB) !== -Errno.EAGAIN) return removeAll();
  // The job waits for this process, and must not wait for other jobs.
  startSideProcess(thread, () => {
    nativeCall("flock", lock, LOCK_EX);
    return removeAll();
  });
  return 0;
}

/** Takes over the lock, and gives the keeper's id. Call it before any placeholder is made. */
export function startKeeper(thread: Thread, lock: number, placeholders: readonly Placeholder[]): number {
  const jobId = thread.process.id;
  const job = must("watch the job", nativeCall("pidfd_open", jobId, 0));
  const id = startSideProcess(thread, () => {
    for (const descriptor of openDescriptors())
      if (descriptor !== job && descriptor !== lock) nativeCall("close", descriptor);
    nativeCall("chdir", "/");
    awaitJob(job, jobId);
    return tidy(thread, lock, placeholders);
  });
  // What kills the job's process group then spares it.
  nativeCall("setpgid", id, id);
  nativeCall("close", job);
  nativeCall("close", lock);
  return id;
}

/** Has the keeper finish now, so that whoever waits for the job finds the root clean. */
export function dismissKeeper(id: number): void {
  if (nativeCall("kill", id, END_SIGNAL) === 0) awaitSideProcess(id);
}
