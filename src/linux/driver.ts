/** Runs a process: what the kernel does for each thread between one stretch of guest code and the next. */
import { Header } from "../ir/state.ts";
import { Stop } from "../runtime/translator.ts";
import { Errno } from "./abi/errno.ts";
import { succeed } from "./lifecycle/exec.ts";
import type { Ending, Thread } from "./process/process.ts";
import { releaseRobustFutexes } from "./process/robust-list.ts";
import { type Request, RUN } from "./process/scheduler.ts";
import { signalOfFault, signalOfTrap } from "./signals/crash.ts";
import { deliverNext } from "./signals/deliver.ts";
import { collect, force, interruption } from "./signals/pending.ts";
import { systemCall } from "./syscalls/dispatch.ts";
import { NO_RESULT } from "./syscalls/syscall.ts";

/** A thread, as the requests that it makes. Each is answered with a host call's result, or with a `Stop`. */
export type Life = Generator<Request, void, number>;

/** A scheduler makes many calls with no JavaScript. After this many, that is worth the time that it takes to start. */
const BUSY_CALLS = 2000;

/** It ends with the thread or the process. */
export function* life(thread: Thread): Life {
  const { cpu, process } = thread;
  let calls = 0;
  while (!process.ending && process.threads.has(thread)) {
    if (process.succession) {
      yield* succeed(thread, process.succession);
      continue;
    }
    if (process.debugger && !(yield* process.debugger.admit(thread))) continue;
    if (deliverNext(thread)) continue;
    const stop = yield RUN;
    if (stop === Stop.fault) force(thread, signalOfFault(thread));
    if (stop === Stop.stepped) process.debugger?.stepped(thread);
    if (stop !== Stop.trap) continue;

    const action = process.abi.traps[cpu.get32(Header.cause)];
    if (action.kind === "signal") {
      if (!process.debugger?.trapped(thread)) force(thread, signalOfTrap(thread, action));
    } else if (action.kind === "flushCode") {
      advance(thread, action.size);
      process.code.flush();
    } else {
      // A signal that came before the call goes first. The instruction traps again afterwards.
      if (cpu.takeInterrupt()) continue;
      if (++calls === BUSY_CALLS) process.startScheduler();
      advance(thread, action.size);
      finishCall(thread, yield* systemCall(thread), action.size);
    }
  }
}

const advance = ({ cpu }: Thread, bytes: number): void => cpu.setNumber(Header.pc, cpu.getNumber(Header.pc) + bytes);

function finishCall(thread: Thread, result: number, size: number): void {
  const { cpu, process } = thread;
  // We catch some signals that run no handler, and the guest must not see those as EINTR.
  const isFalseAlarm = result === -Errno.EINTR && collect(thread) && interruption(thread, false) !== -Errno.EINTR;
  if (result === -Errno.ERESTARTSYS || isFalseAlarm) advance(thread, -size);
  else if (result !== NO_RESULT) cpu.setNumber(process.abi.syscallResult, result);
}

/** Runs a process, given its only thread, on a host that may block. It may return on any of the process's threads. */
export function runProcess(first: Thread): Ending {
  const { process } = first;
  const lives = new WeakMap<Thread, Life>();
  for (let thread = first; ; ) {
    if (!lives.has(thread)) lives.set(thread, life(thread));
    const { done, value: request } = (lives.get(thread) as Life).next(thread.answer);
    const { ending, scheduler } = process;
    if (ending) {
      scheduler?.stopOthers();
      for (const each of process.threads) releaseRobustFutexes(each);
      scheduler?.reportToParent();
      process.vfork?.release();
      process.debugger?.ended(ending);
      return ending;
    }
    if (scheduler) thread = done ? scheduler.retire() : scheduler.perform(request);
    else thread.answer = request ? process.host.call(request) : process.translator.run(thread.cpu);
  }
}
