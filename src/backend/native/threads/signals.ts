/** Says which of the host's signals go to `onSignal`. */
import { Errno } from "../../../common/errno.ts";
import { LimitError } from "../../../common/errors.ts";
import { Sys, syscall } from "../../../host/native.ts";
import { Disposition } from "../../threads.ts";
import { MAX_NAPS, NAP_NANOSECONDS, NEVER_BLOCKED, PrivateFutex, SETXID_SIGNAL, Shared } from "../routines/layout.ts";
import type { Routines } from "../routines/load.ts";

const SA_SIGINFO_RESTORER_ONSTACK = 0x0c00_0004;
const SA_RESTART = 0x1000_0000;
const ALL_SIGNALS = -1;
const [SIG_BLOCK, SIG_SETMASK] = [0, 2];
/** In `Shared.scratch`, past a `timespec`. */
const MASKS_AT = 16;

export class Signals {
  constructor(private readonly routines: Routines) {
    for (const signal of NEVER_BLOCKED) this.setDisposition(signal, Disposition.catch, SA_RESTART);
  }

  setDisposition(signal: number, wanted: Disposition, flags: number): void {
    const { routines } = this;
    const { shared } = routines;
    const disposition = NEVER_BLOCKED.includes(signal) ? Disposition.catch : wanted;
    const handler = disposition === Disposition.catch ? routines.addressOf("onSignal") : disposition;
    const restorer = routines.addressOf("returnFromSignal");
    shared.setAll(Shared.scratch, [handler, flags | SA_SIGINFO_RESTORER_ONSTACK, restorer, ALL_SIGNALS]);
    syscall(Sys.sigaction, signal, shared.address + Shared.scratch, 0, 8);
  }

  /** Has threads block all signals, so that they neither swallow the guest's nor die of them. */
  blockAllIn(threads: readonly number[]): void {
    this.routines.shared.set32(Shared.blocked, 0);
    this.setDisposition(SETXID_SIGNAL, Disposition.catch, SA_RESTART);
    const pid = syscall(Sys.getpid);
    const results = threads.map((thread) => syscall(Sys.tgkill, pid, thread, SETXID_SIGNAL));
    const count = results.filter((result) => result === 0).length;
    this.awaitBlocked(count);
    const refused = threads.filter((_, index) => results[index] === -Errno.EAGAIN);
    if (refused.length > 0) this.blockWithoutQueue(refused, count);
    this.setDisposition(SETXID_SIGNAL, Disposition.default, 0);
  }

  /**
   * Where RLIMIT_SIGPENDING leaves no room to queue the signal, `kill` still sends one at a time. It goes to any thread
   * that does not block it, which is always one that has yet to answer.
   */
  private blockWithoutQueue(threads: readonly number[], answered: number): void {
    const { shared } = this.routines;
    const masks = shared.address + Shared.scratch + MASKS_AT;
    shared.set64(Shared.scratch + MASKS_AT, 2 ** (SETXID_SIGNAL - 1));
    syscall(Sys.sigprocmask, SIG_BLOCK, masks, masks + 8, 8);
    for (const [index, thread] of threads.entries()) {
      syscall(Sys.kill, thread, SETXID_SIGNAL);
      this.awaitBlocked(answered + index + 1);
    }
    syscall(Sys.sigprocmask, SIG_SETMASK, masks + 8, 0, 8);
  }

  private awaitBlocked(count: number): void {
    const { shared } = this.routines;
    shared.setAll(Shared.scratch, [0, NAP_NANOSECONDS]);
    for (let naps = 0; naps < MAX_NAPS; naps++) {
      const done = Atomics.load(shared.words, Shared.blocked >> 2);
      if (done >= count) return;
      syscall(Sys.futex, shared.address + Shared.blocked, PrivateFutex.wait, done, shared.address + Shared.scratch);
    }
    throw new LimitError("a thread of Node's does not answer; try another version of Node");
  }
}
