/** System V's message queues, semaphores and shared memory, and POSIX's message queues. */
import { Struct } from "../abi/bytes.ts";
import { Errno, orFail } from "../abi/errno.ts";
import { Access, PAGE, pageDown, pageUp } from "../memory/pages.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  address,
  countIn,
  fd,
  filled,
  flags,
  forwarded,
  handled,
  input,
  int,
  Kind,
  long,
  mode,
  opening,
  output,
  type Steps,
  type Syscall,
  type SyscallTable,
  text,
} from "./syscall.ts";

enum Command {
  remove = 0,
  set = 1,
  status = 2,
  information = 3,
  getAll = 13,
  setAll = 17,
  statusByIndex = 18,
  semaphoreInformation = 19,
  anyStatusByIndex = 20,
}

const [SHM_RDONLY, SHM_RND, SHM_REMAP, SHM_EXEC] = [0x1000, 0x2000, 0x4000, 0x8000];
const [QUEUE_STATUS_SIZE, SEGMENT_STATUS_SIZE, QUEUE_ATTRIBUTES_SIZE] = [120, 112, 64];
/** Each status begins with the owner and the permissions. */
const PERMISSIONS_SIZE = 48;
const SEGMENT_LABEL = "/SYSV00000000 (deleted)";

const control = (name: string, size: number): Syscall =>
  handled([int, int, address], (thread, _id, command) => {
    const buffer = command === Command.set ? input(size) : output(command === Command.remove ? 0 : size);
    return forward(thread, name, [int, int, buffer]);
  });

/** Where the generic `struct semid_ds` has its two times and its count. x86-64 alone pads the times. */
const SEMAPHORE_FIELDS = [
  { guest: 48, host: 48 },
  { guest: 56, host: 64 },
  { guest: 64, host: 80 },
];
const [SEMAPHORE_STATUS_SIZE, HOST_SEMAPHORE_STATUS_SIZE] = [88, 104];

function semctl(thread: Thread, id: number, index: number, command: Command, at: number): number | Steps {
  const { memory, process } = thread;
  const status = new Struct(HOST_SEMAPHORE_STATUS_SIZE);
  switch (command) {
    case Command.set:
      status.bytes.set(memory.read(at, PERMISSIONS_SIZE));
      return process.call("semctl", id, index, command, status.bytes);
    case Command.status:
    case Command.statusByIndex:
    case Command.anyStatusByIndex: {
      const result = orFail(process.call("semctl", id, index, command, status.bytes));
      const generic = new Struct(SEMAPHORE_STATUS_SIZE);
      generic.bytes.set(status.bytes.subarray(0, PERMISSIONS_SIZE));
      for (const { guest, host } of SEMAPHORE_FIELDS) generic.set64(guest, status.i64(host));
      memory.write(at, generic.bytes);
      return result;
    }
    case Command.getAll:
    case Command.setAll: {
      const size = (): number => {
        orFail(process.call("semctl", id, 0, Command.status, status.bytes));
        return 2 * status.u64(SEMAPHORE_FIELDS[2].host);
      };
      return forward(thread, "semctl", [int, int, int, output(size)]);
    }
    case Command.information:
    case Command.semaphoreInformation:
      return forward(thread, "semctl", [int, int, int, output(40)]);
    default:
      return process.call("semctl", id, index, command, at | 0);
  }
}

function attach({ memory, process }: Thread, id: number, wanted: number, how: number): number {
  const { base } = memory.pages;
  if (base === undefined) return -Errno.ENOSYS;
  const status = new Struct(SEGMENT_STATUS_SIZE);
  orFail(process.call("shmctl", id, Command.status, status.bytes));
  const length = pageUp(status.u64(PERMISSIONS_SIZE));
  const start = wanted === 0 ? memory.place(length, false) : how & SHM_RND ? pageDown(wanted) : wanted;
  const end = start + length;
  const mayReplace = how & SHM_REMAP ? wanted !== 0 : memory.mappings.isFree(start, end);
  if (start < PAGE || end > memory.limit || !mayReplace) return -Errno.EINVAL;

  orFail(process.call("shmat", id, base + start, (how & SHM_RDONLY) | SHM_REMAP));
  process.makeParallel();
  memory.discardCode(start, end);
  const access = Access.read | (how & SHM_RDONLY ? 0 : Access.write) | (how & SHM_EXEC ? Access.execute : 0);
  memory.mappings.add({ start, end, access, shared: true, offset: 0, label: SEGMENT_LABEL });
  return start;
}

function detach({ memory }: Thread, start: number): number {
  const mapping = memory.mappings.find(start);
  if (mapping?.start !== start || mapping.label !== SEGMENT_LABEL) return -Errno.EINVAL;
  memory.unmap(start, mapping.end - start);
  return 0;
}

/** A message's text follows its 8-byte type. */
const messageSize = (thread: Thread): number => 8 + thread.argument(2);

export const ipcCalls: SyscallTable = {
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
  shmat: handled([int, address, flags], attach, Kind.address),
  shmdt: handled([address], detach),
  mq_open: opening(text, flags, mode, input(QUEUE_ATTRIBUTES_SIZE)),
  mq_unlink: forwarded(text),
  mq_timedsend: forwarded(fd, input(countIn(2)), long, int, input(16)),
  mq_timedreceive: forwarded(fd, filled(countIn(2)), long, output(4), input(16)),
  mq_getsetattr: forwarded(fd, input(QUEUE_ATTRIBUTES_SIZE), output(QUEUE_ATTRIBUTES_SIZE)),
};
