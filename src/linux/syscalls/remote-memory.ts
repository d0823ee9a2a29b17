/** Calls that name addresses in another process, which may be another emulator's guest or a program of the host's. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  address,
  countIn,
  filledVector,
  flags,
  handled,
  input,
  inputVector,
  int,
  long,
  output,
  type Parameter,
  type Syscall,
  type SyscallTable,
} from "./syscall.ts";
import { hostPointer, IOVEC_SIZE, MAX_IOVECS } from "./user-buffers.ts";

/** A copy of an array whose items each start with an address in a process, as its kernel sees those. */
function remoteAddresses({ memory }: Thread, pid: number, at: number, count: number, itemSize: number): Uint8Array {
  const items = memory.struct(at, count * itemSize);
  const space = memory.pages.spaceOf?.(pid);
  for (let item = 0; space && item < count * itemSize; item += itemSize) {
    items.set64(item, hostPointer(space.base, space.size, memory.pointerIn(items, item)));
  }
  return items.bytes;
}

function transfer(name: string, local: Parameter): Syscall {
  const parameters = [int, local, long, address, long, flags];
  return handled(parameters, (thread, pid, _localAt, localCount, remoteAt, count) => {
    const { memory, process } = thread;
    if (thread.argument(5) !== 0 || count < 0 || count > MAX_IOVECS) return -Errno.EINVAL;
    if (localCount === 0) return 0;
    if (local === inputVector && process.threadIds().includes(pid)) {
      const ranges = new Struct(memory.read(remoteAt, count * IOVEC_SIZE));
      for (let at = 0; at < ranges.bytes.length; at += IOVEC_SIZE)
        memory.lend(memory.pointerIn(ranges, at), ranges.i64(at + 8), true);
    }
    return forward(thread, name, parameters, { 3: remoteAddresses(thread, pid, remoteAt, count, IOVEC_SIZE) });
  });
}

const MOVE_PAGES = [int, long, address, input(countIn(1, 4)), output(countIn(1, 4)), flags];

const movePages = (thread: Thread, pid: number, count: number, pagesAt: number): Steps =>
  forward(thread, "move_pages", MOVE_PAGES, { 2: remoteAddresses(thread, pid || thread.id, pagesAt, count, 8) });

export const remoteSyscalls: SyscallTable = {
  process_vm_readv: transfer("process_vm_readv", filledVector),
  process_vm_writev: transfer("process_vm_writev", inputVector),
  move_pages: handled(MOVE_PAGES, movePages),
};
