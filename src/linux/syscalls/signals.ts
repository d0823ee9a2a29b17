/** Signals, for a process that runs no handlers. */
import type { Thread } from "../process.ts";
import { address, forwarded, handled, input, int, long, output, type SyscallTable } from "./syscall.ts";

const ACTION_SIZE = 24;
const actions = new Map<number, Uint8Array>();

function sigaction({ memory }: Thread, signal: number, action: number, old: number): number {
  const previous = actions.get(signal) ?? new Uint8Array(ACTION_SIZE);
  if (action) actions.set(signal, memory.read(action, ACTION_SIZE));
  if (old) memory.write(old, previous);
  return 0;
}

export const signalCalls: SyscallTable = {
  rt_sigaction: handled([int, address, address, long], sigaction),
  rt_sigprocmask: forwarded(int, input(8), output(8), long),
  kill: forwarded(int, int),
  tkill: forwarded(int, int),
  tgkill: forwarded(int, int, int),
};
