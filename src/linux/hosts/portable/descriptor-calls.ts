/** The portable host's calls on open files. */

import { Errno } from "../../../common/errno.ts";
import { Struct } from "../../abi/bytes.ts";
import { fail } from "../../abi/errno.ts";
import { Fcntl, Open } from "../../abi/files.ts";
import type { Linked } from "../host.ts";
import { type Buffer, type Calls, given, NO_DEADLINE, type Waiting } from "./calls.ts";
import type { PortableHost } from "./host.ts";
import { type OpenFile, PipeEnd, Poll, StoredFile } from "./open-file.ts";
import { MAX_DESCRIPTORS } from "./system-calls.ts";
import { StreamFile } from "./terminal.ts";
import { deadlineAfter } from "./time-calls.ts";

const NOTHING = new Uint8Array(0);

function usable(host: PortableHost, descriptor: number, use: "isReadable" | "isWritable"): OpenFile {
  const file = host.file(descriptor);
  if (file instanceof StoredFile) host.beforeUse(file);
  return file[use] ? file : fail(Errno.EBADF);
}

function transfer(file: OpenFile, attempt: () => number | undefined): number | Waiting {
  const waiting = { attempt, isForInput: file instanceof StreamFile, restarts: true };
  return attempt() ?? (file.flags & Open.nonBlocking ? -Errno.EAGAIN : waiting);
}

/** With a position, the file's own stays where it is. */
function at(file: OpenFile, position: number | undefined, act: () => number | undefined): number | undefined {
  if (position === undefined) return act();
  const old = file.seek(0, 1);
  file.seek(position, 0);
  try {
    return act();
  } finally {
    file.seek(old, 0);
  }
}

const totalOf = (buffers: Uint8Array[]): number => buffers.reduce((sum, { length }) => sum + length, 0);

function read(host: PortableHost, descriptor: number, buffers: Uint8Array[], position?: number): number | Waiting {
  const file = usable(host, descriptor, "isReadable");
  const whole = buffers.length === 1 ? buffers[0] : new Uint8Array(totalOf(buffers));
  if (whole.length === 0) return 0;
  return transfer(file, () => {
    const count = at(file, position, () => file.read(whole));
    let done = 0;
    for (const buffer of buffers.length === 1 ? [] : buffers) {
      buffer.set(whole.subarray(done, done + buffer.length));
      done += buffer.length;
    }
    return count;
  });
}

function write(host: PortableHost, descriptor: number, buffers: Uint8Array[], position?: number): number | Waiting {
  const file = usable(host, descriptor, "isWritable");
  const whole = buffers.length === 1 ? buffers[0] : new Uint8Array(totalOf(buffers));
  let done = 0;
  for (const buffer of buffers.length === 1 ? [] : buffers) {
    whole.set(buffer, done);
    done += buffer.length;
  }
  return transfer(file, () => at(file, position, () => file.write(whole)));
}

const single = (buffer: Buffer, size: number): Uint8Array[] => {
  if (size < 0) fail(Errno.EFAULT);
  return [size === 0 ? NOTHING : given(buffer).subarray(0, size)];
};

const several = ({ bytes, links }: Linked): Uint8Array[] =>
  links.flatMap(([offset, buffer]) => single(buffer as Buffer, new Struct(bytes).i64(offset + 8)));

function stored(file: OpenFile): StoredFile {
  return file instanceof StoredFile ? file : fail(Errno.EINVAL);
}

const UNLOCKED = 2;
const CHANGEABLE_FLAGS = Open.append | Open.nonBlocking;

function fcntl(host: PortableHost, descriptor: number, command: Fcntl, argument: number | Uint8Array): number {
  const entry = host.table[descriptor] ?? fail(Errno.EBADF);
  const { file } = entry;
  const value = typeof argument === "number" ? argument : 0;
  switch (command) {
    case Fcntl.duplicate:
    case Fcntl.duplicateCloseOnExec:
      if (value < 0 || value >= MAX_DESCRIPTORS) fail(Errno.EINVAL);
      return host.install(file, command === Fcntl.duplicate ? 0 : Open.closeOnExec, host.vacancy(value));
    case Fcntl.getDescriptorFlags:
      return Number(entry.closeOnExec);
    case Fcntl.setDescriptorFlags:
      entry.closeOnExec = (value & 1) !== 0;
      return 0;
    case Fcntl.getStatusFlags:
      return file.flags | (file instanceof StoredFile ? Open.largeFile : 0);
    case Fcntl.setStatusFlags:
      file.flags = (file.flags & ~CHANGEABLE_FLAGS) | (value & CHANGEABLE_FLAGS);
      return 0;
    // A process never waits for its own locks, and knows of no other.
    case Fcntl.getLock:
      given(argument as Buffer).set([UNLOCKED, 0]);
      return 0;
    case Fcntl.setLock:
    case Fcntl.setLockAndWait:
      return 0;
    default:
      return -Errno.EINVAL;
  }
}

const [FIONREAD, FIONBIO, FIONCLEX, FIOCLEX] = [0x541b, 0x5421, 0x5450, 0x5451];

function ioctl(host: PortableHost, descriptor: number, request: number, argument: number | Uint8Array): number {
  const file = host.file(descriptor);
  if (request === FIOCLEX || request === FIONCLEX) {
    return fcntl(host, descriptor, Fcntl.setDescriptorFlags, Number(request === FIOCLEX));
  }
  if (request === FIONREAD) {
    new Struct(given(argument as Buffer)).set32(0, file.available());
    return 0;
  }
  if (request !== FIONBIO) return file.control(request, argument instanceof Uint8Array ? argument : 0);
  const isOn = new Struct(given(argument as Buffer)).i32(0) !== 0;
  return fcntl(
    host,
    descriptor,
    Fcntl.setStatusFlags,
    (file.flags & ~Open.nonBlocking) | (isOn ? Open.nonBlocking : 0),
  );
}

/** `count` says how many of the descriptors are ready. */
function waitForAny(host: PortableHost, descriptors: number[], timeout: Buffer, count: () => number): number | Waiting {
  const deadline = timeout ? deadlineAfter(timeout) : NO_DEADLINE;
  const attempt = (): number | undefined => count() || (performance.now() >= deadline ? 0 : undefined);
  const isForInput = descriptors.some((descriptor) => host.table[descriptor]?.file instanceof StreamFile);
  return attempt() ?? { attempt, deadline, isForInput };
}

function ppoll(host: PortableHost, bytes: Uint8Array, count: number, timeout: Buffer): number | Waiting {
  const list = new Struct(bytes);
  const descriptors = Array.from({ length: count }, (_, index) => list.i32(8 * index));
  return waitForAny(host, descriptors, timeout, () => {
    const found = descriptors.map((descriptor, index) => {
      const events = descriptor < 0 ? 0 : (host.table[descriptor]?.file.poll() ?? Poll.invalid);
      const reported = events & (list.u16(8 * index + 4) | Poll.error | Poll.hangUp | Poll.invalid);
      list.view.setUint16(8 * index + 6, reported, true);
      return reported;
    });
    return found.filter(Boolean).length;
  });
}

const SELECTED = [Poll.input | Poll.hangUp | Poll.error, Poll.output | Poll.error, 0];

function pselect6(host: PortableHost, count: number, ...pointers: Buffer[]): number | Waiting {
  const sets = pointers.slice(0, 3).map((set) => set || NOTHING);
  const all = Array.from({ length: count }, (_, descriptor) => descriptor);
  const wanted = sets.map((set) => all.filter((descriptor) => set[descriptor >> 3] & (1 << (descriptor & 7))));
  return waitForAny(host, wanted[0], pointers[3], () => {
    const ready = wanted.map((list, index) =>
      list.filter((descriptor) => host.file(descriptor).poll() & SELECTED[index]),
    );
    for (const [index, set] of sets.entries()) {
      set.fill(0);
      for (const descriptor of ready[index]) set[descriptor >> 3] |= 1 << (descriptor & 7);
    }
    return ready.flat().length;
  });
}

function sync(host: PortableHost, descriptor: number): void {
  const file = host.file(descriptor);
  if (file instanceof StoredFile) file.handle.sync();
}

const CLOSE_RANGE_CLOEXEC = 4;

export const descriptorCalls: Calls = {
  read: (host, descriptor: number, to: Buffer, size: number) => read(host, descriptor, single(to, size)),
  write: (host, descriptor: number, from: Buffer, size: number) => write(host, descriptor, single(from, size)),
  readv: (host, descriptor: number, to: Linked) => read(host, descriptor, several(to)),
  writev: (host, descriptor: number, from: Linked) => write(host, descriptor, several(from)),
  pread64: (host, descriptor: number, to: Buffer, size: number, position: number) =>
    read(host, descriptor, single(to, size), position),
  pwrite64: (host, descriptor: number, from: Buffer, size: number, position: number) =>
    write(host, descriptor, single(from, size), position),
  preadv: (host, descriptor: number, to: Linked, _count: number, position: number) =>
    read(host, descriptor, several(to), position),
  pwritev: (host, descriptor: number, from: Linked, _count: number, position: number) =>
    write(host, descriptor, several(from), position),
  lseek: (host, descriptor: number, offset: number, whence: number) => host.file(descriptor).seek(offset, whence),
  ftruncate: (host, descriptor: number, size: number) =>
    size < 0 || !host.file(descriptor).isWritable
      ? -Errno.EINVAL
      : stored(usable(host, descriptor, "isWritable")).handle.truncate(size),
  fallocate: () => -Errno.EOPNOTSUPP,
  fsync: sync,
  fdatasync: sync,
  sync() {},
  flock: (host, descriptor: number) => void host.file(descriptor),
  fadvise64: (host, descriptor: number) => void host.file(descriptor),
  fcntl,
  ioctl,
  ppoll,
  pselect6,

  close: (host, descriptor: number) => host.close(descriptor),
  close_range(host, first: number, last: number, flags: number) {
    if (!(flags & CLOSE_RANGE_CLOEXEC))
      return host.closeAll((_, descriptor) => descriptor >= first && descriptor <= last);
    for (const entry of host.table.slice(first, last + 1)) if (entry) entry.closeOnExec = true;
  },
  dup: (host, descriptor: number) => host.install(host.file(descriptor), 0),
  dup3(host, descriptor: number, target: number, flags: number) {
    if (descriptor === target || flags & ~Open.closeOnExec) fail(Errno.EINVAL);
    if (target < 0 || target >= MAX_DESCRIPTORS) fail(Errno.EBADF);
    return host.install(host.file(descriptor), flags, target);
  },
  pipe2: (host, pair: Uint8Array, flags: number) =>
    host.installPair(PipeEnd.pair(flags & Open.nonBlocking), flags, pair),
  memfd_create(host, name: string, flags: number) {
    const handle = host.unnamedFiles.open("/file", { read: true, write: true, create: 0o777 });
    host.unnamedFiles.unlink("/file");
    return host.install(
      new StoredFile(`/memfd:${name} (deleted)`, Open.readWrite, handle),
      flags & 1 ? Open.closeOnExec : 0,
    );
  },
};
