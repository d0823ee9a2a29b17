/** Finds the system call that a thread asks for, and carries it out. */

import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import type { LinuxAbi, OwnSyscall } from "../../guest/linux-abi.ts";
import { NO_RETURN_VALUE, SyscallFailure } from "../abi/errno.ts";
import { GENERIC, numbersOf, RENAMEAT } from "../abi/syscall-numbers.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { renameat } from "./files.ts";
import { forward } from "./forward.ts";
import { raiseBrokenPipe } from "./signals.ts";
import { formatCall, formatResult } from "./strace.ts";
import { address, argumentAs, handled, type Syscall } from "./syscall.ts";
import { everydayGroups, syscallGroups } from "./tables.ts";
import { intercept } from "./watched.ts";

/** `syscall` is missing for a call that Linux has and we do not. */
export interface NumberedSyscall {
  readonly name: string;
  readonly syscall: Syscall | undefined;
}

function adapt({ argumentCount, run }: OwnSyscall): Syscall {
  return handled(new Array(argumentCount).fill(address), ({ memory, process }, ...args) =>
    run(
      {
        read: (at, length) => memory.read(at, length),
        write: (at, bytes) => memory.write(at, bytes),
        flushCode: (start, end) => process.code.flush(start, end),
      },
      ...args,
    ),
  );
}

interface Table {
  /** Indexed by number. */
  readonly entries: readonly (NumberedSyscall | undefined)[];
  readonly isWhole: boolean;
}

const tables = new Map<LinuxAbi, Table>();

function makeTable(abi: LinuxAbi, isWhole: boolean): Table {
  const entries: NumberedSyscall[] = [];
  const groups = isWhole ? Object.values(lazy(syscallGroups)) : everydayGroups();
  const byName: Record<string, Syscall> = Object.assign({}, ...groups);
  numbersOf(GENERIC).forEach((number, name) => {
    entries[number] = { name, syscall: byName[name] };
  });
  if (abi.hasRenameat) entries[RENAMEAT] = { name: "renameat", syscall: renameat };
  for (const [number, own] of Object.entries(abi.syscalls)) {
    entries[Number(number)] = { name: own.name, syscall: adapt(own) };
  }
  const table = { entries, isWhole };
  tables.set(abi, table);
  return table;
}

/** An architecture's system calls, indexed by number. */
export function syscallsOf(abi: LinuxAbi): Table["entries"] {
  const known = tables.get(abi);
  return (known?.isWhole ? known : makeTable(abi, true)).entries;
}

/** Puts what `amend` gives in the place of each call. Call it before there is a scheduler, which makes some calls direct. */
export function amendSyscalls(abi: LinuxAbi, amend: (name: string, usual: Syscall) => Syscall): void {
  const entries = syscallsOf(abi).map((entry) =>
    entry?.syscall ? { ...entry, syscall: amend(entry.name, entry.syscall) } : entry,
  );
  tables.set(abi, { entries, isWhole: true });
}

function syscallNumbered(abi: LinuxAbi, number: number): NumberedSyscall | undefined {
  const entry = (tables.get(abi) ?? makeTable(abi, false)).entries[number];
  // The GNU C library asks for `rseq` at every start, and no group has it.
  return entry && !entry.syscall && entry.name !== "rseq" ? syscallsOf(abi)[number] : entry;
}

/** With all its bits. */
export type CallResult = number | bigint;

/** The thread's current system call. Its result is for the caller to store. Most need no steps, which cost more. */
export function systemCall(thread: Thread): CallResult | Steps<CallResult> {
  const { abi, options } = thread.process;
  const number = thread.cpu.getNumber(abi.syscallNumber);
  const entry = syscallNumbered(abi, number);
  const traced = options.trace && lazy(formatCall)(thread, entry?.name ?? `syscall_${number}`, entry?.syscall);
  let outcome: number | Steps;
  try {
    outcome = entry?.syscall ? begin(thread, entry.name, entry.syscall) : -Errno.ENOSYS;
  } catch (error) {
    outcome = resultOf(error);
  }
  return typeof outcome === "number" ? end(thread, outcome, entry, traced) : finish(thread, outcome, entry, traced);
}

function begin(thread: Thread, name: string, syscall: Syscall): number | Steps {
  const { parameters, handler } = syscall;
  const intercepted = thread.process.host.watched.isEmpty ? undefined : lazy(intercept)(thread, name, syscall);
  if (intercepted !== undefined) return intercepted;
  if (!handler) return forward(thread, name, parameters);
  const args = new Array<number>(parameters.length);
  for (let index = 0; index < args.length; index++) args[index] = argumentAs(thread, parameters[index].kind, index);
  return handler(thread, ...args);
}

function resultOf(error: unknown): number {
  if (!(error instanceof SyscallFailure)) throw error;
  return -error.errno;
}

function* finish(thread: Thread, steps: Steps, entry?: NumberedSyscall, traced?: string): Steps<CallResult> {
  let result: number;
  try {
    result = yield* steps;
  } catch (error) {
    result = resultOf(error);
  }
  return end(thread, result, entry, traced);
}

function end(thread: Thread, result: number, entry?: NumberedSyscall, traced?: string): CallResult {
  const { options } = thread.process;
  if (entry && result === -Errno.EPIPE && !options.scheduler) raiseBrokenPipe(thread, entry.name);
  const exact = Number.isSafeInteger(result) ? result : (thread.wideResult ?? result);
  if (traced)
    options.trace?.(result === NO_RETURN_VALUE ? traced : `${traced} = ${lazy(formatResult)(exact, entry?.syscall)}`);
  return exact;
}
