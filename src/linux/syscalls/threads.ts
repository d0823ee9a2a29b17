/** Threads, for a process that has one. */
import type { Thread } from "../process.ts";
import { address, flags, forwarded, handled, input, int, long, output, type SyscallTable } from "./syscall.ts";

function exit({ process }: Thread, status: number): number {
  process.ending = { status: status & 0xff };
  return 0;
}

export const threadCalls: SyscallTable = {
  exit: handled([int], exit),
  exit_group: handled([int], exit),
  gettid: forwarded(),
  set_tid_address: handled([address], ({ process }) => process.call("gettid")),
  set_robust_list: handled([address, long], () => 0),
  futex: forwarded(output(4), flags, int, input(16), output(4), int),
};
