/** What the boot code's routines are written with. */
import type { Routine, RoutineBuilder, Value, Word } from "../../backend/native/routines/builder.ts";
import { hostNumbers } from "../../linux/hosts/native/calls.ts";
import type { BootRecord } from "./layout.ts";

/** Node opens about 15, and aborts if it cannot. */
export const MIN_OPEN_FILES = 24;

export const REFUSALS = {
  kernel: "tcg: this kernel cannot start the standalone executable, which needs Linux 5.13 or later\n",
  memory: "tcg: there is no memory to start in; raise ulimit -v\n",
  files: `tcg: the hard limit on open files must be at least ${MIN_OPEN_FILES}; raise ulimit -n\n`,
};

export type Refusal = keyof typeof REFUSALS;

/** Where things are in the executable. Its offsets are also its distances in memory. */
export interface BootPlan {
  readonly record: number;
  /** The table of `FileRow`s. */
  readonly files: number;
  readonly fileCount: number;
  /** Node's dynamic loader. */
  readonly loader: { readonly entry: number; readonly headers: number; readonly headerCount: number };
  /** The loader's arguments, as C strings. */
  readonly args: readonly number[];
  readonly wideName: number;
  /** In bytes. */
  readonly roomSize: number;
  /** The text of each of `REFUSALS`. */
  readonly refusals: Readonly<Record<Refusal, number>>;
}

export type BootSymbol =
  /** The start of the executable, and of the boot code. */
  | "image"
  | "codeStart"
  /** `(stack, entry)` starts a program. */
  | "enterProgram"
  /** Makes the system call that the registers ask for, and goes on at `BootRecord.resumeAt`. */
  | "resumeCall"
  | "returnFromSignal"
  | "areSame"
  | "onCall"
  | "boot";

export type BootBuilder = RoutineBuilder<BootSymbol>;
export type BootRoutine = Routine<BootSymbol>;

export const addressAt = (r: BootBuilder, offset: number): Word => r.at(r.addressOf("image"), offset);

export const field = (r: BootBuilder, plan: BootPlan, name: BootRecord): Word => addressAt(r, plan.record + name);

export const numberOf = (call: string): bigint => BigInt(hostNumbers.get(call) as number);

/** Unlike those of `RoutineBuilder.systemCall`, its names are the kernel's, and it has them all. */
export const kernel = (r: BootBuilder, call: string, ...values: Value[]): Word =>
  r.systemCall(r.variable(numberOf(call)), ...values);

export const SIGSET_BYTES = 8n;
export const PR_SET_SYSCALL_USER_DISPATCH = 59n;

/** A system call that the supervisor has caught. */
export interface CaughtCall {
  readonly args: readonly Word[];
  /** Runs the body if the call is one of these. */
  on(calls: string, body: () => void): void;
  /** Ends the call with a result, and leaves the routine. */
  answer(result: Value): void;
}
