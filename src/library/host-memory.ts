/** Memory that generated code can point at, and that JavaScript can see. */

import { toInteger } from "../common/arguments.ts";
import type { Heap } from "../host/heap.ts";
import { nativeBuffer } from "../host/native-buffer.ts";
import { nativeHeap } from "../host/native-memory.ts";

export interface HostMemory {
  /** For `ir.pointer`, or for a pointer argument. It is a multiple of 64. */
  readonly address: number;
  readonly size: number;
  /** Read these properties at each use: a view is emptied when a portable back end's heap grows. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  free(): void;
  [Symbol.dispose](): void;
}

const MAX_SIZE = 2n ** 31n;

interface Storage {
  readonly address: number;
  readonly view: DataView;
  free(): void;
}

function nativeStorage(size: number): Storage {
  const { address, buffer, discard } = nativeBuffer(size);
  return { address, view: new DataView(buffer), free: discard };
}

class Allocation implements HostMemory {
  readonly address: number;
  #storage: Storage | undefined;
  #bytes: Uint8Array | undefined;
  readonly #onFree: () => void;

  constructor(
    readonly size: number,
    storage: Storage,
    onFree: () => void,
  ) {
    this.address = storage.address;
    this.#storage = storage;
    this.#onFree = onFree;
  }

  get view(): DataView {
    if (!this.#storage) throw new Error("this memory has been freed");
    return this.#storage.view;
  }

  get bytes(): Uint8Array {
    const { buffer, byteOffset } = this.view;
    if (this.#bytes?.buffer !== buffer) this.#bytes = new Uint8Array(buffer, byteOffset, this.size);
    return this.#bytes;
  }

  free(): void {
    if (!this.#storage) return;
    this.#onFree();
    this.#storage.free();
    this.#storage = this.#bytes = undefined;
  }

  [Symbol.dispose](): void {
    this.free();
  }
}

/** All the host memory of one `Jit`. @internal */
export class Allocations {
  /** Called before any is freed. */
  onFree: ((memory: HostMemory) => void) | undefined;
  /** By rising address. */
  private readonly live: HostMemory[] = [];

  constructor(private readonly heap: Heap) {}

  allocate(name: string, bytes: unknown): HostMemory {
    const size = Number(toInteger(name, bytes, 1n, MAX_SIZE));
    const storage = this.heap === nativeHeap ? nativeStorage(size) : this.heap.chunk(size);
    const memory: HostMemory = new Allocation(size, storage, () => {
      this.onFree?.(memory);
      this.live.splice(this.countUpTo(memory.address) - 1, 1);
    });
    this.live.splice(this.countUpTo(memory.address), 0, memory);
    return memory;
  }

  /** The allocation that holds all of a range. */
  find(address: number, length: number): HostMemory | undefined {
    const memory: HostMemory | undefined = this.live[this.countUpTo(address) - 1];
    return memory && address + length <= memory.address + memory.size ? memory : undefined;
  }

  freeAll(): void {
    this.onFree = undefined;
    for (const memory of this.live.toReversed()) memory.free();
  }

  /** How many start at or below an address. */
  private countUpTo(address: number): number {
    let low = 0;
    for (let high = this.live.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.live[middle].address <= address) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
