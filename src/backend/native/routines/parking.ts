/**
 * Holding Node's own threads still, and starting them again in a forked child. A thread parks in a signal handler,
 * which leaves all of its registers on its stack. So a new thread on that stack can return from the handler as if it
 * had always been there. No JavaScript may run meanwhile, since a parked thread may hold a lock that V8 needs.
 */
import { Barrier, Cond } from "../../../ir/types.ts";
import type { Routine, RoutineBuilder, Word } from "./builder.ts";
import { CALL_ARGUMENTS, Call, MAX_NODE_THREADS, Parked, Shared } from "./layout.ts";

/** CLONE_VM, FS, FILES, SIGHAND, THREAD, SYSVSEM and SETTLS. */
const THREAD_FLAGS = 0xd_0f00n;
const EMULATOR_FAILED = 125n;

/**
 * JavaScript calls this with two lists of `Call`s: the first signals Node's threads, and the second is made once they
 * have parked. If `isFork` is not 0, the last call forks.
 */
export const runParked: Routine = (r, signals, calls, isFork) => {
  r.call("runCalls", signals);
  r.loop((leaveIf) => {
    const parked = r.load32(r.shared(Shared.parked));
    leaveIf(parked, Cond.eq, r.load32(r.shared(Shared.expected)));
    r.sleepWhile(r.shared(Shared.parked), parked);
  });
  r.barrier(Barrier.loadLoad | Barrier.loadStore);

  const result = r.call("runCalls", calls);
  r.when(isFork, Cond.ne, 0n, () => r.when(result, Cond.eq, 0n, () => restartParked(r)));
  r.increment(r.shared(Shared.gate));
  r.wake(r.shared(Shared.gate), MAX_NODE_THREADS);
};

/** Makes a list of `Call`s, and gives the last one's result. */
export const runCalls: Routine = (r, list) => {
  const call = r.variable(list);
  const result = r.variable(0n);
  r.loop((leaveIf) => {
    const number = r.load(call, Call.number);
    leaveIf(number, Cond.lt, 0n);
    const values = Array.from({ length: CALL_ARGUMENTS }, (_, index) => r.load(call, Call.arguments + 8 * index));
    r.set(result, r.systemCall(number, ...values));
    r.store(call, Call.number, result);
    r.set(call, r.at(call, Call.bytes));
  });
  r.return(result);
};

/**
 * Part of the signal handler. `parked` is room for a `Parked` on the thread's own stack: the thread still reads it
 * after the gate has opened, when others may already be parking again.
 */
export function park(r: RoutineBuilder, parked: Word): void {
  const gate = r.load32(r.shared(Shared.gate));
  const index = r.increment(r.shared(Shared.arrived));
  r.store(r.element(r.shared(Shared.parkedThreads), index, 8), 0, parked);
  r.store(parked, Parked.threadPointer, r.call("threadPointer"));
  r.call("switchStack", r.at(parked, Parked.stack), 0n, r.addressOf("stayParked"), gate);
}

export const stayParked: Routine = (r, gate) => {
  const count = r.add(r.increment(r.shared(Shared.parked)), 1n);
  r.when(count, Cond.eq, r.load32(r.shared(Shared.expected)), () => r.wake(r.shared(Shared.parked), 1));
  r.call("awaitGate", gate);
};

/** Sleeps until the gate no longer has this value. */
export const awaitGate: Routine = (r, gate) => {
  r.loop((leaveIf) => {
    leaveIf(r.load32(r.shared(Shared.gate)), Cond.ne, gate);
    r.sleepWhile(r.shared(Shared.gate), gate);
  });
  r.barrier(Barrier.loadLoad | Barrier.loadStore);
};

/** Starts a thread, still parked, on the stack of each one that is gone. */
function restartParked(r: RoutineBuilder): void {
  const gate = r.load32(r.shared(Shared.gate));
  r.times(r.load32(r.shared(Shared.expected)), (index) => {
    const entry = r.element(r.shared(Shared.parkedThreads), index, 8);
    const parked = r.load(entry);
    const start = [r.at(parked, Parked.stack), r.load(parked, Parked.stack), r.addressOf("awaitGate"), gate];
    const id = r.call("cloneThread", ...start, THREAD_FLAGS, r.load(parked, Parked.threadPointer));
    // Without that thread, JavaScript might wait for ever on a lock.
    r.when(id, Cond.lt, 0n, () => r.systemCall("exitGroup", EMULATOR_FAILED));
    r.store(entry, 0, id);
  });
}
