/** GDB's own numbering of signals. */
import { Signal } from "../../common/signal-numbers.ts";
import { FIRST_REAL_TIME, LAST_SIGNAL } from "../abi/signals.ts";

/** From 1. Linux lacks EMT and LOST. */
const NAMES = `HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM URG STOP TSTP CONT CHLD TTIN TTOU IO
  XCPU XFSZ VTALRM PROF WINCH LOST USR1 USR2 PWR`.split(/\s+/);
const [SIG33, SIG32, SIG64, UNKNOWN] = [45, 77, 78, 143];

export function toGdbSignal(signal: number): number {
  if (signal < FIRST_REAL_TIME) return NAMES.indexOf(Signal[signal]) + 1 || UNKNOWN;
  return signal === FIRST_REAL_TIME ? SIG32 : signal === LAST_SIGNAL ? SIG64 : signal - 33 + SIG33;
}

/** Gives 0 for none. */
export function fromGdbSignal(number: number): number {
  for (let signal = 1; signal <= LAST_SIGNAL; signal++) if (toGdbSignal(signal) === number) return signal;
  return 0;
}
