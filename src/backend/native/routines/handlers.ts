/** The handlers for the host's signals. Each is a `void handler(int, siginfo_t *, ucontext_t *)`. */

import { Signal } from "../../../common/signal-numbers.ts";
import { Header } from "../../../ir/state.ts";
import { Cond } from "../../../ir/types.ts";
import { Field } from "../cpu-fields.ts";
import type { Routine, RoutineBuilder, Word } from "./builder.ts";
import {
  BufferRecord,
  Mailbox,
  maskOf,
  NEVER_BLOCKED,
  PARK_SIGNAL,
  PREVIOUS_ACTION_BYTES,
  SETXID_SIGNAL,
  Shared,
  SIGINFO_BYTES,
  SIGNAL_STACK_BYTES,
  SignalInfo,
} from "./layout.ts";
import { leaveDescriptors, park } from "./parking.ts";

const SIG_IGN = 1n;
const SIGSET_BYTES = 8n;

/** The signals that an instruction can raise. */
const FAULTS = maskOf([Signal.ILL, Signal.TRAP, Signal.FPE, Signal.BUS, Signal.SEGV]);

/**
 * For SIGSEGV and SIGBUS. It has a fault in a code buffer suspend the run, so guest accesses need no check. Any other
 * fault goes to the handler that was there before, since V8 relies on its own for WebAssembly.
 */
export const onFault: Routine = (r, number, info, context) => {
  const signal = r.signed32(number);
  r.when(r.load32(info, SignalInfo.code), Cond.gt, 0n, () => suspendIfGenerated(r, signal, info, context));

  const actions = r.shared(Shared.previousActions);
  const previous = r.load(r.element(actions, signal, PREVIOUS_ACTION_BYTES));
  r.when(previous, Cond.gtu, SIG_IGN, () => r.return(r.call(previous, signal, info, context)));
  // Put the default action back, from the zeros that stand for signal 0, and raise the signal again.
  r.systemCall("sigaction", signal, actions, 0n, SIGSET_BYTES);
  r.systemCall("tkill", r.systemCall("gettid"), signal);
};

function suspendIfGenerated(r: RoutineBuilder, signal: Word, info: Word, context: Word): void {
  const { signalContext } = r.host;
  const pc = r.load(context, signalContext.pc);
  r.block((skipIf) => {
    skipIf(pc, Cond.ltu, r.addressOf("guardedCopy"));
    skipIf(pc, Cond.geu, r.addressOf("guardedCopyEnd"));
    r.store(context, signalContext.pc, r.addressOf("guardRefusal"));
    r.return();
  });
  r.times(r.load32(r.shared(Shared.bufferCount)), (index) => {
    const buffer = r.element(r.shared(Shared.buffers), index, BufferRecord.bytes);
    r.when(r.sub(pc, r.load(buffer, BufferRecord.start)), Cond.ltu, r.load(buffer, BufferRecord.size), () => {
      const env = r.load(context, signalContext.env);
      r.store32(env, Field.signal, signal);
      r.store(env, Field.faultAddress, r.load(info, SignalInfo.address));
      r.store(env, Field.faultPc, pc);
      r.store(context, signalContext.pc, r.load(buffer, BufferRecord.faulted));
      r.return();
    });
  });
}

/**
 * For every signal that is caught, once there are threads. A guest thread's signal stack is part of its mailbox, and
 * the kernel tells a handler where that stack is: that is how this knows which thread it has interrupted.
 */
export const onSignal: Routine = (r, number, info, context) => {
  const { signalContext } = r.host;
  const signal = r.signed32(number);
  r.when(r.load32(info, SignalInfo.code), Cond.gt, 0n, () => {
    r.when(r.shr(FAULTS, r.sub(signal, 1n)), Cond.tstne, 1n, () => r.return(r.call("onFault", signal, info, context)));
  });
  r.when(r.load(context, signalContext.stackSize), Cond.ne, BigInt(SIGNAL_STACK_BYTES), () => {
    onNodeThread(r, signal, info, context);
    r.return();
  });

  const mailbox = r.at(r.load(context, signalContext.stack), -Mailbox.signalStack);
  keepSignal(r, mailbox, signal, info);
  // The rest stay with the kernel, which keeps their order and may give them to other threads.
  r.store(context, signalContext.mask, ~maskOf(NEVER_BLOCKED));
  r.store32(r.load(mailbox, Mailbox.env), Header.running, 0n);

  // A call that the kernel means to restart is also back inside the guard by now.
  const pc = r.load(context, signalContext.pc);
  r.block((leaveIf) => {
    leaveIf(pc, Cond.ltu, r.addressOf("guardStart"));
    leaveIf(pc, Cond.geu, r.addressOf("guardEnd"));
    r.store(context, signalContext.pc, r.addressOf("guardRefusal"));
  });
};

/** Copies a `siginfo_t` to its place in the mailbox. Only the thread itself reads it, so no barrier is needed. */
function keepSignal(r: RoutineBuilder, mailbox: Word, signal: Word, info: Word): void {
  const index = r.variable(0n);
  for (const [before, other] of NEVER_BLOCKED.entries()) {
    r.when(signal, Cond.eq, BigInt(other), () => r.set(index, BigInt(before + 1)));
  }
  const kept = r.element(r.at(mailbox, Mailbox.infos), index, SIGINFO_BYTES);
  for (let offset = 0; offset < SIGINFO_BYTES; offset += 8) r.store(kept, offset, r.load(info, offset));
  r.store32(mailbox, Mailbox.caught, r.or(r.load32(mailbox, Mailbox.caught), r.shl(1n, index)));
}

/** Blocks all signals for good but the one that parks the thread, and passes on any of the guest's. */
function onNodeThread(r: RoutineBuilder, signal: Word, info: Word, context: Word): void {
  r.store(context, r.host.signalContext.mask, ~maskOf([PARK_SIGNAL]));
  r.when(signal, Cond.eq, BigInt(SETXID_SIGNAL), () => {
    leaveDescriptors(r);
    r.increment(r.shared(Shared.blocked));
    r.wake(r.shared(Shared.blocked), 1);
    r.return();
  });
  r.block((skipIf) => {
    skipIf(signal, Cond.ne, BigInt(PARK_SIGNAL));
    skipIf(r.load32(r.shared(Shared.isParking)), Cond.eq, 0n);
    // Nothing needs this signal's details any more, so their room is free.
    park(r, info);
    r.return();
  });
  // Sent to the caller's own id, a signal keeps its details and still goes to the whole process.
  r.systemCall("sigqueueinfo", r.systemCall("gettid"), signal, info);
}
