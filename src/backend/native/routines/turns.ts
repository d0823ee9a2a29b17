/**
 * How threads take turns at JavaScript. A thread that gives it up moves to a stack of its own, unlocks, and does what
 * its mailbox says. Then it locks, and carries on with JavaScript's stack, wherever the last thread left that.
 */
import { Cond } from "../../../ir/types.ts";
import type { Routine, RoutineBuilder } from "./builder.ts";
import { COMPILER_INDEX, Compiler, Lock, Mailbox, Shared } from "./layout.ts";
import { leaveDescriptors } from "./parking.ts";

/** Tries for the lock before sleeping: some microseconds, which is as long as most holders keep it. */
const SPINS = 400n;
const [COMPILER_NAP_NANOSECONDS, MAX_COMPILER_NAPS] = [150_000n, 8n];
const CLONE_CHILD_CLEARTID = 0x20_0000n;

/**
 * JavaScript calls this, with a routine that unlocks. It returns on the next thread to want JavaScript, and gives that
 * thread's index.
 */
export const depart: Routine = (r, mailbox, routine) => {
  const stack = r.at(mailbox, Mailbox.stackTop);
  r.return(r.call("switchStack", r.shared(Shared.stack), stack, routine, mailbox));
};

/**
 * Starts the mailbox's thread in a routine that waits for JavaScript, and gives its id. It keeps its parent's thread
 * pointer, so V8 and the C library find the same thread-local storage on every thread.
 */
export const spawn: Routine = (r, mailbox, routine, cloneFlags) => {
  const start = [r.shared(Shared.stack), r.at(mailbox, Mailbox.stackTop), routine, mailbox];
  r.return(r.call("cloneThread", ...start, r.or(cloneFlags, CLONE_CHILD_CLEARTID), r.at(mailbox, Mailbox.isAlive)));
};

export const serveMailbox: Routine = (r, mailbox) => {
  r.store32(r.shared(Shared.turns), 0, r.add(r.load32(r.shared(Shared.turns)), 1n));
  unlock(r);
  r.when(r.load32(mailbox, Mailbox.isCall), Cond.ne, 0n, () => {
    r.store(mailbox, Mailbox.result, r.call("callInPlace", mailbox));
    r.return(r.call("awaitTurn", mailbox));
  });
  r.call("runGuest", mailbox);
  r.return(r.call("awaitTurn", mailbox));
};

/** Takes the lock, and gives the thread's index. */
export const awaitTurn: Routine = (r, mailbox) => {
  const [free, held, contended] = [Lock.free, Lock.held, Lock.contended].map(BigInt);
  const lock = r.shared(Shared.lock);
  r.block((isOursIf) => {
    r.times(SPINS, () => {
      r.when(r.load32(lock), Cond.eq, free, () => isOursIf(r.compareExchange(lock, free, held), Cond.eq, free));
      r.pause();
    });
    r.loop(() => {
      isOursIf(r.exchange(lock, contended), Cond.eq, free);
      r.sleepWhile(lock, contended);
    });
  });
  r.return(r.load32(mailbox, Mailbox.index));
};

/** The compile thread's `serveMailbox`. */
export const restCompiler: Routine = (r, mailbox) => {
  unlock(r);
  r.return(r.call("awaitWork", mailbox));
};

/** It opens files while the guest runs, so it must not share the guest's descriptors. */
export const startCompiler: Routine = (r, mailbox) => {
  leaveDescriptors(r);
  r.return(r.call("awaitWork", mailbox));
};

/**
 * The compile thread's `awaitTurn`. It never queues for the lock. System calls come in bursts, so it also waits for a nap
 * in which no thread has needed JavaScript, though not for ever.
 */
export const awaitWork: Routine = (r, mailbox) => {
  const compiler = r.shared(Shared.compiler);
  r.store(mailbox, Mailbox.scratch, 0n);
  r.store(mailbox, Mailbox.scratch + 8, COMPILER_NAP_NANOSECONDS);
  const naps = r.variable(0n);
  r.loop((isOursIf) => {
    r.sleepWhile(compiler, BigInt(Compiler.idle));
    const turns = r.load32(r.shared(Shared.turns));
    r.sleepWhile(compiler, BigInt(Compiler.wanted), r.at(mailbox, Mailbox.scratch));
    r.when(r.load32(compiler), Cond.eq, BigInt(Compiler.absent), () => r.systemCall("exit", 0n));
    r.set(naps, r.add(naps, 1n));
    r.block((napAgainIf) => {
      r.when(naps, Cond.lt, MAX_COMPILER_NAPS, () => napAgainIf(r.load32(r.shared(Shared.turns)), Cond.ne, turns));
      const [free, held] = [BigInt(Lock.free), BigInt(Lock.held)];
      isOursIf(r.compareExchange(r.shared(Shared.lock), free, held), Cond.eq, free);
    });
  });
  r.return(BigInt(COMPILER_INDEX));
};

/** If the lock is held, `otherwise` must return. */
export function tryLock(r: RoutineBuilder, otherwise: () => void): void {
  const [free, held] = [BigInt(Lock.free), BigInt(Lock.held)];
  r.when(r.compareExchange(r.shared(Shared.lock), free, held), Cond.ne, free, otherwise);
}

export function unlock(r: RoutineBuilder): void {
  const lock = r.shared(Shared.lock);
  r.when(r.exchange(lock, BigInt(Lock.free)), Cond.eq, BigInt(Lock.contended), () => r.wake(lock, 1));
}
