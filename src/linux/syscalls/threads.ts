import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import { fail, NO_RETURN_VALUE } from "../abi/errno.ts";
import { ROBUST_HEAD_SIZE } from "../abi/futex.ts";
import { ALL_SIGNALS } from "../abi/signals.ts";
import { type HostArgument, hostCall, type Steps } from "../hosts/host.ts";
import { Clone, type CloneRequest, storeId } from "../lifecycle/clone.ts";
import { fork } from "../lifecycle/fork.ts";
import { PAGE } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { releaseRobustFutexes, wakeOne } from "../process/robust-list.ts";
import { forward } from "./forward.ts";
import {
  ArgumentKind,
  address,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  output,
  type SyscallTable,
  TIME_SIZE,
} from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

/** Each takes up to six of the 65,530 mappings that Linux allows by default, and V8 dies if none is left for it. */
const MAX_THREADS = 8192;
/** What the host does for the guest. */
const HOST_FLAGS = Clone.memory | Clone.fileSystem | Clone.files | Clone.handlers | Clone.thread | Clone.semaphores;

function startThread(parent: Thread, { flags, stack, tls, parentIdAt, childIdAt }: CloneRequest): number {
  const { process } = parent;
  const { abi } = process;
  if (flags & (Clone.vfork | Clone.pidDescriptor)) return -Errno.EINVAL;
  const scheduler = process.startScheduler();
  if (!scheduler) return process.lacks("threads");
  if (process.threads.size === MAX_THREADS || !process.memory.hasRoom()) return -Errno.EAGAIN;
  process.makeParallel();
  const child = scheduler.spawn(flags & HOST_FLAGS);
  const { cpu, signals } = child;

  cpu.copyFrom(parent.cpu, abi.guest.layout);
  cpu.setNumber(abi.syscallResult, 0);
  if (stack !== 0) cpu.setNumber(abi.stackPointer, stack);
  if (flags & Clone.setTls) cpu.set64(abi.threadPointer, tls);

  child.tagControl = parent.tagControl;
  signals.mask = parent.signals.mask;
  signals.isHostMaskStale = true;
  if (flags & Clone.parentSetId) storeId(parent, parentIdAt, child.id);
  if (flags & Clone.childSetId) storeId(parent, childIdAt, child.id);
  if (flags & Clone.childClearId) child.clearIdAt = childIdAt;
  return child.id;
}

function cloneAs(thread: Thread, request: CloneRequest): number | Steps {
  const { flags } = request;
  if (flags & Clone.thread && !(flags & Clone.handlers)) return -Errno.EINVAL;
  if (flags & Clone.handlers && !(flags & Clone.memory)) return -Errno.EINVAL;
  return flags & Clone.thread ? startThread(thread, request) : lazy(fork)(thread, request);
}

const clone = (thread: Thread, how: number, stack: number, parentIdAt: number, _tls: number, childIdAt: number) =>
  cloneAs(thread, {
    flags: how & ~Clone.exitSignal,
    exitSignal: how & Clone.exitSignal,
    stack,
    tls: BigInt(thread.exactArgument(3)),
    parentIdAt,
    childIdAt,
    descriptorAt: parentIdAt,
  });

/** The first version of `struct clone_args`. What was added later chooses process ids and control groups. */
const CLONE_ARGS_SIZE = 64;

function clone3(thread: Thread, at: number, size: number): number | Steps {
  if (size < 0 || size > PAGE) return -Errno.E2BIG;
  if (size < CLONE_ARGS_SIZE) return -Errno.EINVAL;
  const args = thread.memory.struct(at, size);
  // The C library falls back on `clone`.
  if (args.u32(4) !== 0 || args.bytes.subarray(CLONE_ARGS_SIZE).some((byte) => byte !== 0)) return -Errno.ENOSYS;
  const [how, exitSignal, stack, stackSize] = [args.i32(0), args.u64(32), args.u64(40), args.u64(48)];
  if ((stack === 0) !== (stackSize === 0) || (how & Clone.thread && exitSignal !== 0)) return -Errno.EINVAL;
  return cloneAs(thread, {
    flags: how,
    exitSignal,
    stack: stack + stackSize,
    tls: args.view.getBigUint64(56, true),
    parentIdAt: thread.memory.pointerIn(args, 24),
    childIdAt: thread.memory.pointerIn(args, 16),
    descriptorAt: thread.memory.pointerIn(args, 8),
  });
}

function exitGroup({ process }: Thread, status: number): number {
  process.termination = { status: status & 0xff };
  return NO_RETURN_VALUE;
}

function exit(thread: Thread, status: number): number {
  const { process, clearIdAt } = thread;
  if (process.threads.size === 1) return exitGroup(thread, status);
  // A signal for the whole process must not go down with this thread.
  if (!process.scheduler?.setMask(ALL_SIGNALS)) return -Errno.ERESTARTSYS;
  process.threads.delete(thread);
  releaseRobustFutexes(thread);
  storeId(thread, clearIdAt, 0);
  wakeOne(thread, clearIdAt);
  return NO_RETURN_VALUE;
}

function setIdAddress(thread: Thread, at: number): number {
  thread.clearIdAt = at;
  return thread.id;
}

function setRobustList(thread: Thread, at: number, size: number): number {
  if (size !== ROBUST_HEAD_SIZE) return -Errno.EINVAL;
  thread.robustList = at;
  return 0;
}

function getRobustList(thread: Thread, id: number, listAt: number, sizeAt: number): number {
  const owner = id === 0 ? thread : ([...thread.process.threads].find((one) => one.id === id) ?? fail(Errno.ESRCH));
  thread.memory.write64(sizeAt, ROBUST_HEAD_SIZE);
  thread.memory.write64(listAt, owner.robustList);
  return 0;
}

/** By operation: REQUEUE, CMP_REQUEUE, WAKE_OP and CMP_REQUEUE_PI take a count where the others take a timeout. */
export const FUTEX_COUNTING = (1 << 3) | (1 << 4) | (1 << 5) | (1 << 12);
const FUTEX = [output(4), flags, int, input(TIME_SIZE), output(4), int];
const FUTEX_WITH_COUNT = [output(4), flags, int, int, output(4), int];

const futex = (thread: Thread, _at: number, operation: number): Steps =>
  forward(thread, "futex", FUTEX_COUNTING & (1 << operation) ? FUTEX_WITH_COUNT : FUTEX);

const [WAITER_SIZE, MAX_WAITERS] = [24, 128];

function* futexWaitMany(
  { memory }: Thread,
  at: number,
  count: number,
  how: number,
  timeoutAt: number,
  clock: number,
): Steps {
  if (at === 0 || count <= 0 || count > MAX_WAITERS) return -Errno.EINVAL;
  const waiters = memory.struct(at, count * WAITER_SIZE);
  const buffers = new UserBuffers(memory);
  const links = Array.from({ length: count }, (_, index): [number, HostArgument] => {
    const field = index * WAITER_SIZE + 8;
    return [field, buffers.buffer(ArgumentKind.input, memory.pointerIn(waiters, field), 4)];
  });
  const timeout = buffers.buffer(ArgumentKind.input, timeoutAt, TIME_SIZE);
  return yield hostCall("futex_waitv", { bytes: waiters.bytes, links }, count, how, timeout, clock);
}

export const threadSyscalls: SyscallTable = {
  clone: handled([flags, address, address, address, address], clone),
  clone3: handled([address, long], clone3),
  exit: handled([int], exit),
  exit_group: handled([int], exitGroup),
  gettid: forwarded(),
  set_tid_address: handled([address], setIdAddress),
  set_robust_list: handled([address, long], setRobustList),
  get_robust_list: handled([int, address, address], getRobustList),
  futex: handled(FUTEX, futex),
  futex_wake: forwarded(input(4), long, int, flags),
  futex_wait: forwarded(input(4), long, long, flags, input(TIME_SIZE), int),
  futex_waitv: handled([address, int, flags, address, int], futexWaitMany),
};
