/** What a machine tells its user: the events that hooks get, and why a run ended. */
import type { FaultEvent } from "../guest/guest.ts";

/** An instruction is about to run. `address` is the same as `pc`. */
export interface CodeEvent {
  readonly pc: bigint;
  readonly address: bigint;
  readonly size: number;
}

/** Control has arrived at a straight run of instructions, `size` bytes in all. */
export interface BlockEvent extends CodeEvent {
  readonly instructions: number;
}

/** The instruction at `pc` is about to read. */
export interface ReadEvent {
  readonly pc: bigint;
  readonly address: bigint;
  readonly size: number;
  /** What memory holds, unsigned. A device has not been asked yet, so it has none. */
  readonly value: bigint | undefined;
}

/** The instruction at `pc` is about to write. */
export interface WriteEvent extends ReadEvent {
  readonly value: bigint;
}

export interface TrapEvent {
  readonly pc: bigint;
  /** One of the guest's `traps`, such as "ecall". */
  readonly trap: string;
  /** A number of the guest's choosing, such as the bits of an illegal instruction. */
  readonly detail: bigint;
  /** The size of the instruction. */
  readonly size: number;
}

export interface HookEvents {
  code: CodeEvent;
  block: BlockEvent;
  read: ReadEvent;
  write: WriteEvent;
  trap: TrapEvent;
  fault: FaultEvent;
}

export type HookKind = keyof HookEvents;

/** A trap hook returns true if it has dealt with the trap. What other hooks return is ignored. */
export type Hook<Kind extends HookKind> = (event: HookEvents[Kind]) => unknown;

interface Ended {
  /** The instruction that runs next. After a trap or a fault it is the one to blame. */
  readonly pc: bigint;
  /** How many instructions ran, if the run was given a count. */
  readonly executed: number | undefined;
}

export type Stop =
  | (Ended & { readonly reason: "until" | "count" | "timeout" | "stopped"; readonly address?: undefined })
  | (Ended & TrapEvent & { readonly reason: "trap"; readonly address?: undefined })
  | (Ended & FaultEvent & { readonly reason: "fault" });
