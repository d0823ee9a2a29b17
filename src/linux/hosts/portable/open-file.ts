/** What a descriptor refers to: a file, a directory, an end of a pipe, or a device. */

import { Errno } from "../../../common/errno.ts";
import type { Changes, FileHandle, FileStatus, FileSystem } from "../../../host/file-system.ts";
import { fail } from "../../abi/errno.ts";
import { FileType, Open } from "../../abi/files.ts";
import type { Buffer } from "./calls.ts";

export enum Poll {
  input = 1,
  output = 4,
  error = 8,
  hangUp = 16,
  invalid = 32,
}

/** The status of something that is in no file system. */
export const madeUpStatus = (mode: number, ino: number): FileStatus => ({
  mode,
  ino,
  size: 0,
  dev: 0,
  nlink: 1,
  atimeMs: 0,
  mtimeMs: 0,
  ctimeMs: 0,
});

/** `read` and `write` give undefined where they would have to wait. */
export abstract class OpenFile {
  /** The descriptors and mappings that refer to it. */
  private users = 0;

  constructor(
    readonly path: string,
    /** As `open` takes them. */
    public flags: number,
  ) {}

  get isReadable(): boolean {
    return (this.flags & Open.accessMask) !== Open.write;
  }

  get isWritable(): boolean {
    return (this.flags & Open.accessMask) !== Open.read;
  }

  retain(): this {
    this.users++;
    return this;
  }

  release(): void {
    if (--this.users === 0) this.close();
  }

  abstract status(): FileStatus;
  abstract read(bytes: Uint8Array): number | undefined;
  abstract write(bytes: Uint8Array): number | undefined;

  seek(_offset: number, _whence: number): number {
    return fail(Errno.ESPIPE);
  }

  poll(): Poll {
    return Poll.input | Poll.output;
  }

  /** How many bytes can be read at once. */
  available(): number {
    return fail(Errno.ENOTTY);
  }

  control(_request: number, _argument: Buffer): number {
    return fail(Errno.ENOTTY);
  }

  change(_changes: Changes): void {}

  protected close(): void {}
}

/** As a file system does, it refuses a position past the largest file that it could hold. */
function newPosition(offset: number, origins: number[], whence: number): number {
  const position = offset + (origins[whence] ?? fail(Errno.EINVAL));
  return position >= 0 && Number.isSafeInteger(position) ? position : fail(Errno.EINVAL);
}

const [SEEK_DATA, SEEK_HOLE] = [3, 4];

/** Anything in a file system but a directory. */
export class StoredFile extends OpenFile {
  private position: number | null;

  constructor(
    path: string,
    flags: number,
    readonly handle: FileHandle,
  ) {
    super(path, flags);
    this.position = (handle.status().mode & FileType.mask) === FileType.regular ? 0 : null;
  }

  status(): FileStatus {
    return this.handle.status();
  }

  read(bytes: Uint8Array): number {
    return this.advance(this.handle.read(bytes, this.position));
  }

  write(bytes: Uint8Array): number {
    if (bytes.length === 0) return 0;
    if (this.flags & Open.append && this.position !== null) this.position = this.status().size;
    return this.advance(this.handle.write(bytes, this.position));
  }

  override seek(offset: number, whence: number): number {
    const [position, { size }] = [this.position ?? fail(Errno.ESPIPE), this.status()];
    if ((whence === SEEK_DATA || whence === SEEK_HOLE) && offset >= size) fail(Errno.ENXIO);
    this.position = newPosition(offset, [0, position, size, 0, size - offset], whence);
    return this.position;
  }

  override available(): number {
    return this.status().size - this.seek(0, 1);
  }

  override change(changes: Changes): void {
    this.handle.change(changes);
  }

  protected override close(): void {
    this.handle.close();
  }

  private advance(count: number): number {
    if (this.position !== null) this.position += count;
    return count;
  }
}

/** A file that is known by its path and is not opened, as `O_PATH` asks. */
export class NamedFile extends OpenFile {
  constructor(
    path: string,
    flags: number,
    protected readonly files: FileSystem,
  ) {
    super(path, flags);
  }

  status(): FileStatus {
    return this.files.status(this.path, false);
  }

  read(): number {
    return fail(Errno.EBADF);
  }

  write(): number {
    return fail(Errno.EBADF);
  }

  override change(changes: Changes): void {
    this.files.change(this.path, false, changes);
  }
}

export class Directory extends NamedFile {
  /** The index of the next entry. */
  position = 0;
  private listing: { name: string; type: number }[] = [];

  /** They are read afresh only from the start, so that removing some on the way skips no other. */
  entries(): { name: string; type: number }[] {
    if (this.position === 0) {
      const dots = [".", ".."].map((name) => ({ name, type: FileType.directory >> 12 }));
      this.listing = [...dots, ...this.files.list(this.path)];
    }
    return this.listing;
  }

  override read(): number {
    return fail(Errno.EISDIR);
  }

  override seek(offset: number, whence: number): number {
    this.position = newPosition(offset, [0, this.position], whence);
    return this.position;
  }
}

/** Bytes that are taken in the order that they came. */
export class ByteQueue {
  size = 0;
  private readonly parts: Uint8Array[] = [];

  /** It keeps the array. */
  push(bytes: Uint8Array): void {
    this.parts.push(bytes);
    this.size += bytes.length;
  }

  get isEmpty(): boolean {
    return this.parts.length === 0;
  }

  /** At most `limit` bytes of the oldest part. */
  take(limit: number): Uint8Array {
    const [first] = this.parts;
    if (first.length > limit) this.parts[0] = first.subarray(limit);
    else this.parts.shift();
    this.size -= Math.min(first.length, limit);
    return first.subarray(0, limit);
  }

  /** Fills as much of `bytes` as it can. */
  takeInto(bytes: Uint8Array): number {
    let count = 0;
    while (count < bytes.length && !this.isEmpty) {
      const part = this.take(bytes.length - count);
      bytes.set(part, count);
      count += part.length;
    }
    return count;
  }
}

/** Larger than Linux's, since no other process is there to empty a pipe. */
const PIPE_CAPACITY = 1 << 20;

let nextPipeNumber = 1000;

export class PipeEnd extends OpenFile {
  private isClosed = false;
  private other: PipeEnd = this;

  private constructor(
    private readonly number: number,
    flags: number,
    private readonly queue: ByteQueue,
  ) {
    super(`pipe:[${number}]`, flags);
  }

  /** The end to read, and the end to write. */
  static pair(flags: number): PipeEnd[] {
    const [queue, number] = [new ByteQueue(), nextPipeNumber++];
    const [reader, writer] = [Open.read, Open.write].map((access) => new PipeEnd(number, flags | access, queue));
    [reader.other, writer.other] = [writer, reader];
    return [reader, writer];
  }

  status(): FileStatus {
    return madeUpStatus(FileType.pipe | 0o600, this.number);
  }

  read(bytes: Uint8Array): number | undefined {
    return this.poll() ? this.queue.takeInto(bytes) : undefined;
  }

  write(bytes: Uint8Array): number | undefined {
    if (this.other.isClosed) fail(Errno.EPIPE);
    const part = bytes.slice(0, PIPE_CAPACITY - this.queue.size);
    if (part.length > 0) this.queue.push(part);
    return part.length > 0 || bytes.length === 0 ? part.length : undefined;
  }

  override available(): number {
    return this.queue.size;
  }

  override poll(): Poll {
    const { queue, other } = this;
    if (this.isReadable) return (queue.size > 0 ? Poll.input : 0) | (other.isClosed ? Poll.hangUp : 0);
    return (queue.size < PIPE_CAPACITY ? Poll.output : 0) | (other.isClosed ? Poll.error : 0);
  }

  protected override close(): void {
    this.isClosed = true;
  }
}

/** The most that Web Crypto gives at once. */
const RANDOM_BATCH = 65536;

export function fillRandom(bytes: Uint8Array): number {
  for (let at = 0; at < bytes.length; at += RANDOM_BATCH) {
    bytes.set(crypto.getRandomValues(new Uint8Array(Math.min(RANDOM_BATCH, bytes.length - at))), at);
  }
  return bytes.length;
}

const fillZeros = (bytes: Uint8Array): number => bytes.fill(0).length;

/** What reading each device gives. */
export const DEVICES: ReadonlyMap<string, (bytes: Uint8Array) => number> = new Map([
  ["/dev/null", () => 0],
  ["/dev/zero", fillZeros],
  ["/dev/full", fillZeros],
  ["/dev/random", fillRandom],
  ["/dev/urandom", fillRandom],
]);

export class CharacterDevice extends OpenFile {
  status(): FileStatus {
    return madeUpStatus(FileType.characterDevice | 0o666, 1 + [...DEVICES.keys()].indexOf(this.path));
  }

  read(bytes: Uint8Array): number {
    return DEVICES.get(this.path)?.(bytes) ?? 0;
  }

  write(bytes: Uint8Array): number {
    return this.path === "/dev/full" ? fail(Errno.ENOSPC) : bytes.length;
  }

  override seek(): number {
    return 0;
  }
}
