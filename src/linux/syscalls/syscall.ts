/** How a system call is declared. One declaration drives the call itself, `-strace` and the list in the docs. */
import type { Struct } from "../abi/bytes.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";

/** In three runs: 32-bit numbers, 64-bit numbers from `long` on, and pointers from `address` on. */
export enum ArgumentKind {
  /** 32 bits, signed. */
  int,
  /** 32 bits, shown in hexadecimal. */
  flags,
  /** 32 bits, shown in octal. */
  mode,
  descriptor,
  /** 64 bits, signed. */
  long,
  /** Where memory is to be mapped. Unlike a pointer, it keeps any tag, as in Linux. */
  placement,
  /** A pointer that only a handler can make sense of. */
  address,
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
  /** A structure that holds pointers. The call may write its other fields. */
  linked,
}

export interface Parameter {
  readonly kind: ArgumentKind;
  /** The size of a buffer. */
  readonly size?: Size;
  readonly pointers?: Pointers;
}

/** Where a structure's pointers are, and the buffer of fixed size that each points at. Undefined if it has none after all. */
export type Pointers = (structure: Struct) => readonly (readonly [offset: number, target: Parameter])[] | undefined;

export type Size = number | ((thread: Thread) => number);

/** The size of as many items as another argument says. */
export const countIn =
  (index: number, itemSize = 1): Size =>
  (thread) =>
    thread.argument(index) * itemSize;

export const int: Parameter = { kind: ArgumentKind.int };
export const flags: Parameter = { kind: ArgumentKind.flags };
export const mode: Parameter = { kind: ArgumentKind.mode };
export const long: Parameter = { kind: ArgumentKind.long };
export const placement: Parameter = { kind: ArgumentKind.placement };
export const address: Parameter = { kind: ArgumentKind.address };
export const fd: Parameter = { kind: ArgumentKind.descriptor };
export const path: Parameter = { kind: ArgumentKind.path };
export const linkPath: Parameter = { kind: ArgumentKind.linkPath };
export const text: Parameter = { kind: ArgumentKind.text };
export const inputVector: Parameter = { kind: ArgumentKind.inputVector };
export const filledVector: Parameter = { kind: ArgumentKind.filledVector };
export const input = (size: Size): Parameter => ({ kind: ArgumentKind.input, size });
export const output = (size: Size): Parameter => ({ kind: ArgumentKind.output, size });
export const filled = (size: Size): Parameter => ({ kind: ArgumentKind.filled, size });
export const linked = (size: number, pointers: Pointers): Parameter => ({ kind: ArgumentKind.linked, size, pointers });

/** Gives the result or a negated errno, or throws a `SyscallFailure`. */
export type Handler = (thread: Thread, ...args: number[]) => number | Steps;

export interface Syscall {
  readonly parameters: readonly Parameter[];
  /** Without one, the call goes to the host under its own name, with its arguments translated by their kinds. */
  readonly handler?: Handler;
  /** What the result is, if not a `long`. */
  readonly result?: ArgumentKind.address;
}

export type SyscallTable = Readonly<Record<string, Syscall>>;

export const forwarded = (...parameters: Parameter[]): Syscall => ({ parameters });
export const handled = (parameters: Parameter[], handler: Handler, result?: Syscall["result"]): Syscall => ({
  parameters,
  handler,
  result,
});

export const isPointer = (kind: ArgumentKind): boolean => kind >= ArgumentKind.address;

/** An argument of the current call, read as its kind says. */
export function argumentAs(thread: Thread, kind: ArgumentKind, index: number): number {
  if (isPointer(kind)) return thread.pointer(index);
  const value = thread.argument(index);
  return kind < ArgumentKind.long ? value | 0 : value;
}

/** The size of `struct timespec`, and of `struct timeval`. */
export const TIME_SIZE = 16;
