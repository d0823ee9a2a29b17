/** The `vFile` packets, by which GDB reads the guest's libraries and /proc files as the guest itself would find them. */

import { Errno } from "../../common/errno.ts";
import { fromBytes, Struct } from "../abi/bytes.ts";
import { At, FileType, Open } from "../abi/files.ts";
import { namedProcFile } from "../process/proc/files.ts";
import type { Process } from "../process/process.ts";
import { PACKET_SIZE } from "./connection.ts";

// GDB's `struct stat` is big-endian.
const [STAT_BYTES, STAT_MODE, STAT_SIZE] = [64, 8, 28];
const SEEK_END = 2;

const failure = (errno: number): string => `F-1,${errno.toString(16)}`;
const attached = (bytes: Uint8Array): string => `F${bytes.length.toString(16)};${fromBytes(bytes)}`;

/** A file is its contents or the host's path. It is opened anew for each use, since the guest would see a descriptor. */
export class Files {
  private readonly files: (Uint8Array | string | undefined)[] = [];

  constructor(private readonly process: Process) {}

  open(path: string, flags: number): string {
    if (flags !== 0) return failure(Errno.EROFS);
    const file = namedProcFile(this.process, path)?.read(0, Infinity) ?? this.process.paths.toHost(path);
    const result = typeof file === "string" ? this.withDescriptor(file, () => 0) : 0;
    return result < 0 ? failure(-result) : `F${(this.files.push(file) - 1).toString(16)}`;
  }

  read(handle: number, wanted: number, offset: number): string {
    const file = this.files[handle];
    const bytes = new Uint8Array(Math.min(wanted, PACKET_SIZE / 2));
    if (file === undefined) return failure(Errno.EBADF);
    if (typeof file !== "string") return attached(file.subarray(offset, offset + bytes.length));
    const count = this.withDescriptor(file, (fd) => this.process.call("pread64", fd, bytes, bytes.length, offset));
    return count < 0 ? failure(-count) : attached(bytes.subarray(0, count));
  }

  status(handle: number): string {
    const file = this.files[handle];
    if (file === undefined) return failure(Errno.EBADF);
    const size =
      typeof file === "string"
        ? this.withDescriptor(file, (fd) => this.process.call("lseek", fd, 0, SEEK_END))
        : file.length;
    const { bytes, view } = new Struct(STAT_BYTES);
    view.setUint32(STAT_MODE, FileType.regular | 0o444);
    view.setBigUint64(STAT_SIZE, BigInt(Math.max(size, 0)));
    return attached(bytes);
  }

  close(handle: number): string {
    if (this.files[handle] === undefined) return failure(Errno.EBADF);
    this.files[handle] = undefined;
    return "F0";
  }

  private withDescriptor(path: string, use: (descriptor: number) => number): number {
    const descriptor = this.process.call("openat", At.workingDirectory, path, Open.nonBlocking | Open.closeOnExec, 0);
    if (descriptor < 0) return descriptor;
    const result = use(descriptor);
    this.process.call("close", descriptor);
    return result;
  }
}
