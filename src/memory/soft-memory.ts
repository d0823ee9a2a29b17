/** A sparse guest address space of 64 bits, behind a software TLB. Its callers check their ranges. */

import { PAGE_BYTES, pageOf } from "../backend/memory-model.ts";
import { LimitError } from "../common/errors.ts";
import type { Heap } from "../host/heap.ts";
import { Frames } from "./frames.ts";
import { type MappedRange, type MemoryMap, rangeAt, rangesWithin, replaceRanges } from "./memory-map.ts";
import {
  Access,
  addressOfPage,
  type MmioDevice,
  offsetOfAddress,
  PAGE_COUNT,
  pageAfter,
  pageOfAddress,
} from "./page.ts";
import { type Contents, History, type Version } from "./snapshots.ts";
import { SoftTlb, type TlbPage } from "./tlb.ts";
import { VictimTlb } from "./victim-tlb.ts";

/** Keeps track of some pages, such as those that hold code. */
export interface Watcher {
  /** The guest's accesses to a page that `SoftTlb.onWatched` is to see. When there are more, flush the page. */
  watched(page: number): Access;
  /** Something other than the guest has changed these bytes, or what may be done with them. */
  changed(address: bigint, length: number): void;
}

/** Up to this many pages are flushed one by one. */
const FEW_PAGES = 32;

export class SoftMemory {
  /** The memory model to give the back end. */
  readonly tlb: SoftTlb;
  ranges: MemoryMap = [];
  watcher: Watcher | undefined;
  /** The most bytes that written pages may take. A guest's store that needs more faults. */
  limit = Infinity;

  private readonly frames: Frames;
  private readonly victims: VictimTlb;
  private readonly history = new History({
    copy: (page) => (this.frames.ofPage.has(page) ? this.frames.bytes(page).slice() : undefined),
    replace: (page, contents) => this.replace(page, contents),
    guard: (page) => this.tlb.flushPage(page),
  });

  constructor(heap: Heap) {
    this.victims = new VictimTlb(heap, 1);
    this.frames = new Frames(heap);
    this.tlb = new SoftTlb(heap, (page, isWrite) => this.fill(page, isWrite), 1, this.victims);
  }

  /** The bytes that written pages take. */
  get used(): number {
    return this.frames.ofPage.size * PAGE_BYTES;
  }

  /** The bytes that it has taken from the heap for pages. It keeps those of unmapped pages for others. */
  get reserved(): number {
    return this.frames.reserved;
  }

  rangeAt(page: number): MappedRange | undefined {
    return rangeAt(this.ranges, page);
  }

  /** The parts of ranges among the pages from `first` up to `end`. */
  within(first: number, end: number): MappedRange[] {
    return rangesWithin(this.ranges, first, end);
  }

  /** Replaces whatever is there with zeros, or with a device. */
  map(first: number, end: number, access: Access, device?: MmioDevice): void {
    this.release(first, end);
    this.setRanges(first, end, [{ first, end, access, device }]);
  }

  unmap(first: number, end: number): void {
    this.release(first, end);
    this.setRanges(first, end, []);
  }

  /** Pages that are not mapped stay so. */
  protect(first: number, end: number, access: Access): void {
    const parts = this.within(first, end).map((part) => ({ ...part, access }));
    this.setRanges(first, end, parts);
  }

  /** A view of a page, whatever it allows, valid until the heap next allocates. Write only to one that is `toWrite`. */
  bytes(page: number, toWrite: boolean): Uint8Array {
    if (toWrite) {
      if (this.open(page) === undefined) throw this.overLimit();
      this.watcher?.changed(addressOfPage(page), PAGE_BYTES);
    }
    return this.frames.bytes(page);
  }

  /** A copy, whatever the pages allow. */
  read(address: bigint, length: number): Uint8Array {
    const copy = new Uint8Array(length);
    forEachPart(address, length, (page, offset, done, size) => {
      copy.set(this.frames.bytes(page).subarray(offset, offset + size), done);
    });
    return copy;
  }

  /** Writes whatever the pages allow. Past the limit it throws, and writes nothing. */
  write(address: bigint, bytes: Uint8Array): void {
    let needed = 0;
    forEachPart(address, bytes.length, (page) => {
      if (!this.frames.ofPage.has(page)) needed += PAGE_BYTES;
    });
    if (needed > 0 && this.used + needed > this.limit) throw this.overLimit();
    forEachPart(address, bytes.length, (page) => {
      if (this.open(page) === undefined) throw this.overLimit();
    });
    forEachPart(address, bytes.length, (page, offset, done, size) => {
      this.overwrite(page, offset, bytes.subarray(done, done + size));
    });
  }

  /** This makes it a `CodeSource` for the translator. */
  codePage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    const page = pageOf(addressLow, addressHigh);
    return isExecutable(this.rangeAt(page)) ? this.frames.bytes(page) : undefined;
  }

  /** Lets generated code past the watcher to part of a page that it has just accessed, until the page is flushed. */
  admit(page: number, isWrite: boolean, start: number, end: number): void {
    if (this.rangeAt(page)?.device) return;
    this.victims.admit(0, page, this.frames.ofPage.get(page) ?? this.frames.zeros, isWrite, start, end);
  }

  snapshot(): Version {
    if (this.history.isEmpty) this.tlb.flush();
    return this.history.take(this.ranges);
  }

  restore(version: Version): void {
    this.history.goBack(version);
    const { ranges } = this;
    if (ranges === version.ranges) return;
    this.ranges = version.ranges;
    this.tlb.flush();
    for (const { first, end } of ranges.filter(isExecutable)) {
      const now = rangeAt(version.ranges, first);
      if (!isExecutable(now) || now.end < end) this.watcher?.changed(addressOfPage(first), (end - first) * PAGE_BYTES);
    }
  }

  /** Unmaps everything. No earlier snapshot may be restored afterwards. */
  clear(): void {
    this.history.clear();
    this.unmap(0, PAGE_COUNT);
  }

  dispose(): void {
    this.frames.dispose();
    this.victims.dispose();
  }

  private fill(page: number, isWrite: boolean): TlbPage | undefined {
    const range = this.rangeAt(page);
    if (!range) return undefined;
    const { device, access } = range;
    const watched = this.watcher?.watched(page) ?? Access.none;
    if (device) return { host: 0, device, access, watched };

    const frame = isWrite && access & Access.write ? this.open(page) : this.frames.ofPage.get(page);
    // A page's first write has to come back here, to get its frame or to be saved for a snapshot.
    const isOpen = frame !== undefined && this.history.isOpen(page);
    return { host: frame ?? this.frames.zeros, device, access: isOpen ? access : access & ~Access.write, watched };
  }

  /** Readies a page for writing, and gives its frame if there is room for one. */
  private open(page: number): number | undefined {
    const frame = this.frames.ofPage.get(page);
    if (frame === undefined && this.used + PAGE_BYTES > this.limit) return undefined;
    this.history.willChange(page);
    if (frame !== undefined) return frame;
    this.tlb.flushPage(page);
    try {
      return this.frames.commit(page);
    } catch (error) {
      // The heap has a limit of its own.
      if (error instanceof LimitError) return undefined;
      throw error;
    }
  }

  /** The watcher hears only of what differs, so that code survives a write to the data beside it. */
  private overwrite(page: number, offset: number, bytes: Uint8Array): void {
    const target = this.frames.bytes(page);
    if (this.watcher && this.watcher.watched(page) & Access.write) {
      let start = 0;
      let end = bytes.length;
      while (start < end && bytes[start] === target[offset + start]) start++;
      while (end > start && bytes[end - 1] === target[offset + end - 1]) end--;
      if (start < end) this.watcher.changed(addressOfPage(page) + BigInt(offset + start), end - start);
    }
    target.set(bytes, offset);
  }

  private replace(page: number, contents: Contents): void {
    const { frames } = this;
    this.tlb.flushPage(page);
    if (contents) {
      if (!frames.ofPage.has(page)) frames.commit(page);
      this.overwrite(page, 0, contents);
    } else {
      frames.release(page);
      this.watcher?.changed(addressOfPage(page), PAGE_BYTES);
    }
  }

  private release(first: number, end: number): void {
    for (const page of this.frames.within(first, end)) {
      this.history.willChange(page);
      this.frames.release(page);
    }
  }

  private setRanges(first: number, end: number, ranges: MemoryMap): void {
    this.ranges = replaceRanges(this.ranges, first, end, ranges);
    if (end - first > FEW_PAGES) this.tlb.flush();
    else for (let page = first; page < end; page++) this.tlb.flushPage(page);
    this.watcher?.changed(addressOfPage(first), (end - first) * PAGE_BYTES);
  }

  private overLimit(): LimitError {
    return new LimitError(
      `the write needs more guest memory than the ${this.used} bytes in use, and the limit is ${this.limit}`,
    );
  }
}

const isExecutable = (range: MappedRange | undefined): range is MappedRange =>
  range !== undefined && !range.device && (range.access & Access.execute) !== 0;

/** Cuts a range at page boundaries. `done` is how far into the range each part starts. */
function forEachPart(
  address: bigint,
  length: number,
  visit: (page: number, offset: number, done: number, size: number) => void,
): void {
  let page = pageOfAddress(address);
  let offset = offsetOfAddress(address);
  for (let done = 0; done < length; page = pageAfter(page), offset = 0) {
    const size = Math.min(length - done, PAGE_BYTES - offset);
    visit(page, offset, done, size);
    done += size;
  }
}
