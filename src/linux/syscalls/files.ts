/** Calls that name files and directories. */

import { Errno } from "../../common/errno.ts";
import { fromBytes, Struct, toBytes } from "../abi/bytes.ts";
import { fail, orFail } from "../abi/errno.ts";
import { At, ENTRY_NAME, Open, Stat, Statx } from "../abi/files.ts";
import { convertOpenFlags } from "../abi/open-flags.ts";
import { isOwnDescriptor } from "../fs/own-descriptor.ts";
import { hostCall, type Steps } from "../hosts/host.ts";
import { Access, PAGE } from "../memory/pages.ts";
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
  linked,
  linkPath,
  long,
  mode,
  output,
  type Parameter,
  path,
  type Syscall,
  type SyscallTable,
  text,
} from "./syscall.ts";
import { opened, openStandIn } from "./watched.ts";

const STATFS_SIZE = 120;

/** A call whose second argument is a path, and one of whose arguments may hold `AT_SYMLINK_NOFOLLOW`. */
function withLinkFlag(name: string, flagsIndex: number, ...rest: Parameter[]): Syscall {
  return handled([fd, path, ...rest], (thread) =>
    forward(thread, name, [fd, thread.argument(flagsIndex) & At.noFollow ? linkPath : path, ...rest]),
  );
}

function* openat(thread: Thread, folder: number, nameAt: number, asked: number, permissions: number): Steps {
  const { process } = thread;
  const how = convertOpenFlags(asked, process.abi.openFlags);
  const name = thread.process.paths.anchored(folder, thread.memory.string(nameAt));
  const standIn = openStandIn(process, name, how);
  if (standIn !== undefined) return standIn;
  const hostPath = process.paths.toHost(name, !(how & Open.noFollow));
  return opened(process, yield hostCall("openat", folder, hostPath, how, permissions), name, how);
}

const OPEN_HOW_SIZE = 24;

/** A caller that restricts how its path is resolved gets that path as it is. */
function* openat2(thread: Thread, _folder: number, nameAt: number, howAt: number, size: number): Steps {
  if (size >= 0 && size < OPEN_HOW_SIZE) return -Errno.EINVAL;
  if (size < 0 || size > PAGE) return -Errno.E2BIG;
  const how = thread.memory.struct(howAt, size);
  how.set32(0, convertOpenFlags(how.i32(0), thread.process.abi.openFlags));
  const parameters = [fd, how.u64(16) !== 0 ? text : path, address, long];
  const name = thread.memory.string(nameAt);
  return opened(thread.process, yield* forward(thread, "openat2", parameters, { 2: how.bytes }), name, how.i32(0));
}

/** Makes a host call whose `struct stat` is for the guest. */
function returnStatus({ memory }: Thread, at: number, call: (status: Uint8Array) => number): number {
  const { bytes } = new Struct(Stat.size);
  orFail(call(bytes));
  memory.write(at, bytes);
  return 0;
}

function fstatat(thread: Thread, folder: number, nameAt: number, status: number, how: number): number {
  const name =
    nameAt === 0 && how & At.emptyPath ? "" : thread.process.paths.anchored(folder, thread.memory.string(nameAt));
  const hostPath = thread.process.paths.toHost(name, !(how & At.noFollow));
  returnStatus(thread, status, (to) => thread.process.call("newfstatat", folder, hostPath, to, how));
  return countTasks(thread, name, status + Stat.links);
}

/** /proc/self/task has a link for each thread, by which sandboxes check that they are alone. */
function countTasks({ memory, process }: Thread, name: string, linksAt: number): number {
  if (name.includes("task") && /^task\/*$/.test(process.paths.ownProcEntry(name) ?? "")) {
    memory.write32(linksAt, 2 + process.threads.size);
  }
  return 0;
}

const STATX = [fd, path, flags, flags, output(Statx.size)];

function* statx(thread: Thread, folder: number, nameAt: number, how: number, _mask: number, status: number): Steps {
  const { paths } = thread.process;
  const name = nameAt === 0 ? "" : paths.anchored(folder, thread.memory.string(nameAt));
  const hostPath = nameAt && paths.toHost(name, !(how & At.noFollow));
  const result = yield* forward(thread, "statx", STATX, { 1: hostPath });
  return result || countTasks(thread, name, status + Statx.links);
}

const fstat = (thread: Thread, descriptor: number, status: number): number =>
  returnStatus(thread, status, (to) => thread.process.call("fstat", descriptor, to));

const READLINK = [fd, linkPath, filled(countIn(3)), int];

function readlinkat(thread: Thread, folder: number, nameAt: number, buffer: number, size: number): number | Steps {
  if (size <= 0) return -Errno.EINVAL;
  const { memory, process } = thread;
  const name = thread.process.paths.anchored(folder, memory.string(nameAt));
  if (!process.paths.isOwnExe(name)) {
    return forward(thread, "readlinkat", READLINK, { 1: process.paths.toHost(name, false) });
  }
  const target = toBytes(process.paths.programFile?.name ?? process.paths.executable).subarray(0, size);
  memory.write(buffer, target);
  return target.length;
}

/** The root is only a fallback here. Otherwise `cd /` would enter it, and the host's files would be out of reach. */
function chdir({ memory, process }: Thread, nameAt: number): number {
  const name = memory.string(nameAt);
  const result = /^\/+(proc|dev)\//.test(name) ? -Errno.ENOENT : process.call("chdir", name);
  return result === -Errno.ENOENT ? process.call("chdir", process.paths.toHost(name)) : result;
}

function chroot(thread: Thread): Steps {
  thread.process.options.beforeConfinement?.();
  return forward(thread, "chroot", [path]);
}

/** Drops, in place, the entries that are named by a number which is to be hidden. Gives the size of the rest. */
function dropEntries(entries: Struct, isHidden: (number: number) => boolean): number {
  const { bytes } = entries;
  let size = 0;
  for (let at = 0, length = 0; at < bytes.length; at += length) {
    length = entries.u16(at + 16);
    const number = Number.parseInt(fromBytes(bytes.subarray(at + ENTRY_NAME, at + length)), 10);
    if (number >= 0 && isHidden(number)) continue;
    bytes.copyWithin(size, at, at + length);
    size += length;
  }
  return size;
}

const GETDENTS = [fd, filled(countIn(2)), int];

/** Leaves the emulator's own descriptors and threads out of the listings in /proc/self. */
function* getdents(thread: Thread, folder: number, buffer: number): Steps {
  const { memory, process } = thread;
  for (;;) {
    const size = yield* forward(thread, "getdents64", GETDENTS);
    const listing = size > 0 && process.paths.ownProcEntry(process.host.pathOf(folder));
    if (listing !== "fd" && listing !== "fdinfo" && listing !== "task") return size;
    if (memory.extent(buffer, size, Access.write) < size) fail(Errno.EFAULT);
    const entries = memory.struct(buffer, size);
    const kept = dropEntries(entries, (number) =>
      listing === "task" ? !process.threadIds().includes(number) : isOwnDescriptor(process.host, number),
    );
    memory.write(buffer, entries.bytes);
    if (kept > 0) return kept;
  }
}

const linkat = (thread: Thread): Steps =>
  forward(thread, "linkat", [fd, thread.argument(4) & At.follow ? path : linkPath, fd, linkPath, flags]);

const RENAME = [fd, linkPath, fd, linkPath];

/** For the guests that have it. */
export const renameat: Syscall = handled(RENAME, (thread) =>
  forward(thread, "renameat2", [...RENAME, flags], { 4: 0 }),
);

/** The extended attributes of a file that is named by a path, by a link, or by a descriptor. */
function attributeSyscalls(prefix: string, file: Parameter): SyscallTable {
  return {
    [`${prefix}setxattr`]: forwarded(file, text, input(countIn(3)), long, flags),
    [`${prefix}getxattr`]: forwarded(file, text, filled(countIn(3)), long),
    [`${prefix}listxattr`]: forwarded(file, filled(countIn(2)), long),
    [`${prefix}removexattr`]: forwarded(file, text),
  };
}

/** A `struct xattr_args`. */
const attributeValue = (buffer: (size: number) => Parameter): Parameter =>
  linked(16, (value) => [[0, buffer(value.u32(8))]]);

export const fileSyscalls: SyscallTable = {
  openat: handled([fd, path, flags, mode], openat),
  openat2: handled([fd, path, address, long], openat2),
  newfstatat: handled([fd, path, address, flags], fstatat),
  fstat: handled([fd, address], fstat),
  statx: handled(STATX, statx),
  statfs: forwarded(path, output(STATFS_SIZE)),
  fstatfs: forwarded(fd, output(STATFS_SIZE)),
  faccessat: forwarded(fd, path, mode),
  faccessat2: withLinkFlag("faccessat2", 3, mode, flags),
  readlinkat: handled(READLINK, readlinkat),
  getdents64: handled(GETDENTS, getdents),
  getcwd: forwarded(filled(countIn(1)), long),
  chdir: handled([path], chdir),
  fchdir: forwarded(fd),
  chroot: handled([path], chroot),
  mknodat: forwarded(fd, linkPath, mode, flags),
  mkdirat: forwarded(fd, linkPath, mode),
  unlinkat: forwarded(fd, linkPath, flags),
  symlinkat: forwarded(text, fd, linkPath),
  linkat: handled([fd, linkPath, fd, linkPath, flags], linkat),
  renameat2: forwarded(...RENAME, flags),
  truncate: forwarded(path, long),
  fchmod: forwarded(fd, mode),
  fchmodat: forwarded(fd, path, mode),
  fchmodat2: withLinkFlag("fchmodat2", 3, mode, flags),
  fchown: forwarded(fd, int, int),
  fchownat: withLinkFlag("fchownat", 4, int, int, flags),
  utimensat: withLinkFlag("utimensat", 3, input(32), flags),
  umask: forwarded(mode),
  sync: forwarded(),
  setxattrat: withLinkFlag("setxattrat", 2, flags, text, attributeValue(input), long),
  getxattrat: withLinkFlag("getxattrat", 2, flags, text, attributeValue(output), long),
  listxattrat: withLinkFlag("listxattrat", 2, flags, filled(countIn(4)), long),
  removexattrat: withLinkFlag("removexattrat", 2, flags, text),
  file_getattr: withLinkFlag("file_getattr", 4, output(countIn(3)), long, flags),
  file_setattr: withLinkFlag("file_setattr", 4, input(countIn(3)), long, flags),
  ...attributeSyscalls("", path),
  ...attributeSyscalls("l", linkPath),
  ...attributeSyscalls("f", fd),
};
