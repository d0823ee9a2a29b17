/** A sparse guest address space of 64 bits, behind a software TLB. Its callers check their ranges. */

import { PAGE_BYTES, pageOf } from "../backend/memory-model.ts";
import { ADDRESS_LIMIT } from "../common/arguments.ts";
import { LimitError } from "../common/errors.ts";
import type { Heap } from "../host/heap.ts";
import { DeviceBus } from "./device-bus.ts";
import { Frames } from "./frames.ts";
import type { Interval } from "./interval-tree.ts";
import { type Device, type MappedRange, MemoryMap } from "./memory-map.ts";
import { Access, addressOfPage, offsetOfAddress, pageAfter, pageOfAddress } from "./page.ts";
import { type Contents, History, type Version } from "./snapshots.ts";
import { SoftTlb, type TlbPage } from "./tlb.ts";
import { VictimTlb } from "./victim-tlb.ts";

/** Keeps track of some pages. */
export interface Watcher {
  /** The guest's accesses to a page that `SoftTlb.onWatched` is to see. When there are more, flush the page. */
  watched(page: number): Access;
  /** It sees the writes to such a page too, through whichever mirror they come. */
  holdsCode(page: number): boolean;
  /** Something other than the guest has changed these bytes, or what may be done with them. */
  changed(start: bigint, end: bigint): void;
}

export interface SavedMemory {
  readonly ranges: MemoryMap;
  readonly contents: Version;
}

/** Bytes to write at an address. */
export interface Piece {
  readonly address: bigint;
  readonly bytes: Uint8Array;
}

/** Up to this many pages are flushed one by one. */
const FEW_PAGES = 32;
const ZEROS = new Uint8Array(PAGE_BYTES);

/** Frames and snapshots go by a page's *home*: itself, or the page that it mirrors. */
export class SoftMemory {
  /** The memory model to give the back end. */
  readonly tlb: SoftTlb;
  readonly bus = new DeviceBus((address) => this.ranges.at(address));
  ranges = new MemoryMap();
  watcher: Watcher | undefined;
  /** The most bytes that written pages may take. A guest's store that needs more faults. */
  limit = Infinity;

  private readonly frames: Frames;
  private readonly victims: VictimTlb;
  private readonly history = new History({
    pages: () => this.frames.ofPage.keys(),
    has: (home) => this.frames.ofPage.has(home),
    copy: (home) => this.frames.bytes(home).slice(),
    replace: (home, contents) => this.replace(home, contents),
    guard: (home) => this.flushViews(home),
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

  /** Maps zeros or a device where there is nothing. */
  map(start: bigint, end: bigint, access: Access, device?: Device): void {
    this.ranges = this.ranges.with(start, end, [{ start, end, access, device, shift: 0n }]);
  }

  /** Maps a mirror of what is at `source`, where there is nothing. */
  alias(start: bigint, end: bigint, source: bigint): void {
    const distance = start - source;
    const parts = this.ranges.within(source, end - distance).map((part) => ({
      ...part,
      start: part.start + distance,
      end: part.end + distance,
      shift: part.shift - distance,
    }));
    this.ranges = this.ranges.with(start, end, parts);
  }

  /** The mirrors of these addresses go with them. */
  unmap(start: bigint, end: bigint): void {
    for (const home of this.frames.within(pageOfAddress(start), pageOfAddress(end))) {
      this.history.willChange(home);
      this.frames.release(home);
    }
    for (const mirror of this.ranges.mirrorsOf(start, end)) this.remap(mirror.start, mirror.end, []);
    this.remap(start, end, []);
  }

  /** Pages that are not mapped stay so. */
  protect(start: bigint, end: bigint, access: Access): void {
    const parts = this.ranges.within(start, end).map((part) => ({ ...part, access }));
    this.remap(start, end, parts);
  }

  /** A copy, whatever the pages allow. */
  read(address: bigint, length: number): Uint8Array {
    const copy = new Uint8Array(length);
    forEachPart(address, length, (page, offset, done, size) => {
      copy.set(this.frames.bytes(this.homeOf(page)).subarray(offset, offset + size), done);
    });
    return copy;
  }

  /** Writes whatever the pages allow. Past the limit it throws, and writes nothing. */
  write(address: bigint, bytes: Uint8Array): void {
    this.prepare([{ address, bytes }]);
    forEachPart(address, bytes.length, (page, offset, done, size) => {
      this.overwrite(this.homeOf(page), offset, bytes.subarray(done, done + size));
    });
  }

  /** Gets the frames that it will take to write these, or throws. */
  prepare(pieces: readonly Piece[]): void {
    const lacking = new Set<number>();
    const forEachHome = (visit: (home: number) => void): void => {
      for (const { address, bytes } of pieces) forEachPart(address, bytes.length, (page) => visit(this.homeOf(page)));
    };
    forEachHome((home) => {
      if (!this.frames.ofPage.has(home)) this.checkRoom(lacking.add(home).size, "the write");
    });
    forEachHome((home) => {
      if (this.open(home) === undefined) throw new LimitError("the host has no more memory for the guest");
    });
  }

  /** Zeroes RAM. It takes no frames, however long the range is. */
  zero(start: bigint, end: bigint): void {
    for (const part of this.ranges.within(start, end)) {
      const [low, high] = [part.start + part.shift, part.end + part.shift];
      const [first, last] = [pageOfAddress(low), pageOfAddress(high - 1n)];
      for (const home of this.frames.within(first, last + 1)) {
        const from = home === first ? offsetOfAddress(low) : 0;
        this.open(home);
        this.overwrite(home, from, ZEROS.subarray(from, home === last ? offsetOfAddress(high - 1n) + 1 : PAGE_BYTES));
      }
    }
  }

  /** This makes it a `CodeSource` for the translator. */
  codePage(addressLow: number, addressHigh: number): Uint8Array | undefined {
    const page = pageOf(addressLow, addressHigh);
    return isExecutable(this.ranges.atPage(page)) ? this.frames.bytes(this.homeOf(page)) : undefined;
  }

  /** The pages that show the same bytes as this one, which is among them. */
  viewsOf(page: number): number[] {
    if (!this.ranges.hasMirrors) return [page];
    const home = this.homeOf(page);
    const mirrors = this.ranges.mirrorsOf(addressOfPage(home), addressOfPage(home + 1));
    return [home, ...mirrors.map(({ start }) => pageOfAddress(start))];
  }

  flushViews(page: number): void {
    for (const view of this.viewsOf(page)) this.tlb.flushPage(view);
  }

  /** Makes the TLB forget these addresses. */
  flush({ start, end }: Interval<bigint>): void {
    const [first, last] = [pageOfAddress(start), pageOfAddress(end - 1n)];
    if (last - first >= FEW_PAGES) this.tlb.flush();
    else for (let page = first; page <= last; page++) this.tlb.flushPage(page);
  }

  /** Lets generated code past the watcher to part of a page that it has just accessed, until the page is flushed. */
  admit(page: number, isWrite: boolean, start: number, end: number): void {
    if (!isRam(this.ranges.atPage(page))) return;
    this.victims.admit(0, page, this.frames.ofPage.get(this.homeOf(page)) ?? this.frames.zeros, isWrite, start, end);
  }

  snapshot(): SavedMemory {
    return { ranges: this.ranges, contents: this.history.take() };
  }

  /** Another memory's snapshot has to fit in the limit, and gets this one's devices where both have one. */
  restore({ ranges, contents }: SavedMemory): void {
    const isOwn = this.history.owns(contents);
    const { changed, growth } = this.history.compare(contents);
    if (!isOwn) this.checkRoom(growth, "the snapshot");
    this.history.goBack(contents, changed);

    const old = this.ranges;
    this.ranges = isOwn ? ranges : withDevicesOf(old, ranges);
    for (const range of old.notIn(this.ranges)) {
      this.flush(range);
      const now = this.ranges.at(range.start);
      const keepsCode = isExecutable(now) && now.end >= range.end && now.shift === range.shift;
      if (isExecutable(range) && !keepsCode) this.watcher?.changed(range.start, range.end);
    }
  }

  /** Unmaps everything. Its snapshots become those of another memory. */
  clear(): void {
    this.history.clear();
    this.unmap(0n, ADDRESS_LIMIT);
  }

  dispose(): void {
    this.history.clear();
    this.frames.dispose();
    this.victims.dispose();
  }

  private homeOf(page: number): number {
    if (!this.ranges.hasMirrors) return page;
    const range = this.ranges.atPage(page);
    return isRam(range) ? page + pageOfAddress(range.shift) : page;
  }

  private holdsCode(page: number): boolean {
    if (!this.ranges.hasMirrors) return this.watcher?.holdsCode(page) === true;
    return this.viewsOf(page).some((view) => this.watcher?.holdsCode(view));
  }

  private fill(page: number, isWrite: boolean): TlbPage {
    const range = this.ranges.atPage(page);
    const hooked = this.watcher?.watched(page) ?? Access.none;
    // The bus knows which bytes of such a page are there, if any.
    if (!isRam(range)) return { host: 0, device: this.bus, access: Access.read | Access.write, watched: hooked };

    const { access } = range;
    const home = this.homeOf(page);
    const frame = isWrite && access & Access.write ? this.open(home) : this.frames.ofPage.get(home);
    // A page's first write has to come back here, to get its frame or to be saved for a snapshot.
    const isOpen = frame !== undefined && this.history.isOpen(home);
    return {
      host: frame ?? this.frames.zeros,
      device: undefined,
      access: isOpen ? access : access & ~Access.write,
      watched: hooked | (this.holdsCode(page) ? Access.write : 0),
    };
  }

  /** Readies a page for writing, and gives its frame if there is room for one. */
  private open(home: number): number | undefined {
    const frame = this.frames.ofPage.get(home);
    if (frame === undefined && this.used + PAGE_BYTES > this.limit) return undefined;
    this.history.willChange(home);
    if (frame !== undefined) return frame;
    this.flushViews(home);
    try {
      return this.frames.commit(home);
    } catch (error) {
      // The heap has a limit of its own.
      if (error instanceof LimitError) return undefined;
      throw error;
    }
  }

  /** The watcher hears only of what differs, so that code survives a write to the data beside it. */
  private overwrite(home: number, offset: number, bytes: Uint8Array): void {
    const target = this.frames.bytes(home);
    if (this.holdsCode(home)) {
      let start = 0;
      let end = bytes.length;
      while (start < end && bytes[start] === target[offset + start]) start++;
      while (end > start && bytes[end - 1] === target[offset + end - 1]) end--;
      if (start < end) this.tellWatcher(home, offset + start, offset + end);
    }
    target.set(bytes, offset);
  }

  private tellWatcher(home: number, start: number, end: number): void {
    for (const address of this.viewsOf(home).map(addressOfPage)) {
      this.watcher?.changed(address + BigInt(start), address + BigInt(end));
    }
  }

  private replace(home: number, contents: Contents): void {
    const { frames } = this;
    this.flushViews(home);
    if (contents) {
      if (!frames.ofPage.has(home)) frames.commit(home);
      this.overwrite(home, 0, contents);
    } else {
      frames.release(home);
      this.tellWatcher(home, 0, PAGE_BYTES);
    }
  }

  private remap(start: bigint, end: bigint, ranges: readonly MappedRange[]): void {
    this.ranges = this.ranges.with(start, end, ranges);
    this.flush({ start, end });
    this.watcher?.changed(start, end);
  }

  private checkRoom(pages: number, cause: string): void {
    if (pages <= 0 || this.used + pages * PAGE_BYTES <= this.limit) return;
    throw new LimitError(
      `${cause} needs more guest memory than the ${this.used} bytes in use, and the limit is ${this.limit}`,
    );
  }
}

const isRam = (range: MappedRange | undefined): range is MappedRange => range !== undefined && !range.device;

const isExecutable = (range: MappedRange | undefined): range is MappedRange =>
  isRam(range) && (range.access & Access.execute) !== 0;

/** A map in which each device gives way to one that `own` has in the same place. */
function withDevicesOf(own: MemoryMap, ranges: MemoryMap): MemoryMap {
  let result = ranges;
  for (const range of ranges.notIn(own)) {
    const { start, end, device, shift } = range;
    const rival = device && own.at(start + shift);
    if (!rival || rival.device?.start !== device.start || rival.device.end !== device.end) continue;
    result = result.with(start, end, [{ ...range, device: rival.device, access: rival.access }]);
  }
  return result;
}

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
