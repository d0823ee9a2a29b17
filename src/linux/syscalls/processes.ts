/** Running programs, and waiting for children. `clone` is with the threads. */

import { Errno } from "../../common/errno.ts";
import { lazy } from "../../common/lazy.ts";
import { Struct } from "../abi/bytes.ts";
import { fail, orFail } from "../abi/errno.ts";
import { At, Fcntl, FileType, Statx } from "../abi/files.ts";
import { Info } from "../abi/signals.ts";
import type { Steps } from "../hosts/host.ts";
import { execve, readCommand } from "../lifecycle/exec.ts";
import type { Thread } from "../process/process.ts";
import { forward } from "./forward.ts";
import {
  address,
  fd,
  flags,
  forwarded,
  handled,
  input,
  int,
  long,
  output,
  type Parameter,
  path,
  type SyscallTable,
} from "./syscall.ts";

function execveat(thread: Thread, folder: number, nameAt: number, argsAt: number, environmentAt: number, how: number) {
  const { process } = thread;
  if (how & ~(At.emptyPath | At.noFollow)) return -Errno.EINVAL;
  const name = thread.memory.string(nameAt);
  if (name === "" && !(how & At.emptyPath)) return -Errno.ENOENT;
  const isPlain = name.startsWith("/") || folder === At.workingDirectory;
  const isNameLost = !isPlain && orFail(process.call("fcntl", folder, Fcntl.getDescriptorFlags)) !== 0;
  const fullName = isPlain ? name : `/dev/fd/${folder}${name && `/${name}`}`;

  if (how & At.noFollow && name !== "") {
    const status = new Struct(Statx.size);
    const link = process.paths.toHost(fullName, false);
    orFail(process.call("statx", At.workingDirectory, link, At.noFollow, Statx.basic, status.bytes));
    if ((status.u16(Statx.mode) & FileType.mask) === FileType.link) fail(Errno.ELOOP);
  }
  const command = lazy(readCommand)(thread, fullName, argsAt, environmentAt);
  return lazy(execve)(thread, process.paths.toHost(fullName), command, isNameLost);
}

const USAGE_SIZE = 144;
const P_PIDFD = 3;
const WAIT4 = [int, output(4), flags, output(USAGE_SIZE)];
const waitidWith = (id: Parameter): Parameter[] => [int, id, output(Info.size), flags, output(USAGE_SIZE)];

/** A host that cannot fork has no children to wait for. */
const wait = (thread: Thread, name: string, parameters: Parameter[]): number | Steps =>
  thread.process.options.scheduler ? forward(thread, name, parameters) : -Errno.ECHILD;

const KCMP_EPOLL_TFD = 7;
const kcmpWith = (last: Parameter): Parameter[] => [int, int, int, long, last];

export const processSyscalls: SyscallTable = {
  execve: handled([path, address, address], (thread, nameAt, argsAt, environmentAt) =>
    execveat(thread, At.workingDirectory, nameAt, argsAt, environmentAt, 0),
  ),
  execveat: handled([fd, path, address, address, flags], execveat),
  wait4: handled(WAIT4, (thread) => wait(thread, "wait4", WAIT4)),
  waitid: handled(waitidWith(int), (thread, kind) => wait(thread, "waitid", waitidWith(kind === P_PIDFD ? fd : int))),
  pidfd_getfd: forwarded(fd, int, flags),
  process_mrelease: forwarded(fd, flags),
  kcmp: handled(kcmpWith(long), (thread, _pid, _other, kind) =>
    forward(thread, "kcmp", kcmpWith(kind === KCMP_EPOLL_TFD ? input(12) : long)),
  ),
  pidfd_open: forwarded(int, flags),
};
