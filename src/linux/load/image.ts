/** An ELF file that is open, checked, and ready to be mapped. */

import { Errno } from "../../common/errno.ts";
import { type Elf, ElfError, type ElfSource, ElfType, readElf, type Segment, SegmentType } from "../../formats/elf.ts";
import { decodeUtf8, fromBytes } from "../abi/bytes.ts";
import { FileType, PATH_MAX, Statx } from "../abi/files.ts";
import { openToRead, readAt, statxOf } from "../fs/host-files.ts";
import { Access, MapFlag, PAGE, pageDown, pageUp } from "../memory/pages.ts";
import type { Process } from "../process/process.ts";

/** Why a program cannot be run. The message is one line for the user, and `errno` is what `execve` would give. */
export class LoadError extends Error {
  constructor(
    message: string,
    readonly errno: Errno,
    /** Whether the program itself is not there, which a shell reports as 127 and not 126. */
    readonly isMissing = false,
  ) {
    super(message);
  }
}

const OPEN_FAILURES: Partial<Record<Errno, string>> = {
  [Errno.ENOENT]: "no such file; check the path",
  [Errno.ENOTDIR]: "no such file, since part of the path is not a directory; check the path",
  [Errno.EACCES]: "permission denied; make the file readable",
  [Errno.ELOOP]: "too many levels of symbolic links; check the path",
  [Errno.ENAMETOOLONG]: "the name is too long; check the path",
};

/** A name for a message, which stays on one line. */
export const shown = (path: string): string => JSON.stringify(decodeUtf8(path)).slice(1, -1);

export class Image implements ElfSource {
  readonly size: number;
  readonly elf: Elf;
  /** The segments that take memory, and the whole pages that they span. */
  readonly loads: readonly Segment[];
  readonly start: number;
  readonly end: number;

  /** The path is the host's. It takes over a descriptor, if the file is open already. Throws a `LoadError`. */
  constructor(
    private readonly process: Process,
    readonly path: string,
    readonly descriptor: number = openToRead(process.host, path),
  ) {
    const { abi, host } = process;
    if (this.descriptor < 0) {
      const errno: Errno = -this.descriptor;
      const cause = OPEN_FAILURES[errno] ?? `cannot be opened (${Errno[errno] ?? `errno ${errno}`})`;
      throw new LoadError(`${shown(path)}: ${cause}`, errno, errno === Errno.ENOENT || errno === Errno.ENOTDIR);
    }
    const status = statxOf(host, this.descriptor);
    const type = status.u16(Statx.mode) & FileType.mask;
    this.size = status.u64(Statx.fileSize);
    try {
      if (type !== FileType.regular)
        throw new ElfError(type === FileType.directory ? "is a directory" : "is not a regular file");
      this.elf = readElf(this, abi.guest.elfMachine);
      this.loads = this.elf.segments.filter(({ type, memorySize }) => type === SegmentType.load && memorySize > 0);
      this.start = pageDown(this.loads.reduce((low, { address }) => Math.min(low, Number(address)), Infinity));
      this.end = pageUp(this.loads.reduce((high, load) => Math.max(high, Number(load.address) + load.memorySize), 0));
      if (this.end > abi.addressLimit) throw new ElfError("has a segment outside the address space");
      if (
        this.loads.some(({ address, offset, fileSize }) => fileSize > 0 && Number(address) % PAGE !== offset % PAGE)
      ) {
        throw new ElfError("is damaged: a segment is not aligned with its place in the file");
      }
    } catch (error) {
      const remedy = error instanceof ElfError ? this.remedy(error.message) : undefined;
      this.close();
      if (!(error instanceof ElfError)) throw error;
      throw new LoadError(
        `${shown(path)} ${error.message}; ${remedy}`,
        type === FileType.regular ? Errno.ENOEXEC : Errno.EACCES,
      );
    }
  }

  get isRelocatable(): boolean {
    return this.elf.type === ElfType.shared;
  }

  /** The guest's path of the dynamic loader that it asks for. */
  get interpreter(): string | undefined {
    const segment = this.elf.segments.find(({ type }) => type === SegmentType.interpreter);
    return segment && fromBytes(this.read(segment.offset, Math.min(segment.fileSize, PATH_MAX))).split("\0")[0];
  }

  read(offset: number, length: number): Uint8Array {
    const bytes = readAt(this.process.host, this.descriptor, offset, length);
    if (bytes.length < length) throw new ElfError("is truncated");
    return bytes;
  }

  /** Maps the segments, with `bias` added to their addresses. */
  map(bias: number): void {
    const { memory } = this.process;
    for (const { address, offset, fileSize, memorySize, access } of this.loads) {
      const start = bias + Number(address);
      const [first, fileEnd, end] = [pageDown(start), start + fileSize, pageUp(start + memorySize)];
      const zeroedFrom = fileSize > 0 ? pageUp(fileEnd) : first;
      if (fileSize > 0) {
        const hasTail = memorySize > fileSize && fileEnd < zeroedFrom;
        const initial = hasTail ? access | Access.write : access;
        memory.mapFile(first, zeroedFrom - first, initial, MapFlag.private, this.descriptor, pageDown(offset));
        if (hasTail) memory.write(fileEnd, new Uint8Array(zeroedFrom - fileEnd));
        if (initial !== access) memory.protect(first, zeroedFrom - first, access);
      }
      if (end > zeroedFrom) memory.mapAnonymous(zeroedFrom, end - zeroedFrom, access);
    }
  }

  close(): void {
    this.process.call("close", this.descriptor);
  }

  private remedy(problem: string): string {
    const { machine } = this.process.abi;
    if (/^is (truncated|damaged|empty)/.test(problem)) return "copy or build it again";
    if (problem.startsWith("is built for")) return `build it for ${machine} Linux`;
    if (problem.includes("linked")) return "link it into a program";
    const isScript = fromBytes(readAt(this.process.host, this.descriptor, 0, 2)) === "#!";
    return isScript ? `to run a script, name a ${machine} interpreter before it` : `name a ${machine} Linux program`;
  }
}
