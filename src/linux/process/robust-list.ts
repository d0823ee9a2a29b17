/** The futexes that a thread holds as it dies, which the kernel marks so that their next owners can recover. */

import { SyscallFailure } from "../abi/errno.ts";
import { Futex, HAS_WAITERS, OWNER_DIED, OWNER_MASK, ROBUST_HEAD_SIZE } from "../abi/futex.ts";
import { Access } from "../memory/pages.ts";
import type { Thread } from "./process.ts";

/** The kernel's bound, which also ends a circular list. */
const MAX_ENTRIES = 2048;

/** The futex at an address, or undefined if it cannot be written. */
export function futexWord({ memory }: Thread, at: number): Int32Array | undefined {
  if (at % 4 !== 0 || memory.extent(at, 4, Access.write) < 4) return undefined;
  const { buffer, byteOffset } = memory.toUpdate(at, 4);
  return new Int32Array(buffer, byteOffset, 1);
}

export function wakeOne({ memory, process }: Thread, at: number): void {
  if (memory.pages.base !== undefined) process.call("futex", memory.pages.base + at, Futex.wake, 1);
}

/** The low bit of a link marks a priority-inheriting futex, whose waiters the host wakes itself. */
function release(thread: Thread, link: number, offset: number, isUnderWay: boolean): void {
  const inherits = link % 2 === 1;
  const at = link - (link % 2) + offset;
  const word = futexWord(thread, at);
  while (word) {
    const value = Atomics.load(word, 0);
    const owner = value & OWNER_MASK;
    // It may have died between unlocking and waking.
    if (isUnderWay && !inherits && owner === 0) wakeOne(thread, at);
    if (owner !== thread.id) return;
    if (Atomics.compareExchange(word, 0, value, (value & HAS_WAITERS) | OWNER_DIED) !== value) continue;
    if (!inherits && value & HAS_WAITERS) wakeOne(thread, at);
    return;
  }
}

export function releaseRobustFutexes(thread: Thread): void {
  const { memory, robustList } = thread;
  if (robustList === 0) return;
  thread.robustList = 0;
  try {
    const head = memory.struct(robustList, ROBUST_HEAD_SIZE);
    const [offset, underWay] = [head.i64(8), memory.pointerIn(head, 16)];
    for (
      let link = memory.pointerIn(head, 0), count = 0;
      link - (link % 2) !== robustList && count < MAX_ENTRIES;
      count++
    ) {
      const next = memory.pointerAt(link - (link % 2));
      if (link !== underWay) release(thread, link, offset, false);
      link = next;
    }
    if (underWay !== 0) release(thread, underWay, offset, true);
  } catch (error) {
    if (!(error instanceof SyscallFailure)) throw error;
  }
}
