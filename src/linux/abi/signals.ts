/** Signal sets, default actions, and the structures that describe a signal and its handler. */
import { Signal } from "../../common/signal-numbers.ts";
import { Struct } from "./bytes.ts";

export const LAST_SIGNAL = 64;
export const FIRST_REAL_TIME = 32;
export const SIGSET_SIZE = 8;

const bits: bigint[] = [];

export function bitOf(signal: number): bigint {
  bits[signal] ??= 1n << BigInt(signal - 1);
  return bits[signal];
}

const setOf = (...signals: Signal[]): bigint => signals.reduce((set, signal) => set | bitOf(signal), 0n);
export const has = (set: bigint, signal: number): boolean => (set & bitOf(signal)) !== 0n;

/** Sets pass through here, since each step of arithmetic on a bigint would allocate. */
const whole = new BigUint64Array(1);
const halves = new Int32Array(whole.buffer);

export function readSet(from: Struct, at = 0): bigint {
  halves[0] = from.i32(at);
  halves[1] = from.i32(at + 4);
  return whole[0];
}

export function writeSet(to: Struct, set: bigint, at = 0): Struct {
  whole[0] = set;
  return to.set32(at, halves[0]).set32(at + 4, halves[1]);
}

export const ALL_SIGNALS = 2n ** 64n - 1n;
export const UNBLOCKABLE = setOf(Signal.KILL, Signal.STOP);
/** The host must not block these, since generated code depends on them. */
export const MEMORY_FAULTS = setOf(Signal.SEGV, Signal.BUS);
export const FAULTS = MEMORY_FAULTS | setOf(Signal.ILL, Signal.TRAP, Signal.FPE);

// Default actions. Any other signal just ends the process.
export const DUMPING = FAULTS | setOf(Signal.QUIT, Signal.ABRT, Signal.XCPU, Signal.XFSZ, Signal.SYS);
export const HARMLESS = setOf(Signal.CHLD, Signal.CONT, Signal.URG, Signal.WINCH);
export const STOPPING = setOf(Signal.STOP, Signal.TSTP, Signal.TTIN, Signal.TTOU);

export const [SIG_DFL, SIG_IGN] = [0, 1];

export enum ActionFlag {
  noChildStop = 1,
  noChildWait = 2,
  info = 4,
  exposeTagBits = 0x800,
  /** Only for a guest whose `struct sigaction` has the field, and so not among `all`. */
  restorer = 0x0400_0000,
  onStack = 0x0800_0000,
  restart = 0x1000_0000,
  noDefer = 0x4000_0000,
  resetHandler = 1 << 31,
  all = noChildStop | noChildWait | info | exposeTagBits | onStack | restart | noDefer | resetHandler,
}

export interface Action {
  readonly handler: number;
  readonly flags: number;
  readonly restorer: number;
  readonly mask: bigint;
}

export const DEFAULT_ACTION: Action = { handler: SIG_DFL, flags: 0, restorer: 0, mask: 0n };

export const hasHandler = ({ handler }: Action): boolean => handler !== SIG_DFL && handler !== SIG_IGN;

export const isIgnored = ({ handler }: Action, signal: number): boolean =>
  handler === SIG_IGN || (handler === SIG_DFL && has(HARMLESS, signal));

/** Offsets in `siginfo_t`. Those from 16 on are alternatives. */
export enum Info {
  signal = 0,
  code = 8,
  address = 16,
  pid = address,
  uid = 20,
  descriptor = 24,
  size = 128,
}

/** Values of `si_code` that any signal can have. */
export enum Origin {
  user = 0,
  kernel = 0x80,
  io = -5,
  tkill = -6,
}

export const infoOf = (signal: number, code: number): Struct =>
  new Struct(Info.size).set32(Info.signal, signal).set32(Info.code, code);

export enum StackFlag {
  onStack = 1,
  disable = 2,
  autoDisarm = 1 << 31,
}

export interface AlternateStack {
  readonly base: number;
  readonly flags: number;
  readonly size: number;
}

export const NO_STACK: AlternateStack = { base: 0, flags: StackFlag.disable, size: 0 };
