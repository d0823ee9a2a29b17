/** Memory that generated code can point at, and that JavaScript can see. */

import { AddressList } from "../common/address-list.ts";
import { toInteger } from "../common/arguments.ts";
import type { Heap } from "../host/heap.ts";
import { LinearHeap } from "../host/linear-heap.ts";
import { NativeBuffer } from "../host/native-buffer.ts";

export interface HostMemory {
  /** For `ir.pointer`, or for a pointer argument. It is a multiple of 64. */
  readonly address: number;
  readonly size: number;
  /** Read these properties at each use: on a portable back end, a later allocation may empty a view. */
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

/** It is no chunk, since the heap would then renew its views at each growth. */
class LinearStorage implements Storage {
  readonly address: number;
  private madeView: DataView | undefined;

  constructor(
    private readonly heap: LinearHeap,
    private readonly size: number,
  ) {
    this.address = heap.allocate(size);
  }

  get view(): DataView {
    const { buffer } = this.heap.view;
    if (this.madeView?.buffer !== buffer) this.madeView = new DataView(buffer, this.address, this.size);
    return this.madeView;
  }

  free(): void {
    if (this.madeView?.buffer === this.heap.view.buffer) this.heap.freeViewed(this.address, this.size);
    else this.heap.free(this.address, this.size);
  }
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
    // The `Jit` goes by the address and the size.
    Object.freeze(this);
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

/** Frees the native memory of a `Jit` that was dropped without being disposed of. */
let dropped: FinalizationRegistry<Set<NativeBuffer>> | undefined;

/** All the host memory of one `Jit`. @internal */
export class Allocations {
  /** Called before any is freed. */
  onFree: ((memory: HostMemory) => void) | undefined;
  private readonly live = new AddressList<HostMemory>();
  private readonly nativeStorages = new Set<NativeBuffer>();

  constructor(private readonly heap: Heap) {
    if (heap instanceof LinearHeap) return;
    dropped ??= new FinalizationRegistry((storages) => {
      for (const storage of storages) storage.abandon();
    });
    dropped.register(this, this.nativeStorages);
  }

  allocate(name: string, bytes: unknown): HostMemory {
    const { heap } = this;
    const size = Number(toInteger(name, bytes, 1n, MAX_SIZE));
    const storage = heap instanceof LinearHeap ? new LinearStorage(heap, size) : new NativeBuffer(size);
    if (storage instanceof NativeBuffer) this.nativeStorages.add(storage);
    const memory: HostMemory = new Allocation(size, storage, () => {
      this.onFree?.(memory);
      this.live.delete(memory);
      if (storage instanceof NativeBuffer) this.nativeStorages.delete(storage);
    });
    this.live.add(memory);
    return memory;
  }

  /** The allocation that holds all of a range. */
  find(address: number, length: number): HostMemory | undefined {
    const memory = this.live.atOrBelow(address);
    return memory && address + length <= memory.address + memory.size ? memory : undefined;
  }

  freeAll(): void {
    this.onFree = undefined;
    for (const memory of this.live.toArray().reverse()) memory.free();
  }
}
