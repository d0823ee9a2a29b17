/** Tells Node's own descriptors from those that the process inherited. */

import { Errno } from "../../../common/errno.ts";
import { fromBytes, Struct } from "../../abi/bytes.ts";
import { At, Fcntl, Open } from "../../abi/files.ts";
import { describeDescriptor, nativeCall } from "./calls.ts";

const DESCRIPTORS = "/proc/thread-self/fd";

/** In rising order, or none if /proc cannot be read. */
export const listedDescriptors = (): number[] => numberedEntries(DESCRIPTORS);

const isOpen = (descriptor: number): boolean => nativeCall("fcntl", descriptor, Fcntl.getDescriptorFlags) >= 0;

/** `select` refuses a closed descriptor that the kernel's table has room for, and ignores one past its end. */
function isInTable(descriptor: number): boolean {
  const set = new Uint8Array(descriptor / 8 + 8);
  set[descriptor / 8] = 1;
  return (
    isOpen(descriptor) || nativeCall("pselect6", descriptor + 1, set, 0, 0, new Uint8Array(16), 0) === -Errno.EBADF
  );
}

/** In rising order. Where /proc is out of reach, as after a `chroot`, it tries every number. */
export function openDescriptors(): number[] {
  const listed = listedDescriptors();
  if (listed.length > 0) return listed;
  let size = 64;
  while (isInTable(size)) size *= 2;
  return Array.from({ length: size }, (_, descriptor) => descriptor).filter(isOpen);
}

/** The numbers that name a folder's entries, or none if it cannot be read. */
export function numberedEntries(path: string): number[] {
  const folder = nativeCall("openat", At.workingDirectory, path, Open.directory | Open.closeOnExec, 0);
  if (folder < 0) return [];
  const found: number[] = [];
  const entries = new Struct(2048);
  for (let size = 1; size > 0; ) {
    size = nativeCall("getdents64", folder, entries.bytes, entries.bytes.length);
    for (let at = 0; at < size; at += entries.u16(at + 16)) {
      const number = Number.parseInt(fromBytes(entries.bytes.subarray(at + 19, at + 29)), 10);
      if (number >= 0 && !(path === DESCRIPTORS && number === folder)) found.push(number);
    }
  }
  nativeCall("close", folder);
  return found;
}

/**
 * Node marks inherited descriptors close-on-exec, as its own are, up to the first gap past 15. There only their pattern
 * tells them apart. Each of its event loops opens an epoll, perhaps an io_uring, both ends of a non-blocking pipe, and
 * last an eventfd. The first loop also opens a blocking pipe, just before the other.
 */
export function findNodeDescriptors(open: readonly number[]): number[] {
  const candidates = open.filter((fd) => fd > 2 && nativeCall("fcntl", fd, Fcntl.getDescriptorFlags) === 1);
  const kinds = candidates.map(describeDescriptor);
  const lastOf = (kind: string, before: number): number => (before > 0 ? kinds.lastIndexOf(kind, before - 1) : -1);
  const isBlocking = (index: number): boolean =>
    !(nativeCall("fcntl", candidates[index], Fcntl.getStatusFlags) & Open.nonBlocking);

  const own = new Set<number>();
  /** Takes the last pipe of this sort that has both its ends between two indexes. Gives the index of the first end. */
  const takePipe = (after: number, before: number, blocking: boolean): number => {
    for (let second = before - 1; second > after; second--) {
      const first = kinds[second].startsWith("pipe:") ? lastOf(kinds[second], second) : -1;
      if (first <= after || isBlocking(second) !== blocking) continue;
      own.add(first).add(second);
      return first;
    }
    return -1;
  };

  let previousEnd = -1;
  for (const [end, kind] of kinds.entries()) {
    if (kind !== "anon_inode:[eventfd]") continue;
    const start = lastOf("anon_inode:[eventpoll]", end);
    const pipe = start > previousEnd ? takePipe(start, end, false) : -1;
    if (pipe < 0) continue;
    if (previousEnd < 0) takePipe(start, pipe, true);
    for (let i = start; i < pipe; i++) if (kinds[i] === "anon_inode:[io_uring]") own.add(i);
    own.add(start).add(end);
    previousEnd = end;
  }
  const firstGap = candidates.find((descriptor, index) => own.has(index) && descriptor > 15) ?? Infinity;
  return candidates.filter((descriptor, index) => own.has(index) || descriptor > firstGap);
}
