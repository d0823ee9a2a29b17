/** The memory that JavaScript shares with the routines, and those of Linux's numbers that every host has in common. */
import { Signal } from "../../../common/signal-numbers.ts";

/** Each thread has one mapping: these fields, a small stack of its own, and a stack for signal handlers. */
export enum Mailbox {
  /** 64 bits each. */
  env = 0,
  /** Where a run of generated code starts its stack. */
  runStack = 8,
  /** The code to enter, or a `Call`. */
  operand = 16,
  /** What `enter` or the system call returned. */
  result = 72,
  /** Room for a signal mask, a `stack_t` or a `timespec`. */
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
  /** The guest's signal mask in 64 bits, and its `MaskState` in 32. */
  mask = 512,
  maskState = 520,
  stackTop = 4096,
  signalStack = stackTop,
  size = 64 << 10,
}

export const SIGINFO_BYTES = 128;
export const SIGNAL_STACK_BYTES = Mailbox.size - Mailbox.signalStack;

export enum MaskState {
  /** Only JavaScript may change it. */
  withheld,
  shared,
  /** JavaScript has yet to see it. */
  changed,
}

/** Guest addresses, in 64 bits each. See `Leases`. One that is not in use is zeros. */
export enum Lease {
  floor = 0,
  start = 8,
  end = 16,
  bytes = 24,
}

/** What became of a range in a lease, in 64 bits each. */
export enum Journal {
  start = 0,
  end = 8,
  /** A `MappingChange`. */
  change = 16,
  bytes = 24,
}

export const JOURNAL_LENGTH = 64;

/** Where a thread is, as seen by one that wants to drop code. */
export enum Place {
  /** Nothing of it refers to generated code. */
  outside,
  inside,
  /** It has left with `Mailbox.result`, which JavaScript has not yet seen. */
  left,
}

/** A system call, in 64-bit words. In a list of them, a negative number marks the end. */
export enum Call {
  number = 0,
  arguments = 8,
  /** Only in a list. */
  result = 56,
  bytes = 64,
}

export const CALL_ARGUMENTS = 6;
export const MAX_NODE_THREADS = 4096;
export const MAX_BUFFERS = 1 << 16;
/** Room for the C library's `struct sigaction`, which starts with the handler. */
export const PREVIOUS_ACTION_BYTES = 256;

/** `Shared` is this far from the start of the routines' code, which is a whole number of pages on any host. */
export const SHARED_OFFSET = 64 << 10;

/** The process has one of these. */
export enum Shared {
  /** A `Lock`, held by the thread that has JavaScript. */
  lock = 0,
  /** 64 bits: JavaScript's stack pointer while no thread has it. */
  stack = 8,
  /** 32 bits: a `Compiler`. */
  compiler = 16,
  /** 32 bits: how often the guest's threads have given up JavaScript. */
  turns = 20,
  /** 64 bits: the C library's `clock_gettime`, which needs no system call. */
  readClock = 24,

  // What the run loop needs to know, in 64 bits each. See `EntryStubs`, `FlatModel` and `SyscallConvention`.
  enter = 64,
  atPc = 72,
  memoryBase = 80,
  memorySize = 88,
  /** See `HostThreads.watch`. */
  watchedDescriptors = 96,
  trapExit = 104,
  trapCause = 112,
  trapSize = 120,
  numberRegister = 128,
  resultRegister = 136,
  argumentRegisters = 144,
  /** The bits of a pointer that are not its tag. */
  addressMask = 192,
  /** Host addresses: see `HostThreads.trap`. */
  trappedStart = 200,
  trappedEnd = 208,
  /** The guest's number for each of `QUICK_CALLS`. */
  quickCalls = 216,
  journalLength = 248,

  // About Node's own threads, in 32 bits each.
  /** How many have blocked all signals. */
  blocked = 256,
  /** Whether `PARK_SIGNAL` now asks them to park. */
  isParking = 260,
  /** Parked threads wait for it to change. */
  gate = 264,
  /** How many were asked to park, how many have begun to, and how many have finished. */
  expected = 268,
  arrived = 272,
  parked = 276,

  /** 32 bits: the length of `buffers`. */
  bufferCount = 280,
  /** 32 bits: the `Parking` that is under way. */
  parking = 284,
  /** 64 bits: a list of `Call`s that each thread makes as it parks. */
  errand = 288,
  /** `LEASE_COUNT` of `Lease`. */
  leases = 320,
  /** Room for a `struct sigaction`, a `timespec`, `clone_args` or a message. */
  scratch = 512,
  /** The actions that `onFault` replaced, by signal. All others, that of signal 0 among them, are zeros. */
  previousActions = 1024,
  /** A `Direct` for each of the guest's system calls. */
  directCalls = 4096,
  /** 64 bits for each parked thread: the address of its `Parked`. In a forked child, its new id replaces that. */
  parkedThreads = 8192,
  journal = parkedThreads + 8 * MAX_NODE_THREADS,
  /** A `BufferRecord` for each code buffer. */
  buffers = journal + JOURNAL_LENGTH * Journal.bytes,
}

/** What `findBlock` knows of a back end, in 64 bits each. */
export enum Search {
  /** The `BlockTable`'s address and shift, and its capacity less one. */
  table = 0,
  shift = 8,
  mask = 16,
  /** The code buffer's address. */
  buffer = 24,
  /** An offset from `env`. */
  jumpCache = 32,
  /** Whether another thread may be changing the table. */
  hasThreads = 40,
  bytes = 48,
}

export enum Lock {
  free,
  held,
  /** It is held, and other threads may be asleep waiting for it. */
  contended,
}

/** What `depart` gives for the compile thread. */
export const COMPILER_INDEX = -1;

/** What the compile thread should be doing. It sleeps on this word. */
export enum Compiler {
  /** If it is there, it ends. */
  absent,
  idle,
  wanted,
}

/** An entry of the table, by the guest's number. See `DirectCall`. All are 32 bits. */
export enum Direct {
  operations = 0,
  /** The host's number in the low 15 bits, a flag, and a byte each for the masks of pointers and of descriptors. */
  details = 4,
  writesFar = 0x8000,
  pointersShift = 16,
  descriptorsShift = 24,
  bytes = 8,
  count = (Shared.parkedThreads - Shared.directCalls) / bytes,
}

/** What becomes of Node's threads once they have parked. */
export enum Parking {
  hold,
  /** They are held, and the last call forks. The child starts them again. */
  fork,
  /** They end before the calls, and are started again afterwards. */
  renew,
}

/** A wait for Node's threads is given up after this many naps. A process that is stopped for a while loses only one. */
export const MAX_NAPS = 3000;
export const NAP_NANOSECONDS = 10_000_000;

/** What it takes to start a parked thread again, in 64 bits each. */
export enum Parked {
  stack = 0,
  threadPointer = 8,
}

/** 64 bits each. A record that is not in use has a size of 0. */
export enum BufferRecord {
  start = 0,
  size = 8,
  faulted = 16,
  bytes = 24,
}

/** The C library keeps this one for itself, so no thread of Node's can have blocked it. */
export const SETXID_SIGNAL = 33;
export const NEVER_BLOCKED: readonly Signal[] = [Signal.BUS, Signal.SEGV];
/** Sent to a thread of Node's, it parks. It is the one signal that they do not block. */
export const PARK_SIGNAL = Signal.BUS;

/** The kernel's mask for some signals. */
export const maskOf = (signals: readonly Signal[]): bigint =>
  signals.reduce((mask, signal) => mask | (1n << BigInt(signal - 1)), 0n);

/** Offsets in `siginfo_t`. */
export enum SignalInfo {
  /** It is positive if the kernel raised the signal, and not if a process sent it. */
  code = 8,
  address = 16,
}

export enum PrivateFutex {
  wait = 128,
  wake = 129,
}
