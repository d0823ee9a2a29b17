/** Calls that change the address space. Their arguments are checked here, in the kernel's order. */

import { Errno } from "../../common/errno.ts";
import { isSharedObject, SHARED_OBJECT_PREFIX } from "../../formats/elf.ts";
import { fail, orFail } from "../abi/errno.ts";
import { readAt } from "../fs/host-files.ts";
import { hostCall, type Steps } from "../hosts/host.ts";
import { restartInWideSpace } from "../lifecycle/wide-space.ts";
import { MMAP_MIN_ADDRESS } from "../memory/address-space.ts";
import { isData, type ProcessMapping, STACK_LABEL } from "../memory/mappings.ts";
import { Access, MapFlag, PAGE, pageDown, pageUp } from "../memory/pages.ts";
import { Resource } from "../process/limits.ts";
import type { Thread } from "../process/process.ts";
import { lockNew, lockSyscalls } from "./memory-locks.ts";
import { ArgumentKind, address, fd, flags, handled, int, long, placement, type SyscallTable } from "./syscall.ts";

const [PROT_SEM, PROT_GROWSDOWN] = [8, 0x1000000];

enum Remap {
  mayMove = 1,
  fixed = 2,
  keepOld = 4,
}

const isAligned = (value: number): boolean => (value & (PAGE - 1)) === 0;
/** Arguments are read as signed, so a huge one is negative. */
const isInside = ({ memory }: Thread, start: number, length: number): boolean =>
  start >= 0 && length >= 0 && start + length <= memory.limit;

/** Whether the guest's limits let its mappings, and those that are data, grow by this much. */
export function mayGrow({ cpu, memory, process }: Thread, growth: number, dataGrowth = 0): boolean {
  const { limits } = process;
  if (dataGrowth > 0 && memory.mappings.dataSize + dataGrowth > limits.enforced(Resource.data)) return false;
  const limit = limits.enforced(Resource.addressSpace);
  if (growth <= 0 || memory.mappings.size + growth <= limit) return true;
  memory.noteStackPointer(cpu.getNumber(process.abi.stackPointer));
  return memory.size + growth <= limit;
}

/** Undefined if the guest leaves the choice to us. */
function requestedPlace(thread: Thread, hint: number, length: number, how: number): number | undefined {
  const { memory } = thread;
  if (how & (MapFlag.fixed | MapFlag.fixedNoReplace)) {
    if (!isInside(thread, hint, length)) fail(Errno.ENOMEM);
    if (!isAligned(hint)) fail(Errno.EINVAL);
    if (hint < PAGE) fail(Errno.EPERM);
    if (how & MapFlag.fixedNoReplace && !memory.mappings.isFree(hint, hint + length)) fail(Errno.EEXIST);
    return hint;
  }
  const start = Math.max(pageDown(hint), MMAP_MIN_ADDRESS);
  const fits = hint >= PAGE && start + length <= memory.ceiling && memory.isVacant(start, start + length);
  return fits ? start : undefined;
}

/**
 * Whether a mapping is the first that a dynamic loader makes for a library, which covers all of it. glibc's says
 * `MAP_DENYWRITE`. To align a library it reserves room first, and older versions give only an odd size as a sign of that.
 */
function isForLibrary(thread: Thread, size: number, access: Access, how: number, descriptor: number): boolean {
  if (how & MapFlag.denyWrite) return true;
  if (how & MapFlag.anonymous) return access === Access.none && !isAligned(size);
  if (how & MapFlag.shared || access & Access.write || thread.argument(5) !== 0) return false;
  return isSharedObject(readAt(thread.process.host, descriptor, 0, SHARED_OBJECT_PREFIX));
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
  const { memory } = thread;
  const [length, access] = [pageUp(size), protection & Access.all];
  const isAnonymous = (how & MapFlag.anonymous) !== 0;
  if (!isAligned(offset)) return -Errno.EINVAL;
  if (!isAnonymous && descriptor < 0) return -Errno.EBADF;
  if (size === 0) return -Errno.EINVAL;
  if (size < 0 || !memory.hasRoom()) return -Errno.ENOMEM;
  if (how & MapFlag.fixed && hint + length > memory.limit) restartInWideSpace(thread, hint + length);
  const start =
    requestedPlace(thread, hint, length, how) ??
    (isForLibrary(thread, size, access, how, descriptor)
      ? memory.placeLibrary(size)
      : memory.place(length, !isAnonymous || (access & Access.execute) !== 0));
  if ((how & MapFlag.typeMask) === 0 || (how & MapFlag.typeMask) > 3) return -Errno.EINVAL;
  const growth = how & MapFlag.fixed ? length - memory.mappedIn(start, start + length) : length;
  const addsData = access & Access.write && !(how & (MapFlag.shared | MapFlag.growsDown));
  if (!mayGrow(thread, growth, addsData ? growth : 0)) return -Errno.ENOMEM;
  // A multiple of the page size needs 52 bits at most, so a double holds any.
  if (isAnonymous) memory.mapAnonymous(start, length, access, how);
  else memory.mapFile(start, length, access, how, descriptor, Number(thread.exactArgument(5)));
  if (!lockNew(memory, start, length)) {
    memory.unmap(start, length);
    return -Errno.EAGAIN;
  }
  if (!isAnonymous && how & MapFlag.shared && access & Access.write) thread.process.makeParallel();
  memory.lessor?.offer(start, hint === 0);
  return start;
}

function munmap(thread: Thread, start: number, size: number): number {
  const { memory } = thread;
  if (!isAligned(start) || size === 0 || !isInside(thread, start, size)) return -Errno.EINVAL;
  const end = start + pageUp(size);
  const [cutsStart, cutsEnd] = [memory.mappings.splitsAt(start), memory.mappings.splitsAt(end)];
  if ((cutsStart || cutsEnd) && !memory.hasRoom(cutsStart !== cutsEnd)) return -Errno.ENOMEM;
  memory.unmap(start, end - start);
  return 0;
}

function mprotect(thread: Thread, at: number, size: number, protection: number): number {
  const { memory, process } = thread;
  if (!isAligned(at)) return -Errno.EINVAL;
  if (size === 0) return 0;
  if (size < 0) return -Errno.ENOMEM;
  if (protection & ~(Access.all | PROT_SEM | PROT_GROWSDOWN)) return -Errno.EINVAL;
  const end = at + pageUp(size);
  let start = at;
  if (protection & PROT_GROWSDOWN) {
    const stack = memory.mappings.find(at) ?? fail(Errno.ENOMEM);
    if (stack.label !== STACK_LABEL && !stack.growsDown) return -Errno.EINVAL;
    start = stack.start;
  }
  let newData = 0;
  for (const part of protection & Access.write ? memory.mappings.within(start, end) : []) {
    if (part.access & Access.write) continue;
    if (part.shared) process.makeParallel();
    else newData += part.end - part.start;
  }
  if (!mayGrow(thread, 0, newData)) return -Errno.ENOMEM;
  memory.protect(start, end - start, protection & Access.all);
  memory.lessor?.offer(start, false);
  return 0;
}

/** Whether the kernel would have made one mapping of two. */
const areAlike = (a: ProcessMapping, b: ProcessMapping): boolean =>
  a.access === b.access && a.shared === b.shared && a.segment === b.segment && a.file?.inode === b.file?.inode;

function mremap(thread: Thread, start: number, size: number, newSize: number, how: number, wanted: number): number {
  const { memory, process } = thread;
  const [oldLength, newLength] = [pageUp(size) < 0 ? Infinity : pageUp(size), pageUp(newSize)];
  const [isFixed, keepsOld] = [(how & Remap.fixed) !== 0, (how & Remap.keepOld) !== 0];
  if (how & ~7 || !isAligned(start) || newLength <= 0 || newLength > memory.limit) return -Errno.EINVAL;
  if (isFixed || keepsOld) {
    if (!(how & Remap.mayMove) || (keepsOld && oldLength !== newLength)) return -Errno.EINVAL;
    if (!isAligned(wanted) || !isInside(thread, wanted, newLength)) return -Errno.EINVAL;
    if (start + oldLength > wanted && wanted + newLength > start) return -Errno.EINVAL;
  }
  if (!memory.hasRoom(newLength < oldLength)) return -Errno.ENOMEM;
  const mapping = memory.mappings.find(start) ?? fail(Errno.EFAULT);
  const length = Math.min(oldLength, newLength);
  const shrink = (): number => (length < oldLength ? munmap(thread, start + length, oldLength - length) : 0);
  if (newLength === length && !isFixed && !keepsOld) return shrink() || start;

  if (length === 0 && !mapping.shared) return -Errno.EINVAL;
  if (memory.mappings.extent(start, length, Access.none) < length) return -Errno.EFAULT;
  const mayMix = isFixed && oldLength === newLength;
  if (!mayMix && !memory.mappings.within(start, start + length).every((part) => areAlike(part, mapping)))
    return -Errno.EFAULT;
  const growth = keepsOld ? length : newLength - length;
  if (!mayGrow(thread, growth, isData(mapping) ? growth : 0)) return -Errno.ENOMEM;

  let target = start;
  if (isFixed) {
    if (wanted < PAGE) return -Errno.EPERM;
    orFail(munmap(thread, wanted, newLength) || shrink());
    target = wanted;
  } else if (
    keepsOld ||
    start + newLength > memory.ceiling ||
    !memory.mappings.isFree(start + length, start + newLength)
  ) {
    if (!(how & Remap.mayMove)) return -Errno.ENOMEM;
    target =
      requestedPlace(thread, keepsOld ? wanted : 0, newLength, 0) ??
      memory.place(newLength, (mapping.access & Access.execute) !== 0);
  }
  const kind = mapping.shared ? "shared" : mapping.file ? "file" : "anonymous";
  // Such a mapping cannot grow without its last page going away for a moment.
  if (kind === "file" && target === start) process.scheduler?.stopOthers();
  const isAlone = process.threads.size === 1;
  memory.remap({ start, length, target, newLength, keepsOld, access: mapping.access, kind, isAlone });
  return target;
}

function remapFilePages(thread: Thread, at: number, size: number, protection: number, page: number, how: number) {
  const { memory, process } = thread;
  const [start, length] = [pageDown(at), pageDown(size)];
  const mapping = memory.mappings.find(start);
  if (memory.pages.base === undefined) return -Errno.ENOSYS;
  if (!mapping?.shared || length <= 0 || page < 0) return -Errno.EINVAL;
  if (!memory.hasRoom()) return -Errno.ENOMEM;
  memory.discardCode(start, start + length);
  // The host sees to it that all of the range maps one file.
  orFail(process.call("remap_file_pages", memory.pages.base + start, length, protection, page, how));
  memory.pages.noteChange?.(start, length);
  memory.adopt({ ...mapping, start, end: start + length, offset: page * PAGE });
  return 0;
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
  return length < 0 || memory.mappings.extent(start, length, Access.none) < length ? -Errno.ENOMEM : 0;
}

/** MADV_DONTNEED, MADV_FREE, MADV_REMOVE and MADV_DONTNEED_LOCKED. */
const DISCARDING_ADVICE = [4, 8, 9, 24];
/** These act on pages. All other advice marks the range, which splits a mapping. */
const PAGE_ADVICE = [...DISCARDING_ADVICE, 3, 20, 21, 22, 23, 25];
const UNUSED_ADVICE = [5, 6, 7];
/** What comes later puts faults in pages that we would take to be safe to touch. */
const LAST_ADVICE = 25;

const [MADV_DONTFORK, MADV_DOFORK, MADV_DONTDUMP, MADV_DODUMP, MADV_POPULATE_WRITE] = [10, 11, 16, 17, 23];

function madvise(thread: Thread, start: number, size: number, advice: number): number {
  const { memory } = thread;
  if (!isAligned(start) || size < 0 || advice < 0 || advice > LAST_ADVICE) return -Errno.EINVAL;
  const end = start + pageUp(size);
  if (UNUSED_ADVICE.includes(advice) || (start < 0 && end >= 0)) return -Errno.EINVAL;
  const splits = !PAGE_ADVICE.includes(advice) && (memory.mappings.splitsAt(start) || memory.mappings.splitsAt(end));
  if (splits && !memory.hasRoom()) return -Errno.EAGAIN;
  if (advice === MADV_POPULATE_WRITE) thread.process.code.writing(start, end);
  if (advice === MADV_DONTFORK || advice === MADV_DOFORK) {
    // The host would leave a hole in the guest's reservation, so the child unmaps these itself.
    for (const part of memory.mappings.within(start, end)) {
      memory.mappings.add({ ...part, isLostInFork: advice === MADV_DONTFORK });
    }
    return eachPart(thread, start, size, () => 0);
  }
  if (advice === MADV_DONTDUMP || advice === MADV_DODUMP) {
    for (const part of memory.mappings.within(start, end)) {
      memory.mappings.add({ ...part, isLeftOutOfCore: advice === MADV_DONTDUMP });
    }
  }
  if (DISCARDING_ADVICE.includes(advice)) memory.discardCode(start, end);
  return eachPart(thread, start, size, (at, length) => memory.pages.advise(at, length, advice));
}

function msync(thread: Thread, start: number, size: number, how: number): number {
  if (!isAligned(start) || how & ~7 || (how & 5) === 5) return -Errno.EINVAL;
  return eachPart(thread, start, size, (at, length) => thread.memory.pages.sync(at, length, how));
}

function mincore(thread: Thread, start: number, size: number, vectorAt: number): number {
  const { memory, process } = thread;
  if (!isAligned(start)) return -Errno.EINVAL;
  if (!isInside(thread, start, size)) return -Errno.ENOMEM;
  orFail(eachPart(thread, start, size, () => 0));
  if (memory.extent(vectorAt, pageUp(size) / PAGE, Access.write) < pageUp(size) / PAGE) return -Errno.EFAULT;
  const resident = new Uint8Array(pageUp(size) / PAGE).fill(1);
  if (memory.pages.base !== undefined) orFail(process.call("mincore", memory.pages.base + start, size, resident));
  memory.write(vectorAt, resident);
  return 0;
}

function brk(thread: Thread, end: number): number {
  const { memory } = thread;
  const oldEnd = memory.heapEnd;
  const wanted = pageUp(end) - pageUp(oldEnd);
  if (wanted > 0 && !(mayGrow(thread, wanted, wanted) && memory.hasRoom(true))) return oldEnd;
  const growth = pageUp(memory.setHeapEnd(end)) - pageUp(oldEnd);
  return growth > 0 && !lockNew(memory, pageUp(oldEnd), growth) ? memory.setHeapEnd(oldEnd) : memory.heapEnd;
}

const MEMBARRIER_SYNC_CORE = 1 << 5;

function* membarrier({ process }: Thread, command: number, how: number, cpu: number): Steps {
  const result = yield hostCall("membarrier", command, how, cpu);
  if (result === 0 && command === MEMBARRIER_SYNC_CORE) process.code.flush();
  return result;
}

export const memorySyscalls: SyscallTable = {
  brk: handled([placement], brk, ArgumentKind.address),
  mmap: handled([placement, long, flags, flags, fd, long], mmap, ArgumentKind.address),
  munmap: handled([address, long], munmap),
  mprotect: handled([address, long, flags], mprotect),
  mremap: handled([address, long, long, flags, placement], mremap, ArgumentKind.address),
  remap_file_pages: handled([address, long, long, long, flags], remapFilePages),
  madvise: handled([address, long, int], madvise),
  msync: handled([address, long, flags], msync),
  mincore: handled([address, long, address], mincore),
  membarrier: handled([int, flags, int], membarrier),
  ...lockSyscalls,
};
