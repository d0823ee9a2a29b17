/** The portable host's calls that name files and directories. */

import { Errno } from "../../../common/errno.ts";
import type { Changes, FileStatus } from "../../../host/file-system.ts";
import { Struct, toBytes } from "../../abi/bytes.ts";
import { fail } from "../../abi/errno.ts";
import { At, ENTRY_NAME, FileType, Open } from "../../abi/files.ts";
import { type Buffer, type Calls, given } from "./calls.ts";
import type { PortableHost } from "./host.ts";
import { MAX_NAME } from "./memory-files.ts";
import { CharacterDevice, DEVICES, Directory, NamedFile, type OpenFile, StoredFile } from "./open-file.ts";
import { BLOCK_SIZE, writeStat, writeStatx } from "./status.ts";

const RENAME_NOREPLACE = 1;
/** The flags that stay with an open file. */
const KEPT_FLAGS = Open.accessMask | Open.append | Open.nonBlocking;
const STANDARD_STREAMS = ["/dev/stdin", "/dev/stdout", "/dev/stderr"];

/** The descriptor that a path such as /dev/fd/3 names, or -1. */
function descriptorIn(path: string): number {
  const match = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(path);
  return match ? Number(match[1]) : STANDARD_STREAMS.indexOf(path);
}

/** A file that the host provides, whatever the file system holds. */
function special(host: PortableHost, path: string, flags: number = Open.read): OpenFile | undefined {
  if (DEVICES.has(path)) return new CharacterDevice(path, flags & KEPT_FLAGS);
  if (path === "/dev/tty") return host.terminal ?? fail(Errno.ENXIO);
  const descriptor = descriptorIn(path);
  return descriptor < 0 ? undefined : (host.table[descriptor] ?? fail(Errno.ENOENT)).file;
}

/** The type of what is at a path, or 0 if that cannot be found out. The call that follows will say why. */
function typeAt({ files }: PortableHost, path: string, follow: boolean): number {
  try {
    return files.status(path, follow).mode & FileType.mask;
  } catch {
    return 0;
  }
}

function open(host: PortableHost, path: string, flags: number, permissions: number): OpenFile {
  const { files } = host;
  const access = flags & Open.accessMask;
  const creates = (flags & Open.create) !== 0;
  const exclusive = creates && (flags & Open.exclusive) !== 0;
  if (flags & Open.unnamed) fail(Errno.EOPNOTSUPP);
  const type = typeAt(host, path, !(flags & Open.noFollow));
  if (type && exclusive) fail(Errno.EEXIST);
  if (flags & Open.pathOnly && type !== FileType.directory && !(flags & Open.directory)) {
    return new NamedFile(type === FileType.link ? path : files.resolve(path), Open.read, files);
  }
  if (type === FileType.link) fail(flags & Open.directory ? Errno.ENOTDIR : Errno.ELOOP);
  if (type === FileType.directory) {
    if (access !== Open.read || creates) fail(Errno.EISDIR);
    return new Directory(files.resolve(path), flags & KEPT_FLAGS, files);
  }
  if (flags & Open.directory && files.status(path, true)) fail(Errno.ENOTDIR);
  const handle = files.open(path, {
    read: access !== Open.write,
    write: access !== Open.read,
    create: creates ? permissions & 0o7777 & ~host.umask : undefined,
    exclusive,
    truncate: (flags & Open.truncate) !== 0,
  });
  return new StoredFile(files.resolve(path), flags & KEPT_FLAGS, handle);
}

function statusAt(host: PortableHost, directory: number, name: string, flags: number): FileStatus {
  const isOwn = name === "" && flags & At.emptyPath;
  if (isOwn && directory !== At.workingDirectory) return host.file(directory).status();
  const path = host.absolute(directory, isOwn ? "." : name);
  return special(host, path)?.status() ?? host.files.status(path, !(flags & At.noFollow));
}

function statfs(host: PortableHost, path: string, to: Buffer): void {
  const { total, free } = host.files.space(path);
  const [blocks, freeBlocks] = [total, free].map((bytes) => Math.floor(bytes / BLOCK_SIZE));
  const out = new Struct(given(to).fill(0)).set64(8, BLOCK_SIZE).set64(16, blocks);
  out.set64(24, freeBlocks).set64(32, freeBlocks).set64(64, MAX_NAME).set64(72, BLOCK_SIZE);
}

/** Programs that copy files expect this answer from a file system that has no extended attributes. */
const attributeCalls: Calls = Object.fromEntries(
  ["", "l", "f"].flatMap((prefix) =>
    ["get", "set", "list", "remove"].map((verb) => [`${prefix}${verb}xattr`, () => -Errno.EOPNOTSUPP]),
  ),
);

function getdents64(host: PortableHost, descriptor: number, to: Buffer): number {
  const directory = host.file(descriptor);
  if (!(directory instanceof Directory)) fail(Errno.ENOTDIR);
  const [entries, out] = [directory.entries(), new Struct(given(to))];
  let size = 0;
  for (; directory.position < entries.length; directory.position++) {
    const { name, type } = entries[directory.position];
    const length = (ENTRY_NAME + name.length + 8) & -8;
    if (size + length > out.bytes.length) return size || fail(Errno.EINVAL);
    out.set64(size, inodeOf(host, `${directory.path}/${name}`)).set64(size + 8, directory.position + 1);
    out.set32(size + 16, length | (type << 16)).bytes.set(toBytes(`${name}\0`), size + ENTRY_NAME);
    size += length;
  }
  return size;
}

function inodeOf({ files }: PortableHost, path: string): number {
  try {
    return files.status(path, false).ino;
  } catch {
    // It has gone since it was listed. C libraries skip an entry whose number is 0.
    return 0;
  }
}

const [UTIME_NOW, UTIME_OMIT] = [2 ** 30 - 1, 2 ** 30 - 2];

function utimensat(host: PortableHost, directory: number, name: string | 0, wanted: Buffer, flags: number): void {
  const { atimeMs, mtimeMs } = statusAt(host, directory, name || "", name === 0 ? At.emptyPath : flags);
  const timeAt = (at: number, old: number): number => {
    const nanoseconds = wanted ? new Struct(wanted).i64(at + 8) : UTIME_NOW;
    if (!wanted || nanoseconds === UTIME_NOW) return Date.now();
    return nanoseconds === UTIME_OMIT ? old : new Struct(wanted).i64(at) * 1000 + nanoseconds / 1e6;
  };
  const changes: Changes = { times: [timeAt(0, atimeMs), timeAt(16, mtimeMs)] };
  if (!name) host.file(directory).change(changes);
  else changeAt(host, host.absolute(directory, name), flags, changes);
}

function changeAt(host: PortableHost, path: string, flags: number, changes: Changes): void {
  const file = special(host, path);
  if (file) file.change(changes);
  else host.files.change(path, !(flags & At.noFollow), changes);
}

function access(host: PortableHost, directory: number, name: string, wanted: number): void {
  const path = host.absolute(directory, name);
  if (!special(host, path)) host.files.access(path, wanted & 7);
}

/** Files cannot be given away, but may be given to whoever has them. */
function keepOwner({ options }: PortableHost, { uid, gid }: FileStatus, user: number, group: number): void {
  const keeps = (wanted: number, present: number): boolean => (wanted | 0) === -1 || wanted === present;
  if (!keeps(user, uid ?? options.user) || !keeps(group, gid ?? options.group)) fail(Errno.EPERM);
}

function enter(host: PortableHost, path: string): void {
  if ((host.files.status(path, true).mode & FileType.mask) !== FileType.directory) fail(Errno.ENOTDIR);
  host.workingDirectory = host.files.resolve(path);
}

export const pathCalls: Calls = {
  openat(host, directory: number, name: string, flags: number, permissions: number) {
    const [path, descriptor] = [host.absolute(directory, name), host.vacancy()];
    return host.install(special(host, path, flags) ?? open(host, path, flags, permissions), flags, descriptor);
  },
  statx: (host, directory: number, name: string, flags: number, _mask: number, to: Buffer) =>
    writeStatx(statusAt(host, directory, name, flags), host.options, given(to)),
  newfstatat: (host, directory: number, name: string, to: Uint8Array, flags: number) =>
    writeStat(statusAt(host, directory, name, flags), host.options, to),
  fstat: (host, descriptor: number, to: Uint8Array) => writeStat(host.file(descriptor).status(), host.options, to),
  statfs: (host, name: string, to: Buffer) => statfs(host, host.absolute(At.workingDirectory, name), to),
  fstatfs(host, descriptor: number, to: Buffer) {
    const { path } = host.file(descriptor);
    statfs(host, path.startsWith("/") && !special(host, path) && typeAt(host, path, true) ? path : "/", to);
  },
  ...attributeCalls,
  getdents64,
  utimensat,
  faccessat: access,
  faccessat2: access,

  readlinkat(host, directory: number, name: string, to: Buffer) {
    const path = host.absolute(directory, name);
    const file = special(host, path);
    if (file && descriptorIn(path) < 0) fail(Errno.EINVAL);
    const target = toBytes(file?.path ?? host.files.readLink(path)).subarray(0, given(to).length);
    given(to).set(target);
    return target.length;
  },
  getcwd({ workingDirectory }, to: Buffer) {
    if (workingDirectory.length >= given(to).length) fail(Errno.ERANGE);
    given(to).set(toBytes(`${workingDirectory}\0`));
    return workingDirectory.length + 1;
  },
  chdir: (host, name: string) => enter(host, host.absolute(At.workingDirectory, name)),
  fchdir: (host, descriptor: number) => enter(host, host.absolute(descriptor, ".")),
  umask(host, mask: number) {
    const old = host.umask;
    host.umask = mask & 0o777;
    return old;
  },

  mkdirat: (host, directory: number, name: string, permissions: number) =>
    host.files.makeDirectory(host.absolute(directory, name), permissions & 0o1777 & ~host.umask),
  unlinkat: (host, directory: number, name: string, flags: number) =>
    host.files[flags & At.removeDirectory ? "removeDirectory" : "unlink"](host.absolute(directory, name)),
  symlinkat: (host, target: string | 0, directory: number, name: string) =>
    host.files.symlink(given(target), host.absolute(directory, name)),
  linkat(host, fromDirectory: number, from: string, toDirectory: number, to: string, flags: number) {
    const source = host.absolute(fromDirectory, from);
    host.files.link(flags & At.follow ? host.files.resolve(source) : source, host.absolute(toDirectory, to));
  },
  renameat2(host, fromDirectory: number, from: string, toDirectory: number, to: string, flags: number) {
    const target = host.absolute(toDirectory, to);
    if (flags & ~RENAME_NOREPLACE) fail(Errno.EINVAL);
    if (flags && typeAt(host, target, false)) fail(Errno.EEXIST);
    host.files.rename(host.absolute(fromDirectory, from), target);
  },
  truncate(host, name: string, size: number) {
    if (size < 0) fail(Errno.EINVAL);
    const file = open(host, host.absolute(At.workingDirectory, name), Open.write, 0).retain() as StoredFile;
    try {
      file.handle.truncate(size);
    } finally {
      file.release();
    }
  },

  fchmod: (host, descriptor: number, mode: number) => host.file(descriptor).change({ permissions: mode & 0o7777 }),
  fchmodat: (host, directory: number, name: string, mode: number) =>
    changeAt(host, host.absolute(directory, name), 0, { permissions: mode & 0o7777 }),
  fchown: (host, descriptor: number, user: number, group: number) =>
    keepOwner(host, host.file(descriptor).status(), user, group),
  fchownat: (host, directory: number, name: string, user: number, group: number, flags: number) =>
    keepOwner(host, statusAt(host, directory, name, flags), user, group),
};
