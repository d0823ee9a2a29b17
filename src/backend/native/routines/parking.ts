/**
 * Holding Node's own threads still, and starting them again, in a forked child or after they have ended. A thread parks
 * in a signal handler, which leaves all of its registers on its stack. So a new thread on that stack can return from
 * the handler as if it had always been there. No JavaScript may run meanwhile, since a parked thread may hold a lock
 * that V8 needs.
 */
import { Errno } from "../../../common/errno.ts";
import { Barrier, Cond } from "../../../ir/types.ts";
import type { Routine, RoutineBuilder, Word } from "./builder.ts";
import {
  CALL_ARGUMENTS,
  Call,
  MAX_NAPS,
  MAX_NODE_THREADS,
  NAP_NANOSECONDS,
  PARK_SIGNAL,
  Parked,
  Parking,
  Shared,
} from "./layout.ts";

/** CLONE_VM, FS, FILES, SIGHAND, THREAD, SYSVSEM and SETTLS. */
const THREAD_FLAGS = 0xd_0f00n;
const CLONE_THREAD = 0x1_0000n;
const CLOSE_RANGE_UNSHARE = 2n;
const EMULATOR_FAILED = 125n;
/** Nothing says when a thread is quite gone, so that wait looks this many times as often. */
const LOOKS_PER_NAP = 100;

/**
 * JavaScript calls this with the ids of Node's threads, in 64 bits each, and a list of `Call`s to make once they have
 * parked. `Shared.expected` is how many ids there are.
 */
export const runParked: Routine = (r, threads, calls) => {
  const parking = r.load32(r.shared(Shared.parking));
  r.store32(r.shared(Shared.isParking), 0, 1n);
  signalAll(r, threads);
  awaitParked(r);
  r.store32(r.shared(Shared.isParking), 0, 0n);
  r.when(parking, Cond.eq, BigInt(Parking.renew), () => awaitBeingAlone(r));

  const result = r.call("runCalls", calls);
  r.block((areStillThereIf) => {
    areStillThereIf(parking, Cond.eq, BigInt(Parking.hold));
    r.when(parking, Cond.eq, BigInt(Parking.fork), () => areStillThereIf(result, Cond.ne, 0n));
    restartParked(r);
  });
  r.increment(r.shared(Shared.gate));
  r.wake(r.shared(Shared.gate), MAX_NODE_THREADS);
};

/** A thread that has ended by itself is no longer expected. */
function signalAll(r: RoutineBuilder, threads: Word): void {
  const pid = r.systemCall("getpid");
  const count = r.variable(0n);
  r.times(r.load32(r.shared(Shared.expected)), (index) => {
    const result = r.systemCall("tgkill", pid, r.load(r.element(threads, index, 8)), BigInt(PARK_SIGNAL));
    r.when(result, Cond.eq, 0n, () => r.set(count, r.add(count, 1n)));
  });
  r.exchange(r.shared(Shared.expected), count);
}

function awaitParked(r: RoutineBuilder): void {
  const naps = r.variable(0n);
  r.loop((leaveIf) => {
    const parked = r.load32(r.shared(Shared.parked));
    leaveIf(parked, Cond.eq, r.load32(r.shared(Shared.expected)));
    r.when(naps, Cond.eq, BigInt(MAX_NAPS), () =>
      giveUp(r, "a thread of Node's does not answer; try another version of Node"),
    );
    nap(r, parked, NAP_NANOSECONDS);
    r.set(naps, r.add(naps, 1n));
  });
  r.barrier(Barrier.loadLoad | Barrier.loadStore);
}

/** To unshare CLONE_THREAD does nothing, and is refused while the process has another thread. */
function awaitBeingAlone(r: RoutineBuilder): void {
  r.block((isAloneIf) => {
    r.times(BigInt(MAX_NAPS * LOOKS_PER_NAP), () => {
      isAloneIf(r.systemCall("unshare", CLONE_THREAD), Cond.ne, BigInt(-Errno.EINVAL));
      nap(r, r.load32(r.shared(Shared.parked)), NAP_NANOSECONDS / LOOKS_PER_NAP);
    });
    giveUp(r, "a thread of Node's does not end; try another version of Node");
  });
}

function nap(r: RoutineBuilder, parked: Word, nanoseconds: number): void {
  const timeout = r.shared(Shared.scratch);
  r.store(timeout, 0, 0n);
  r.store(timeout, 8, BigInt(nanoseconds));
  r.sleepWhile(r.shared(Shared.parked), parked, timeout);
}

/** Ends the process with a line on standard error. JavaScript could not, since it might wait for ever on a lock. */
function giveUp(r: RoutineBuilder, reason: string): void {
  const line = `tcg: ${reason}\n`;
  const words = new Int32Array(Math.ceil(line.length / 4));
  new TextEncoder().encodeInto(line, new Uint8Array(words.buffer));
  const text = r.shared(Shared.scratch);
  for (const [index, word] of words.entries()) r.store32(text, 4 * index, BigInt(word));
  r.systemCall("write", 2n, text, BigInt(line.length));
  r.systemCall("exitGroup", EMULATOR_FAILED);
}

/** Makes a list of `Call`s, and gives the last one's result. */
export const runCalls: Routine = (r, list) => {
  const call = r.variable(list);
  const result = r.variable(0n);
  r.loop((leaveIf) => {
    const number = r.load(call, Call.number);
    leaveIf(number, Cond.lt, 0n);
    const values = Array.from({ length: CALL_ARGUMENTS }, (_, index) => r.load(call, Call.arguments + 8 * index));
    r.set(result, r.systemCall(number, ...values));
    r.store(call, Call.result, result);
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
  r.call("runCalls", r.load(r.shared(Shared.errand)));
  const parking = r.load32(r.shared(Shared.parking));
  const count = r.add(r.increment(r.shared(Shared.parked)), 1n);
  r.when(count, Cond.eq, r.load32(r.shared(Shared.expected)), () => r.wake(r.shared(Shared.parked), 1));
  r.when(parking, Cond.eq, BigInt(Parking.renew), () => r.call("exitThread"));
  r.call("awaitGate", gate);
};

export const exitThread: Routine = (r) => {
  // The kernel would clear the C library's copy of the id, and a thread with id 0 seems to own every free lock.
  r.systemCall("setTidAddress", 0n);
  r.systemCall("exit", 0n);
};

export const startParked: Routine = (r, gate) => {
  leaveDescriptors(r);
  r.call("awaitGate", gate);
};

/** Gives the thread an empty table of descriptors, so that the guest's is shared by none but the guest. */
export function leaveDescriptors(r: RoutineBuilder): void {
  r.systemCall("closeRange", 0n, 0xffff_ffffn, CLOSE_RANGE_UNSHARE);
}

/** Sleeps until the gate no longer has this value. */
export const awaitGate: Routine = (r, gate) => {
  r.loop((leaveIf) => {
    leaveIf(r.load32(r.shared(Shared.gate)), Cond.ne, gate);
    r.sleepWhile(r.shared(Shared.gate), gate);
  });
  r.barrier(Barrier.loadLoad | Barrier.loadStore);
};

/** Starts a thread, still parked, on the stack of each one that is gone. It inherits all else from the caller. */
function restartParked(r: RoutineBuilder): void {
  const gate = r.load32(r.shared(Shared.gate));
  const count = r.load32(r.shared(Shared.expected));
  const wish = firstWishedId(r, count);
  r.times(count, (index) => {
    const entry = r.element(r.shared(Shared.parkedThreads), index, 8);
    const parked = r.load(entry);
    const id = r.variable(-1n);
    r.when(wish, Cond.gt, 0n, () => r.set(id, restartWithId(r, parked, gate, r.sub(wish, index))));
    r.when(id, Cond.lt, 0n, () => {
      r.set(wish, 0n);
      const start = [r.at(parked, Parked.stack), r.load(parked, Parked.stack), r.addressOf("startParked"), gate];
      r.set(id, r.call("cloneThread", ...start, THREAD_FLAGS, r.load(parked, Parked.threadPointer)));
    });
    r.when(id, Cond.lt, 0n, () => giveUp(r, "cannot start Node's threads; check the limit on processes"));
    r.store(entry, 0, id);
  });
}

/** Below the usual `pid_max`. */
const LAST_ID = 32_767n;
const YOUNG_IDS = 2048n;

/**
 * In a young pid namespace a guest can tell which id its next child should get. So there Node's threads ask for ids
 * that are far ahead, which takes none from the sequence. Elsewhere this gives 0.
 */
function firstWishedId(r: RoutineBuilder, count: Word): Word {
  const pid = r.systemCall("getpid");
  const wish = r.variable(0n);
  r.when(pid, Cond.lt, YOUNG_IDS, () => r.set(wish, r.sub(LAST_ID, r.mul(pid, count))));
  return wish;
}

/** Offsets in `struct clone_args`. */
enum CloneArgs {
  flags = 0,
  stack = 40,
  stackSize = 48,
  threadPointer = 56,
  ids = 64,
  idCount = 72,
  bytes = 80,
}

/** It fails if the id is taken, or if the process has no power over its pid namespace. */
function restartWithId(r: RoutineBuilder, parked: Word, gate: Word, id: Word): Word {
  const args = r.shared(Shared.scratch);
  for (let offset = 0; offset < CloneArgs.stack; offset += 8) r.store(args, offset, 0n);
  r.store(args, CloneArgs.flags, THREAD_FLAGS);
  // The kernel uses only the sum of these two.
  r.store(args, CloneArgs.stack, r.sub(r.load(parked, Parked.stack), 16n));
  r.store(args, CloneArgs.stackSize, 16n);
  r.store(args, CloneArgs.threadPointer, r.load(parked, Parked.threadPointer));
  r.store(args, CloneArgs.ids, r.at(args, CloneArgs.bytes));
  r.store(args, CloneArgs.idCount, 1n);
  r.store(args, CloneArgs.bytes, id);
  const start = [r.at(parked, Parked.stack), args, r.addressOf("startParked"), gate];
  return r.call("cloneThread3", ...start, BigInt(CloneArgs.bytes));
}
