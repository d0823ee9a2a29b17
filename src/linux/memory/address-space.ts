/**
 * A process's address space: what is mapped, and where new mappings go. The layout is the same in every run. Code goes
 * below 2 GiB while there is room, because such addresses make shorter host code; data goes down from the top.
 */

import { Errno } from "../../common/errno.ts";
import { fail, orFail } from "../abi/errno.ts";
import type { LinuxHost } from "../hosts/host.ts";
import { GuestMemory } from "./guest-memory.ts";
import type { Lessor } from "./lessor.ts";
import { MappedFiles } from "./mapped-files.ts";
import { type ProcessMapping, resized } from "./mappings.ts";
import { Access, MapFlag, PAGE, type Pages, pageDown, pageUp, type Remapping } from "./pages.ts";
import type { Range } from "./range-tree.ts";

export const MMAP_MIN_ADDRESS = 0x10000;
const CODE_FLOOR = 2 ** 30;
const CODE_CEILING = 2 ** 31;
/** A larger file is probably data. */
const LARGEST_CODE = 2 ** 28;
/** Libraries go between these, which leaves the top of the code's range to what the guest generates. */
const [LIBRARY_FLOOR, LIBRARY_CEILING] = [0x5000_0000, 0x7800_0000];
const LIBRARY_TRIES = 8;
/** The kernel keeps this much free under a mapping that grows down. */
const GUARD_GAP = 2 ** 20;

const PRIVATE_ANONYMOUS = MapFlag.private | MapFlag.anonymous;
const WRITABLE_CODE = Access.write | Access.execute;
const NOWHERE: Range = { start: Infinity, end: 0 };

/** Writable and executable pages are readable too. */
export const withImplied = (access: Access): Access => (access === Access.none ? access : access | Access.read);

/** All but the first are called before the change. */
export interface CodeWatcher {
  /** A range has become executable. With `isNew`, it has only now been mapped. */
  executable(mapping: ProcessMapping, isNew: boolean): void;
  /** The emulator or the host's kernel is about to write to a range. */
  writing(start: number, end: number): void;
  /** An executable range gets another access. */
  protecting(start: number, end: number): void;
  /** An executable range loses its contents. */
  discarding(start: number, end: number): void;
}

/** Ranges are whole pages inside the address space. What fails does so by `fail`. */
export class AddressSpace extends GuestMemory {
  readonly files: MappedFiles;
  /** Unplaced mappings stay below this, which keeps them clear of the stack. */
  ceiling: number;
  /** Below the limit only when `Pages.fastLimit` asks. What fits nowhere else then goes above it. */
  stackTop: number;
  /** The main stack is mapped up to its limit at once. This is the part that the guest has not been seen to reach. */
  unusedStack: Range = { start: 0, end: 0 };
  /** Where the heap of `brk` begins, and where it ends. */
  heapStart = 0;
  heapEnd = 0;
  /** Whether `mlockall` has asked for new mappings to be locked. */
  locksNewPages = false;
  /** Covers all memory that needs `lend` before the host's kernel can use it: writable code, and room to grow down. */
  trapped = NOWHERE;
  /** What the current thread's system call has lent. */
  loans: Range[] = [];

  watcher: CodeWatcher | undefined;
  lessor: Lessor | undefined;
  onTrapped: () => void = () => {};
  /** The size up to which a mapping grows down. */
  growthLimit: () => number = () => 0;

  constructor(
    pages: Pages,
    host: LinuxHost,
    readonly limit: number,
    tagBits = 0,
  ) {
    super(pages, tagBits);
    this.ceiling = this.stackTop = limit;
    this.files = new MappedFiles(host, (inode) => {
      for (const { start, end, file } of this.mappings.list) if (file?.inode === inode) this.discardCode(start, end);
    });
  }

  /** What RLIMIT_AS counts. */
  get size(): number {
    return this.mappings.size - this.mappedIn(this.unusedStack.start, this.unusedStack.end);
  }

  mappedIn(start: number, end: number): number {
    return this.mappings.within(start, end).reduce((size, part) => size + part.end - part.start, 0);
  }

  noteStackPointer(pointer: number): void {
    const { start, end } = this.unusedStack;
    if (pointer >= start && pointer < end) this.unusedStack = { start, end: pageDown(pointer) };
  }

  /** Whether the host has room for more mappings. What only trims a mapping is allowed for longer. */
  hasRoom(isTrim = false): boolean {
    return this.pages.hasRoom?.(this.mappings.count, isTrim) ?? true;
  }

  /** Finds room for a mapping. */
  place(length: number, mayBeCode: boolean): number {
    const isCode = mayBeCode && length <= LARGEST_CODE;
    return (
      (isCode ? this.highestGap(length, CODE_FLOOR, Math.min(CODE_CEILING, this.ceiling)) : undefined) ??
      this.highestGap(length, MMAP_MIN_ADDRESS, this.ceiling) ??
      this.highestGap(length, this.stackTop, this.limit) ??
      fail(Errno.ENOMEM)
    );
  }

  /**
   * Finds room for a library, at a place that follows from its size in bytes. So it has the same address in nearly
   * every program, and what was translated from it in one serves in the others.
   */
  placeLibrary(size: number): number {
    const length = pageUp(size);
    if (length <= LARGEST_CODE && this.ceiling >= LIBRARY_CEILING) {
      const places = (LIBRARY_CEILING - LIBRARY_FLOOR - length) / PAGE;
      for (let tries = 0, hash = size; tries < LIBRARY_TRIES; tries++) {
        hash = Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) >>> 0;
        const start = LIBRARY_FLOOR + Math.floor((hash / 2 ** 32) * places) * PAGE;
        if (this.isVacant(start, start + length)) return start;
      }
    }
    return this.place(length, true);
  }

  /** Whether a mapping that was not asked to go exactly there may take a range. */
  isVacant(start: number, end: number): boolean {
    const next = this.mappings.after(start);
    return !next || next.start - (next.growsDown ? GUARD_GAP : 0) >= end;
  }

  mapAnonymous(start: number, length: number, access: Access, flags = PRIVATE_ANONYMOUS, label?: string): void {
    const shared = (flags & MapFlag.shared) !== 0;
    const segment = shared ? { size: length } : undefined;
    // The main stack is the one with a label, and has all its room already.
    const growsDown = (flags & MapFlag.growsDown) !== 0 && label === undefined;
    const end = start + length;
    this.map({ start, end, access: withImplied(access), shared, segment, offset: 0, label, growsDown }, flags, -1);
  }

  /** The descriptor is the host's. */
  mapFile(start: number, length: number, access: Access, flags: number, descriptor: number, offset: number): void {
    const file = this.files.describe(descriptor);
    const shared = (flags & MapFlag.shared) !== 0;
    this.map({ start, end: start + length, access: withImplied(access), shared, file, offset }, flags, descriptor);
  }

  /** Records a mapping that the host has been made to put in place. */
  adopt(mapping: ProcessMapping, isNew = false): void {
    const { start, end, access, growsDown } = mapping;
    this.mappings.add(mapping);
    if (growsDown) this.trap(Math.max(0, end - this.growthLimit()), end);
    if ((access & WRITABLE_CODE) === WRITABLE_CODE) this.trap(start, end);
    if (access & Access.execute) this.watcher?.executable(mapping, isNew);
  }

  /** Whether its contents can change with no store to it: through another mapping, or through its file. */
  isAliased({ shared, file }: ProcessMapping): boolean {
    return shared || (file !== undefined && this.files.mayChange(file));
  }

  unmap(start: number, length: number): void {
    this.discardCode(start, start + length);
    this.mappings.remove(start, start + length);
    this.pages.unmap(start, length);
    this.lessor?.revokeRoom();
  }

  /** Like the kernel, it changes what comes before a hole and then fails. */
  protect(start: number, length: number, wanted: Access): void {
    const access = withImplied(wanted);
    for (let at = start; at < start + length; ) {
      const mapping = this.mappings.find(at) ?? fail(Errno.ENOMEM);
      const end = Math.min(mapping.end, start + length);
      if (mapping.access !== access) {
        if ((at > mapping.start || end < mapping.end) && !this.hasRoom()) fail(Errno.ENOMEM);
        if (mapping.access & Access.execute) this.watcher?.protecting(at, end);
        orFail(this.pages.protect(at, end - at, access));
        this.adopt(resized(mapping, at, end, access));
      }
      at = end;
    }
  }

  /** See `Pages.remap`. */
  remap(request: Remapping): void {
    const { start, length, target, newLength, keepsOld } = request;
    const parts = this.mappings.within(start, start + Math.max(length, PAGE));
    this.discardCode(start, start + length);
    orFail(this.pages.remap(request));
    if (!keepsOld && target !== start) this.mappings.remove(start, start + length);
    for (const part of parts) {
      const end = part === parts.at(-1) ? target + newLength : part.end - start + target;
      this.adopt({ ...part, start: part.start - start + target, end });
    }
  }

  /** Moves the end of the heap if it can, and gives the end. */
  setHeapEnd(end: number): number {
    if (end < this.heapStart || end > this.ceiling) return this.heapEnd;
    const [from, to] = [pageUp(this.heapEnd), pageUp(end)];
    if (to < from) this.unmap(to, from - to);
    if (to > from) {
      const access = Access.read | Access.write;
      if (!this.isVacant(from, to + PAGE)) return this.heapEnd;
      if (this.mapPages(from, to - from, access, PRIVATE_ANONYMOUS, -1, 0) < 0) return this.heapEnd;
      this.mappings.add({ start: from, end: to, access, shared: false, offset: 0, label: "[heap]" });
    }
    this.heapEnd = end;
    return end;
  }

  /** Drops what was translated from a range. */
  discardCode(start: number, end: number): void {
    for (const part of this.mappings.within(start, end)) {
      if (part.access & Access.execute) this.watcher?.discarding(part.start, part.end);
    }
  }

  /** Readies a buffer for the host's kernel, which would fail with EFAULT where the guest's own access is helped on. */
  lend(address: number, length: number, isWritten: boolean): void {
    const end = address + Math.max(length, 1);
    if (isWritten) this.loans.push({ start: address, end });
    if (address >= this.trapped.end || end <= this.trapped.start) return;
    this.growDownTo(address);
    if (isWritten) this.watcher?.writing(address, end);
  }

  /** Says whether the mapping above an address has now grown to hold it. */
  override growDownTo(address: number): boolean {
    if (address < this.trapped.start) return false;
    const mapping = this.mappings.after(address);
    const start = pageDown(address);
    if (!mapping?.growsDown || mapping.start <= address || start < MMAP_MIN_ADDRESS) return false;
    const below = this.mappings.within(start - GUARD_GAP, start).at(-1);
    if (below && below.access !== Access.none && !below.growsDown) return false;
    if (mapping.end - start > this.growthLimit()) return false;
    const flags = PRIVATE_ANONYMOUS | MapFlag.growsDown;
    if (this.mapPages(start, mapping.start - start, mapping.access, flags, -1, 0) < 0) return false;
    this.adopt(resized(mapping, start, mapping.start));
    return true;
  }

  /** Call it when the space is empty, before a program is loaded. */
  beginProgram(): void {
    this.files.reset();
    this.mappings.peakSize = 0;
    this.lessor?.revoke();
    this.locksNewPages = false;
    this.trapped = NOWHERE;
    this.onTrapped();
  }

  protected override beforeWrite(start: number, end: number): void {
    if (start < this.trapped.end && end > this.trapped.start) this.watcher?.writing(start, end);
  }

  private trap(start: number, end: number): void {
    const { trapped } = this;
    if (start >= trapped.start && end <= trapped.end) return;
    this.trapped = { start: Math.min(start, trapped.start), end: Math.max(end, trapped.end) };
    this.onTrapped();
  }

  private highestGap(length: number, floor: number, ceiling: number): number | undefined {
    for (let top = ceiling; ; ) {
      const start = this.mappings.highestGap(length, floor, top);
      if (start === undefined || this.isVacant(start, start + length)) return start;
      top = (this.mappings.after(start) as ProcessMapping).start - GUARD_GAP;
    }
  }

  private map(mapping: ProcessMapping, flags: number, descriptor: number): void {
    const { start, end, access, offset } = mapping;
    this.discardCode(start, end);
    orFail(this.mapPages(start, end - start, access, flags, descriptor, offset));
    this.adopt(mapping, true);
  }

  private mapPages(start: number, length: number, access: Access, flags: number, file: number, offset: number): number {
    const result = this.pages.map(start, length, access, flags, file, offset);
    if (result >= 0 || this.mappings.isFree(start, start + length)) return result;
    if (this.pages.losesRange?.(length, access, flags, file, offset)) this.unmap(start, length);
    return result;
  }
}
