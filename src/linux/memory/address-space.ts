/**
 * A process's address space: what is mapped, and where new mappings go. The layout is the same in every run. Code goes
 * below 2 GiB while there is room, because such addresses make shorter host code; data goes down from the top.
 */

import { Errno } from "../../common/errno.ts";
import { fail, orFail } from "../abi/errno.ts";
import { FileType, Statx } from "../abi/files.ts";
import { statxOf } from "../fs/host-files.ts";
import type { LinuxHost } from "../hosts/host.ts";
import { GuestMemory } from "./guest-memory.ts";
import type { MappedFile, ProcessMapping } from "./mappings.ts";
import { Access, MapFlag, PAGE, type Pages, pageUp } from "./pages.ts";

export const MMAP_MIN_ADDRESS = 0x10000;
const CODE_FLOOR = 2 ** 30;
const CODE_CEILING = 2 ** 31;
/** A larger file is probably data. */
const LARGEST_CODE = 2 ** 28;

const PRIVATE_ANONYMOUS = MapFlag.private | MapFlag.anonymous;

/** Writable and executable pages are readable too. */
const withImplied = (access: Access): Access => (access === Access.none ? access : access | Access.read);

/** Ranges are whole pages inside the address space. What fails does so by `fail`. */
export class AddressSpace extends GuestMemory {
  /** Unplaced mappings stay below this, which keeps them clear of the stack. */
  ceiling: number;
  /** Below the limit only when `Pages.fastLimit` asks. What fits nowhere else then goes above it. */
  stackTop: number;
  /** Where the heap of `brk` begins, and where it ends. */
  heapStart = 0;
  heapEnd = 0;
  /** Whether `mlockall` has asked for new mappings to be locked. */
  locksNewPages = false;
  /** Told of each executable range whose contents or access change. */
  onCodeChange: (start: number, end: number) => void = () => {};
  /** Of the files that have been mapped shared. */
  private readonly sharedInodes = new Set<number>();

  constructor(
    pages: Pages,
    private readonly host: LinuxHost,
    readonly limit: number,
    tagBits = 0,
  ) {
    super(pages, tagBits);
    this.ceiling = this.stackTop = limit;
  }

  /** Finds room for a mapping. */
  place(length: number, mayBeCode: boolean): number {
    const { mappings } = this;
    const isCode = mayBeCode && length <= LARGEST_CODE;
    return (
      (isCode ? mappings.highestGap(length, CODE_FLOOR, Math.min(CODE_CEILING, this.ceiling)) : undefined) ??
      mappings.highestGap(length, MMAP_MIN_ADDRESS, this.ceiling) ??
      (this.stackTop < this.limit ? mappings.highestGap(length, this.stackTop, this.limit) : undefined) ??
      fail(Errno.ENOMEM)
    );
  }

  mapAnonymous(start: number, length: number, access: Access, flags = PRIVATE_ANONYMOUS, label?: string): void {
    const shared = (flags & MapFlag.shared) !== 0;
    this.map({ start, end: start + length, access: withImplied(access), shared, offset: 0, label }, flags, -1);
  }

  /** The descriptor is the host's. */
  mapFile(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): void {
    const status = statxOf(this.host, descriptor);
    const isRegular = (status.u16(Statx.mode) & FileType.mask) === FileType.regular;
    const file: MappedFile = {
      path: this.host.pathOf(descriptor),
      major: status.u32(Statx.device),
      minor: status.u32(Statx.device + 4),
      inode: status.u64(Statx.inode),
      size: isRegular ? status.u64(Statx.fileSize) : 0,
    };
    const shared = (flags & MapFlag.shared) !== 0;
    this.map({ start, end: start + length, access: withImplied(access), shared, file, offset }, flags, descriptor);
    if (!shared || this.sharedInodes.has(file.inode)) return;
    this.sharedInodes.add(file.inode);
    for (const other of this.mappings.list)
      if (other.file?.inode === file.inode) this.discardCode(other.start, other.end);
  }

  /** Whether a store, through this mapping or another, can change what it holds. */
  mayChange({ access, shared, file }: ProcessMapping): boolean {
    return shared || (access & Access.write) !== 0 || (file !== undefined && this.sharedInodes.has(file.inode));
  }

  unmap(start: number, length: number): void {
    this.forget(start, start + length);
    this.pages.unmap(start, length);
  }

  /** Like the kernel, it changes what comes before a hole and then fails. */
  protect(start: number, length: number, wanted: Access): void {
    const access = withImplied(wanted);
    const mapped = this.mappings.extent(start, length, Access.none);
    for (const part of this.mappings.within(start, start + mapped)) {
      if (part.access === access) continue;
      orFail(this.pages.protect(part.start, part.end - part.start, access));
      if (part.access & Access.execute) this.onCodeChange(part.start, part.end);
      this.mappings.add({ ...part, access });
    }
    if (mapped < length) fail(Errno.ENOMEM);
  }

  /** See `Pages.remap`. */
  remap(start: number, length: number, target: number, newLength: number, keep: boolean): void {
    const parts = this.mappings.within(start, start + Math.max(length, PAGE));
    orFail(this.pages.remap(start, length, target, newLength, keep));
    if (keep) this.discardCode(start, start + length);
    else if (target !== start && length > 0) this.forget(start, start + length);
    for (const part of parts) {
      const end = part === parts.at(-1) ? target + newLength : part.end - start + target;
      this.mappings.add({ ...part, start: part.start - start + target, end });
    }
  }

  /** Moves the end of the heap if it can, and gives the end. */
  setHeapEnd(end: number): number {
    if (end < this.heapStart || end > this.ceiling) return this.heapEnd;
    const [from, to] = [pageUp(this.heapEnd), pageUp(end)];
    if (to < from) this.unmap(to, from - to);
    if (to > from) {
      const access = Access.read | Access.write;
      if (!this.mappings.isFree(from, to + PAGE)) return this.heapEnd;
      if (this.mapPages(from, to - from, access, PRIVATE_ANONYMOUS, -1, 0) < 0) return this.heapEnd;
      this.mappings.add({ start: from, end: to, access, shared: false, offset: 0, label: "[heap]" });
    }
    this.heapEnd = end;
    return end;
  }

  /** Drops what was translated from a range. */
  discardCode(start: number, end: number): void {
    for (const part of this.mappings.within(start, end)) {
      if (part.access & Access.execute) this.onCodeChange(part.start, part.end);
    }
  }

  private map(mapping: ProcessMapping, flags: number, descriptor: number): void {
    const { start, end, access, offset } = mapping;
    orFail(this.mapPages(start, end - start, access, flags, descriptor, offset));
    this.discardCode(start, end);
    this.mappings.add(mapping);
  }

  private mapPages(...request: Parameters<Pages["map"]>): number {
    const [start, length] = request;
    const result = this.pages.map(...request);
    if (result < 0 && this.pages.repair?.(start, length)) this.forget(start, start + length);
    return result;
  }

  private forget(start: number, end: number): void {
    this.discardCode(start, end);
    this.mappings.remove(start, end);
  }
}
