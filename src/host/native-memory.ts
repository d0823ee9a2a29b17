/** The process's own address space: mapping it, and seeing it from JavaScript. */
import { Errno } from "../common/errno.ts";
import { LimitError } from "../common/errors.ts";
import type { Chunk, Heap } from "./heap.ts";
import { koffi, Sys, syscall } from "./native.ts";

export const PAGE_SIZE = 4096;
export const HUGE_PAGE_SIZE = 2 << 20;

export enum Protection {
  none = 0,
  read = 1,
  write = 2,
  execute = 4,
}

const [MADV_HUGEPAGE, MADV_POPULATE_WRITE] = [14, 23];
const FUTEX_CMP_REQUEUE_PRIVATE = 0x84;
const PRIVATE = 2;
const PRIVATE_ANONYMOUS_UNRESERVED = 0x4022;
const SHARED_ANONYMOUS_UNRESERVED = 0x4021;
export const MADV_DONTNEED = 4;

export const mapMemory = (size: number, protection: Protection = Protection.read | Protection.write): number =>
  map(size, protection, PRIVATE_ANONYMOUS_UNRESERVED);

/** Memory that stays shared with the children of a fork. */
export const mapShared = (size: number): number =>
  map(size, Protection.read | Protection.write, SHARED_ANONYMOUS_UNRESERVED);

/** The start of a file, to be read. */
export const mapFile = (descriptor: number, size: number): number => map(size, Protection.read, PRIVATE, descriptor);

/** Whether an aligned word can be read. The kernel compares it and wakes nobody, and reports what would kill us. */
export const canTouch = (address: number): boolean =>
  syscall(Sys.futex, address, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, address + 4, 0) !== -Errno.EFAULT;

let mappingsMade = 0;

/** How many times the emulator has mapped memory for itself. */
export const ownMappingsMade = (): number => mappingsMade;

function map(size: number, protection: Protection, flags: number, descriptor = -1, hint = 0): number {
  mappingsMade++;
  const address = syscall(Sys.mmap, hint, size, protection, flags, descriptor, 0);
  if (address < 0) throw new LimitError(`the host refused to map ${size} bytes (errno ${-address})`);
  return address;
}

export function protectMemory(address: number, size: number, protection: Protection): void {
  const result = syscall(Sys.mprotect, address, size, protection);
  if (result < 0) throw new LimitError(`the host refused to protect ${size} bytes (errno ${-result})`);
}

export function preferHugePages(address: number, size: number): void {
  syscall(Sys.madvise, address, size, MADV_HUGEPAGE);
}

/** Zeroes private memory, more quickly than touching it would. Says whether it did: the host refuses locked pages. */
export const discardPages = (address: number, size: number): boolean =>
  syscall(Sys.madvise, address, size, MADV_DONTNEED) >= 0;

/** Gives a range its pages in one call, in place of a fault for each. Before Linux 5.14 it does nothing. */
export function populatePages(address: number, size: number): void {
  const start = address - (address % PAGE_SIZE);
  syscall(Sys.madvise, start, address + size - start, MADV_POPULATE_WRITE);
}

export function unmapMemory(address: number, size: number): void {
  syscall(Sys.munmap, address, size);
}

// V8 counts every view as memory in use, and runs a full collection for each 64 MiB of them. So views are small
// windows, made on first touch. Each overlaps the next, so that a short range always lies within one.
const WINDOW_STRIDE = 1 << 18;
const WINDOW_OVERLAP = 1 << 16;
const MAX_WINDOWS = 4096;
const windows = new Map<number, ArrayBuffer>();

/** A view of host memory, of at most 2 GiB. Touching an unmapped byte of it kills the process. */
export function nativeBytes(address: number, length: number): Uint8Array {
  const index = Math.floor(address / WINDOW_STRIDE);
  const offset = address - index * WINDOW_STRIDE;
  if (offset + length > WINDOW_STRIDE + WINDOW_OVERLAP) return new Uint8Array(koffi().view(BigInt(address), length));
  let window = windows.get(index);
  if (!window) {
    if (windows.size === MAX_WINDOWS) windows.clear();
    window = koffi().view(BigInt(index * WINDOW_STRIDE), WINDOW_STRIDE + WINDOW_OVERLAP);
    windows.set(index, window);
  }
  return new Uint8Array(window, offset, length);
}

/** A short run stays within this much of an array, and then small pages cost less than clearing a huge one. */
const SMALL_PAGES_FIRST = 1 << 20;

/** Memory that fills from its start. All but the first of it gets huge pages, which spare most of its page faults. */
export function mapGrowing(size: number, protection?: Protection): number {
  const mapped = mapMemory(size + HUGE_PAGE_SIZE, protection);
  const boundary = Math.ceil((mapped + SMALL_PAGES_FIRST) / HUGE_PAGE_SIZE) * HUGE_PAGE_SIZE;
  const start = boundary - SMALL_PAGES_FIRST;
  if (start > mapped) unmapMemory(mapped, start - mapped);
  unmapMemory(start + size, mapped + HUGE_PAGE_SIZE - start);
  if (size > SMALL_PAGES_FIRST) preferHugePages(boundary, size - SMALL_PAGES_FIRST);
  return start;
}

/** Its views are made at their first use, since V8 would count them and collect sooner. Many runs never use them. */
class LargeChunk implements Chunk {
  isFreed = false;
  private madeWords: Int32Array | undefined;
  private madeView: DataView | undefined;

  constructor(
    readonly address: number,
    readonly size: number,
  ) {}

  get words(): Int32Array {
    this.madeWords ??= wordsAt(this.address, this.size);
    return this.madeWords;
  }

  get view(): DataView {
    this.madeView ??= new DataView(this.words.buffer, this.words.byteOffset, this.size);
    return this.madeView;
  }

  clear(): void {
    if (!discardPages(this.address, this.size)) this.words.fill(0);
  }

  free(): void {
    if (!this.isFreed) unmapMemory(this.address, this.size);
    this.isFreed = true;
  }
}

export function wordsAt(address: number, size: number): Int32Array {
  const { buffer, byteOffset } = nativeBytes(address, size);
  return new Int32Array(buffer, byteOffset, size >> 2);
}

/** Memory at the same address in every process, or undefined if something else is there. */
export function chunkAt(address: number, size: number): Chunk | undefined {
  const mapped = map(size, Protection.read | Protection.write, PRIVATE_ANONYMOUS_UNRESERVED, -1, address);
  if (mapped === address) return new LargeChunk(address, size);
  unmapMemory(mapped, size);
  return undefined;
}

export const nativeHeap: Heap = {
  allocate: (size) => mapMemory(size),
  free: unmapMemory,
  bytes: nativeBytes,
  chunk(size: number, fillsInOrder = false): Chunk {
    if (size >= 2 * HUGE_PAGE_SIZE) {
      if (fillsInOrder) return new LargeChunk(mapGrowing(size), size);
      // It is a hash table, which would otherwise take a page fault for nearly every entry.
      const address = mapMemory(size);
      preferHugePages(address, size);
      return new LargeChunk(address, size);
    }
    const address = mapMemory(size);
    const words = wordsAt(address, size);
    const chunk = {
      address,
      size,
      isFreed: false,
      words,
      view: new DataView(words.buffer, words.byteOffset, size),
      clear() {
        if (!discardPages(address, size)) words.fill(0);
      },
      free() {
        if (!chunk.isFreed) unmapMemory(address, size);
        chunk.isFreed = true;
      },
    };
    return chunk;
  },
};
