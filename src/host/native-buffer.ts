/**
 * Native memory that users get views of. It comes from a few large mappings, since a process may have only so many.
 * They are never unmapped, and a block is not used again while a view of it lives, so a stale view does no harm.
 */
import { koffi } from "./native.ts";
import { discardPages, mapMemory, nativeBytes, PAGE_SIZE, Protection, protectMemory } from "./native-memory.ts";

const SMALLEST_BLOCK = 64;
const SMALLEST_SLAB = 4 << 20;
/** So many blocks of whole pages are followed by an empty one, where a pointer that runs off the end faults. */
const GUARDED_BLOCKS = 1024;

/** A power of two up to a page. Above that it is whole pages, and at most an eighth more than was asked for. */
function blockSizeFor(size: number): number {
  const power = 2 ** Math.ceil(Math.log2(Math.max(size, SMALLEST_BLOCK)));
  const unit = size <= PAGE_SIZE ? power : Math.max(PAGE_SIZE, power / 16);
  return Math.ceil(size / unit) * unit;
}

class Arena {
  /** The addresses of free blocks, by their size. */
  private readonly free = new Map<number, number[]>();
  private readonly awaitingViews = new FinalizationRegistry<[address: number, size: number]>((block) =>
    this.release(...block),
  );
  /** What is left of the latest mapping. */
  private top = 0;
  private end = 0;
  private mappedBytes = 0;
  private guardCount = 0;

  take(size: number): number {
    const free = this.freeBlocks(size);
    if (free.length === 0) {
      const start = this.carve(Math.max(size, PAGE_SIZE), size >= PAGE_SIZE && this.guardCount++ < GUARDED_BLOCKS);
      for (let at = Math.max(size, PAGE_SIZE) - size; at >= 0; at -= size) free.push(start + at);
    }
    const address = free.pop() as number;
    // A stale view or pointer may have written to it since it was freed.
    if (size <= PAGE_SIZE || !discardPages(address, size)) nativeBytes(address, size).fill(0);
    return address;
  }

  /** The block is used again once its view, if it has one, is gone. */
  giveBack(address: number, size: number, view: ArrayBuffer | undefined): void {
    if (view) this.awaitingViews.register(view, [address, size]);
    else this.release(address, size);
  }

  private release(address: number, size: number): void {
    if (size >= PAGE_SIZE) discardPages(address, size);
    this.freeBlocks(size).push(address);
  }

  private freeBlocks(size: number): number[] {
    if (!this.free.has(size)) this.free.set(size, []);
    return this.free.get(size) as number[];
  }

  private carve(size: number, isGuarded: boolean): number {
    const needed = size + (isGuarded ? PAGE_SIZE : 0);
    if (this.top + needed > this.end) {
      const bytes = Math.max(needed, SMALLEST_SLAB, Math.ceil(this.mappedBytes / 8 / PAGE_SIZE) * PAGE_SIZE);
      const start = mapMemory(bytes + 2 * PAGE_SIZE, Protection.none) + PAGE_SIZE;
      protectMemory(start, bytes, Protection.read | Protection.write);
      [this.top, this.end] = [start, start + bytes];
      this.mappedBytes += bytes;
    }
    if (isGuarded) protectMemory(this.top + size, PAGE_SIZE, Protection.none);
    this.top += needed;
    return this.top - needed;
  }
}

let arena: Arena | undefined;

export class NativeBuffer {
  readonly address: number;
  private madeView: DataView<ArrayBuffer> | undefined;

  constructor(readonly size: number) {
    arena ??= new Arena();
    this.address = arena.take(blockSizeFor(size));
  }

  /** It is made at its first use, since a block that has had none can be used again at once. */
  get view(): DataView {
    this.madeView ??= new DataView(koffi().view(BigInt(this.address), this.size));
    return this.madeView;
  }

  /** Call this or `abandon` once. Whole pages go back to the host at once, even under a view. */
  free(): void {
    if (this.madeView && this.size > PAGE_SIZE / 2) discardPages(this.address, blockSizeFor(this.size));
    this.abandon();
  }

  /** A view keeps its contents for as long as it lives. */
  abandon(): void {
    arena?.giveBack(this.address, blockSizeFor(this.size), this.madeView?.buffer);
  }
}
