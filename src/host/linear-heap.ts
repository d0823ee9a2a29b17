/** A heap in one growable block of memory, whose addresses are offsets into it. It needs nothing of the host. */
import { LimitError, UsageError } from "../common/errors.ts";
import { FreeSpans } from "./free-spans.ts";
import type { Chunk, Heap } from "./heap.ts";

const ALIGNMENT = 64;
const PAGE_SIZE = 4096;
const WASM_PAGE_SIZE = 65536;
/** One page short of 4 GiB, so that the end of every allocation is a 32-bit number too. */
const MAX_WASM_PAGES = 65535;
/** Nothing is handed out below this, so that a null pointer with a small offset points at nothing. */
export const LOWEST_ADDRESS = WASM_PAGE_SIZE;

/** When this much is waiting for its views to go, they are replaced rather than the heap grown. */
const MAX_WITHHELD = 32 << 20;

const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;

/** An engine sets aside gigabytes of address space for one, which a limit on the process may forbid. */
export function tryWasmMemory(initial: number): WebAssembly.Memory | undefined {
  if (typeof WebAssembly !== "object") return undefined;
  try {
    return new WebAssembly.Memory({ initial, maximum: MAX_WASM_PAGES });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

class LinearChunk implements Chunk {
  words!: Int32Array;
  view!: DataView;
  isFreed = false;

  constructor(
    readonly address: number,
    readonly size: number,
    readonly free: () => void,
  ) {}

  attach(buffer: ArrayBufferLike): void {
    this.words = new Int32Array(buffer, this.address, Math.floor(this.size / 4));
    this.view = new DataView(buffer, this.address, this.size);
  }
}

export class LinearHeap implements Heap {
  /** What holds the heap, for Wasm modules to import. Undefined where the host cannot make one. */
  readonly memory: WebAssembly.Memory | undefined;
  /** Views of the whole heap. Growth replaces them, so read them again after anything that may allocate. */
  words!: Int32Array;
  view!: DataView;

  private buffer: ArrayBufferLike;
  /** No two of them are adjacent, and all lie below `top`. */
  private readonly spans = new FreeSpans();
  private readonly withheld: [address: number, size: number][] = [];
  private withheldBytes = 0;
  private top = LOWEST_ADDRESS;
  /** Free memory from here up was never handed out, so it is zero without our touching it. */
  private untouched = LOWEST_ADDRESS;
  private readonly chunks = new Set<LinearChunk>();

  constructor() {
    const initial = 16;
    this.memory = tryWasmMemory(initial);
    this.buffer = this.memory?.buffer ?? new ArrayBuffer(initial * WASM_PAGE_SIZE);
    this.attach();
  }

  /** The bytes that are handed out now. */
  get used(): number {
    return this.top - LOWEST_ADDRESS - this.spans.bytes;
  }

  allocate(size: number): number {
    const length = roundUp(Math.max(size, 1), ALIGNMENT);
    const alignment = size % PAGE_SIZE === 0 ? PAGE_SIZE : ALIGNMENT;
    const isShort = this.top + alignment + length > this.buffer.byteLength;
    if (isShort && this.withheldBytes >= MAX_WITHHELD) this.releaseWithheld();
    const address = this.takeSpan(length, alignment) ?? this.takeTop(length, alignment);
    this.zero(address, Math.min(address + length, this.untouched));
    this.untouched = Math.max(this.untouched, address + length);
    return address;
  }

  /** Takes whole pages for good, no lower than `floor`. What is left free below them stays untouched. */
  reserveFar(size: number, floor: number): number {
    return this.takeTop(size, floor);
  }

  free(address: number, size: number): void {
    this.release(address, address + roundUp(Math.max(size, 1), ALIGNMENT));
  }

  /** `free` for memory that a user has had a view of. It is not used again until that view has been emptied. */
  freeViewed(address: number, size: number): void {
    this.withheld.push([address, size]);
    this.withheldBytes += roundUp(size, ALIGNMENT);
  }

  bytes(address: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, address, length);
  }

  chunk(size: number): Chunk {
    const chunk: LinearChunk = new LinearChunk(this.allocate(size), size, () => {
      chunk.isFreed = true;
      if (this.chunks.delete(chunk)) this.free(chunk.address, size);
    });
    chunk.attach(this.buffer);
    this.chunks.add(chunk);
    return chunk;
  }

  private takeSpan(length: number, alignment: number): number | undefined {
    const { spans } = this;
    const span = spans.find(length, ({ address, end }) => roundUp(address, alignment) + length <= end);
    if (!span) return undefined;
    const address = roundUp(span.address, alignment);
    spans.delete(span);
    spans.add(span.address, address);
    spans.add(address + length, span.end);
    return address;
  }

  private takeTop(length: number, alignment: number): number {
    const start = this.top;
    const address = roundUp(start, alignment);
    if (address + length > this.buffer.byteLength) this.grow(address + length, length);
    this.top = address + length;
    if (start < address) this.release(start, address);
    return address;
  }

  private release(start: number, end: number): void {
    const { spans } = this;
    const before = spans.atOrBelow(end - 1);
    if (start < LOWEST_ADDRESS || end > this.top || (before && before.end > start)) {
      throw new UsageError(`the memory at 0x${start.toString(16)} is not allocated`);
    }
    const after = spans.atOrBelow(end);
    const freed = { start, end };
    if (before?.end === start) {
      spans.delete(before);
      freed.start = before.address;
    }
    if (after?.address === end) {
      spans.delete(after);
      freed.end = after.end;
    }
    if (freed.end === this.top) this.top = freed.start;
    else spans.add(freed.start, freed.end);
  }

  /** Replaces every view, so that the memory which waited for that can be used again. */
  private releaseWithheld(): void {
    const pages = this.buffer.byteLength / WASM_PAGE_SIZE;
    if (!this.tryResize(pages, pages)) return;
    this.attach();
    for (const [address, size] of this.withheld.splice(0)) this.free(address, size);
    this.withheldBytes = 0;
  }

  private zero(start: number, end: number): void {
    if (start < end) this.words.fill(0, start / 4, end / 4);
  }

  /** Grows by at least a quarter, since each growth replaces every view. */
  private grow(needed: number, request: number): void {
    const present = this.buffer.byteLength / WASM_PAGE_SIZE;
    const least = Math.ceil(needed / WASM_PAGE_SIZE);
    const grown = (pages: number): boolean => pages <= MAX_WASM_PAGES && this.tryResize(pages, present);
    if (!grown(Math.max(least, Math.ceil(present * 1.25))) && !grown(least)) {
      throw new LimitError(`out of memory: there is no room for ${request} more bytes in a heap of at most 4 GiB`);
    }
    this.attach();
  }

  private tryResize(pages: number, present: number): boolean {
    try {
      this.memory?.grow(pages - present);
      const buffer = this.memory?.buffer ?? new ArrayBuffer(pages * WASM_PAGE_SIZE);
      if (!this.memory) new Int32Array(buffer).set(this.words);
      this.buffer = buffer;
      return true;
    } catch (error) {
      if (error instanceof RangeError) return false;
      throw error;
    }
  }

  private attach(): void {
    this.words = new Int32Array(this.buffer);
    this.view = new DataView(this.buffer);
    for (const chunk of this.chunks) chunk.attach(this.buffer);
  }
}
