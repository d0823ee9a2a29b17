/** The memory that JavaScript shares with the machine code for threads and signals, and the host's numbers. */

/** Each thread has one mapping: these fields, a small stack of its own, and a stack for signal handlers. */
export enum Mailbox {
  /** 64 bits each. */
  env = 0,
  /** Where a run of generated code starts its stack. */
  runStack = 8,
  /** The code to enter, or the number of a system call. */
  operand = 16,
  arguments = 24,
  /** What `enter` or the system call returned. */
  result = 72,
  /** Room for a signal mask or a `stack_t`. */
  scratch = 80,

  /** 32 bits each. */
  index = 104,
  isCall = 108,
  /** A `Place`. */
  place = 112,
  /** The kernel clears it when the thread has gone. */
  isAlive = 116,
  /** A bit for each of `infos` that is full. */
  caught = 120,

  /** A `siginfo_t` for the one signal that a thread catches before it blocks the rest, and for SIGBUS and SIGSEGV. */
  infos = 128,
  stackTop = 4096,
  signalStack = stackTop,
  size = 64 << 10,
}

export const SIGINFO_BYTES = 128;
export const SIGNAL_STACK_BYTES = Mailbox.size - Mailbox.signalStack;

/** Where a thread is, as seen by one that wants to drop code. */
export enum Place {
  /** Nothing of it refers to generated code. */
  outside,
  inside,
  /** It has left with `Mailbox.result`, which JavaScript has not yet seen. */
  left,
}

/** The process has one mapping: a page of code, these fields, and the table of direct calls. */
export enum Shared {
  /** 0 if JavaScript is free, 1 if a thread has it, and 2 if others may be asleep waiting for it. */
  lock = 4096,
  /** How many of Node's own threads have blocked all signals. */
  blocked = 4100,
  /** 64 bits: JavaScript's stack pointer while no thread has it. */
  stack = 4104,
  /** 64 bits: where a thread of Node's goes to park, or 0 unless it has been asked to. */
  park = 4112,
  /** Room for a `struct sigaction` or a `struct timespec`. */
  scratch = 4160,
  directCalls = 8192,
  size = 12288,
}

/** An entry of the table, by the guest's number. See `DirectCall`. */
export enum Direct {
  operations = 0,
  hostNumber = 4,
  pointers = 6,
  descriptors = 7,
  size = 8,
  count = (Shared.size - Shared.directCalls) / size,
}

export const [FUTEX_WAIT_PRIVATE, FUTEX_WAKE_PRIVATE] = [128, 129];
