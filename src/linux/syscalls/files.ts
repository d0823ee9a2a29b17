/** Calls that name files and directories. */
import { bytesOf, Struct, stringOf } from "../abi/bytes.ts";
import { Errno, fail, orFail } from "../abi/errno.ts";
import { At, Open, Statx, writeAll } from "../fs/host-files.ts";
import { hostCall } from "../hosts/host.ts";
import { Access } from "../memory/pages.ts";
import { procFile } from "../process/proc-files.ts";
import type { Process, Thread } from "../process/process.ts";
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
  linkPath,
  long,
  mode,
  output,
  type Parameter,
  path,
  type Steps,
  type Syscall,
  type SyscallTable,
  text,
} from "./syscall.ts";

const AT_SYMLINK_FOLLOW = 0x400;
const AT_NO_AUTOMOUNT = 0x800;
const STATFS_SIZE = 120;

/** A call whose second argument is a path, and one of whose arguments may hold `AT_SYMLINK_NOFOLLOW`. */
function withLinkFlag(name: string, flagsIndex: number, ...rest: Parameter[]): Syscall {
  return handled([fd, path, ...rest], (thread) =>
    forward(thread, name, [fd, thread.argument(flagsIndex) & At.noFollow ? linkPath : path, ...rest]),
  );
}

/** Gives the host's descriptor of a read-only file that has these contents. */
function openContents(process: Process, contents: Uint8Array, closeOnExec: number): number {
  const descriptor = orFail(process.call("memfd_create", "proc", closeOnExec ? 1 : 0));
  writeAll(process.host, descriptor, contents);
  process.call("lseek", descriptor, 0, 0);
  const readOnly = process.call("openat", At.workingDirectory, `/proc/self/fd/${descriptor}`, Open.closeOnExec, 0);
  if (readOnly >= 0) {
    process.call("dup3", readOnly, descriptor, closeOnExec);
    process.call("close", readOnly);
  }
  return descriptor;
}

function* openat(thread: Thread, folder: number, nameAt: number, how: number, permissions: number): Steps {
  const { process, descriptors } = thread;
  const name = thread.process.paths.anchored(folder, thread.memory.string(nameAt));
  const isPlainRead = (how & (Open.accessMask | Open.directory | Open.pathOnly)) === 0;
  const contents = isPlainRead && name.includes("proc/") ? procFile(process, name) : undefined;
  if (contents) return descriptors.toGuest(openContents(process, contents, how & Open.closeOnExec));
  // Its offsets would be the emulator's addresses.
  if (name.endsWith("/mem") && process.paths.ownProcEntry(name) === "mem") return -Errno.EACCES;
  const hostPath = process.paths.toHost(name, !(how & Open.noFollow));
  return descriptors.toGuest(yield hostCall("openat", descriptors.toHost(folder), hostPath, how, permissions));
}

const OPEN_HOW_SIZE = 24;

/** A caller that restricts how its path is resolved gets that path as it is. */
function* openat2(thread: Thread, _folder: number, _nameAt: number, howAt: number, size: number): Steps {
  const isRestricted = size >= OPEN_HOW_SIZE && thread.memory.struct(howAt, OPEN_HOW_SIZE).u64(16) !== 0;
  const parameters = [fd, isRestricted ? text : path, input(countIn(3)), long];
  return thread.descriptors.toGuest(yield* forward(thread, "openat2", parameters));
}

/** The kernel's encoding of a device's major and minor numbers. */
const deviceNumber = (major: number, minor: number): number =>
  ((minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12)) >>> 0;

/** Writes the generic `struct stat`. The host's own differs, so we ask it for a `struct statx`. */
function writeStatus({ memory, process }: Thread, folder: number, name: string, how: number, at: number): number {
  const from = new Struct(Statx.size);
  orFail(process.call("statx", folder, name, how | AT_NO_AUTOMOUNT, Statx.basic, from.bytes));
  const to = new Struct(128);
  const copy = (target: number, source: number, size: number): void => {
    for (let i = 0; i < size; i++) to.bytes[target + i] = from.bytes[source + i];
  };
  to.set64(0, deviceNumber(from.u32(Statx.device), from.u32(Statx.device + 4)));
  copy(8, Statx.inode, 8);
  copy(16, Statx.mode, 2);
  copy(20, Statx.links, 4);
  copy(24, Statx.user, 4);
  copy(28, Statx.group, 4);
  to.set64(32, deviceNumber(from.u32(Statx.specialDevice), from.u32(Statx.specialDevice + 4)));
  copy(48, Statx.fileSize, 8);
  copy(56, Statx.blockSize, 4);
  copy(64, Statx.blocks, 8);
  copy(72, Statx.accessed, 12);
  copy(88, Statx.modified, 12);
  copy(104, Statx.changed, 12);
  memory.write(at, to.bytes);
  return 0;
}

function fstatat(thread: Thread, folder: number, nameAt: number, status: number, how: number): number {
  const name =
    nameAt === 0 && how & At.emptyPath ? "" : thread.process.paths.anchored(folder, thread.memory.string(nameAt));
  const hostPath = thread.process.paths.toHost(name, !(how & At.noFollow));
  return writeStatus(thread, thread.descriptors.toHost(folder), hostPath, how, status);
}

const fstat = (thread: Thread, descriptor: number, status: number): number =>
  descriptor < 0 ? -Errno.EBADF : writeStatus(thread, thread.descriptors.toHost(descriptor), "", At.emptyPath, status);

const READLINK = [fd, linkPath, filled(countIn(3)), int];

function readlinkat(thread: Thread, folder: number, nameAt: number, buffer: number, size: number): number | Steps {
  if (size <= 0) return -Errno.EINVAL;
  const { memory, process } = thread;
  const name = thread.process.paths.anchored(folder, memory.string(nameAt));
  if (process.paths.ownProcEntry(name) !== "exe") {
    return forward(thread, "readlinkat", READLINK, { 1: process.paths.toHost(name, false) });
  }
  const target = bytesOf(process.paths.executable).subarray(0, size);
  memory.write(buffer, target);
  return target.length;
}

/** The root is only a fallback here. Otherwise `cd /` would enter it, and the host's files would be out of reach. */
function chdir({ memory, process }: Thread, nameAt: number): number {
  const name = memory.string(nameAt);
  const result = /^\/+(proc|dev)\//.test(name) ? -Errno.ENOENT : process.call("chdir", name);
  return result === -Errno.ENOENT ? process.call("chdir", process.paths.toHost(name)) : result;
}

const ENTRY_NAME = 19;

/** Renames the entries that are numbers, in place, and drops those that get no name. A name never grows. */
function renameEntries(entries: Struct, rename: (number: number) => number | undefined): number {
  let size = 0;
  for (let at = 0, length = 0; at < entries.bytes.length; at += length) {
    length = entries.u16(at + 16);
    const entry = entries.bytes.slice(at, at + length);
    const number = Number.parseInt(stringOf(entry.subarray(ENTRY_NAME)), 10);
    if (!Number.isNaN(number)) {
      const renamed = rename(number);
      if (renamed === undefined) continue;
      entry.fill(0, ENTRY_NAME).set(bytesOf(`${renamed}`), ENTRY_NAME);
    }
    entries.bytes.set(entry, size);
    size += length;
  }
  return size;
}

const GETDENTS = [fd, filled(countIn(2)), int];

/** Leaves the emulator's own descriptors and threads out of the listings in /proc/self. */
function* getdents(thread: Thread, folder: number, buffer: number): Steps {
  const { descriptors, memory, process } = thread;
  for (;;) {
    const size = yield* forward(thread, "getdents64", GETDENTS);
    const listing = size > 0 && process.paths.ownProcEntry(process.host.pathOf(descriptors.toHost(folder)));
    if (listing !== "fd" && listing !== "fdinfo" && listing !== "task") return size;
    if (memory.extent(buffer, size, Access.write) < size) fail(Errno.EFAULT);
    const entries = memory.struct(buffer, size);
    const kept = renameEntries(entries, (number) => {
      if (listing === "task") return process.threadIds().includes(number) ? number : undefined;
      return descriptors.hidden.includes(number) ? undefined : descriptors.toGuest(number);
    });
    memory.write(buffer, entries.bytes);
    if (kept > 0) return kept;
  }
}

const linkat = (thread: Thread): Steps =>
  forward(thread, "linkat", [fd, thread.argument(4) & AT_SYMLINK_FOLLOW ? path : linkPath, fd, linkPath, flags]);

/** The extended attributes of a file that is named by a path, by a link, or by a descriptor. */
function attributeCalls(prefix: string, file: Parameter): SyscallTable {
  return {
    [`${prefix}setxattr`]: forwarded(file, text, input(countIn(3)), long, flags),
    [`${prefix}getxattr`]: forwarded(file, text, filled(countIn(3)), long),
    [`${prefix}listxattr`]: forwarded(file, filled(countIn(2)), long),
    [`${prefix}removexattr`]: forwarded(file, text),
  };
}

export const fileCalls: SyscallTable = {
  openat: handled([fd, path, flags, mode], openat, Kind.descriptor),
  openat2: handled([fd, path, address, long], openat2, Kind.descriptor),
  newfstatat: handled([fd, path, address, flags], fstatat),
  fstat: handled([fd, address], fstat),
  statx: withLinkFlag("statx", 2, flags, flags, output(Statx.size)),
  statfs: forwarded(path, output(STATFS_SIZE)),
  fstatfs: forwarded(fd, output(STATFS_SIZE)),
  faccessat: forwarded(fd, path, mode),
  faccessat2: withLinkFlag("faccessat2", 3, mode, flags),
  readlinkat: handled(READLINK, readlinkat),
  getdents64: handled(GETDENTS, getdents),
  getcwd: forwarded(filled(countIn(1)), long),
  chdir: handled([path], chdir),
  fchdir: forwarded(fd),
  chroot: forwarded(path),
  mknodat: forwarded(fd, linkPath, mode, flags),
  mkdirat: forwarded(fd, linkPath, mode),
  unlinkat: forwarded(fd, linkPath, flags),
  symlinkat: forwarded(text, fd, linkPath),
  linkat: handled([fd, linkPath, fd, linkPath, flags], linkat),
  renameat2: forwarded(fd, linkPath, fd, linkPath, flags),
  truncate: forwarded(path, long),
  fchmod: forwarded(fd, mode),
  fchmodat: forwarded(fd, path, mode),
  fchmodat2: withLinkFlag("fchmodat2", 3, mode, flags),
  fchown: forwarded(fd, int, int),
  fchownat: withLinkFlag("fchownat", 4, int, int, flags),
  utimensat: withLinkFlag("utimensat", 3, input(32), flags),
  umask: forwarded(mode),
  mount: forwarded(text, text, text, long, text),
  umount2: forwarded(text, flags),
  sync: forwarded(),
  ...attributeCalls("", path),
  ...attributeCalls("l", linkPath),
  ...attributeCalls("f", fd),
};
