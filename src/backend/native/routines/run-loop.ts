/** What a thread does without JavaScript: it runs generated code, and makes that code's direct system calls. */
import { Errno } from "../../../common/errno.ts";
import { Header } from "../../../ir/state.ts";
import { Barrier, Cond } from "../../../ir/types.ts";
import { Exit } from "../../backend.ts";
import { NEAR_BYTES, NOT_MADE } from "../../threads.ts";
import { Field } from "../cpu-fields.ts";
import { RESUME, Status } from "../host.ts";
import { argument, register, setting, translatePointer } from "./arguments.ts";
import type { Routine, RoutineBuilder, Word } from "./builder.ts";
import { CALL_ARGUMENTS, Call, Direct, Mailbox, Place, Shared } from "./layout.ts";

/** No system call moves more than this. */
const FAR_BYTES = 1n << 31n;
const CLOCK_MONOTONIC = 1n;
const [SIG_SETMASK, SIGSET_BYTES] = [2n, 8n];

/** Makes the mailbox's system call, unless the thread has caught a signal. */
export const callInPlace: Routine = (r, mailbox) => r.return(guardedCall(r, mailbox));

/** The same for the call that makes `Mailbox.scratch` the thread's signal mask. */
export const setMask: Routine = (r, mailbox) => {
  const call = [BigInt(r.host.systemCalls.sigprocmask), SIG_SETMASK, r.at(mailbox, Mailbox.scratch), 0n, SIGSET_BYTES];
  for (const [index, word] of call.entries()) r.store(mailbox, Mailbox.operand + 8 * index, word);
  r.return(guardedCall(r, mailbox));
};

/** Enters the mailbox's code, and returns once the thread needs JavaScript. */
export const runGuest: Routine = (r, mailbox) => {
  const env = r.load(mailbox, Mailbox.env);
  const code = r.variable(r.load(mailbox, Mailbox.operand));
  r.loop(() => {
    const status = enter(r, mailbox, env, code);
    r.store(mailbox, Mailbox.result, status);
    const leave = (): void => {
      moveTo(r, mailbox, Place.left);
      r.return();
    };
    const direct = findCall(r, env, status, leave);
    const result = r.variable(0n);
    r.block((isDoneIf) => {
      const operation = r.and(argument(r, env, 1), 31n);
      r.when(r.shr(r.load32(direct, Direct.operations), operation), Cond.tsteq, 1n, () => {
        r.set(result, r.call("quickCall", mailbox, env));
        isDoneIf(result, Cond.ne, BigInt(NOT_MADE));
        leave();
      });
      r.set(result, makeDirectCall(r, mailbox, env, direct, leave));
    });
    r.store(register(r, env, Shared.resultRegister), 0, result);
    r.store(env, Header.pc, r.add(r.load(env, Header.pc), setting(r, Shared.trapSize)));

    // `stopOthers` interrupts, fences and reads the place. So either it waits for this thread, or this sees the interrupt.
    r.exchange(r.at(mailbox, Mailbox.place), BigInt(Place.inside));
    r.when(r.load32(env, Header.running), Cond.eq, 0n, () => {
      moveTo(r, mailbox, Place.outside);
      r.return();
    });
    r.store(env, Field.stack, r.load(mailbox, Mailbox.runStack));
    r.set(code, setting(r, Shared.atPc));
  });
};

/** Gives the first status that is not `Status.clock`. */
function enter(r: RoutineBuilder, mailbox: Word, env: Word, code: Word): Word {
  const status = r.variable(r.call(setting(r, Shared.enter), env, code));
  r.loop((leaveIf) => {
    leaveIf(status, Cond.ne, BigInt(Status.clock));
    const time = r.at(mailbox, Mailbox.scratch);
    r.call(setting(r, Shared.readClock), CLOCK_MONOTONIC, time);
    r.store(env, Header.result, r.add(r.mul(r.load(time), 1_000_000_000n), r.load(time, 8)));
    r.set(status, r.call(setting(r, Shared.enter), env, BigInt(RESUME)));
  });
  return status;
}

const guardedCall = (r: RoutineBuilder, mailbox: Word): Word =>
  r.call("guardedCall", r.at(mailbox, Mailbox.caught), r.at(mailbox, Mailbox.operand));

/** A thread that sees the new place also sees all that this one did before. */
function moveTo(r: RoutineBuilder, mailbox: Word, place: Place): void {
  r.barrier(Barrier.loadStore | Barrier.storeStore);
  r.store32(mailbox, Mailbox.place, BigInt(place));
}

/** Gives the `Direct` of the call that generated code was left for. If it was left for none, `otherwise` must return. */
function findCall(r: RoutineBuilder, env: Word, status: Word, otherwise: () => void): Word {
  r.when(status, Cond.ne, BigInt(Exit.normal), otherwise);
  r.when(r.load32(env, Header.result), Cond.ne, setting(r, Shared.trapExit), otherwise);
  r.when(r.load32(env, Header.cause), Cond.ne, setting(r, Shared.trapCause), otherwise);
  const number = r.load(register(r, env, Shared.numberRegister));
  r.when(number, Cond.geu, BigInt(Direct.count), otherwise);
  return r.element(r.shared(Shared.directCalls), number, Direct.bytes);
}

/** Gives the result. If JavaScript has to make the call after all, `otherwise` must return. */
function makeDirectCall(r: RoutineBuilder, mailbox: Word, env: Word, direct: Word, otherwise: () => void): Word {
  prepareCall(r, env, direct, r.at(mailbox, Mailbox.operand));
  whenTrapped(r, mailbox, direct, otherwise);
  whenWatched(r, mailbox, direct, otherwise);

  moveTo(r, mailbox, Place.outside);
  const result = guardedCall(r, mailbox);
  r.when(result, Cond.eq, BigInt(NOT_MADE), () => r.return());
  // The buffer may have become trapped while the call waited. The guest then makes it again.
  r.when(result, Cond.eq, BigInt(-Errno.EFAULT), () => whenTrapped(r, mailbox, direct, () => r.return()));
  return result;
}

/** Writes the host's `Call` for the guest's. */
function prepareCall(r: RoutineBuilder, env: Word, direct: Word, call: Word): void {
  const details = r.load32(direct, Direct.details);
  r.store(call, Call.number, r.and(details, BigInt(Direct.writesFar - 1)));
  for (let index = 0; index < CALL_ARGUMENTS; index++) {
    const value = r.variable(argument(r, env, index));
    r.when(details, Cond.tstne, BigInt(1 << (Direct.pointersShift + index)), () => translatePointer(r, value));
    r.store(call, Call.arguments + 8 * index, value);
  }
}

/** Whether the mailbox's call may reach the memory that `HostThreads.trap` named. `then` must return. */
function whenTrapped(r: RoutineBuilder, mailbox: Word, direct: Word, then: () => void): void {
  r.when(setting(r, Shared.trappedEnd), Cond.ne, 0n, () => {
    const details = r.load32(direct, Direct.details);
    const reach = r.variable(BigInt(NEAR_BYTES));
    r.when(details, Cond.tstne, BigInt(Direct.writesFar), () => r.set(reach, FAR_BYTES));
    r.times(BigInt(CALL_ARGUMENTS), (index) => {
      r.block((skipIf) => {
        skipIf(r.shr(details, index), Cond.tsteq, BigInt(1 << Direct.pointersShift));
        const pointer = r.load(r.element(r.at(mailbox, Mailbox.operand + Call.arguments), index, 8));
        skipIf(pointer, Cond.geu, setting(r, Shared.trappedEnd));
        skipIf(r.add(pointer, reach), Cond.leu, setting(r, Shared.trappedStart));
        then();
      });
    });
  });
}

/** Whether the mailbox's call may name a descriptor that `HostThreads.watch` did. `then` must return. */
function whenWatched(r: RoutineBuilder, mailbox: Word, direct: Word, then: () => void): void {
  const watched = setting(r, Shared.watchedDescriptors);
  r.when(watched, Cond.ne, 0n, () => {
    const details = r.load32(direct, Direct.details);
    r.times(BigInt(CALL_ARGUMENTS), (index) => {
      r.block((skipIf) => {
        skipIf(r.shr(details, index), Cond.tsteq, BigInt(1 << Direct.descriptorsShift));
        const descriptor = r.load(r.element(r.at(mailbox, Mailbox.operand + Call.arguments), index, 8));
        skipIf(r.shr(watched, r.and(descriptor, 63n)), Cond.tsteq, 1n);
        then();
      });
    });
  });
}
