/** Waiting on many descriptors, and the descriptors that exist to be waited on. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { fail } from "../abi/errno.ts";
import { EpollEvent } from "../abi/files.ts";
import { convertOpenFlags } from "../abi/open-flags.ts";
import { SIGSET_SIZE } from "../abi/signals.ts";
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
  output,
  path,
  type SyscallTable,
  TIME_SIZE,
} from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

/** More than any process can have. */
const MAX_DESCRIPTORS = 2 ** 30;
const POLLFD_SIZE = 8;

function* ppoll(thread: Thread, at: number, count: number, timeoutAt: number, maskAt: number, maskSize: number): Steps {
  if (count >>> 0 > MAX_DESCRIPTORS) return -Errno.EINVAL;
  const buffers = new UserBuffers(thread.memory);
  const list = count === 0 ? new Uint8Array(0) : buffers.buffer(ArgumentKind.output, at, count * POLLFD_SIZE);
  const timeout = buffers.buffer(ArgumentKind.output, timeoutAt, TIME_SIZE);
  return buffers.copyOut(
    yield* waitMasked(thread, maskAt, maskSize, (mask) =>
      hostCall("ppoll", list || fail(Errno.EFAULT), count, timeout, mask, SIGSET_SIZE),
    ),
  );
}

function* pselect(thread: Thread, asked: number, ...pointers: number[]): Steps {
  const { memory } = thread;
  const [timeoutAt, maskPairAt] = pointers.slice(3);
  if (asked < 0) return -Errno.EINVAL;
  // Programs pass their limit on descriptors with sets of 1024 bits. Linux looks no further than its own table goes.
  const count = memory.pages.base === undefined ? Math.min(asked, 1024) : asked;
  const buffers = new UserBuffers(memory);
  const sets = pointers.slice(0, 3).map((at) => buffers.buffer(ArgumentKind.output, at, Math.ceil(count / 64) * 8));
  const maskPair = maskPairAt ? memory.struct(maskPairAt, 16) : new Struct(16);
  const timeout = buffers.buffer(ArgumentKind.output, timeoutAt, TIME_SIZE);
  return buffers.copyOut(
    yield* waitMasked(thread, memory.pointerIn(maskPair, 0), maskPair.i64(8), (mask) =>
      hostCall("pselect6", count, ...sets, timeout, mask && { bytes: maskPair.bytes, links: [[0, mask]] }),
    ),
  );
}

const EPOLL_CTL_DEL = 2;
/** Any more are left for the next call. */
const MAX_EVENTS = 1024;

function epollControl(
  { memory, process }: Thread,
  epoll: number,
  operation: number,
  target: number,
  at: number,
): number {
  const event = operation === EPOLL_CTL_DEL ? 0 : memory.read(at, EpollEvent.size);
  return process.call("epoll_ctl", epoll, operation, target, event);
}

function* epollWait(thread: Thread, name: string, timeout: HostArgument): Steps {
  const { memory } = thread;
  const [epoll, at, asked] = [thread.argument(0) | 0, thread.pointer(1), thread.argument(2) | 0];
  if (asked <= 0) return -Errno.EINVAL;
  // The host is asked for no more events than can be handed over, since it reports some only once.
  const room = Math.floor(
    memory.extent(at, Math.min(asked, MAX_EVENTS) * EpollEvent.size, Access.write) / EpollEvent.size,
  );
  if (room === 0) fail(Errno.EFAULT);
  const events = new Struct(room * EpollEvent.size).bytes;
  const count = yield* waitMasked(thread, thread.pointer(4), thread.argument(5), (mask) =>
    hostCall(name, epoll, events, room, timeout, mask, SIGSET_SIZE),
  );
  if (count > 0) memory.write(at, events.subarray(0, count * EpollEvent.size));
  return count;
}

export const eventSyscalls: SyscallTable = {
  ppoll: handled([address, int, address, address, long], ppoll),
  pselect6: handled([int, address, address, address, address, address], pselect),
  epoll_create1: forwarded(flags),
  epoll_ctl: handled([fd, int, fd, address], epollControl),
  epoll_pwait: handled([fd, address, int, int, address, long], (thread, _epoll, _at, _count, milliseconds) =>
    epollWait(thread, "epoll_pwait", milliseconds),
  ),
  epoll_pwait2: handled([fd, address, int, address, address, long], (thread, _epoll, _at, _count, timeoutAt) =>
    epollWait(thread, "epoll_pwait2", timeoutAt && thread.memory.read(timeoutAt, TIME_SIZE)),
  ),
  eventfd2: forwarded(int, flags),
  timerfd_create: forwarded(int, flags),
  timerfd_settime: forwarded(fd, flags, input(2 * TIME_SIZE), output(2 * TIME_SIZE)),
  timerfd_gettime: forwarded(fd, output(2 * TIME_SIZE)),
  inotify_init1: forwarded(flags),
  inotify_add_watch: forwarded(fd, path, flags),
  inotify_rm_watch: forwarded(fd, int),
  fanotify_init: handled([flags, flags], ({ process }, how, openFlags) =>
    process.call("fanotify_init", how, convertOpenFlags(openFlags, process.abi.openFlags)),
  ),
  fanotify_mark: forwarded(fd, flags, long, fd, path),
};
