/** The host memory behind guest pages. A page gets a frame when it is first written, and until then reads as zeros. */
import { PAGE_BYTES } from "../backend/memory-model.ts";
import type { Heap } from "../host/heap.ts";

/** Slabs double in size, so that a small guest takes little and a large one seldom asks the host. */
const SMALLEST_SLAB = 16 * PAGE_BYTES;
const LARGEST_SLAB = 1024 * PAGE_BYTES;

export class Frames {
  /** The heap address of each page's frame. */
  readonly ofPage = new Map<number, number>();
  /** A frame that is never written. */
  readonly zeros: number;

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
    const frame = this.take();
    this.ofPage.set(page, frame);
    return frame;
  }

  release(page: number): void {
    const frame = this.ofPage.get(page);
    if (frame === undefined) return;
    this.ofPage.delete(page);
    this.released.push(frame);
  }

  /** The pages of a range that have frames. The range may be vast, and so may the number of frames. */
  within(first: number, end: number): number[] {
    if (end - first > this.ofPage.size) return [...this.ofPage.keys()].filter((page) => page >= first && page < end);
    return Array.from({ length: end - first }, (_, index) => first + index).filter((page) => this.ofPage.has(page));
  }

  dispose(): void {
    for (const { address, size } of this.slabs.splice(0)) this.heap.free(address, size);
    this.ofPage.clear();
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
