/** Processes that work for `tcg chroot` outside the job's namespaces. They send no SIGCHLD, so the job's `wait` misses them. */
import { Errno } from "../../common/errno.ts";
import { Struct } from "../../linux/abi/bytes.ts";
import { ALL_SIGNALS } from "../../linux/abi/signals.ts";
import { nativeCall } from "../../linux/hosts/native/calls.ts";
import type { Thread } from "../../linux/process/process.ts";
import type { Scheduler } from "../../linux/process/scheduler.ts";
import { must } from "./failure.ts";

const WAIT_FOR_ANY_KIND = 0x4000_0000;

/** Forks a child that blocks all signals, does `work` and exits with what that gives. Gives its id. */
export function startSideProcess({ process, signals }: Thread, work: () => number): number {
  const scheduler = process.startScheduler() as Scheduler;
  scheduler.setMask(ALL_SIGNALS);
  signals.isHostMaskStale = true;
  const id = must("start a process", scheduler.fork(0).id);
  if (id > 0) return id;
  let status = 1;
  try {
    status = work();
  } finally {
    nativeCall("exit_group", status);
  }
  return 0;
}

/** Waits for it to end, and says whether it succeeded. */
export function awaitSideProcess(id: number): boolean {
  const status = new Struct(4);
  for (;;) {
    const result = nativeCall("wait4", id, status.bytes, WAIT_FOR_ANY_KIND, 0);
    if (result !== -Errno.EINTR) return result === id && status.i32(0) === 0;
  }
}
