/**
 * The handler for each system call that Node's main thread makes while it starts. It gives Node the packed files, keeps
 * it from changing what the guest is to inherit, and notes its threads. Other calls are made as they are.
 */
import type { Word } from "../../backend/native/routines/builder.ts";
import { SETXID_SIGNAL, SignalInfo } from "../../backend/native/routines/layout.ts";
import { END_SIGNAL } from "../../backend/native/threads/node-threads.ts";
import { routineTarget } from "../../backend/x64/routine-generator.ts";
import { Errno } from "../../common/errno.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { Cond } from "../../ir/types.ts";
import { Fcntl } from "../../linux/abi/files.ts";
import { bitOf, FAULTS } from "../../linux/abi/signals.ts";
import {
  type BootBuilder,
  type BootPlan,
  type BootRoutine,
  type CaughtCall,
  field,
  kernel,
  numberOf,
  PR_SET_SYSCALL_USER_DISPATCH,
  SIGSET_BYTES,
} from "./boot-builder.ts";
import { BootRecord, MAX_THREADS, RELEASE_CALL } from "./layout.ts";
import { serveFiles } from "./packed-files.ts";

/** In x86-64's `ucontext_t`: the registers of a call's arguments, and that of its number and its result. */
const ARGUMENTS_AT = [104, 112, 136, 56, 40, 48];
const NUMBER_AT = 144;
const { pc: PC_AT, mask: MASK_AT } = routineTarget.signalContext;

/** The `si_code` of a caught call. */
const SYS_USER_DISPATCH = 2n;
const FIOCLEX = 0x5451n;

/** A new thread takes the mask that its parent seems to have. With this one it gets none of the guest's signals. */
const THREAD_MASK = ~(FAULTS | bitOf(END_SIGNAL) | bitOf(SETXID_SIGNAL));

function release(r: BootBuilder, plan: BootPlan, context: Word): void {
  const signal = BigInt(Signal.SYS);
  kernel(r, "prctl", PR_SET_SYSCALL_USER_DISPATCH, 0n, 0n, 0n, 0n);
  kernel(r, "rt_sigaction", signal, field(r, plan, BootRecord.sysAction), 0n, SIGSET_BYTES);
  r.store(context, MASK_AT, r.load(field(r, plan, BootRecord.blockedSignals)));
  r.when(r.load(field(r, plan, BootRecord.hasMissedSys)), Cond.ne, 0n, () => {
    kernel(r, "tkill", kernel(r, "gettid"), signal);
  });
}

function protectInheritance(r: BootBuilder, { args: [first, second, third, fourth], on, answer }: CaughtCall): void {
  on("rt_sigaction", () => {
    // V8 needs its handler for WebAssembly.
    const isNeeded = BigInt(Signal.SEGV);
    r.when(r.signed32(first), Cond.ne, isNeeded, () => answer(kernel(r, "rt_sigaction", first, 0n, third, fourth)));
  });
  on("rt_sigprocmask", () => {
    r.when(third, Cond.ne, 0n, () => r.store(third, 0, THREAD_MASK));
    answer(0n);
  });

  // Node marks the inherited descriptors close-on-exec, until it meets one that is not open.
  const notOpen = (): void => answer(BigInt(-Errno.EBADF));
  on("fcntl", () => r.when(r.signed32(second), Cond.eq, BigInt(Fcntl.setDescriptorFlags), notOpen));
  on("ioctl", () => r.when(r.signed32(second), Cond.eq, FIOCLEX, notOpen));
}

/** A thread cannot be started from a handler, so the call is made once that has returned. */
function startThread(r: BootBuilder, plan: BootPlan, context: Word, { args, answer }: CaughtCall): void {
  const count = r.load(field(r, plan, BootRecord.threadCount));
  r.when(count, Cond.eq, BigInt(MAX_THREADS), () => answer(BigInt(-Errno.EAGAIN)));
  // The C library has the kernel store the id there.
  r.store(r.element(field(r, plan, BootRecord.threads), count, 8), 0, args[2]);
  r.increase(field(r, plan, BootRecord.threadCount), 0, 1n);
  r.store(field(r, plan, BootRecord.resumeAt), 0, r.load(context, PC_AT));
  r.store(context, PC_AT, r.addressOf("resumeCall"));
  r.return();
}

/** It is a `void handler(int, siginfo_t *, ucontext_t *)`. */
export const supervisor =
  (plan: BootPlan): BootRoutine =>
  (r, _signal, info, context) => {
    r.when(r.load32(info, SignalInfo.code), Cond.ne, SYS_USER_DISPATCH, () => {
      r.store(field(r, plan, BootRecord.hasMissedSys), 0, 1n);
      r.return();
    });
    const number = r.load(context, NUMBER_AT);
    const call: CaughtCall = {
      args: ARGUMENTS_AT.map((offset) => r.load(context, offset)),
      on(calls, body) {
        for (const name of calls.split(" ")) r.when(number, Cond.eq, numberOf(name), body);
      },
      answer(result) {
        r.store(context, NUMBER_AT, result);
        r.return();
      },
    };

    r.when(number, Cond.eq, BigInt(RELEASE_CALL), () => {
      release(r, plan, context);
      call.answer(field(r, plan, BootRecord.stack));
    });
    serveFiles(r, plan, call);
    protectInheritance(r, call);
    call.on("clone", () => startThread(r, plan, context, call));
    // Node has older ways for each of these.
    call.on("clone3 close_range io_uring_setup", () => call.answer(BigInt(-Errno.ENOSYS)));
    call.answer(r.systemCall(number, ...call.args));
  };
