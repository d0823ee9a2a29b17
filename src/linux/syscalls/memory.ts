/** Calls that change the address space. Their arguments are checked here, in the kernel's order. */

import { Errno } from "../../common/errno.ts";
import { fail, orFail } from "../abi/errno.ts";
import { MMAP_MIN_ADDRESS } from "../memory/address-space.ts";
import { Access, MapFlag, PAGE, pageDown, pageUp } from "../memory/pages.ts";
import { Resource } from "../process/limits.ts";
import type { Thread } from "../process/process.ts";
import {
  ArgumentKind,
  address,
  fd,
  flags,
  handled,
  int,
  long,
  placement,
  type Syscall,
  type SyscallTable,
} from "./syscall.ts";

const [PROT_SEM, PROT_GROWSDOWN] = [8, 0x1000000];
const [MCL_CURRENT, MCL_FUTURE] = [1, 2];
const MLOCK_ONFAULT = 1;

enum Remap {
  mayMove = 1,
  fixed = 2,
  keepOld = 4,
}

const isAligned = (value: number): boolean => value % PAGE === 0;
/** Arguments are read as signed, so a huge one is negative. */
const isInside = ({ memory }: Thread, start: number, length: number): boolean =>
  start >= 0 && length >= 0 && start + length <= memory.limit;

/** Fails if the guest has limited its memory, and this much more would pass the limit. */
function checkLimits({ memory, process }: Thread, growth: number, isData: boolean): void {
  for (const resource of isData ? [Resource.addressSpace, Resource.data] : [Resource.addressSpace]) {
    const limit = process.limits.changed.get(resource)?.u64(0);
    if (limit === undefined) continue;
    const counted = memory.mappings.list.filter(
      ({ access, shared, label }) =>
        resource !== Resource.data || (access & Access.write && !shared && label !== "[stack]"),
    );
    if (counted.reduce((size, { start, end }) => size + end - start, growth) > limit) fail(Errno.ENOMEM);
  }
}

/** Locks a new mapping if `mlockall` asked for that. False if it would pass the limit on locked memory. */
function lockNew({ memory, process }: Thread, start: number, length: number): boolean {
  const { base } = memory.pages;
  return (
    !memory.locksNewPages || base === undefined || process.call("mlock2", base + start, length, MLOCK_ONFAULT) === 0
  );
}

function choosePlace(thread: Thread, hint: number, length: number, how: number, mayBeCode: boolean): number {
  const { memory } = thread;
  if (how & (MapFlag.fixed | MapFlag.fixedNoReplace)) {
    if (!isInside(thread, hint, length)) fail(Errno.ENOMEM);
    if (!isAligned(hint)) fail(Errno.EINVAL);
    if (hint < PAGE) fail(Errno.EPERM);
    if (how & MapFlag.fixedNoReplace && !memory.mappings.isFree(hint, hint + length)) fail(Errno.EEXIST);
    return hint;
  }
  const start = Math.max(pageDown(hint), MMAP_MIN_ADDRESS);
  const fits = hint >= PAGE && start + length <= memory.ceiling && memory.mappings.isFree(start, start + length);
  return fits ? start : memory.place(length, mayBeCode);
}

function mmap(
  thread: Thread,
  hint: number,
  size: number,
  protection: number,
  how: number,
  descriptor: number,
  offset: number,
): number {
  const { descriptors, memory } = thread;
  const [length, access] = [pageUp(size), protection & Access.all];
  const isAnonymous = (how & MapFlag.anonymous) !== 0;
  if (!isAligned(offset)) return -Errno.EINVAL;
  if (!isAnonymous && descriptor < 0) return -Errno.EBADF;
  if (size === 0) return -Errno.EINVAL;
  if (size < 0) return -Errno.ENOMEM;
  const start = choosePlace(thread, hint, length, how, !isAnonymous || (access & Access.execute) !== 0);
  if ((how & MapFlag.typeMask) === 0 || (how & MapFlag.typeMask) > 3) return -Errno.EINVAL;
  if (memory.mappings.isFree(start, start + length))
    checkLimits(thread, length, access & Access.write ? !(how & MapFlag.shared) : false);
  if (isAnonymous) memory.mapAnonymous(start, length, access, how);
  else memory.mapFile(start, length, access, how, descriptors.toHost(descriptor), offset);
  if (!lockNew(thread, start, length)) {
    memory.unmap(start, length);
    return -Errno.EAGAIN;
  }
  if (!isAnonymous && how & MapFlag.shared && access & Access.write) thread.process.makeParallel();
  return start;
}

function munmap(thread: Thread, start: number, size: number): number {
  if (!isAligned(start) || size === 0 || !isInside(thread, start, size)) return -Errno.EINVAL;
  thread.memory.unmap(start, pageUp(size));
  return 0;
}

function mprotect({ memory }: Thread, at: number, size: number, protection: number): number {
  if (!isAligned(at)) return -Errno.EINVAL;
  if (size === 0) return 0;
  if (size < 0) return -Errno.ENOMEM;
  if (protection & ~(Access.all | PROT_SEM | PROT_GROWSDOWN)) return -Errno.EINVAL;
  let start = at;
  if (protection & PROT_GROWSDOWN) {
    const stack = memory.mappings.find(at) ?? fail(Errno.ENOMEM);
    if (stack.label !== "[stack]") return -Errno.EINVAL;
    start = stack.start;
  }
  memory.protect(start, at + pageUp(size) - start, protection & Access.all);
  return 0;
}

function mremap(thread: Thread, start: number, size: number, newSize: number, how: number, wanted: number): number {
  const { memory } = thread;
  const newLength = pageUp(newSize);
  let length = pageUp(size);
  const [isFixed, keep] = [(how & Remap.fixed) !== 0, (how & Remap.keepOld) !== 0];
  if (how & ~7 || !isAligned(start) || newSize <= 0 || newSize > memory.limit || size < 0) return -Errno.EINVAL;
  if (isFixed || keep) {
    if (!(how & Remap.mayMove) || (keep && length !== newLength)) return -Errno.EINVAL;
    if (!isAligned(wanted) || !isInside(thread, wanted, newLength)) return -Errno.EINVAL;
    if (start + length > wanted && wanted + newLength > start) return -Errno.EINVAL;
  }
  const mapping = memory.mappings.find(start) ?? fail(Errno.EFAULT);
  if (length === 0 && !mapping.shared) return -Errno.EINVAL;
  if (newLength < length) {
    orFail(munmap(thread, start + newLength, length - newLength));
    length = newLength;
  }
  if (newLength === length && !isFixed && !keep) return start;
  if (memory.mappings.extent(start, length, Access.none) < length) return -Errno.EFAULT;
  checkLimits(thread, keep ? length : newLength - length, (mapping.access & Access.write) !== 0 && !mapping.shared);

  let target = start;
  if (isFixed) {
    target = wanted;
    memory.unmap(target, newLength);
  } else if (keep || start + newLength > memory.ceiling || !memory.mappings.isFree(start + length, start + newLength)) {
    if (!(how & Remap.mayMove)) return -Errno.ENOMEM;
    target = memory.place(newLength, (mapping.access & Access.execute) !== 0);
  }
  memory.remap(start, length, target, newLength, keep);
  return target;
}

/** Acts on each mapped part of a range, and then fails if there were holes. */
function eachPart(
  { memory }: Thread,
  start: number,
  size: number,
  act: (start: number, length: number) => number,
): number {
  const length = pageUp(size);
  for (const part of memory.mappings.within(start, start + length)) orFail(act(part.start, part.end - part.start));
  return size < 0 || memory.mappings.extent(start, length, Access.none) < length ? -Errno.ENOMEM : 0;
}

/** MADV_DONTNEED, MADV_FREE, MADV_REMOVE and MADV_DONTNEED_LOCKED. */
const DISCARDING_ADVICE = [4, 8, 9, 24];
/** What comes later puts faults in pages that we would take to be safe to touch. */
const LAST_ADVICE = 25;

const [MADV_DONTFORK, MADV_DOFORK] = [10, 11];

function madvise(thread: Thread, start: number, size: number, advice: number): number {
  const { memory } = thread;
  if (!isAligned(start) || size < 0 || advice < 0 || advice > LAST_ADVICE) return -Errno.EINVAL;
  if (advice === MADV_DONTFORK || advice === MADV_DOFORK) {
    // The host would leave a hole in the guest's reservation, so the child unmaps these itself.
    for (const part of memory.mappings.within(start, start + pageUp(size))) {
      memory.mappings.add({ ...part, isLostInFork: advice === MADV_DONTFORK });
    }
    return eachPart(thread, start, size, () => 0);
  }
  if (DISCARDING_ADVICE.includes(advice)) memory.discardCode(start, start + pageUp(size));
  return eachPart(thread, start, size, (at, length) => memory.pages.advise(at, length, advice));
}

function msync(thread: Thread, start: number, size: number, how: number): number {
  if (!isAligned(start) || how & ~7 || (how & 5) === 5) return -Errno.EINVAL;
  return eachPart(thread, start, size, (at, length) => thread.memory.pages.sync(at, length, how));
}

function mincore(thread: Thread, start: number, size: number, vectorAt: number): number {
  const { memory, process } = thread;
  if (!isAligned(start)) return -Errno.EINVAL;
  orFail(eachPart(thread, start, size, () => 0));
  const resident = new Uint8Array(pageUp(size) / PAGE).fill(1);
  if (memory.pages.base !== undefined) orFail(process.call("mincore", memory.pages.base + start, size, resident));
  memory.write(vectorAt, resident);
  return 0;
}

/** Memory that is not flat is never swapped by itself, so there is nothing to lock. */
const locking = (name: string): Syscall =>
  handled(name === "mlock2" ? [address, long, flags] : [address, long], (thread, start, size, how = 0) => {
    const { base } = thread.memory.pages;
    return eachPart(thread, pageDown(start), size + start - pageDown(start), (at, length) =>
      base === undefined ? 0 : thread.process.call(name, base + at, length, how),
    );
  });

/** The host's own call would lock the emulator too. */
function lockEach({ memory, process }: Thread, name: "mlock2" | "munlock"): void {
  const { base } = memory.pages;
  for (const { start, end, access } of memory.mappings.list) {
    // A vast reservation must not use up the limit.
    if (base === undefined || (access === Access.none && name !== "munlock")) continue;
    orFail(process.call(name, base + start, end - start, MLOCK_ONFAULT));
  }
}

/** Pages are locked as they are touched, as if MCL_ONFAULT were always given. */
function lockAll(thread: Thread, how: number): number {
  if (how & ~7 || !(how & (MCL_CURRENT | MCL_FUTURE))) return -Errno.EINVAL;
  if (how & MCL_CURRENT) lockEach(thread, "mlock2");
  thread.memory.locksNewPages = (how & MCL_FUTURE) !== 0;
  return 0;
}

function unlockAll(thread: Thread): number {
  thread.memory.locksNewPages = false;
  lockEach(thread, "munlock");
  return 0;
}

function brk(thread: Thread, end: number): number {
  const { memory } = thread;
  try {
    if (end > memory.heapEnd) checkLimits(thread, pageUp(end) - pageUp(memory.heapEnd), true);
  } catch {
    return memory.heapEnd;
  }
  const oldEnd = memory.heapEnd;
  const growth = pageUp(memory.setHeapEnd(end)) - pageUp(oldEnd);
  return growth > 0 && !lockNew(thread, pageUp(oldEnd), growth) ? memory.setHeapEnd(oldEnd) : memory.heapEnd;
}

export const memorySyscalls: SyscallTable = {
  brk: handled([placement], brk, ArgumentKind.address),
  mmap: handled([placement, long, flags, flags, fd, long], mmap, ArgumentKind.address),
  munmap: handled([address, long], munmap),
  mprotect: handled([address, long, flags], mprotect),
  mremap: handled([address, long, long, flags, placement], mremap, ArgumentKind.address),
  madvise: handled([address, long, int], madvise),
  msync: handled([address, long, flags], msync),
  mincore: handled([address, long, address], mincore),
  mlock: locking("mlock"),
  mlock2: locking("mlock2"),
  munlock: locking("munlock"),
  mlockall: handled([flags], lockAll),
  munlockall: handled([], unlockAll),
};
