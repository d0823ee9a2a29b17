/** A heap in one growable block of memory, whose addresses are offsets into it. It needs nothing of the host. */
import { LimitError, UsageError } from "../common/errors.ts";
import type { Chunk, Heap } from "./heap.ts";

const ALIGNMENT = 64;
const PAGE_SIZE = 4096;
const WASM_PAGE_SIZE = 65536;
/** One page short of 4 GiB, so that the end of every allocation is a 32-bit number too. */
const MAX_WASM_PAGES = 65535;
/** Nothing is handed out below this, so that a null pointer with a small offset points at nothing. */
export const LOWEST_ADDRESS = WASM_PAGE_SIZE;

interface Span {
  start: number;
  end: number;
}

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
  /** Free spans by rising address, no two of them adjacent. All that is free lies below `top`. */
  private readonly spans: Span[] = [];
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
    return this.spans.reduce((used, { start, end }) => used - (end - start), this.top - LOWEST_ADDRESS);
  }

  allocate(size: number): number {
    const length = roundUp(Math.max(size, 1), ALIGNMENT);
    const alignment = size % PAGE_SIZE === 0 ? PAGE_SIZE : ALIGNMENT;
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
    const index = this.spans.findIndex(({ start, end }) => roundUp(start, alignment) + length <= end);
    if (index < 0) return undefined;
    const { start, end } = this.spans[index];
    const address = roundUp(start, alignment);
    const rest = [
      { start, end: address },
      { start: address + length, end },
    ];
    this.spans.splice(index, 1, ...rest.filter((span) => span.start < span.end));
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
    let index = spans.findIndex((span) => span.end > start);
    if (index < 0) index = spans.length;
    if (start < LOWEST_ADDRESS || end > (spans[index]?.start ?? this.top)) {
      throw new UsageError(`the memory at 0x${start.toString(16)} is not allocated`);
    }
    const freed = { start, end };
    if (spans[index]?.start === end) freed.end = spans.splice(index, 1)[0].end;
    if (spans[index - 1]?.end === start) freed.start = spans.splice(--index, 1)[0].start;
    if (freed.end === this.top) this.top = freed.start;
    else spans.splice(index, 0, freed);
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
