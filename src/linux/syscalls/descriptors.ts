/** Calls on open files. */

import { Errno } from "../../common/errno.ts";
import { Struct } from "../abi/bytes.ts";
import { orFail } from "../abi/errno.ts";
import { Fcntl } from "../abi/files.ts";
import { convertOpenFlags } from "../abi/open-flags.ts";
import { ownDescriptors } from "../fs/own-descriptor.ts";
import type { Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  address,
  countIn,
  fd,
  filled,
  filledVector,
  flags,
  forwarded,
  handled,
  input,
  inputVector,
  int,
  long,
  output,
  type Parameter,
  type SyscallTable,
  text,
} from "./syscall.ts";

/** Gives the guest the two descriptors that the host has put in `pair`, or closes them if it cannot take them. */
export function returnPair({ memory, process }: Thread, pair: Struct, at: number): number {
  try {
    memory.write(at, pair.bytes);
    return 0;
  } catch (error) {
    for (const end of [pair.i32(0), pair.i32(4)]) process.call("close", end);
    throw error;
  }
}

function pipe(thread: Thread, at: number, how: number): number {
  const pair = new Struct(8);
  orFail(thread.process.call("pipe2", pair.bytes, convertOpenFlags(how, thread.process.abi.openFlags)));
  return returnPair(thread, pair, at);
}

const CLOSE_RANGE_UNSHARE = 2;

/** Closes each run of descriptors between the emulator's own. */
function closeRange({ process }: Thread, signedFirst: number, signedLast: number, how: number): number {
  const [first, last] = [signedFirst >>> 0, signedLast >>> 0];
  if (first > last) return -Errno.EINVAL;
  // Node's threads then leave the table, which they would otherwise keep open.
  if (how & CLOSE_RANGE_UNSHARE) process.startScheduler();
  const spared = ownDescriptors(process.host).flatMap(({ number }) =>
    number >= first && number <= last ? number : [],
  );
  let start = first;
  for (const stop of [...spared.sort((a, b) => a - b), last + 1]) {
    if (stop > start) orFail(process.call("close_range", start, stop - 1, how));
    start = stop + 1;
  }
  return 0;
}

const FLOCK_SIZE = 32;

/** The commands of `fcntl` whose argument is not a plain number. */
const FCNTL_ARGUMENTS: Record<number, Parameter> = {
  5: output(FLOCK_SIZE), // F_GETLK
  6: input(FLOCK_SIZE), // F_SETLK
  7: input(FLOCK_SIZE), // F_SETLKW
  15: input(8), // F_SETOWN_EX
  16: output(8), // F_GETOWN_EX
  17: output(8), // F_GETOWNER_UIDS
  36: output(FLOCK_SIZE), // F_OFD_GETLK
  37: input(FLOCK_SIZE), // F_OFD_SETLK
  38: input(FLOCK_SIZE), // F_OFD_SETLKW
  1035: output(8), // F_GET_RW_HINT
  1036: input(8), // F_SET_RW_HINT
};
/** A later command might take a pointer. */
const LAST_FCNTL = 1036;

function* fcntl(thread: Thread, _descriptor: number, command: number): Steps {
  if (command > LAST_FCNTL) return -Errno.EINVAL;
  const { openFlags } = thread.process.abi;
  const replaced =
    command === Fcntl.setStatusFlags ? { 2: convertOpenFlags(thread.argument(2) | 0, openFlags) } : undefined;
  const result = yield* forward(thread, "fcntl", [fd, int, FCNTL_ARGUMENTS[command] ?? long], replaced);
  return command === Fcntl.getStatusFlags && result >= 0 ? convertOpenFlags(result, undefined, openFlags) : result;
}

export const descriptorSyscalls: SyscallTable = {
  read: forwarded(fd, filled(countIn(2)), long),
  write: forwarded(fd, input(countIn(2)), long),
  pread64: forwarded(fd, filled(countIn(2)), long, long),
  pwrite64: forwarded(fd, input(countIn(2)), long, long),
  readv: forwarded(fd, filledVector, int),
  writev: forwarded(fd, inputVector, int),
  preadv: forwarded(fd, filledVector, int, long, long),
  pwritev: forwarded(fd, inputVector, int, long, long),
  preadv2: forwarded(fd, filledVector, int, long, long, flags),
  pwritev2: forwarded(fd, inputVector, int, long, long, flags),
  lseek: forwarded(fd, long, int),
  sendfile: forwarded(fd, fd, output(8), long),
  copy_file_range: forwarded(fd, output(8), fd, output(8), long, flags),
  splice: forwarded(fd, output(8), fd, output(8), long, flags),
  tee: forwarded(fd, fd, long, flags),
  vmsplice: forwarded(fd, inputVector, int, flags),
  close: forwarded(fd),
  close_range: handled([int, int, flags], closeRange),
  dup: forwarded(fd),
  dup3: forwarded(fd, fd, flags),
  pipe2: handled([address, flags], pipe),
  memfd_create: forwarded(text, flags),
  memfd_secret: forwarded(flags),
  cachestat: forwarded(fd, input(16), output(40), flags),
  fcntl: handled([fd, int, long], fcntl),
  flock: forwarded(fd, int),
  ftruncate: forwarded(fd, long),
  fallocate: forwarded(fd, flags, long, long),
  fadvise64: forwarded(fd, long, long, int),
  readahead: forwarded(fd, long, long),
  fsync: forwarded(fd),
  fdatasync: forwarded(fd),
  syncfs: forwarded(fd),
  sync_file_range: forwarded(fd, long, long, flags),
};
