/** A direct window: low guest pages lie at their own addresses in the heap, so that Wasm reaches them with no TLB. */
import { type DirectWindow, GUEST_PAGE_BITS, PAGE_BYTES } from "../backend/memory-model.ts";
import type { LinearHeap } from "../host/linear-heap.ts";

/** A limit for each page of 32-bit addresses. The host only provides the parts that are touched. */
const TABLE_BYTES = 4 << (32 - GUEST_PAGE_BITS);
/** What the rest of the heap has below the window, where addresses make for shorter code. */
const HEAP_BELOW = 256 << 20;
/** The first 64 KiB stay out, so that a small offset cannot lead into the window from below 0. */
const FIRST_PAGE = 16;
/** Leaving generated code at the first touch of a page is slow, so its neighbours come in with it. */
const CLUSTER_PAGES = 16;

export class Window implements DirectWindow {
  readonly base: number;
  readonly readLimits: number;
  readonly writeLimits: number;
  private readonly wasUsed: Uint8Array;

  /** `fill` brings a page in, if it is there to be had, and calls `allow`. Throws a LimitError if there is no room. */
  constructor(
    private readonly heap: LinearHeap,
    private readonly size: number,
    private readonly fill: (page: number, isWrite: boolean) => unknown,
  ) {
    this.readLimits = heap.reserveFar(2 * TABLE_BYTES + size, HEAP_BELOW);
    this.writeLimits = this.readLimits + TABLE_BYTES;
    this.base = this.writeLimits + TABLE_BYTES;
    this.wasUsed = new Uint8Array(size / PAGE_BYTES);
  }

  holds(page: number): boolean {
    return page >= FIRST_PAGE && page < this.size / PAGE_BYTES;
  }

  /** Gives the frame of a page that it holds, zeroed. */
  commit(page: number): number {
    const frame = this.base + page * PAGE_BYTES;
    if (this.wasUsed[page]) this.heap.bytes(frame, PAGE_BYTES).fill(0);
    this.wasUsed[page] = 1;
    return frame;
  }

  allow(page: number, isWritable: boolean): void {
    if (!this.holds(page)) return;
    this.open(this.readLimits, page);
    if (isWritable) this.open(this.writeLimits, page);
  }

  revoke(first: number, count: number): void {
    if (first >= this.wasUsed.length) return;
    const { words } = this.heap;
    const used = this.wasUsed.subarray(first, first + count);
    for (const table of [this.readLimits / 4, this.writeLimits / 4]) {
      for (let at = used.indexOf(1); at >= 0; at = used.indexOf(1, at + 1)) words[table + first + at] = 0;
      if (first > 0 && words[table + first - 1] !== 0) words[table + first - 1] = first * PAGE_BYTES;
    }
  }

  admit(first: number, last: number, isWrite: boolean): boolean {
    const [firstPage, lastPage] = [Math.floor(first / PAGE_BYTES), Math.floor(last / PAGE_BYTES)];
    if (!this.holds(firstPage) || !this.holds(lastPage)) return false;
    this.fill(firstPage, isWrite);
    this.fill(lastPage, isWrite);
    const { words } = this.heap;
    if (last >= words[(isWrite ? this.writeLimits : this.readLimits) / 4 + firstPage] >>> 0) return false;
    const cluster = lastPage & -CLUSTER_PAGES;
    for (let page = cluster; page < cluster + CLUSTER_PAGES; page++) this.fill(page, false);
    return true;
  }

  private open(table: number, page: number): void {
    const { words } = this.heap;
    const at = table / 4 + page;
    const end = (page + 1) * PAGE_BYTES;
    words[at] = words[at + 1] === 0 ? end : end + PAGE_BYTES;
    if (words[at - 1] !== 0) words[at - 1] = end;
  }
}
