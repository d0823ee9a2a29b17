/** Running programs, and waiting for children. `clone` is with the threads. */
import { Struct } from "../abi/bytes.ts";
import { Errno, fail, orFail } from "../abi/errno.ts";
import { At, FileType, Statx } from "../fs/host-files.ts";
import { execute, readCommand } from "../lifecycle/exec.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  address,
  fd,
  flags,
  handled,
  int,
  opening,
  output,
  type Parameter,
  path,
  type Steps,
  type SyscallTable,
} from "./syscall.ts";

const F_GETFD = 1;
const SYMBOLIC_LINK = 0xa000;

function execveat(thread: Thread, folder: number, nameAt: number, argsAt: number, environmentAt: number, how: number) {
  const { process, descriptors } = thread;
  if (how & ~(At.emptyPath | At.noFollow)) return -Errno.EINVAL;
  const name = thread.memory.string(nameAt);
  if (name === "" && !(how & At.emptyPath)) return -Errno.ENOENT;
  const isPlain = name.startsWith("/") || folder === At.workingDirectory;
  const isNameLost = !isPlain && orFail(process.call("fcntl", descriptors.toHost(folder), F_GETFD)) !== 0;
  const fullName = isPlain ? name : `/dev/fd/${folder}${name && `/${name}`}`;

  if (how & At.noFollow && name !== "") {
    const status = new Struct(Statx.size);
    const link = process.paths.toHost(fullName, false);
    orFail(process.call("statx", At.workingDirectory, link, At.noFollow, Statx.basic, status.bytes));
    if ((status.u16(Statx.mode) & FileType.mask) === SYMBOLIC_LINK) fail(Errno.ELOOP);
  }
  const command = readCommand(thread, fullName, argsAt, environmentAt);
  return execute(thread, process.paths.toHost(fullName), command, isNameLost);
}

const USAGE_SIZE = 144;
const INFO_SIZE = 128;
const P_PIDFD = 3;
const WAIT4 = [int, output(4), flags, output(USAGE_SIZE)];
const waitidWith = (id: Parameter): Parameter[] => [int, id, output(INFO_SIZE), flags, output(USAGE_SIZE)];

/** A host that cannot fork has no children to wait for. */
const wait = (thread: Thread, name: string, parameters: Parameter[]): number | Steps =>
  thread.process.options.scheduler ? forward(thread, name, parameters) : -Errno.ECHILD;

export const processCalls: SyscallTable = {
  execve: handled([path, address, address], (thread, nameAt, argsAt, environmentAt) =>
    execveat(thread, At.workingDirectory, nameAt, argsAt, environmentAt, 0),
  ),
  execveat: handled([fd, path, address, address, flags], execveat),
  wait4: handled(WAIT4, (thread) => wait(thread, "wait4", WAIT4)),
  waitid: handled(waitidWith(int), (thread, kind) => wait(thread, "waitid", waitidWith(kind === P_PIDFD ? fd : int))),
  pidfd_open: opening(int, flags),
};
