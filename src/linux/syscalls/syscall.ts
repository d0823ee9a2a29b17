/** How a system call is declared. One declaration drives the call itself, `-strace` and the list in the docs. */
import type { HostCall } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";

export enum Kind {
  /** 32 bits, signed. */
  int,
  /** 32 bits, shown in hexadecimal. */
  flags,
  /** 32 bits, shown in octal. */
  mode,
  /** 64 bits, signed. */
  long,
  /** A guest address that only a handler can make sense of. */
  address,
  descriptor,
  /** A path whose final link is followed, and one whose final link may be what is meant. */
  path,
  linkPath,
  /** A C string that is no path. */
  text,
  /** Memory that the call reads. */
  input,
  /** Memory that the call may read and write. */
  output,
  /** Memory that the call writes as many bytes of as its result says. */
  filled,
  /** Arrays of `iovec`, whose buffers are `input` or `filled`. The next argument is their count. */
  inputVector,
  filledVector,
}

export interface Parameter {
  readonly kind: Kind;
  /** The size of a buffer. Flat memory needs none, since the host checks its own accesses. */
  readonly size?: Size;
}

export type Size = number | ((thread: Thread) => number);

/** The size of as many items as another argument says. */
export const countIn =
  (index: number, itemSize = 1): Size =>
  (thread) =>
    thread.argument(index) * itemSize;

export const int: Parameter = { kind: Kind.int };
export const flags: Parameter = { kind: Kind.flags };
export const mode: Parameter = { kind: Kind.mode };
export const long: Parameter = { kind: Kind.long };
export const address: Parameter = { kind: Kind.address };
export const fd: Parameter = { kind: Kind.descriptor };
export const path: Parameter = { kind: Kind.path };
export const linkPath: Parameter = { kind: Kind.linkPath };
export const text: Parameter = { kind: Kind.text };
export const inputVector: Parameter = { kind: Kind.inputVector };
export const filledVector: Parameter = { kind: Kind.filledVector };
export const input = (size: Size): Parameter => ({ kind: Kind.input, size });
export const output = (size: Size): Parameter => ({ kind: Kind.output, size });
export const filled = (size: Size): Parameter => ({ kind: Kind.filled, size });

/**
 * A system call under way. It yields each host call that may block, or that must come from the guest's own thread, and
 * is resumed with the result. So it never blocks the JavaScript thread itself.
 */
export type Steps<T = number> = Generator<HostCall, T, number>;

/** The result of a call that does not return, or that has set the registers itself. */
export const NO_RESULT = -4096;

/** Gives the result or a negated errno, or throws a `SyscallFailure`. Descriptors in and out are the guest's. */
export type Handler = (thread: Thread, ...args: number[]) => number | Steps;

export interface Syscall {
  readonly parameters: readonly Parameter[];
  /** Without one, the call goes to the host under its own name, with its arguments translated by their kinds. */
  readonly handler?: Handler;
  /** What the result is, if not a `long`. */
  readonly result?: Kind.descriptor | Kind.address;
}

export type SyscallTable = Readonly<Record<string, Syscall>>;

export const forwarded = (...parameters: Parameter[]): Syscall => ({ parameters });
/** A forwarded call whose result is a new descriptor. */
export const opening = (...parameters: Parameter[]): Syscall => ({ parameters, result: Kind.descriptor });
export const handled = (parameters: Parameter[], handler: Handler, result?: Syscall["result"]): Syscall => ({
  parameters,
  handler,
  result,
});

/** Whether only the low 32 bits of an argument count. */
export const isNarrow = (kind: Kind): boolean => kind <= Kind.mode || kind === Kind.descriptor;

/** The size of `struct timespec`, and of `struct timeval`. */
export const TIME_SIZE = 16;
