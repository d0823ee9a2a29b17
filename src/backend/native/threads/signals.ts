/** Says which of the host's signals go to `onSignal`. */
import { Sys, syscall } from "../../../host/native.ts";
import { Disposition } from "../../threads.ts";
import { Futex, NEVER_BLOCKED, Shared, Signal } from "../routines/layout.ts";
import type { Routines } from "../routines/load.ts";

const SA_SIGINFO_RESTORER_ONSTACK = 0x0c00_0004;
const SA_RESTART = 0x1000_0000;
const ALL_SIGNALS = -1;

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
    const { address, words } = this.routines.shared;
    words[Shared.blocked >> 2] = 0;
    this.setDisposition(Signal.setxid, Disposition.catch, SA_RESTART);
    const count = threads.filter((thread) => syscall(Sys.tgkill, process.pid, thread, Signal.setxid) === 0).length;
    for (let done = 0; done < count; done = Atomics.load(words, Shared.blocked >> 2)) {
      syscall(Sys.futex, address + Shared.blocked, Futex.waitPrivate, done);
    }
    this.setDisposition(Signal.setxid, Disposition.default, 0);
  }
}
