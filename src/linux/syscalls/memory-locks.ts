/** The calls that lock pages in memory. The host's own `mlockall` would lock the emulator too. */

import { Errno } from "../../common/errno.ts";
import { orFail } from "../abi/errno.ts";
import type { AddressSpace } from "../memory/address-space.ts";
import { Access, pageDown, pageUp } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { address, flags, handled, long, type SyscallTable } from "./syscall.ts";

const [MCL_CURRENT, MCL_FUTURE] = [1, 2];
const MLOCK_ONFAULT = 1;

/** Locks a new mapping if `mlockall` asked for that. False if it would pass the limit on locked memory. */
export const lockNew = (memory: AddressSpace, start: number, length: number): boolean =>
  !memory.locksNewPages || !memory.pages.lock?.(start, length, MLOCK_ONFAULT);

/** Like the kernel, it acts on what comes before a hole and then fails. */
function upToHole(memory: AddressSpace, at: number, size: number, act: (start: number, length: number) => number) {
  const start = pageDown(at);
  const length = pageUp(size + (at - start));
  if (length < 0) return -Errno.ENOMEM;
  if (start < 0 && start + length >= 0 && length > 0) return -Errno.EINVAL;
  const mapped = memory.mappings.extent(start, length, Access.none);
  const splits = memory.mappings.splitsAt(start) || memory.mappings.splitsAt(start + length);
  if (mapped > 0 && splits && !memory.hasRoom()) return -Errno.ENOMEM;
  if (mapped > 0) orFail(act(start, mapped));
  return mapped < length ? -Errno.ENOMEM : 0;
}

const lock = ({ memory }: Thread, at: number, size: number, how = 0): number =>
  how & ~MLOCK_ONFAULT
    ? -Errno.EINVAL
    : upToHole(memory, at, size, (start, length) => memory.pages.lock?.(start, length, how) ?? 0);

const unlock = ({ memory }: Thread, at: number, size: number): number =>
  upToHole(memory, at, size, (start, length) => memory.pages.unlock?.(start, length) ?? 0);

function unlockAll({ memory }: Thread): number {
  memory.locksNewPages = false;
  for (const { start, end } of memory.mappings.list) memory.pages.unlock?.(start, end - start);
  return 0;
}

/** Pages are locked as they are touched, as if MCL_ONFAULT were always given. */
function lockAll(thread: Thread, how: number): number {
  const { cpu, memory, process } = thread;
  if (how & ~7 || !(how & (MCL_CURRENT | MCL_FUTURE))) return -Errno.EINVAL;
  memory.noteStackPointer(cpu.getNumber(process.abi.stackPointer));
  const { start: unusedStart, end: unusedEnd } = memory.unusedStack;
  const parts = [...memory.mappings.within(0, unusedStart), ...memory.mappings.within(unusedEnd, memory.limit)];
  for (const { start, end, access } of how & MCL_CURRENT ? parts : []) {
    // A vast reservation must not use up the limit.
    const result = access === Access.none ? 0 : (memory.pages.lock?.(start, end - start, MLOCK_ONFAULT) ?? 0);
    if (result < 0) return unlockAll(thread) + result;
  }
  memory.lessor?.revoke();
  memory.locksNewPages = (how & MCL_FUTURE) !== 0;
  return 0;
}

export const lockSyscalls: SyscallTable = {
  mlock: handled([address, long], lock),
  mlock2: handled([address, long, flags], lock),
  munlock: handled([address, long], unlock),
  mlockall: handled([flags], lockAll),
  munlockall: handled([], unlockAll),
};
