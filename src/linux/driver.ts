/** Runs a process: what the kernel does for each thread between one stretch of guest code and the next. */

import { Fault } from "../backend/memory-model.ts";
import { Errno } from "../common/errno.ts";
import { lazy } from "../common/lazy.ts";
import { Header } from "../ir/state.ts";
import { StopReason } from "../runtime/translator.ts";
import { NO_RETURN_VALUE } from "./abi/errno.ts";
import { finishExec } from "./lifecycle/exec.ts";
import type { Termination, Thread } from "./process/process.ts";
import { releaseRobustFutexes } from "./process/robust-list.ts";
import { RUN, type ThreadRequest } from "./process/scheduler.ts";
import { signalOfFault, signalOfTrap } from "./signals/crash.ts";
import { deliverNext } from "./signals/deliver.ts";
import { collect, force, interruption } from "./signals/pending.ts";
import { systemCall } from "./syscalls/dispatch.ts";

/** A thread, as the requests that it makes. Each is answered with a host call's result, or with a `StopReason`. */
export type ThreadLoop = Generator<ThreadRequest, void, number>;

/** A scheduler makes many calls with no JavaScript. After this many, that is worth the time that it takes to start. */
const BUSY_CALLS = 2000;
const [BUSY_RUN_STOPS, LONG_RUN_STOPS] = [200, 4000];

/** It ends with the thread or the process. */
export function* threadLoop(thread: Thread): ThreadLoop {
  const { cpu, process } = thread;
  let calls = 0;
  while (!process.termination && process.threads.has(thread)) {
    if (process.pendingExec) {
      yield* lazy(finishExec)(thread, process.pendingExec);
      continue;
    }
    if (process.debugger && !(yield* process.debugger.admit(thread))) continue;
    if (deliverNext(thread)) continue;
    const stop = yield RUN;
    if (++process.stops === BUSY_RUN_STOPS) process.options.onBusyRun?.();
    if (process.stops === LONG_RUN_STOPS) process.options.onLongRun?.();
    if (stop === StopReason.fault && !absorbFault(thread)) force(thread, signalOfFault(thread));
    if (stop === StopReason.stepped) process.debugger?.stepped(thread);
    if (stop !== StopReason.trap) continue;

    const action = process.abi.traps[cpu.get32(Header.cause)];
    if (action.kind === "signal") {
      if (!process.debugger?.trapped(thread)) force(thread, signalOfTrap(thread, action));
    } else if (action.kind === "flushCode") {
      advance(thread, action.size);
      if (action.range) process.code.flushRange(cpu.getNumber(action.range[0]), cpu.getNumber(action.range[1]));
      else process.code.flush();
    } else {
      // A signal that came before the call goes first. The instruction traps again afterwards.
      if (cpu.takeInterrupt()) continue;
      if (++calls === BUSY_CALLS) process.startScheduler();
      advance(thread, action.size);
      const outcome = systemCall(thread);
      finishCall(thread, typeof outcome === "object" ? yield* outcome : outcome, action.size);
      while (thread.loans.length > 0) thread.loans.pop();
    }
  }
}

const advance = ({ cpu }: Thread, bytes: number): void => cpu.setNumber(Header.pc, cpu.getNumber(Header.pc) + bytes);

/** Says whether a fault was one that the guest must not see. The instruction then runs again. */
function absorbFault({ cpu, memory, process }: Thread): boolean {
  if ((cpu.get32(Header.cause) & Fault.accessMask) === Fault.fetch) return false;
  if (process.translator.expectTags(cpu)) return true;
  const address = memory.untag(cpu.get32(Header.address), cpu.get32(Header.address + 4));
  if (process.code.claimFault(address, cpu.getNumber(Header.pc))) return true;
  if (!memory.growDownTo(address)) return false;
  // Another thread may have faulted there too.
  process.scheduler?.stopOthers();
  return true;
}

function finishCall(thread: Thread, result: number | bigint, size: number): void {
  const { cpu, process } = thread;
  // We catch some signals that run no handler, and the guest must not see those as EINTR.
  const isFalseAlarm = result === -Errno.EINTR && collect(thread) && interruption(thread, false) !== -Errno.EINTR;
  if (result === -Errno.ERESTARTSYS || isFalseAlarm) advance(thread, -size);
  else if (typeof result === "bigint") cpu.set64(process.abi.syscallResult, result);
  else if (result !== NO_RETURN_VALUE) cpu.setNumber(process.abi.syscallResult, result);
}

/** Runs a process, given its only thread, on a host that may block. It may return on any of the process's threads. */
export function runProcess(first: Thread): Termination {
  const { process } = first;
  const loops = new WeakMap<Thread, ThreadLoop>();
  process.prepareForCore();
  let previous: Thread | undefined;
  let loop: ThreadLoop | undefined;
  for (let thread = first; ; ) {
    if (!loop || thread !== previous) {
      previous = thread;
      loop = loops.get(thread) ?? threadLoop(thread);
      loops.set(thread, loop);
      process.memory.loans = thread.loans;
    }
    const { done, value: request } = loop.next(thread.answer);
    const { termination, scheduler } = process;
    if (termination) {
      scheduler?.stopOthers();
      for (const each of process.threads) releaseRobustFutexes(each);
      scheduler?.reportToParent();
      process.vfork?.release();
      process.debugger?.ended(termination);
      return termination;
    }
    if (scheduler) thread = done ? scheduler.retire() : scheduler.perform(request);
    else thread.answer = request ? process.host.call(request) : process.translator.run(thread.cpu);
  }
}
