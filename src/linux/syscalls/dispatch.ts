/** Finds the system call that a thread asks for, and carries it out. */

import { Errno } from "../../common/errno.ts";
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
import { syscallGroups } from "./tables.ts";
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

const tables = new Map<LinuxAbi, NumberedSyscall[]>();

/** An architecture's system calls, indexed by number. */
export function syscallsOf(abi: LinuxAbi): readonly (NumberedSyscall | undefined)[] {
  const known = tables.get(abi);
  if (known) return known;
  const table: NumberedSyscall[] = [];
  const byName: Record<string, Syscall> = Object.assign({}, ...Object.values(syscallGroups));
  numbersOf(GENERIC).forEach((number, name) => {
    table[number] = { name, syscall: byName[name] };
  });
  if (abi.hasRenameat) table[RENAMEAT] = { name: "renameat", syscall: renameat };
  for (const [number, own] of Object.entries(abi.syscalls)) {
    table[Number(number)] = { name: own.name, syscall: adapt(own) };
  }
  tables.set(abi, table);
  return table;
}

/** The thread's current system call. Its result is for the caller to store. */
export function* systemCall(thread: Thread): Steps<number | bigint> {
  const { abi, host, options } = thread.process;
  const number = thread.cpu.getNumber(abi.syscallNumber);
  const entry = syscallsOf(abi)[number];
  const syscall = entry?.syscall;
  const traced = options.trace && formatCall(thread, entry?.name ?? `syscall_${number}`, syscall);
  let result: number = -Errno.ENOSYS;
  try {
    const intercepted = syscall && !host.watched.isEmpty ? intercept(thread, entry.name, syscall) : undefined;
    if (intercepted !== undefined) {
      result = intercepted;
    } else if (syscall?.handler) {
      const args = syscall.parameters.map(({ kind }, i) => argumentAs(thread, kind, i));
      const outcome = syscall.handler(thread, ...args);
      result = typeof outcome === "number" ? outcome : yield* outcome;
    } else if (entry && syscall) {
      result = yield* forward(thread, entry.name, syscall.parameters);
    }
  } catch (error) {
    if (!(error instanceof SyscallFailure)) throw error;
    result = -error.errno;
  }
  if (entry && result === -Errno.EPIPE && !options.scheduler) raiseBrokenPipe(thread, entry.name);
  const exact = Number.isSafeInteger(result) ? result : (thread.wideResult ?? result);
  if (traced) options.trace?.(result === NO_RETURN_VALUE ? traced : `${traced} = ${formatResult(exact, syscall)}`);
  return exact;
}
