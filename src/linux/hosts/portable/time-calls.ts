/** The portable host's clocks and timers, and the calls that wait on them. */

import { Errno } from "../../../common/errno.ts";
import { Signal } from "../../../common/signal-numbers.ts";
import { Struct } from "../../abi/bytes.ts";
import { fail } from "../../abi/errno.ts";
import { Futex } from "../../abi/futex.ts";
import { type Buffer, type Calls, given, NO_DEADLINE, type Waiting } from "./calls.ts";
import type { PortableHost } from "./host.ts";

const WALL_CLOCKS = [0, 5, 8, 11];
const LAST_CLOCK = 11;
const TIMER_ABSTIME = 1;

/** In milliseconds. Negative clocks, 2 and 3 count the process's own time, for which we have only the time it has run. */
function clock(host: PortableHost, id: number): number {
  if (id > LAST_CLOCK) fail(Errno.EINVAL);
  if (WALL_CLOCKS.includes(id)) return performance.timeOrigin + performance.now();
  return performance.now() - (id < 0 || id === 2 || id === 3 ? host.startTime : 0);
}

/** Writes a `timespec`, or with a million parts to the second a `timeval`. */
function writeTime(to: Uint8Array, milliseconds: number, parts = 1e9): void {
  const seconds = Math.floor(milliseconds / 1000);
  const fraction = Math.floor(((milliseconds - 1000 * seconds) * parts) / 1000);
  new Struct(to).set64(0, seconds).set64(8, Math.min(fraction, parts - 1));
}

function readTime(from: Uint8Array, parts = 1e9): number {
  const [seconds, fraction] = [new Struct(from).i64(0), new Struct(from).i64(8)];
  if (seconds < 0 || fraction < 0 || fraction >= parts) fail(Errno.EINVAL);
  return 1000 * (seconds + fraction / parts);
}

export const deadlineAfter = (timeout: Uint8Array): number => performance.now() + readTime(timeout);

function sleep(host: PortableHost, id: number, flags: number, time: Buffer, remaining: Buffer): Waiting {
  const isAbsolute = (flags & TIMER_ABSTIME) !== 0;
  const deadline = deadlineAfter(given(time)) - (isAbsolute ? clock(host, id) : 0);
  const attempt = (): number | undefined => {
    const left = deadline - performance.now();
    if (left > 0 && remaining && !isAbsolute) writeTime(remaining, left);
    return left > 0 ? undefined : 0;
  };
  return { attempt, deadline };
}

/** With one thread there is nobody to wake, and nobody to be woken by. */
function futex(
  host: PortableHost,
  word: Buffer,
  operation: number,
  expected: number,
  timeout: Buffer,
): number | Waiting {
  const command = operation & Futex.operationMask;
  if (command !== Futex.wait && command !== Futex.waitBitset) return 0;
  if (new Struct(given(word)).i32(0) !== (expected | 0)) return -Errno.EAGAIN;
  if (!timeout) return { attempt: () => undefined, restarts: true };
  const clockId = operation & Futex.realTimeClock ? 0 : 1;
  const { attempt, deadline } = sleep(host, clockId, command === Futex.wait ? 0 : TIMER_ABSTIME, timeout, 0);
  return { attempt: () => (attempt() === undefined ? undefined : -Errno.ETIMEDOUT), deadline };
}

/** The three timers of `setitimer`. All of them count real time. */
export class Timers {
  private readonly all = [Signal.ALRM, Signal.VTALRM, Signal.PROF].map((signal) => ({
    signal,
    due: NO_DEADLINE,
    period: 0,
  }));

  constructor(private readonly raise: (signal: Signal) => void) {}

  /** Sends the signals that are due, and says when the next will be. */
  fire(): number {
    let next = NO_DEADLINE;
    for (const timer of this.all) {
      if (timer.due < NO_DEADLINE && timer.due <= performance.now()) {
        timer.due = timer.period > 0 ? performance.now() + timer.period : NO_DEADLINE;
        this.raise(timer.signal);
      }
      next = Math.min(next, timer.due);
    }
    return next;
  }

  /** Each buffer is a `struct itimerval`: the period, then the time left. */
  exchange(which: number, wanted: Buffer, old: Buffer): void {
    const timer = this.all[which] ?? fail(Errno.EINVAL);
    if (old) {
      writeTime(old, timer.period, 1e6);
      writeTime(old.subarray(16), timer.due === NO_DEADLINE ? 0 : Math.max(timer.due - performance.now(), 0.002), 1e6);
    }
    if (!wanted) return;
    const [period, delay] = [readTime(wanted, 1e6), readTime(wanted.subarray(16), 1e6)];
    [timer.period, timer.due] = delay > 0 ? [period, performance.now() + delay] : [0, NO_DEADLINE];
  }
}

export const timeCalls: Calls = {
  clock_gettime: (host, id: number, to: Buffer) => writeTime(given(to), clock(host, id)),
  clock_getres: (_, id: number, to: Buffer) => (id > LAST_CLOCK ? -Errno.EINVAL : to && writeTime(to, 0.001)),
  gettimeofday: (host, to: Buffer) => to && writeTime(to, clock(host, 0), 1e6),
  clock_nanosleep: sleep,
  futex,
  nanosleep: (host, time: Buffer, remaining: Buffer) => sleep(host, 1, 0, time, remaining),
  times(host, to: Buffer) {
    if (to) new Struct(to.fill(0)).set64(0, Math.floor(clock(host, 2) / 10));
    return Math.floor(clock(host, 1) / 10);
  },
  getrusage: (host, who: number, to: Buffer) => writeTime(given(to).fill(0), who < 0 ? 0 : clock(host, 2), 1e6),

  setitimer: (host, which: number, wanted: Buffer, old: Buffer) => host.timers.exchange(which, wanted, old),
  getitimer: (host, which: number, old: Buffer) => host.timers.exchange(which, 0, given(old)),
  rt_sigsuspend: () => ({ attempt: () => undefined }),
  rt_sigtimedwait(_, set: Uint8Array, _info: Buffer, timeout: Buffer) {
    const deadline = timeout ? deadlineAfter(timeout) : NO_DEADLINE;
    const attempt = (): number | undefined => (performance.now() < deadline ? undefined : -Errno.EAGAIN);
    return { attempt, deadline, signals: new Struct(set).view.getBigUint64(0, true) };
  },
};
