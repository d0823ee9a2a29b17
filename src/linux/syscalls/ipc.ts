/** System V's message queues, semaphores and shared memory, and POSIX's message queues. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { orFail } from "../abi/errno.ts";
import { IpcCommand, PERMISSIONS_SIZE, SemaphoreStatus } from "../abi/ipc.ts";
import type { Steps } from "../hosts/host.ts";
import type { ProcessMapping } from "../memory/mappings.ts";
import { Access, PAGE, pageDown, pageUp } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import { mayGrow } from "./memory.ts";
import {
  ArgumentKind,
  address,
  countIn,
  fd,
  filled,
  flags,
  forwarded,
  handled,
  input,
  int,
  linked,
  long,
  mode,
  output,
  placement,
  type Syscall,
  type SyscallTable,
  text,
} from "./syscall.ts";

const [SHM_RDONLY, SHM_RND, SHM_REMAP, SHM_EXEC] = [0x1000, 0x2000, 0x4000, 0x8000];
const [QUEUE_STATUS_SIZE, SEGMENT_STATUS_SIZE, QUEUE_ATTRIBUTES_SIZE] = [120, 112, 64];
const SEGMENT_LABEL = "/SYSV00000000 (deleted)";

const control = (name: string, size: number): Syscall =>
  handled([int, int, address], (thread, _id, command) => {
    const buffer = command === IpcCommand.set ? input(size) : output(command === IpcCommand.remove ? 0 : size);
    return forward(thread, name, [int, int, buffer]);
  });

function semctl(thread: Thread, id: number, index: number, command: IpcCommand, at: number): number | Steps {
  const { memory, process } = thread;
  const status = new Struct(SemaphoreStatus.size);
  switch (command) {
    case IpcCommand.set:
      status.bytes.set(memory.read(at, PERMISSIONS_SIZE));
      return process.call("semctl", id, index, command, status.bytes);
    case IpcCommand.status:
    case IpcCommand.statusByIndex:
    case IpcCommand.anyStatusByIndex: {
      const result = orFail(process.call("semctl", id, index, command, status.bytes));
      memory.write(at, status.bytes);
      return result;
    }
    case IpcCommand.getAll:
    case IpcCommand.setAll: {
      const size = (): number => {
        orFail(process.call("semctl", id, 0, IpcCommand.status, status.bytes));
        return 2 * status.u64(SemaphoreStatus.count);
      };
      return forward(thread, "semctl", [int, int, int, output(size)]);
    }
    case IpcCommand.information:
    case IpcCommand.semaphoreInformation:
      return forward(thread, "semctl", [int, int, int, output(40)]);
    default:
      return process.call("semctl", id, index, command, at | 0);
  }
}

function attach(thread: Thread, id: number, wanted: number, how: number): number {
  const { memory, process } = thread;
  if (!memory.pages.attach) return -Errno.ENOSYS;
  const status = new Struct(SEGMENT_STATUS_SIZE);
  orFail(process.call("shmctl", id, IpcCommand.status, status.bytes));
  const size = pageUp(status.u64(PERMISSIONS_SIZE));
  const start = wanted === 0 ? memory.place(size, false) : how & SHM_RND ? pageDown(wanted) : wanted;
  const end = start + size;
  const mayReplace = how & SHM_REMAP ? wanted !== 0 : memory.mappings.isFree(start, end);
  if (start < PAGE || start % PAGE !== 0 || !mayReplace) return -Errno.EINVAL;
  if (end > memory.limit || !memory.hasRoom() || !mayGrow(thread, size - memory.mappedIn(start, end)))
    return -Errno.ENOMEM;

  memory.discardCode(start, end);
  orFail(memory.pages.attach(start, size, id, how & SHM_RDONLY));
  process.makeParallel();
  const access = Access.read | (how & SHM_RDONLY ? 0 : Access.write) | (how & SHM_EXEC ? Access.execute : 0);
  memory.adopt({ start, end, access, shared: true, segment: { size }, offset: 0, label: SEGMENT_LABEL });
  return start;
}

/** Takes away all that is left of the segment that was attached at an address, however it has been split since. */
function detach({ memory }: Thread, start: number): number {
  const { mappings } = memory;
  const isInPlace = (part: ProcessMapping): boolean =>
    part.label === SEGMENT_LABEL && part.start - part.offset === start;
  let first = mappings.after(start);
  while (first && !isInPlace(first)) first = mappings.after(first.end);
  if (!first?.segment) return -Errno.EINVAL;
  for (const part of mappings.within(start, Math.max(first.end, start + first.segment.size))) {
    if (part.segment === first.segment && isInPlace(part)) memory.unmap(part.start, part.end - part.start);
  }
  return 0;
}

/** A message's text follows its 8-byte type. */
const messageSize = (thread: Thread): number => 8 + thread.argument(2);

const SIGEV_THREAD = 2;
/** A `struct sigevent`. For a thread, its value points at a message that the kernel will send to the C library. */
const NOTIFICATION = linked(64, (event) => (event.i32(12) === SIGEV_THREAD ? [[0, input(32)]] : undefined));

export const ipcSyscalls: SyscallTable = {
  msgget: forwarded(int, flags),
  msgctl: control("msgctl", QUEUE_STATUS_SIZE),
  msgsnd: forwarded(int, input(messageSize), long, flags),
  msgrcv: forwarded(int, output(messageSize), long, long, flags),
  semget: forwarded(int, int, flags),
  semctl: handled([int, int, int, address], semctl),
  semop: forwarded(int, input(countIn(2, 6)), int),
  semtimedop: forwarded(int, input(countIn(2, 6)), int, input(16)),
  shmget: forwarded(int, long, flags),
  shmctl: control("shmctl", SEGMENT_STATUS_SIZE),
  shmat: handled([int, placement, flags], attach, ArgumentKind.address),
  shmdt: handled([placement], detach),
  mq_open: forwarded(text, flags, mode, input(QUEUE_ATTRIBUTES_SIZE)),
  mq_unlink: forwarded(text),
  mq_timedsend: forwarded(fd, input(countIn(2)), long, int, input(16)),
  mq_timedreceive: forwarded(fd, filled(countIn(2)), long, output(4), input(16)),
  mq_notify: forwarded(fd, NOTIFICATION),
  mq_getsetattr: forwarded(fd, input(QUEUE_ATTRIBUTES_SIZE), output(QUEUE_ATTRIBUTES_SIZE)),
};
