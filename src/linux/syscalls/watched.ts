/** System calls that name a watched descriptor: one of the emulator's own, or one of a file of /proc that we make. */
import { Errno } from "../../common/errno.ts";
import { fail, orFail } from "../abi/errno.ts";
import { At, Fcntl, Open } from "../abi/files.ts";
import { type FileIdentity, identityOf, isFileAt, statxOf } from "../fs/host-files.ts";
import { OwnDescriptor } from "../fs/own-descriptor.ts";
import { Access } from "../memory/pages.ts";
import { mayBeProcFile, namedProcFile, openedProcFile, type ProcFile } from "../process/proc/files.ts";
import type { Process, Thread } from "../process/process.ts";
import { ArgumentKind, type Syscall } from "./syscall.ts";

/** Duplicates share one of these. */
class OpenProcFile {
  position = 0;
  /** That of the call under way. */
  descriptor: number;
  readonly file: ProcFile | undefined;
  private readonly identity: FileIdentity | undefined;

  constructor(
    private readonly process: Process,
    descriptor: number,
    find: (descriptor: () => number) => ProcFile | undefined,
  ) {
    this.descriptor = descriptor;
    this.file = find(() => this.descriptor);
    this.identity = this.file && identityOf(statxOf(process.host, descriptor));
  }

  /** There are many ways to close or replace a descriptor, so that is noticed at its next use. */
  isAt(descriptor: number): boolean {
    return isFileAt(this.process.host, "", this.identity as FileIdentity, descriptor);
  }
}

function watch(process: Process, descriptor: number, find: (descriptor: () => number) => ProcFile | undefined): void {
  const open = new OpenProcFile(process, descriptor, find);
  if (open.file) process.host.watched.set(descriptor, open);
}

/** Call it with the result of an open, and the path and the generic flags that it had. It passes the result on. */
export function opened(process: Process, result: number, path: string, how: number): number {
  if (result < 0 || !process.options.scheduler) return result;
  if (process.host.watched.get(result) instanceof OpenProcFile) process.host.watched.delete(result);
  if (!(how & Open.pathOnly) && mayBeProcFile(path))
    watch(process, result, (descriptor) => openedProcFile(process, path, descriptor));
  return result;
}

/** The portable host may have no /proc, so there an empty file stands in. Gives undefined for any other path. */
export function openStandIn(process: Process, path: string, how: number): number | undefined {
  const file = process.options.scheduler ? undefined : namedProcFile(process, path);
  if (!file || how & (Open.accessMask | Open.directory | Open.pathOnly)) return undefined;
  const descriptor = orFail(process.call("memfd_create", "proc", how & Open.closeOnExec ? 1 : 0));
  const readOnly = process.call("openat", At.workingDirectory, `/proc/self/fd/${descriptor}`, Open.closeOnExec, 0);
  if (readOnly >= 0) {
    process.call("dup3", readOnly, descriptor, how & Open.closeOnExec);
    process.call("close", readOnly);
  }
  watch(process, descriptor, () => file);
  return descriptor;
}

type Buffers = (readonly [address: number, length: number])[];

const single = (thread: Thread): Buffers => [[thread.pointer(1), thread.argument(2)]];

function vector(thread: Thread): Buffers {
  const [size, most, count] = [16, 1024, thread.argument(2) | 0];
  if (count < 0 || count > most) fail(Errno.EINVAL);
  const list = thread.memory.struct(thread.pointer(1), count * size);
  return Array.from({ length: count }, (_, i) => [thread.memory.pointerIn(list, i * size), list.i64(i * size + 8)]);
}

/** Moves bytes for one buffer, and gives how many. */
type Move = (thread: Thread, file: ProcFile, offset: number, address: number, length: number) => number;

const reading: Move = ({ memory }, file, offset, address, length) => {
  const bytes = file.read(offset, length);
  const room = memory.extent(address, bytes.length, Access.write);
  if (room === 0 && bytes.length > 0) fail(Errno.EFAULT);
  memory.write(address, bytes.subarray(0, room));
  return room;
};

const writing: Move = ({ memory }, file, offset, address, length) =>
  file.write ? file.write(offset, memory.read(address, length)) : fail(Errno.EINVAL);

type Operation = (thread: Thread, open: OpenProcFile) => number | undefined;

/** `isPlaced` says whether the fourth argument is an offset. It is "optional" if -1 stands for none. */
const transfer =
  (move: Move, buffersOf: (thread: Thread) => Buffers, isPlaced?: true | "optional"): Operation =>
  (thread, open) => {
    const mode = thread.process.call("fcntl", open.descriptor, Fcntl.getStatusFlags) & Open.accessMask;
    if (mode === (move === reading ? Open.write : Open.read)) return -Errno.EBADF;
    const usesPosition = !isPlaced || (isPlaced === "optional" && thread.argument(3) === -1);
    const offset = usesPosition ? open.position : thread.argument(3);
    const buffers = buffersOf(thread);
    if (offset < 0 || buffers.some(([, length]) => length < 0)) return -Errno.EINVAL;
    let done = 0;
    for (const [address, length] of buffers) {
      const count = move(thread, open.file as ProcFile, offset + done, address, length);
      done += count;
      if (count < length) break;
    }
    if (usesPosition) open.position += done;
    return done;
  };

const [SEEK_SET, SEEK_CUR] = [0, 1];

const seek: Operation = (thread, open) => {
  const whence = thread.argument(2) | 0;
  const position = thread.argument(1) + (whence === SEEK_CUR ? open.position : 0);
  if ((whence !== SEEK_SET && whence !== SEEK_CUR) || position < 0) return -Errno.EINVAL;
  open.position = position;
  return position;
};

const duplicating =
  (name: string): Operation =>
  (thread, open) => {
    const { process } = thread;
    const copy = process.call(name, open.descriptor, thread.argument(1) | 0, thread.argument(2) | 0);
    if (copy >= 0) process.host.watched.set(copy, open);
    return copy;
  };

const DUPLICATING_COMMANDS = [Fcntl.duplicate, Fcntl.duplicateCloseOnExec];

/** By the name of the call. The file is its first argument. */
const OPERATIONS: Partial<Record<string, Operation>> = {
  read: transfer(reading, single),
  pread64: transfer(reading, single, true),
  readv: transfer(reading, vector),
  preadv: transfer(reading, vector, true),
  preadv2: transfer(reading, vector, "optional"),
  write: transfer(writing, single),
  pwrite64: transfer(writing, single, true),
  writev: transfer(writing, vector),
  pwritev: transfer(writing, vector, true),
  pwritev2: transfer(writing, vector, "optional"),
  lseek: seek,
  dup: duplicating("dup"),
  dup3: duplicating("dup3"),
  fcntl: (thread, open) =>
    DUPLICATING_COMMANDS.includes(thread.argument(1) | 0) ? duplicating("fcntl")(thread, open) : undefined,
  close({ process }, open) {
    process.host.watched.delete(open.descriptor);
    return undefined;
  },
};

/** The kernel refuses these for most of /proc, and callers then fall back on `read`. */
const SPLICING = ["sendfile", "splice"];

/** Gives the call's result, or undefined if the call may go on as usual. */
export function intercept(thread: Thread, name: string, { parameters }: Syscall): number | undefined {
  const { watched } = thread.process.host;
  const named = parameters.flatMap(({ kind }, index) =>
    kind === ArgumentKind.descriptor ? thread.argument(index) | 0 : [],
  );
  for (const descriptor of named) {
    const file = watched.get(descriptor);
    if (file instanceof OwnDescriptor && !file.move(named)) return -Errno.EBADF;
    if (!(file instanceof OpenProcFile)) continue;
    if (!file.isAt(descriptor)) watched.delete(descriptor);
    else if (SPLICING.includes(name)) return -Errno.EINVAL;
  }
  const open = watched.get(named[0]);
  if (!(open instanceof OpenProcFile)) return undefined;
  open.descriptor = named[0];
  return OPERATIONS[name]?.(thread, open);
}
