/** The host memory behind guest pages. A page gets a frame when it is first written, and until then reads as zeros. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import type { Heap } from "../host/heap.ts";
import { find, type Interval, insert, overlapping, remove, type Tree } from "./interval-tree.ts";

/** Slabs double in size, so that a small guest takes little and a large one seldom asks the host. */
const SMALLEST_SLAB = 16 * PAGE_BYTES;
const LARGEST_SLAB = 1024 * PAGE_BYTES;

const GROUP_PAGES = 64;

/** The pages that have frames, among `GROUP_PAGES` in a row. */
interface Group extends Interval<number> {
  readonly pages: Set<number>;
}

export class Frames {
  /** The heap address of each page's frame. */
  get ofPage(): ReadonlyMap<number, number> {
    return this.byPage;
  }

  /** A frame that is never written. */
  readonly zeros: number;

  private readonly byPage = new Map<number, number>();
  /** For finding the frames in a range, which may be vast. */
  private groups: Tree<Group>;
  private readonly slabs: { address: number; size: number }[] = [];
  private readonly released: number[] = [];
  /** What is left of the latest slab. */
  private next = 0;
  private end = 0;

  constructor(private readonly heap: Heap) {
    this.zeros = this.take();
  }

  get reserved(): number {
    return this.slabs.reduce((total, { size }) => total + size, 0);
  }

  /** A view of a page, valid until the heap next allocates. */
  bytes(page: number): Uint8Array {
    return this.heap.bytes(this.ofPage.get(page) ?? this.zeros, PAGE_BYTES);
  }

  /** Gives a page that has no frame a zeroed one. */
  commit(page: number): number {
    return this.attach(page, this.take());
  }

  /** Gives a page a frame that is the caller's own, until `detach`. */
  attach(page: number, frame: number): number {
    this.byPage.set(page, frame);
    const group = find(this.groups, page);
    const start = page - (page % GROUP_PAGES);
    if (group) group.pages.add(page);
    else this.groups = insert(this.groups, { start, end: start + GROUP_PAGES, pages: new Set([page]) });
    return frame;
  }

  release(page: number): void {
    const frame = this.ofPage.get(page);
    if (frame === undefined) return;
    this.released.push(frame);
    this.detach(page);
  }

  detach(page: number): void {
    if (!this.byPage.delete(page)) return;
    const group = find(this.groups, page) as Group;
    group.pages.delete(page);
    if (group.pages.size === 0) this.groups = remove(this.groups, group);
  }

  /** The pages of a range that have frames, in order. */
  within(first: number, end: number): number[] {
    const near = overlapping(this.groups, first, end).flatMap(({ pages }) => [...pages]);
    return near.filter((page) => page >= first && page < end).sort((a, b) => a - b);
  }

  dispose(): void {
    for (const { address, size } of this.slabs.splice(0)) this.heap.free(address, size);
    this.byPage.clear();
    this.groups = undefined;
  }

  private take(): number {
    const used = this.released.pop();
    if (used !== undefined) {
      this.heap.bytes(used, PAGE_BYTES).fill(0);
      return used;
    }
    if (this.next === this.end) {
      const size = Math.min(LARGEST_SLAB, SMALLEST_SLAB * 2 ** this.slabs.length);
      this.next = this.heap.allocate(size);
      this.end = this.next + size;
      this.slabs.push({ address: this.next, size });
    }
    this.next += PAGE_BYTES;
    return this.next - PAGE_BYTES;
  }
}
