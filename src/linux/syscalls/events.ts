/** Waiting on many descriptors, and the descriptors that exist to be waited on. */

import { Errno } from "../../common/errno.ts";
import { fromBytes, Struct } from "../abi/bytes.ts";
import { fail } from "../abi/errno.ts";
import { EpollEvent } from "../abi/files.ts";
import { SIGSET_SIZE } from "../abi/signals.ts";
import { readSmallFile } from "../fs/host-files.ts";
import { type HostArgument, hostCall, type Steps } from "../hosts/host.ts";
import { Access } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { waitMasked } from "./signals.ts";
import {
  ArgumentKind,
  address,
  fd,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  opening,
  output,
  path,
  type SyscallTable,
  TIME_SIZE,
} from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

/** More than any process can have. */
const MAX_DESCRIPTORS = 2 ** 20;

const POLLFD_SIZE = 8;

function* ppoll(thread: Thread, at: number, count: number, timeoutAt: number, maskAt: number, maskSize: number): Steps {
  const { descriptors, memory } = thread;
  if (count >>> 0 > MAX_DESCRIPTORS) return -Errno.EINVAL;
  const guest = memory.struct(at, count * POLLFD_SIZE);
  const host = new Struct(guest.bytes.slice());
  for (let i = 0; i < host.bytes.length; i += POLLFD_SIZE) host.set32(i, descriptors.toHost(guest.i32(i)));
  const buffers = new UserBuffers(memory);
  const timeout = buffers.buffer(ArgumentKind.output, timeoutAt, TIME_SIZE);
  const result = buffers.copyOut(
    yield* waitMasked(thread, maskAt, maskSize, (mask) =>
      hostCall("ppoll", host.bytes, count, timeout, mask, SIGSET_SIZE),
    ),
  );
  if (result < 0 && result !== -Errno.EINTR) return result;
  for (let i = 0; i < host.bytes.length; i += POLLFD_SIZE) host.set32(i, guest.i32(i));
  memory.write(at, host.bytes);
  return result;
}

/** A set of `count` descriptors is this many bytes. */
const setSize = (count: number): number => Math.ceil(count / 64) * 8;

function renumberSet(
  set: Uint8Array,
  count: number,
  newCount: number,
  renumber: (descriptor: number) => number,
): Uint8Array {
  const renumbered = new Uint8Array(setSize(newCount));
  for (let descriptor = 0; descriptor < count; descriptor++) {
    if (!(set[descriptor >> 3] & (1 << (descriptor & 7)))) continue;
    const target = renumber(descriptor);
    renumbered[target >> 3] |= 1 << (target & 7);
  }
  return renumbered;
}

/** Programs pass their limit on descriptors with sets of 1024 bits. Linux looks no further than its own table goes. */
function boundedCount({ descriptors, process }: Thread, count: number): number {
  if (count <= 1024) return count;
  const status = readSmallFile(process.host, "/proc/self/status");
  const tableSize = Number(/^FDSize:\s*(\d+)/m.exec(status ? fromBytes(status) : "")?.[1] ?? 0);
  return Math.min(count, Math.max(1024, tableSize - descriptors.hidden.length));
}

function* pselect(thread: Thread, asked: number, ...pointers: number[]): Steps {
  const { descriptors, memory } = thread;
  const [timeoutAt, maskPairAt] = pointers.slice(3);
  if (asked < 0) return -Errno.EINVAL;
  const count = boundedCount(thread, asked);
  const hostCount = count && descriptors.toHost(count - 1) + 1;
  const sets = pointers
    .slice(0, 3)
    .map(
      (at) =>
        at && renumberSet(memory.read(at, setSize(count)), count, hostCount, (guest) => descriptors.toHost(guest)),
    );
  const maskPair = maskPairAt ? memory.struct(maskPairAt, 16) : new Struct(16);
  const buffers = new UserBuffers(memory);
  const timeout = buffers.buffer(ArgumentKind.output, timeoutAt, TIME_SIZE);
  const result = buffers.copyOut(
    yield* waitMasked(thread, memory.pointerIn(maskPair, 0), maskPair.i64(8), (mask) =>
      hostCall("pselect6", hostCount, ...sets, timeout, mask && { bytes: maskPair.bytes, links: [[0, mask]] }),
    ),
  );
  for (const [i, set] of sets.entries()) {
    if (result < 0 || typeof set === "number") continue;
    memory.write(
      pointers[i],
      renumberSet(set, hostCount, count, (host) => descriptors.toGuest(host)),
    );
  }
  return result;
}

const EPOLL_CTL_DEL = 2;
/** Any more are left for the next call. */
const MAX_EVENTS = 1024;

function epollControl(
  { descriptors, memory, process }: Thread,
  epoll: number,
  operation: number,
  target: number,
  at: number,
): number {
  const event = operation === EPOLL_CTL_DEL ? 0 : memory.read(at, EpollEvent.size);
  return process.call("epoll_ctl", descriptors.toHost(epoll), operation, descriptors.toHost(target), event);
}

function* epollWait(thread: Thread, name: string, timeout: HostArgument): Steps {
  const { descriptors, memory } = thread;
  const [epoll, at, asked] = [thread.argument(0) | 0, thread.pointer(1), thread.argument(2) | 0];
  if (asked <= 0) return -Errno.EINVAL;
  // The host is asked for no more events than can be handed over, since it reports some only once.
  const room = Math.floor(
    memory.extent(at, Math.min(asked, MAX_EVENTS) * EpollEvent.size, Access.write) / EpollEvent.size,
  );
  if (room === 0) fail(Errno.EFAULT);
  const events = new Struct(room * EpollEvent.size).bytes;
  const count = yield* waitMasked(thread, thread.pointer(4), thread.argument(5), (mask) =>
    hostCall(name, descriptors.toHost(epoll), events, room, timeout, mask, SIGSET_SIZE),
  );
  if (count > 0) memory.write(at, events.subarray(0, count * EpollEvent.size));
  return count;
}

export const eventSyscalls: SyscallTable = {
  ppoll: handled([address, int, address, address, long], ppoll),
  pselect6: handled([int, address, address, address, address, address], pselect),
  epoll_create1: opening(flags),
  epoll_ctl: handled([fd, int, fd, address], epollControl),
  epoll_pwait: handled([fd, address, int, int, address, long], (thread, _epoll, _at, _count, milliseconds) =>
    epollWait(thread, "epoll_pwait", milliseconds),
  ),
  epoll_pwait2: handled([fd, address, int, address, address, long], (thread, _epoll, _at, _count, timeoutAt) =>
    epollWait(thread, "epoll_pwait2", timeoutAt && thread.memory.read(timeoutAt, TIME_SIZE)),
  ),
  eventfd2: opening(int, flags),
  timerfd_create: opening(int, flags),
  timerfd_settime: forwarded(fd, flags, input(2 * TIME_SIZE), output(2 * TIME_SIZE)),
  timerfd_gettime: forwarded(fd, output(2 * TIME_SIZE)),
  inotify_init1: opening(flags),
  inotify_add_watch: forwarded(fd, path, flags),
  inotify_rm_watch: forwarded(fd, int),
};
